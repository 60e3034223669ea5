"""The Python examples in the README and on the contributors' page run as they stand."""

import re

from book._tools import ROOT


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
    _, (row,) = printed_by("book/contributing.md", capsys)
    assert row.startswith("14 | holds")


def test_the_readme_counts_the_claims_that_are_listed():
    labels = sum(len(path.read_text().splitlines()) for path in ROOT.glob("book/labels/*.txt"))
    assert f"their {labels} equations" in (ROOT / "README.md").read_text("utf-8")
