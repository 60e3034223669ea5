"""Small probabilities at a time, with laws that are not exponential: right to 1e-4, or refused."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from relnb import Event, Fixed, RouteError, System, numeric, systems

YEAR = 8760
BESIDE_TESTS = [1, YEAR - 1, YEAR - 1e-6, YEAR, YEAR + 1e-6, YEAR + 8, YEAR + 200, 10 * YEAR - 1]


def close(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel, abs=1e-40)


def proof_tested(rate, repair=1 / 8, paused=False):
    """A test reveals a hidden failure. If `paused`, the next year begins when the repair ends."""

    def events(state):
        if state == "up":
            yield Event("failure", rate, "hidden")
        if state == "repair":
            yield Event("repair", repair, "up")
        if state != "repair" or not paused:
            yield Event("test", Fixed(YEAR), "repair" if state == "hidden" else state)

    return System("up", events, "up".__eq__)


@pytest.mark.parametrize("rate", [1e-4, 1e-9, 1e-20])
def test_both_sides_of_a_proof_test(rate):
    with mpmath.workdps(60):
        lam, mu = mpmath.mpf(rate), mpmath.mpf(1) / 8
        generator = mpmath.matrix([[-lam, lam, 0], [0, 0, 0], [mu, 0, -mu]])
        year = mpmath.expm(generator * YEAR) * mpmath.matrix([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
        rows = [year ** int(t // YEAR) * mpmath.expm(generator * (t % YEAR)) for t in BESIDE_TESTS]
        exact = [float(row[0, 1] + row[0, 2]) for row in rows]
    assert numeric.unavailability(proof_tested(rate), BESIDE_TESTS) == close(exact, 1e-11)


def test_availability_keeps_the_digits_of_its_complement():
    assert 1 - numeric.availability(proof_tested(1e-9), 8759) == close(-math.expm1(-8759e-9), 1e-9)


def test_a_timetable_that_a_repair_upsets():
    """So rare a failure happens at most once, so the pause changes nothing."""
    found = numeric.unavailability(proof_tested(1e-14, paused=True), BESIDE_TESTS)
    assert found == close(numeric.unavailability(proof_tested(1e-14), BESIDE_TESTS))


@pytest.mark.parametrize(
    "system",
    [
        proof_tested(1e-9, paused=True),
        systems.warm_standby(3, 1e-6, 0, stats.lognorm(1, scale=900)),
    ],
)
def test_a_value_does_not_depend_on_the_other_times(system):
    times = [3, 5000, 8759, 8761, 30_000]
    alone = [numeric.unavailability(system, t) for t in times]
    assert numeric.unavailability(system, times) == close(alone, 1e-10)


@pytest.mark.parametrize("rate", [1e-2, 1e-12])
def test_a_fixed_repair_against_the_renewal_sum(rate):
    times = np.array([1e-3, 7.9, 8, 8.1, 16, 50, 1000])
    earlier = np.arange(130)[:, None]  # failures, before the one that is in repair
    wait, left = stats.gamma(earlier + 1, scale=1 / rate), times - 8 * earlier
    exact = (wait.cdf(left) - wait.cdf(left - 8)).sum(axis=0)
    assert numeric.unavailability(systems.warm_standby(1, rate, 0, Fixed(8)), times) == close(exact)


def test_both_tails_of_a_sum_of_lives():
    spares, total = systems.warm_standby(3, stats.gamma(2.5), 0, 0), stats.gamma(7.5)
    times = [1e-4, 0.01, 1, 10, 40, 100, 1e4]
    assert numeric.unreliability(spares, times) == close(total.cdf(times))
    assert numeric.reliability(spares, times) == close(total.sf(times))


def test_a_slow_mode_of_little_weight_outlasts_the_rest():
    arrows = {
        "new": [Event("wear", stats.gamma(2), {"down": 1 - 1e-25, "tough": 1e-25})],
        "tough": [Event("age", 0.01, "down")],
    }
    system = System("new", lambda state: arrows.get(state, []), "down".__ne__)
    times = np.array([30, 60, 100, 1000])
    exact = stats.gamma(2).sf(times) + 1e-25 * np.exp(-0.01 * times) / 0.99**2
    assert numeric.reliability(system, times) == close(exact)


def test_what_cannot_happen_yet_or_any_more_has_no_chance():
    spares = systems.warm_standby(2, stats.uniform(1, 2), 0, 0)
    assert numeric.unreliability(spares, [1.99, 2, 3]).tolist() == [0, 0, close(1 / 8)]
    assert numeric.reliability(spares, [5, 6, 6.01]).tolist() == [close(1 / 8), 0, 0]


def test_a_chance_lost_between_peaks_is_refused():
    unit = systems.warm_standby(1, Fixed(1000), 0, 1)
    assert numeric.unavailability(unit, [999, 1050, 2002]) == close(
        [0, math.exp(-50), 2 / math.e**2]
    )
    with pytest.raises(RouteError, match="t = 2050.*relative 1e-4"):
        numeric.unavailability(unit, 2050)
    assert numeric.availability(unit, 2050) == close(1, 1e-9)


def test_both_sides_of_a_planned_replacement():
    wear = Event("wear", stats.weibull_min(2, scale=1e9), "down")
    events = [[Event("repair", 1 / 8, "up")], [wear, Event("planned", Fixed(YEAR), "up", ["wear"])]]
    system = System("up", lambda state: events[state == "up"], "up".__eq__)
    times = np.array([100, YEAR - 1e-6, YEAR, YEAR + 1e-6, YEAR + 8, YEAR + 45])

    def down(age):  # to first order in the hazard, 2e-18 times the age
        return 128e-18 * (age / 8 + np.expm1(-age / 8))

    exact = down(times % YEAR) + (times >= YEAR) * down(YEAR) * np.exp(-(times % YEAR) / 8)
    assert numeric.unavailability(system, times) == close(exact)


def test_two_even_chances_are_not_both_taken_for_the_large_one():
    targets = {"new": {"up": 0.5, "down": 0.5}, "up": "down", "down": "up"}
    system = System("new", lambda state: [Event("tick", Fixed(1), targets[state])], "down".__ne__)
    assert numeric.unavailability(system, np.linspace(1, 9, 2001)) == pytest.approx(0.5)
