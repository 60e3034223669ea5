"""The Python examples in the README and the book's pages run as they stand."""

import re

from book._ext.records import as_claim, write_json
from book._tools import ROOT, stored


def printed_by(page, capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    exec(code, {})
    return code, capsys.readouterr().out.splitlines()


def test_the_readme_prints_what_its_comments_say(capsys):
    code, (formula, number, estimate) = printed_by("README.md", capsys)
    assert [formula, number] == re.findall(r"^print.*# (.*)", code, re.MULTILINE)[:2]
    value, stderr = map(float, estimate.split("±"))
    assert abs(value - float(number)) < 4.5 * stderr


def test_the_contributors_example_records_a_claim(capsys):
    _, (first, second) = printed_by("book/contributing.md", capsys)
    assert first.startswith("14 | holds")
    assert second.startswith("15 | misprint")


def test_the_page_on_the_checks_loads_a_corrected_formula(capsys, tmp_path, monkeypatch):
    records = stored.claims(ROOT / "notebooks/yadavalli2017_warm_standby.ipynb")
    write_json(tmp_path / "claims.json", [as_claim(record | {"url": ""}) for record in records])
    monkeypatch.chdir(tmp_path)
    _, (mean_life,) = printed_by("book/checks.md", capsys)
    assert round(float(mean_life)) == 997


def test_the_readme_counts_the_claims_that_are_listed():
    labels = sum(len(path.read_text().splitlines()) for path in ROOT.glob("book/labels/*.txt"))
    assert f"their {labels} equations" in (ROOT / "README.md").read_text("utf-8")
