"""The sources' systems, against their rules and against values derived without the package."""

import inspect
import math

import pytest
import sympy
from scipy import stats

from relnb import Fixed, numeric, symbolic, systems

lam, b, mu, nu = sympy.symbols("lambda b mu nu", positive=True)
WEIBULL = stats.weibull_min(2, scale=10)


def arrows(system, state):
    return {e.name: (e.law, e.target) for e in system.events(state) if e.law != 0}


def test_signatures():
    assert {
        n: " ".join(inspect.signature(getattr(systems, n)).parameters) for n in systems.__all__
    } == {
        "warm_standby": "units online standby repair repairers shock",
        "series_parallel": "failure repair preparation",
        "cold_standby": "failure repair stages",
        "vacation_standby": "units life standby repair vacation",
        "imperfect_switch": "life standby switch repair switch_repair preparation",
    }


def test_warm_standby_rules():
    system = systems.warm_standby(5, lam, b, mu, repairers=2, shock=nu)
    assert arrows(system, 3) == {
        "online failure": (lam, 4),
        "standby failure": (b, 4),
        "shock": (nu, 5),
        "repair": (2 * mu, 2),
    }
    assert arrows(system, 1)["repair"] == (mu, 0)
    assert arrows(system, 5) == {"repair": (2 * mu, 4)}


def test_warm_standby_with_and_without_a_common_shock():
    assert numeric.reliability(systems.warm_standby(3, 3, 4, 4), 1.6) == pytest.approx(
        0.1357, abs=5e-5
    )
    assert round(numeric.mttf(systems.warm_standby(3, 0.011, 0.006, 1.001))) == 241_076
    assert round(numeric.mttf(systems.warm_standby(3, 0.01, 0.005, 1.001, shock=0.001))) == 997


def test_hot_units_with_a_repairer_each_are_independent():
    system = systems.warm_standby(3, lam, lam, mu, repairers=5)
    assert symbolic.steady_unavailability(system) == lam**3 / (lam + mu) ** 3


def test_each_repairer_has_a_clock_for_a_general_law():
    system = systems.warm_standby(3, lam, b, Fixed(2), repairers=2, shock=nu)
    assert arrows(system, (1, (2,)))["shock"] == (nu, (3, (1, 2)))
    assert arrows(system, (2, (1, 2)))["repair 1"] == (Fixed(2), (1, (2,)))
    assert arrows(system, (3, (1, 2)))["repair 1"] == (Fixed(2), (2, (1, 2)))


def test_series_parallel_priority_and_order_of_repair():
    system = systems.series_parallel((1, 2, 3), (4, 5, 6))
    assert arrows(system, (0, 1, 0)) == {
        "failure 1": (1, (1, 2, 0)),
        "failure 3": (3, (0, 1, 2)),
        "repair 2": (5, (0, 0, 0)),
    }
    assert arrows(system, (1, 2, 0)) == {"repair 1": (4, (0, 1, 0))}
    assert arrows(system, (0, 2, 1)) == {"repair 3": (6, (0, 1, 0))}
    like = systems.series_parallel([0.5] * 3, [2] * 3)
    assert symbolic.steady_availability(like) == sympy.Rational(3, 4)


def test_series_parallel_with_a_preparation():
    system = systems.series_parallel((0.1, 0.5, 0.5), (2, 2, 2), preparation=3)
    assert (system.start, len(system.states)) == ((0, 0, 0, 1), 16)
    assert arrows(system, (0, 3, 2, 1)) == {"preparation": (3, (0, 2, 1, 0))}
    assert arrows(system, (0, 2, 1, 0)) == {"repair 3": (2, (0, 2, 0, 1))}
    assert numeric.mttf(system) == pytest.approx(3.9487, abs=5e-5)


@pytest.mark.parametrize("measure", [symbolic.mttf, symbolic.steady_availability])
def test_a_fast_preparation_is_none(measure):
    rates = (1, 2, 3), (4, 5, 6)
    prepared = measure(systems.series_parallel(*rates, nu))
    assert sympy.limit(prepared, nu, sympy.oo) == measure(systems.series_parallel(*rates))


@pytest.mark.parametrize("stages", [1, 2, 4])
def test_cold_standby_meets_the_classical_formulas(stages):
    system, in_time = systems.cold_standby(lam, mu, stages), (mu / (lam + mu)) ** stages
    assert sympy.cancel(symbolic.mttf(system) - (1 + 1 / (1 - in_time)) / lam) == 0
    availability = 1 / (in_time + lam * stages / mu)
    assert sympy.cancel(symbolic.steady_availability(system) - availability) == 0
    assert sympy.cancel(symbolic.event_rate(system, "repair") - lam * availability) == 0


def test_vacation_standby_rules():
    system = systems.vacation_standby(3, lam, b, (1, 2, 3), nu)
    assert system.start == (2, "V")
    assert arrows(system, (0, 0)) == {
        "online failure": (lam, (1, 1)),
        "standby failure": (2 * b, (1, 1)),
    }
    assert arrows(system, (2, 1)) == {"online failure": (lam, (3, 1)), "repair 1": (1, (1, "V"))}
    assert arrows(system, (3, 2)) == {"repair 2": (2, (2, "V"))}
    assert arrows(system, (3, "V")) == {"vacation": (nu, (3, 3))}
    assert arrows(system, (0, "V"))["vacation"] == (nu, (0, 0))


def test_vacation_standby_profit_is_best_with_four_units():
    def profit(n):
        jobs = range(1, n + 1)
        system = systems.vacation_standby(n, WEIBULL, 0.02, [0.1 + 0.1 * j for j in jobs], 0.5)
        repairs = sum((5 + 5 * j) * numeric.event_rate(system, f"repair {j}") for j in jobs)
        return 100 * numeric.steady_availability(system) - repairs - 2 * n

    assert profit(3) < profit(4) > profit(5)
    assert profit(4) == pytest.approx(86.654, abs=5e-4)


GENERAL_JOBS = stats.weibull_min(2, scale=2), stats.lognorm(0.5), stats.gamma(2, scale=0.25)


@pytest.mark.parametrize(
    ("name", "arguments", "mttf", "availability"),
    [
        ("vacation_standby", (3, WEIBULL, 0.02, (0.2, 0.3, 0.4), 0.5), 51.33199327, 0.9212825479),
        ("imperfect_switch", (WEIBULL, 0.02, 0.05, 0.5, 1, 2), 64.26709601, 0.9698782623),
        ("imperfect_switch", (0.1, 0.02, 0.05, *GENERAL_JOBS), 49.11206057, 0.9722361539),
        ("imperfect_switch", (0.1, 0.02, 0.05, 0.5, 1, 2), 49.03460090, 0.9544486566),
    ],
)
def test_reference_values(name, arguments, mttf, availability):
    system = getattr(systems, name)(*arguments)
    assert numeric.mttf(system) == pytest.approx(mttf, rel=1e-7)
    assert numeric.steady_availability(system) == pytest.approx(availability, rel=1e-7)


def test_imperfect_switch_while_down():
    system = systems.imperfect_switch(1, 2, 3, 4, 5, 6)
    assert arrows(system, "D7") == {"standby failure": (2, "D4"), "switch repair": (5, "2")}
    assert arrows(system, "D2") == {"switch failure": (3, "D3"), "preparation": (6, "D1")}
    assert arrows(system, "D5") == {"repair": (4, "D7")}


def test_a_perfect_switch_gives_the_classical_pair():
    assert symbolic.mttf(systems.imperfect_switch(0.1, 0, 0, 0.5, 1, 2)) == 70
    perfect, pair = (
        systems.imperfect_switch(lam, b, 0, mu, 1, 2),
        systems.warm_standby(2, lam, b, mu),
    )
    assert symbolic.steady_availability(perfect) == symbolic.steady_availability(pair)


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("warm_standby", (0, 1, 1, 1), ValueError, "units.*not 0"),
        ("warm_standby", (2.5, 1, 1, 1), ValueError, "units.*not 2.5"),
        ("warm_standby", (lam, 1, 1, 1), ValueError, "units.*not lambda"),
        ("warm_standby", (2, 1, 1, 1, 0), ValueError, "repairers.*not 0"),
        ("warm_standby", (2, -1, 1, 1), ValueError, "online.*-1"),
        ("warm_standby", (1, 1, math.nan, 1), ValueError, "standby.*nan"),
        ("warm_standby", (2, 1, Fixed(1), 1), TypeError, "standby must be a rate"),
        ("warm_standby", (2, 1, 1, stats.norm(5)), ValueError, "repair.*can be negative"),
        ("series_parallel", ((1, 1), (1, 1, 1)), ValueError, "failure must hold 3"),
        ("series_parallel", ((1, 1, 1), 2), TypeError, "repair must be a list.*not 2"),
        ("series_parallel", ((1, -2, 1), (1, 1, 1)), ValueError, r"failure\[1\].*-2"),
        ("series_parallel", ((1, 1, 1), (1, 1, 1), -3), ValueError, "preparation.*-3"),
        ("cold_standby", (1, 1, 0), ValueError, "stages.*not 0"),
        ("vacation_standby", (0, 1, 1, (), 1), ValueError, "units.*not 0"),
        ("vacation_standby", (3, 1, 1, (1, 2), 1), ValueError, "repair must hold 3"),
        ("imperfect_switch", (1, 1, 1, 1, "1", 1), TypeError, "switch_repair.*'1'"),
    ],
)
def test_bad_arguments_are_named(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(systems, name)(*arguments)
