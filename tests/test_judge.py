"""A reader's formula gets a verdict, and a reader's slip gets a message."""

import pytest
import sympy as sp
from scipy import stats

from relnb import AnyLaw, Event, Fixed, System, systems
from relnb.claims import FormulaError, judge

lam, mu, c = sp.symbols("lambda mu c", positive=True)
g = AnyLaw("g")
UNIT, PAIR = systems.warm_standby(1, lam, 0, mu), systems.warm_standby(2, lam, 0, mu)
ANY = systems.warm_standby(2, lam, 0, g)
NEXT = {2: {1: c, 0: 1 - c}, 1: 0, 0: 2}
COVERED = System(2, lambda k: Event("change", lam, NEXT[k]), lambda k: k > 0)


@pytest.mark.parametrize(
    ("right", "wrong", "measure", "system"),
    [
        ("(2lambda + mu)/lambda^2", "(lam + mu)/lam**2", "mttf", PAIR),
        ("A(t) = (μ + λ e^(-(λ+μ)t))/(λ+μ)", "(μ + λ e^(-μ t))/(λ+μ)", "availability", UNIT),
        ("1/(g*(lambda) + lambda m)", "1/(1 + lambda m_g)", "steady_availability", ANY),
        ("(1 + c)/lambda", "2c/lambda", "mttf", COVERED),
    ],
)
def test_three_routes_tell_a_right_formula_from_a_wrong_one(right, wrong, measure, system):
    good, bad = judge(right, measure, system), judge(wrong, measure, system)
    assert (good.verdict, [bool(item) for item in good.evidence]) == ("holds", [True] * 3)
    assert (bad.verdict, [bool(item) for item in bad.evidence]) == ("fails", [False] * 3)
    assert good.counterexample is None
    assert bad.counterexample.startswith("formula ")


def test_a_formula_that_is_right_only_at_the_reader_s_point_fails():
    assert judge("3/lambda", "mttf", PAIR, at={"lambda": 2, "mu": 2}).verdict == "fails"


def test_a_counterexample_gives_the_time_though_the_formula_has_none():
    found = judge("mu/(lambda + mu)", "availability", UNIT, at={"lambda": 1, "mu": 3, "t": 0.25})
    assert found.counterexample == "formula 0.75, correct 0.842 at λ = 1, μ = 3, t = 0.25"
    assert all("t = 0.25" in item.detail for item in found.evidence)


def test_a_formula_with_no_value_gets_no_verdict():
    found = judge("1/(mu - mu)", "mttf", PAIR)
    assert found.verdict == "undecided"
    assert "no finite, real value" in found.refusals["numeric"]


def test_a_formula_for_exponential_repair_fails_for_any_law():
    formula = "2/lambda + 1/(m lambda^2)"
    assert judge(formula, "mttf", ANY, at={g: 2.0}).verdict == "fails"
    assert "g = Fixed(2)" in judge(formula, "mttf", ANY, at={g: Fixed(2)}).counterexample


def test_a_transform_is_judged_by_the_one_route_that_gives_it():
    found = judge("1/(s + lambda)", "reliability_transform", UNIT)
    assert (found.verdict, list(found.refusals)) == ("holds", ["numeric", "simulated"])


def test_a_simulation_alone_refutes_but_does_not_prove():
    def two_clocks(state):
        return [Event("wear", stats.uniform(0, 2), -1), Event("tick", Fixed(0.3), 1 - state)]

    system = System(0, two_clocks, lambda state: state >= 0)
    assert [judge(text, "mttf", system).verdict for text in ("1", "1.1")] == ["undecided", "fails"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("1/lambdda", "did you mean lambda"), ("1/nu", "'nu' is not known"), ("f*(mu)", "'f\\*'")],
)
def test_an_unknown_name_is_pointed_at(text, message):
    with pytest.raises(FormulaError, match=message):
        judge(text, "mttf", PAIR)


@pytest.mark.parametrize("at", [{"nu": 1}, {"mu": -1}, {"mu": "fast"}])
def test_a_bad_point_is_refused(at):
    with pytest.raises(ValueError, match="`at`"):
        judge("1/lambda", "mttf", PAIR, at=at)
