"""What every stored notebook must hold. nbval checks that the outputs are the code's."""

import re
import subprocess
import sys
from collections import Counter
from itertools import pairwise

import nbformat
import pytest

from book._tools import ROOT, build, folds, notebooks, refresh, stored

CHAPTERS = [path for path in notebooks() if path.is_relative_to(ROOT / "notebooks")]
LABELS = {path.stem: path for path in sorted((ROOT / "book/labels").glob("*.txt"))}


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=[path.stem for path in paths])


def tagged(path, tag):
    return [cell for cell in stored.cells(path) if tag in stored.tags(cell)]


@pytest.fixture(scope="module")
def records():
    return [record | {"path": path} for path in notebooks() for record in stored.claims(path)]


def test_every_page_is_in_the_table_of_contents():
    paths = [*notebooks(), *ROOT.glob("book/*.md"), *ROOT.glob("book/corrections/*.md")]
    assert {p.relative_to(ROOT).with_suffix("").as_posix() for p in paths} == set(build.pages())


@each(notebooks())
def test_outputs_are_stored_from_one_clean_run(path):
    assert refresh.faults(nbformat.read(path, as_version=4)) == []


@each(notebooks())
def test_what_the_site_folds_is_folded_in_notebooks_too(path):
    assert folds.faults(nbformat.read(path, as_version=4).cells) == []


@each(notebooks())
def test_a_hand_out_needs_no_name_from_a_solution(path):
    cells = [cell for cell in stored.cells(path) if "solution" not in stored.tags(cell)]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", "-"]
    result = subprocess.run(command, input=code, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout


@each(notebooks())
def test_each_solution_begins_in_words(path):
    for before, cell in pairwise(stored.cells(path)):
        if "solution" in stored.tags(cell) and "solution" not in stored.tags(before):
            assert cell["cell_type"] == "markdown", cell["source"][0]


@each(notebooks())
def test_no_cell_is_excused_from_the_rerun(path):
    excuses = r"nbval[-_](?:skip|ignore|raises)|raises-exception|PYTEST_VALIDATE_IGNORE"
    assert re.findall(excuses, path.read_text(encoding="utf-8"), re.IGNORECASE) == []


@each(CHAPTERS)
def test_parameters_sit_in_one_cell(path):
    assert len(tagged(path, "parameters")) == 1


@each(CHAPTERS)
def test_three_or_more_folded_solutions_assert(path):
    assert all("hide-cell" in stored.tags(cell) for cell in tagged(path, "solution"))
    solutions = [cell for cell in tagged(path, "solution") if cell["cell_type"] == "code"]
    assert len(solutions) >= 3
    for cell in solutions:
        assert re.search(r"^\s*(\w+\.)*assert", "".join(cell["source"]), re.MULTILINE)


@pytest.mark.parametrize("source", LABELS)
def test_each_label_has_exactly_one_record(source, records):
    labels = Counter(LABELS[source].read_text(encoding="utf-8").splitlines())
    recorded = Counter(record["label"] for record in records if record["source"] == source)
    missing, unknown_or_repeated = list(labels - recorded), list(recorded - labels)
    assert missing == []
    assert unknown_or_repeated == []


def test_every_recorded_source_has_its_labels_listed(records):
    assert {record["source"] for record in records} <= set(LABELS)


@pytest.mark.parametrize("source", LABELS)
def test_each_source_has_a_slider(source, records):
    paths = {record["path"] for record in records if record["source"] == source}
    cells = [cell for path in paths for cell in stored.cells(path)]
    outputs = [html for cell in cells for html, _ in stored.displayed(cell, "text/html")]
    assert any('class="relnb-slider"' in html for html in outputs)
