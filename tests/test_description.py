"""System, Event and the laws: what they accept, and how they name bad input."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from relnb import Estimate, Event, Fixed, RouteError, System, numeric, simulated, symbolic

lam = sp.Symbol("lambda", positive=True)


def one_unit(law):
    return System("up", lambda s: [Event("wear", law, "down")] if s == "up" else [], "up".__eq__)


@pytest.mark.parametrize(
    ("law", "shown"),
    [
        (-0.5, "-0.5"),
        (math.nan, "nan"),
        (math.inf, "inf"),
        (-lam, "-lambda"),
        (stats.norm(10, 1), "norm.*can be negative"),
        (stats.weibull_min(-1), "invalid parameters"),
        (stats.weibull_min, "freeze"),
        ("fast", "'fast'"),
        (True, "True"),
    ],
)
def test_a_bad_law_is_named_with_its_event(law, shown):
    with pytest.raises((ValueError, TypeError), match=f"event 'wear'.*{shown}"):
        Event("wear", law, 1)


@pytest.mark.parametrize("duration", [0, -3, math.nan, math.inf, "8"])
def test_a_fixed_duration_is_positive(duration):
    with pytest.raises(ValueError, match=str(duration)):
        Fixed(duration)


def test_two_events_of_one_name_are_refused():
    twins = System(0, lambda state: [Event("wear", 1, 0), Event("wear", 2, 0)], bool)
    with pytest.raises(ValueError, match="state 0 lists two events called 'wear'"):
        numeric.mttf(twins)


@pytest.mark.parametrize("route", [symbolic, numeric])
def test_an_endless_state_space_is_refused(route):
    counter = System(0, lambda n: [Event("tick", 1, n + 1)], lambda n: True)
    with pytest.raises(ValueError, match="more than 25,000 states"):
        route.mttf(counter)


@pytest.mark.parametrize("route", [numeric, simulated])
def test_an_unbound_symbol_is_named(route):
    with pytest.raises(RouteError, match="'wear'.*no value for lambda"):
        route.mttf(one_unit(2 * lam))


@pytest.mark.parametrize("route", [symbolic, numeric, simulated])
def test_a_negative_time_is_named(route):
    with pytest.raises(ValueError, match="-2"):
        route.reliability(one_unit(1), -2)


def test_values_go_in_by_symbol_or_by_name():
    unit = one_unit(2 * lam)
    assert numeric.mttf(unit.subs({lam: 4})) == numeric.mttf(unit.subs({"lambda": 4})) == 1 / 8
    with pytest.raises(ValueError, match="'wear'.*-2"):
        numeric.mttf(unit.subs({lam: -1}))


def test_a_zero_rate_never_fires():
    assert one_unit(0).states == ("up",)
    assert one_unit(lam).subs({lam: 0}).states == ("up",)


def test_an_exponential_distribution_is_a_rate():
    assert symbolic.mttf(one_unit(stats.expon(scale=4))) == 4


def test_a_state_must_be_hashable():
    with pytest.raises(TypeError, match="tuple, not a list"):
        Event("wear", 1, [0, 1])


def test_an_estimate_has_the_standard_error_of_its_draws():
    draws = np.random.default_rng(1).random((50, 2))
    assert Estimate.mean_of(draws).stderr == pytest.approx(stats.sem(draws))
    with pytest.raises(ValueError, match="95"):
        Estimate.mean_of(draws).interval(95)
