"""Each kind of error that can be planted in a chapter is caught."""

import nbformat
import pytest
import sympy as sp
from IPython.core.formatters import DisplayFormatter
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from book._tools import prose, refresh
from relnb import Estimate, systems
from relnb.claims import Audit, Evidence, Latex, by_algebra, by_measure, by_numerics, by_simulation
from relnb.claims._rows import badge, cause_words

a, b = sp.symbols("a b", positive=True)
POINTS = [{a: 0.7, b: 1.3}, {a: 0.2, b: 0.9}, {a: 3, b: 0.4}]
MTTF = {"measure": ("mttf", systems.warm_standby(2, a, 0, b))}
SLIP = {"verdict": "misprint", "cause": "source", "reason": "A power."}


def check(printed, **options):
    paper = Audit("x", points=POINTS)
    paper.check("1", "Mean life", printed, **options)
    return paper.pending[0]


def test_one_call_gives_three_routes():
    assert check("m = 2/a + b/a^2", **MTTF)["routes"] == ["symbolic", "numeric", "simulated"]


@pytest.mark.parametrize(
    "planted", ["m = 2/a + b/a^3", "m = 2/b + a/b^2", "m = 1/a + b/a^2 = 2/a + b/a^2"]
)
def test_an_error_in_a_formula_is_caught(planted):
    with pytest.raises(AssertionError, match="claim 1: the symbolic check disagrees"):
        check(planted, **MTTF)


def test_an_error_in_a_correction_is_caught():
    record = check("m = 2/a + b/a", corrected={"b/a": "b/a^2"}, **MTTF, **SLIP)
    assert "printed 4.714, correct 5.51 at a = 0.7, b = 1.3" in record["evidence"][0]
    with pytest.raises(AssertionError, match="disagrees"):
        check("m = 2/a + b/a", corrected={"b/a": "b/a^3"}, **MTTF, **SLIP)


def test_the_evidence_gives_the_value_that_was_used():
    routes = by_measure("mttf", systems.warm_standby(2, a, 0, b), where={b: 0.25})
    evidence = check("m = 2/a + b/a^2", routes=routes)["evidence"]
    assert any(line.endswith("at a = 0.7, b = 0.25") for line in evidence)


def test_a_right_formula_cannot_be_accused():
    with pytest.raises(AssertionError, match="no check refutes"):
        check("m = 2/a + b/a^2", corrected="m = (2a + b)/a^2", **MTTF, **SLIP)


def test_a_route_that_never_meets_the_formula_is_refused():
    blind = by_simulation(Estimate(1, 0.001), via=lambda value, point: 1, scale=1)
    with pytest.raises(AssertionError, match="simulated route notices no change"):
        check("m = a + b", derived=a + b, routes=[blind])


@pytest.mark.parametrize(
    ("printed", "route"),
    [
        ("m = a + b c", by_numerics(lambda p: p[a], where={"c": 0})),
        ("Q = matrix([a, b], [0, a])", by_algebra(a + b, via=lambda q, _: sum(q[0, :]))),
        ("m = cases(a if n = 1, b if n > 1)", by_algebra(a, at=[{"n": 1}])),
    ],
)
def test_a_term_or_entry_that_no_route_tests_is_refused(printed, route):
    with pytest.raises(AssertionError, match="every route passes this changed formula"):
        check(printed, routes=[route])


def test_a_pair_of_zeros_is_changed_too():
    assert check("x = (0, 0)", derived=[0, 0])["routes"] == ["symbolic"]
    with pytest.raises(AssertionError, match="notices no change"):
        check("x = (0, 0)", routes=[by_algebra(0, via=lambda side, _: 0)])


def test_evidence_made_by_hand_is_no_route_of_a_formula():
    borrowed = Evidence("simulated", True, "something else agrees")
    assert check("m = a", derived=a, routes=[borrowed])["routes"] == ["symbolic"]
    assert check(Latex("m"), routes=[borrowed])["routes"] == ["simulated"]
    with pytest.raises(ValueError, match="needs a route that evaluates it"):
        check("m = a", routes=[borrowed])


@pytest.mark.parametrize("text", ["a p = b q", "a p - b q = 0", "0 = b q - a p"])
def test_an_equation_is_tested_by_its_two_sides(text):
    assert check(text, routes=[by_numerics(where={"p": b, "q": a})])["routes"] == ["numeric"]
    with pytest.raises(AssertionError, match="disagrees"):
        check(text, routes=[by_numerics(where={"p": a, "q": b})])


@pytest.mark.parametrize("change", [{"cause": None}, {"cause": "inherited"}, {"follows": ["0"]}])
def test_a_failure_needs_its_cause(change):
    with pytest.raises(ValueError, match=r"cause|follows"):
        check("m = a", corrected="m = b", derived=b, **SLIP | change)


def test_an_inherited_failure_calls_the_earlier_line_by_its_name():
    paper, mended = Audit("x", points=POINTS), {"corrected": "m = b", "derived": b}
    paper.check("s4-mtbf", "First", "m = a", name="the mean life", **mended, **SLIP)
    paper.show()
    carried = SLIP | {"cause": "inherited", "follows": ["s4-mtbf"]}
    paper.check("2", "Second", "m = a", **mended, **carried)
    assert cause_words(paper.pending[0]) == "inherited from §4, the mean life"


def test_an_inherited_failure_names_a_line_printed_below_it():
    paper, mended = Audit("x", points=POINTS), {"corrected": "m = b", "derived": b}
    carried = SLIP | {"cause": "inherited", "follows": ["s4-n"]}
    paper.check("1", "The ratio", "m = a", **mended, **carried)
    paper.check("s4-n", "Its part", "m = a", name="the numerator $N$", **mended, **SLIP)
    assert cause_words(paper.pending[0]) == "inherited from §4, the numerator $N$"
    assert r"\(N\)" in badge(paper.pending[0])


@pytest.fixture(scope="module")
def chapter(tmp_path_factory):
    words = (
        "It is 0.736, or 26 in all, and $$\\tag{1}$$ becomes $$\\tag{1, corrected}$$ So 26 it is."
    )
    code = f"""
import sympy
from relnb.claims import Audit, quoted
paper = Audit("x")
paper.check("1", "", "y = a^2", corrected="y = a^3", derived=sympy.Symbol("a") ** 3, **{SLIP})
quoted(("0.736", 2 / sympy.E), ("26", 26))
paper.show()"""
    path = tmp_path_factory.mktemp("chapter") / "chapter.ipynb"
    nbformat.write(new_notebook(cells=[new_markdown_cell(words), new_code_cell(code)]), path)
    refresh.refresh(path)
    return path


def test_refresh_writes_the_numbered_equations_from_their_claims(chapter):
    notebook = nbformat.read(chapter, as_version=4)
    assert "y = a^{2}\n\\tag{1}" in notebook.cells[0].source
    assert "y = a^{3}\n\\tag{1, corrected}" in notebook.cells[0].source
    assert prose.faults(notebook) == []


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("a^{2}", "a^{4}", "shown as (1) is not"),
        ("a^{3}", "a^{2}", "shown as (1, corrected) is not"),
        ("tag{1}", "tag{2}", "shown as (2) is not"),
        ("\\tag{1}", "\\qquad (1)", "number this equation"),
        ("0.736", "0.763", "quotes 0.736, which the prose does not say"),
        ("0.736", "-0.736", "quotes 0.736, which the prose does not say"),
        ("So 26", "So 62", "says 26 1 times"),
        ("in all", "or 0.41", "says 0.41, which is neither"),
    ],
)
def test_an_error_in_the_prose_alone_is_caught(chapter, old, new, fault):
    notebook = nbformat.read(chapter, as_version=4)
    notebook.cells[0].source = notebook.cells[0].source.replace(old, new)
    assert fault in "\n".join(prose.faults(notebook))


def test_a_check_at_the_end_of_a_cell_shows_nothing():
    formula = Audit("x").check("1", "A sum", "y = a + b", derived=a + b)
    assert DisplayFormatter().format(formula) == ({}, {})
    assert formula({"a": 1, "b": 2}) == 3


def test_a_matrix_equation_with_a_column_of_zeros_is_tested_in_its_entries():
    x, y = sp.symbols("x y")
    balance = "matrix([a, -b], [-a, b]) matrix([x], [y]) = matrix([0], [0])"
    flows = [a * x - b * y, b * y - a * x]
    assert "4 ways" in check(balance, derived=flows)["evidence"][-1]
    assert check(balance, routes=[by_algebra(where={x: b, y: a})])["routes"] == ["symbolic"]
    with pytest.raises(AssertionError, match="disagrees"):
        check(balance.replace("[-a, b]", "[-b, a]"), derived=flows)


@pytest.mark.parametrize("printed", ["m = 2a = 3a", "m = 3a = 2a"])
def test_the_evidence_names_the_wrong_step_of_a_chain_as_printed(printed):
    routes = [by_numerics(lambda p: 2 * p[a])]
    record = check(printed, corrected={"3a": "2a"}, routes=routes, **SLIP)
    assert "printed 2.1, correct 1.4" in record["evidence"][0]
