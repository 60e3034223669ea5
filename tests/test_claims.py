"""Each check passes a right formula, fails one that is 2% off, and refuses to be vacuous."""

import re

import numpy as np
import pytest
import sympy as sp

from relnb import Estimate, numeric, simulated, symbolic, systems
from relnb.claims import Audit, Evidence, close, laplace, quoted, rounds_to, same, simulates

lam, mu = sp.symbols("lambda mu", positive=True)
PAIR = systems.warm_standby(2, lam, 0, mu)
MTTF = (2 * lam + mu) / lam**2
POINTS = [{lam: 0.7, mu: 1.3}, {lam: 0.2, mu: 0.9}, {lam: 3, mu: 0.4}]
YES, NO = Evidence("symbolic", True, "identical"), Evidence("numeric", False, "1 against 2")


@pytest.fixture(scope="module")
def checks():
    estimate = simulated.mttf(PAIR.subs(POINTS[0]), runs=300_000, seed=1)
    return {
        "same": lambda formula: same(formula, symbolic.mttf(PAIR)),
        "close": lambda formula: close(formula, lambda p: numeric.mttf(PAIR.subs(p)), POINTS),
        "simulates": lambda formula: simulates(formula, estimate, at=POINTS[0]),
        "rounds_to": lambda formula: rounds_to("5.51", float(formula.subs(POINTS[0]))),
    }


@pytest.mark.parametrize("kind", ["same", "close", "simulates", "rounds_to"])
@pytest.mark.parametrize("percent", [98, 102])
def test_a_formula_two_percent_off_fails(checks, kind, percent):
    audit = Audit("example")
    audit.holds("1", "MTTF", checks[kind](MTTF))
    with pytest.raises(AssertionError, match="claim 2: .* disagrees"):
        audit.holds("2", "MTTF", checks[kind](MTTF * percent / 100))
    assert [record["label"] for record in audit.pending] == ["1"]


def test_a_number_in_the_prose_is_held_to_its_digits():
    quoted(("0.736", 0.7362), ("92%", 0.919), ("−0.120", -0.11995))
    with pytest.raises(AssertionError, match="0.736 against 0.7509"):
        quoted(("0.736", 0.7362 * 1.02))
    with pytest.raises(AssertionError):
        quoted(("0.736", np.nan))


@pytest.mark.parametrize(
    ("vacuous", "message"),
    [
        (lambda: simulates(2.0, Estimate(2.01, 0.02)), "too wide"),
        (lambda: simulates(0.999, Estimate(0.999, 1e-4)), "too wide"),
        (lambda: simulates(0, Estimate(0.001, 0.01)), "give a scale"),
        (lambda: close(lam, lam, POINTS[:2]), "three or more"),
        (lambda: close(lam, lam, POINTS[:1] * 3), "three or more"),
        (lambda: close(lam, mu, [{lam: x, mu: x} for x in (1, 2, 3)]), "two values are equal"),
        (lambda: close(lam, lam, POINTS, rtol=0.05), "rtol"),
        (lambda: close(lam - lam, 0, POINTS), "both sides are 0"),
        (lambda: close(lam, lambda p: np.nan, POINTS), "not finite"),
        (lambda: close([lam, mu], lam, POINTS), "2 values with 1"),
        (lambda: same([], []), "0 expressions"),
        (lambda: rounds_to("0.7", 0.71), "too few digits"),
        (lambda: Audit("x").holds("1", "Nothing"), "needs evidence"),
        (lambda: Audit("x").show(), "no claim"),
    ],
)
def test_a_check_that_could_not_fail_is_refused(vacuous, message):
    with pytest.raises(ValueError, match=message):
        vacuous()


def test_a_small_entry_is_not_hidden_by_a_large_one():
    assert not close([1000 * lam, mu / 1000], [1000 * lam, 1.02 * mu / 1000], POINTS)


def test_unknown_functions_are_not_confused():
    f = sp.Function("f")
    assert same(f(lam) * (1 + f(mu)), f(lam) + f(mu) * f(lam))
    assert not same(f(lam), f(mu))


@pytest.mark.parametrize(
    ("evidence", "correction", "error"),
    [([YES], [YES], AssertionError), ([NO], [NO], AssertionError), ([NO], [], ValueError)],
)
def test_a_failure_needs_a_counterexample_and_a_working_correction(evidence, correction, error):
    with pytest.raises(error):
        Audit("x").fails("1", "misprint", "", evidence=evidence, correction=correction, reason="r")


def test_a_truth_value_is_no_evidence():
    with pytest.raises(TypeError, match="Evidence"):
        Audit("x").holds("1", "Trust me", True)


def test_a_record_lists_the_routes_of_its_evidence():
    audit = Audit("x")
    audit.fails("2.1", "misprint", "A", evidence=[NO], correction=[YES], reason="A sign.")
    audit.wording("s2", "B", reason="A word.")
    found = [(record["verdict"], record["routes"], record["anchor"]) for record in audit.pending]
    assert found == [
        ("misprint", ["symbolic", "numeric"], "claim-2-1"),
        ("misprint", [], "claim-s2"),
    ]


def test_a_row_shows_the_printed_and_the_corrected_form(monkeypatch):
    shown = []
    monkeypatch.setattr("relnb.claims._audit.publish", lambda forms, metadata: shown.append(forms))
    audit, forms = Audit("x"), {"printed": "a < b", "corrected": "a > b"}
    audit.fails("1", "wrong", "Order", evidence=[NO], correction=[YES], reason="Swapped.", **forms)
    audit.show()
    assert re.search("Printed.*a &lt; b.*Corrected.*a &gt; b", shown[0]["text/html"])
    assert audit.pending == []


def test_a_primed_transform_is_the_same_as_its_derivative():
    s, t, a = sp.symbols("s t a", positive=True)
    star = sp.Function("f^*")
    found = laplace(t * sp.Function("f")(t) * sp.exp(-a * t), t, s)
    assert same(found, -star(s + a).diff(s))
    assert same(found.subs(s, 0), -star(a).diff(a))
    assert not same(found.subs(s, 0), -star(a).diff(a, 2))
