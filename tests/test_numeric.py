"""The numeric route with rates alone: exact arithmetic, outside results, limits and bad input."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from scipy import linalg, stats

from relnb import Event, RouteError, System, numeric, systems

RARE = Fraction(1, 10**6)


def close(expected, rel=1e-12):
    """Relative agreement alone: by default `approx` takes any two tiny numbers as equal."""
    return pytest.approx(expected, rel=rel, abs=0)


def chain(arrows, up, start=0):
    """A system from {state: {target: rate}}."""

    def events(state):
        return [Event(f"to {j}", rate, j) for j, rate in arrows.get(state, {}).items()]

    return System(start, events, lambda state: state in up)


def grid(side, failure):
    """Two independent queues, each repaired at rate 1."""

    def events(state):
        a, b = state
        for name, rate, target in [
            ("a fails", failure, (a + 1, b)),
            ("b fails", failure / 2, (a, b + 1)),
            ("a repaired", 1, (a - 1, b)),
            ("b repaired", 1, (a, b - 1)),
        ]:
            if min(target) >= 0 and max(target) < side:
                yield Event(name, rate, target)

    return System((0, 0), events, lambda state: max(state) < side - 1)


@pytest.mark.parametrize("units", range(2, 9))
@pytest.mark.parametrize("standby", [0, RARE / 3])
class TestRareFailure:
    @pytest.fixture
    def system(self, units, standby):
        return systems.warm_standby(units, float(RARE), float(standby), 1)

    @pytest.fixture
    def rates(self, units, standby):
        return [RARE + (units - 1 - failed) * standby for failed in range(units)]

    def test_long_run_against_rational_arithmetic(self, system, rates):
        weights = [math.prod(rates[:k]) for k in range(len(rates) + 1)]
        mttf = sum(sum(weights[: k + 1]) / weights[k + 1] for k in range(len(rates)))
        down = weights[-1] / sum(weights)
        assert numeric.mttf(system) == close(float(mttf))
        assert numeric.steady_unavailability(system) == close(float(down))
        assert numeric.failure_frequency(system) == close(float(down))

    def test_unreliability_against_mpmath(self, system, rates):
        times = [0.5, 1e3, 1e9]
        with mpmath.workdps(90):
            generator = mpmath.zeros(len(rates) + 1)
            for i, rate in enumerate(rates):
                generator[i, i + 1] = mpmath.mpf(rate.numerator) / rate.denominator
                if i:
                    generator[i, i - 1] = 1
                generator[i, i] = -sum(generator[i, :])
            exact = [float(mpmath.expm(generator * t)[0, len(rates)]) for t in times]
        assert numeric.unreliability(system, times) == close(exact, 1e-11)
        assert numeric.unreliability(system, times[0]) == close(exact[0], 1e-11)


def workstation_cluster(service):
    """Quantitative Verification Benchmark Set (github.com/ahartmanns/qcomp), ctmc/cluster."""
    sizes = (2, 2, 1, 1, 1)  # workstations and switches, left and right; the backbone
    failure = (1 / 500, 1 / 500, 1 / 4000, 1 / 4000, 1 / 5000)
    repair = (2, 2, 0.25, 0.25, 0.125)

    def events(state):
        working, job = state
        for k, count in enumerate(working):
            fewer, more = ((*working[:k], count + d, *working[k + 1 :]) for d in (-1, 1))
            yield Event(f"failure {k}", count * failure[k], (fewer, job))
            if job is None and count < sizes[k]:
                yield Event(f"claim {k}", 10, (working, k))
            if job == k:
                yield Event("repair", repair[k], (more, None))

    def up(state):
        left, right, left_switch, right_switch, backbone = state[0]
        joined = left_switch * right_switch * backbone * (left + right)
        return max(left * left_switch, right * right_switch, joined) >= service

    return System((sizes, None), events, up)


def test_published_workstation_cluster():
    premium, minimum = workstation_cluster(2), workstation_cluster(1)
    assert len(premium.states) == 276
    assert numeric.steady_availability(premium) == close(0.9999615335623628, 1e-14)
    assert numeric.unreliability(minimum, 2000) == close(0.001158395575, 1e-9)


def test_published_processors_with_imperfect_coverage():
    """Heimann, Mittal and Trivedi, as quoted in inst/ctmc.m of github.com/mmarzolla/queueing."""
    g = 1 / 5000
    arrows = {2: {"RC": 1.8 * g, "RB": 0.2 * g}, "RC": {1: 120}, "RB": {1: 6}}
    system = chain(arrows | {1: {2: 0.25, 0: g}, 0: {1: 0.25}}, up={2, "RC", 1}, start=2)
    shares = numeric.state_probabilities(system)
    # To one unit in the last place: the fourth is cut short, as 8g * 0.9983916 is 0.001597427.
    printed = {2: (0.9983916, 7), "RC": (2.995e-6, 9), "RB": (6.6559e-6, 10), 1: (0.00159742, 8)}
    for state, (value, decimals) in (printed | {0: (1.2779e-6, 10)}).items():
        assert abs(shares[state] - value) < 10**-decimals
    assert round(numeric.mttf(system)) == 24_857


@pytest.mark.parametrize("size", [5, 150])  # by sparse and by dense elimination
def test_random_chain_against_linear_algebra(size):
    rates = np.random.default_rng(size).uniform(0.1, 1, (size, size)) / size
    system = chain({i: dict(enumerate(row)) for i, row in enumerate(rates)}, up=range(size - 1))
    generator = rates - np.diag(rates.sum(axis=1))
    steady = linalg.null_space(generator.T)[:, 0]
    exact = [*(linalg.expm(generator * t)[0] for t in (0, 0.3, 40)), steady / steady.sum()]
    found = numeric.state_probabilities(system, [0, 0.3, 40, math.inf])
    by_time = np.array([found[i] for i in range(size)]).T
    assert by_time == close(np.array(exact), 1e-10)
    lives = np.linalg.solve(-generator[:-1, :-1], np.ones(size - 1))
    assert numeric.mttf(system) == close(lives[0], 1e-10)


@pytest.mark.parametrize(("failure", "latest"), [(1e-3, 50), (1e-6, 1e6)])  # the second is stiff
def test_many_independent_units_are_binomial(failure, latest):
    system = systems.warm_standby(200, failure, failure, 1, repairers=200)
    times = np.geomspace(0.1, latest, 20)
    down = failure / (1 + failure) * -np.expm1(-(1 + failure) * times)
    found = numeric.state_probabilities(system, times)
    for failed in (0, 1, 5):
        assert found[failed] == close(stats.binom.pmf(failed, 200, down), 1e-10)


def test_long_chain_whose_weights_overflow_a_float():
    assert numeric.steady_availability(systems.warm_standby(20_000, 2, 0, 1)) == close(0.5)


def test_grid_has_the_product_form():
    a, b = (ratio ** np.arange(50) / (ratio ** np.arange(50)).sum() for ratio in (0.5, 0.25))
    exact = a[-1] + b[-1] - a[-1] * b[-1]
    assert numeric.steady_unavailability(grid(50, 0.5)) == close(exact)


def test_far_time_on_a_huge_chain_is_refused():
    with pytest.raises(RouteError, match="t = 1e.09 is too far for 5,001 states"):
        numeric.availability(systems.warm_standby(5000, 1, 0, 1), 1e9)


def test_system_that_cannot_fail():
    system = systems.warm_standby(2, 0, 0, 1)
    assert numeric.mttf(system) == math.inf
    assert numeric.reliability(system, [0, 5, math.inf]).tolist() == [1, 1, 1]
    assert numeric.failure_frequency(system) == numeric.event_rate(system, "online failure") == 0


def test_system_that_may_never_fail():
    system = chain({0: {"safe": 1, "down": 3}}, up={0, "safe"})
    assert numeric.mttf(system) == math.inf
    assert numeric.reliability(system, math.inf) == close(0.25)


def test_system_that_is_never_repaired():
    system = systems.warm_standby(2, 0.5, 0, 0)
    assert numeric.steady_availability(system) == numeric.failure_frequency(system) == 0
    assert numeric.availability(system, 100) == close(51 * math.exp(-50))


def test_several_closed_classes_and_a_start_that_does_not_recur():
    arrows = {0: {1: 1, 3: 3}, 1: {2: 1}, 2: {1: 4}, 3: {4: 2}, 4: {3: 2}}
    system = chain(arrows, up={0, 1, 3})
    assert numeric.state_probabilities(system) == close({0: 0, 1: 0.2, 2: 0.05, 3: 3 / 8, 4: 3 / 8})
    assert numeric.failure_frequency(system) == close(0.2 + 0.75)


def test_start_that_is_down():
    system = chain({0: {1: 3}, 1: {0: 1}}, up={1})
    assert numeric.mttf(system) == 0
    assert numeric.reliability(system, [0, 1, math.inf]).tolist() == [0, 0, 0]
    assert numeric.availability(system, 0.5) == close(0.75 * (1 - math.exp(-2)))


def test_event_that_changes_nothing_is_counted():
    assert numeric.event_rate(chain({0: {0: 5, 1: 1}, 1: {0: 3}}, up={0}), "to 0") == close(4.5)


def test_results_take_the_shape_of_t():
    unit = systems.warm_standby(1, 1, 0, 3)
    assert type(numeric.availability(unit, 1)) is float
    assert numeric.availability(unit, []).shape == (0,)
    times = np.array([[3, 0], [math.inf, 1]])
    assert numeric.availability(unit, times) == close(0.75 + 0.25 * np.exp(-4 * times))


@pytest.mark.parametrize(
    ("t", "error", "named"),
    [(-1, ValueError, "t is -1"), ([1, math.nan], ValueError, "nan"), ("5", TypeError, "'5'")],
)
def test_bad_time_is_named(t, error, named):
    with pytest.raises(error, match=named):
        numeric.reliability(systems.warm_standby(1, 1, 0, 3), t)


def test_bad_system_or_event_is_named():
    with pytest.raises(RouteError, match="no value for mu"):
        numeric.mttf(systems.warm_standby(2, 1, 0, sympy.Symbol("mu")))
    with pytest.raises(ValueError, match="no event 'repairs'.*'repair'"):
        numeric.event_rate(systems.warm_standby(2, 1, 0, 1), "repairs")
    with pytest.raises(TypeError, match="System, not 'pumps'"):
        numeric.mttf("pumps")
