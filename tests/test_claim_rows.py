"""What the stored notebooks must hold for a reader to see each formula, and to trust the prose."""

import ast
import re
from collections import Counter

import nbformat
import pytest
import sympy

from book._tools import ROOT, notebooks, prose, stored
from relnb.claims._records import FAILING

CHAPTERS = [path for path in notebooks() if path.is_relative_to(ROOT / "notebooks")]
ORDER = {
    path.stem: path.read_text(encoding="utf-8").splitlines()
    for path in (ROOT / "book/labels").glob("*.txt")
}
LONGEST_CELL = 40


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=[path.stem for path in paths])


def sources(path, kind):
    return ["".join(cell["source"]) for cell in stored.cells(path) if cell["cell_type"] == kind]


def is_equation(record):
    return record["label"][0].isdigit() and record["verdict"] != "illegible"


@each(notebooks())
def test_the_prose_says_what_the_code_checked(path):
    assert prose.faults(nbformat.read(path, as_version=4)) == []


@each(notebooks())
def test_no_code_cell_is_long(path):
    cells = [source.splitlines() for source in sources(path, "code")]
    assert [lines[0] for lines in cells if len(lines) > LONGEST_CELL] == []


def test_no_helper_is_written_in_two_notebooks():
    written = Counter()
    for path in notebooks():
        nodes = ast.walk(ast.parse("\n".join(sources(path, "code"))))
        bodies = [node.body for node in nodes if isinstance(node, ast.FunctionDef)]
        written.update({"\n".join(map(ast.unparse, body)) for body in bodies})
    assert [body for body, count in written.items() if count > 1] == []


@each(CHAPTERS)
def test_every_numbered_equation_shows_its_formula(path):
    records = stored.claims(path)
    assert {record.get("version") for record in records} == {2}
    assert [r["label"] for r in records if is_equation(r) and not r["printed"]] == []


def test_few_equations_are_typed_apart():
    equations = [r for path in CHAPTERS for r in stored.claims(path) if is_equation(r)]
    assert sum(not r["printed"]["sympy"] for r in equations) <= 0.15 * len(equations)


@each(CHAPTERS)
def test_every_formula_reads_back_into_sympy(path):
    for record in stored.claims(path):
        for form in filter(None, (record["printed"], record["corrected"])):
            if form["sympy"]:
                assert sympy.sympify(form["sympy"]) not in (True, False), record["label"]


@each(CHAPTERS)
def test_an_inherited_failure_names_a_line_that_fails(path):
    everything = [record for other in CHAPTERS for record in stored.claims(other)]
    verdicts = {(r["source"], r["label"]): r["verdict"] for r in everything}
    for record in stored.claims(path):
        earlier = [verdicts[record["source"], label] for label in record["follows"]]
        assert set(earlier) <= set(FAILING), record["label"]
        assert not earlier or record["verdict"] in earlier, record["label"]
        assert record["cause"] != "copy" or record["verdict"] == "misprint", record["label"]


@each(CHAPTERS)
def test_each_table_runs_in_the_order_of_the_source(path):
    for cell in stored.cells(path):
        labels = [(r["source"], r["label"]) for r in stored.records([cell])]
        assert labels == sorted(labels, key=lambda key: ORDER[key[0]].index(key[1]))


@each(CHAPTERS)
def test_a_chapter_has_its_symbols_and_both_kinds_of_exercise(path):
    text = "\n".join(sources(path, "markdown"))
    assert re.search(r"^\| Symbol \|", text, re.MULTILINE)
    assert "*Pencil and paper.*" in text
    assert "*Change the model.*" in text


@each(CHAPTERS)
def test_each_solution_explains_and_shows_its_result(path):
    for is_solution, cells in stored.by_solution(stored.cells(path)):
        if is_solution:
            assert cells[0]["cell_type"] == "markdown"
            assert any(cell.get("outputs") for cell in cells), cells[0]["source"]
