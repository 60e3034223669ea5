"""The build's own parts, on a small book made for the purpose."""

import csv
import json
import shutil
import subprocess
import sys

import nbformat
import pytest
import sympy
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from book._tools import ROOT, build, folds, pdf, refresh
from relnb.claims import Audit

SVG = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 40 20"></svg>'
ALT = 'A "falling" line.'
SOLUTION = ["solution", "hide-cell"]
INDEX = """# Start

Counts: {claims}`total`, {claims}`failing`, {claims}`holds`, {claims}`abbas2016 wrong`.

```{findings}
revathy 2.1
```

```{stored-figure} ../notebooks/one.ipynb cover
```

```{handouts}
```
"""


def record(source, label, verdict, headline=""):
    """A record of version 1."""
    texts = {"what": "The mean, $x<1$", "reason": "λ is lost", "printed": "$a$", "corrected": "$b$"}
    return texts | {
        "source": source,
        "label": label,
        "verdict": verdict,
        "routes": ["symbolic", "numeric"],
        "evidence": ["As printed: 1 against 2", "Corrected: identical"],
        "headline": headline,
        "anchor": f"claim-{label.replace('.', '-')}",
    }


def checked(*labels):
    """Records of today's version: a fault of the source, then lines that carry it on."""
    paper = Audit("abbas2016", points=[{"a": 2}], symbols="a")
    for label in labels:
        first = label == labels[0]
        paper.check(
            label,
            "The square",
            "y = a^3",
            corrected="y = a^2",
            derived=paper.formula("a a")(),
            verdict="misprint",
            cause="source" if first else "inherited",
            follows=[] if first else labels[:1],
            reason="A power.",
        )
    return paper.pending


def chapter(*records):
    def cell(tags, data, metadata):
        outputs = [new_output("display_data", data, metadata=metadata)]
        return new_code_cell(f"print({tags})", outputs=outputs, metadata={"tags": tags})

    rows = "".join(f'<p id="{record["anchor"]}">row</p>' for record in records)
    kept = {"claims": list(records), "html": rows}
    cells = [
        new_markdown_cell("# Chapter\n\n$$\\begin{aligned}a\\\\b\\end{aligned}\\tag{3}$$"),
        cell(["cover"], {"image/svg+xml": SVG}, {"image/svg+xml": {"alt": ALT}}),
        new_markdown_cell("See [the other](two.ipynb)."),
        new_markdown_cell("**Solution 1.** It is $6 \\times 7$.", metadata={"tags": SOLUTION}),
        cell(SOLUTION, {"text/plain": "42"}, {}),
        new_code_cell("# A helper.\nhelper = 1", metadata={"tags": ["hide-input"]}),
        cell(["hide-input"], {"text/markdown": "row"}, {"relnb": kept}),
    ]
    for each in cells:
        folds.fold(each)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    about = {"kernelspec": kernel, "language_info": {"name": "python"}}
    return new_notebook(cells=cells, metadata=about)


def build_book(root, index, second, repository=""):
    shutil.copytree(ROOT / "book/_static", root / "book/_static")
    for name in ("_config.yml", "book/references.bib", "book/findings.md"):
        shutil.copy(ROOT / name, root / name)
    (root / "book/index.md").write_text(index)
    (root / "book/checks.md").write_text("# Checks\n\n## Verdicts\n")
    for folder in ("notebooks", "book/corrections", "book/labels"):
        (root / folder).mkdir()
    for source in ("abbas2016", "revathy"):
        shutil.copy(ROOT / f"book/corrections/{source}.md", root / "book/corrections")
    (root / "book/labels/abbas2016.txt").write_text("s2-sum\n1\n10\n")
    first = [record("revathy", "1", "holds"), record("revathy", "2.1", "wrong", "Half of it.")]
    nbformat.write(chapter(*first), root / "notebooks/one.ipynb")
    nbformat.write(chapter(*second), root / "notebooks/two.ipynb")
    names = ["book/findings", "book/checks", "notebooks/one", "notebooks/two"]
    names += ["book/corrections/abbas2016", "book/corrections/revathy"]
    pages = [{"file": name} for name in names]
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: book/index\nchapters: {pages}")
    script = (
        "import pathlib, sys; from book._tools.build import build;"
        "sys.exit(not build(sys.argv[1], root=pathlib.Path(sys.argv[2])))"
    )
    command = [sys.executable, "-c", script, repository, root]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    second = checked("1", "10", "s2-sum")
    result = build_book(root, INDEX, second, "https://github.com/owner/name")
    assert result.returncode == 0, result.stderr
    return root / "_build/html"


def read(html, page):
    return pdf.parse((html / f"{page}.html").read_text(encoding="utf-8"))


def test_the_records_are_exported_in_the_order_of_each_source(html):
    brief = json.loads((html / "claims.json").read_text(encoding="utf-8"))
    assert [row["url"] for row in brief] == [
        "notebooks/one.html#claim-1",
        "notebooks/one.html#claim-2-1",
        "notebooks/two.html#claim-s2-sum",
        "notebooks/two.html#claim-1",
        "notebooks/two.html#claim-10",
    ]
    full = json.loads((html / "findings.json").read_text(encoding="utf-8"))
    with (html / "findings.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["verdict"] for row in rows] == ["holds", "wrong", *["misprint"] * 3]
    assert rows[1]["reason"] == full[1]["reason"] == "λ is lost"
    assert rows[1]["routes"] == "symbolic; numeric"


def test_the_export_carries_formulas_and_keeps_its_released_keys(html):
    old, _, new, *_ = json.loads((html / "claims.json").read_text(encoding="utf-8"))
    released = ["source", "label", "verdict", "routes", "url"]
    added = ["name", "statement", "reason", "printed", "corrected", "cause", "follows"]
    assert list(old) == list(new) == released + added
    assert [old[key] for key in added] == ["(1)", "The mean, $x<1$", "λ is lost", *[None] * 3, []]
    assert (new["name"], new["cause"], new["follows"]) == ("§2, the sum", "inherited", ["1"])
    assert sympy.sympify(new["corrected"]["sympy"]).rhs.subs("a", 5) == 25
    assert new["printed"]["latex"] == "y = a^{3}"


def test_a_corrigendum_keeps_independent_faults_apart(html):
    article = read(html, "book/corrections/abbas2016").article
    order = [tag.get("id", tag.text) for tag in article.select("h2, .relnb-correction")]
    inherited = "Lines that carry an earlier fault on"
    assert order == ["Corrections", "claim-1", inherited, "claim-s2-sum", "claim-10"]
    entry = article.select_one("#claim-1")
    titles = [dt.text for dt in entry.select("dt")]
    assert titles == ["Where", "Printed", "Should read", "Why", "Effect"]
    assert "Printed 8, correct 4 at a = 2. It carries on into: §2, the sum; (10)." in entry.text


def test_a_corrigendum_keeps_the_words_of_a_released_record(html):
    [entry] = read(html, "book/corrections/revathy").select(".relnb-correction")
    assert [dd.text for dd in entry.select("dd")][1:4] == [r"\(a\)", r"\(b\)", "λ is lost"]


def test_the_findings_page_leads_with_headlines_and_counts(html):
    page = read(html, "book/findings")
    [card] = page.select(".relnb-finding")
    assert [dd.text for dd in card.select("dd")][:3] == [r"\(a\)", r"\(b\)", "λ is lost"]
    assert "1 against 2" in card.text
    assert card.a.text == "Revathy and Chandrasekar (undated), (2.1)"
    counts = [[td.text for td in row.select("td")] for row in page.select(".relnb-counts tbody tr")]
    assert counts[1:] == [["Abbas (2016)", *"001002003"], ["All sources", *"101012005"]]
    assert len(page.select(".relnb-all tbody tr")) == 5


def test_a_page_can_quote_counts_findings_and_figures(html):
    article = read(html, "book/index").article
    assert "Counts: 5, 4, 1, 0." in article.text
    assert article.select_one(".relnb-chosen li").text.startswith("Half of it.")
    assert article.select_one(".relnb-chosen a")["href"] == "../notebooks/one.html#claim-2-1"
    assert article.img["alt"] == ALT


def test_a_chapter_keeps_its_alt_text_folds_and_tags(html):
    article = read(html, "notebooks/one").article
    assert article.img["alt"] == ALT
    assert [p.text for p in article.select("summary .collapsed")] == ["Show solution", "Show code"]
    joined = [pre.text.strip() for pre in article.select(".tag_hide-input details pre")]
    assert joined == ["# A helper.\nhelper = 1", "print(['hide-input'])"]
    assert "split" not in article.select_one("div.math").text


def test_a_solution_s_words_code_and_result_share_one_fold(html):
    [fold] = read(html, "notebooks/one").select(".tag_solution details")
    assert r"Solution 1. It is \(6 \times 7\)." in fold.text
    assert [pre.text.strip() for pre in fold.select("pre")] == [f"print({SOLUTION})", "42"]


def test_a_hand_out_has_an_empty_cell_for_each_solution_and_runs(html, tmp_path):
    links = [link["href"] for link in read(html, "book/index").select("article a[download]")]
    assert links == ["../handouts/notebooks/one.ipynb", "../handouts/notebooks/two.ipynb"]
    handout = nbformat.read(html / "book" / links[0], as_version=4)
    assert "solution" not in nbformat.writes(handout).lower()
    assert [cell.cell_type for cell in handout.cells if not cell.source] == ["code"]
    refresh.execute(handout, tmp_path)
    assert handout.cells[-1].outputs[0].text == "['hide-input']\n"


@pytest.mark.parametrize("folder", ["_sources", "handouts"])
def test_a_downloaded_notebook_says_how_to_install_and_links_to_the_repository(html, folder):
    command = '%pip install "relnb[data] @ git+https://github.com/owner/name"'
    cells = nbformat.read(html / folder / "notebooks/one.ipynb", as_version=4).cells
    assert command in cells[0].source
    assert "(https://github.com/owner/name/blob/main/notebooks/two.ipynb)" in cells[3].source
    assert command in read(html, "notebooks/one").article.text


def test_the_buttons_open_the_repository_given(html):
    links = {link["href"] for link in read(html, "notebooks/one").select("a[href^=http]")}
    assert {
        "https://github.com/owner/name",
        "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/notebooks/one.ipynb",
        "https://colab.research.google.com/github/owner/name/blob/main/notebooks/one.ipynb",
    } <= links


def test_a_repository_address_is_checked(capsys):
    assert build.repository_url("https://github.com/a/b.git") == "https://github.com/a/b"
    with pytest.raises(SystemExit):
        build.main(["--repository", "a/b"])
    assert "'a/b' is not like" in capsys.readouterr().err


def test_the_bound_book_has_working_links_and_solutions_last(html):
    pages = ["book/index", "book/findings", "notebooks/one", "notebooks/two"]
    book = pdf.parse(pdf.bind([html / f"{page}.html" for page in pages]))
    ids = [tag["id"] for tag in book.select("[id]")]
    assert len(ids) == len(set(ids))
    assert {link["href"][1:] for link in book.select("a[href]")} <= set(ids)
    assert book.select(".relnb-all a")[-1]["href"] == "#page3-claim-10"
    last = book.select_one("#page3")
    assert last.find_all(recursive=False)[-1] is last.select_one(".tag_solution")
    assert "hide-input" not in last.text
    assert not last.select("details")


def test_each_mistake_fails_the_build_and_is_named(tmp_path):
    index = INDEX.replace("2.1", "9.9").replace("cover", "front").replace("`holds`", "`hold`")
    second = [
        record("revathy", "1", "holds"),
        record("nobody", "7", "holds"),
        record("revathy", "3.1", "holds"),
        record("revathy", "3-1", "holds"),
    ]
    result = build_book(tmp_path, index + "\n[Gone](gone.md)", second)
    assert result.returncode == 1
    for message in [
        "claim 1 of revathy is recorded twice",
        "claim 7 of nobody names a source that is not in the bibliography",
        "claim 3-1 of revathy has the same anchor",
        "no record with a headline for: revathy 9.9",
        "has 0 figures tagged 'front'",
        "cannot count 'hold'",
        "gone",
        "no claim of abbas2016 is recorded",
    ]:
        assert message in result.stderr
    assert not (tmp_path / "_build/built").exists()
