"""Rare failures: error bars when few are seen, importance sampling, and what it refuses.

`python3 run.py bench coverage` runs the whole study, of which this is a quick part.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from test_simulated import assert_agrees, table

from benchmarks import rare
from relnb import Estimate, Event, Fixed, RouteError, System, numeric, simulated, systems
from relnb.blocks import parallel, unit
from relnb.simulated import _guide, _study

LOGNORMAL = rare.LOGNORMAL
OPTIONS = {"runs": 10_000, "seed": 1}


@pytest.fixture(autouse=True)
def give_up_sooner(monkeypatch):
    monkeypatch.setattr(_study, "PILOT_STEPS", 2000)


def assert_all_agree(system, precision=0.02):
    for name, arguments in rare.MEASURES.items():
        estimate = getattr(simulated, name)(system, *arguments, **OPTIONS)
        assert estimate.method == "importance sampling"
        assert_agrees(estimate, getattr(numeric, name)(system, *arguments), precision)


def assert_right_width(system, seeds):
    """Errors over standard errors have mean 0 and deviation 1, within three of their own errors."""
    estimates = [simulated.mttf(system, runs=10_000, seed=seed) for seed in range(seeds)]
    truth = numeric.mttf(system)
    scores = np.array([(e.value - truth) / e.stderr for e in estimates])
    assert abs(scores.mean()) < 3 / seeds**0.5
    assert abs(scores.std(ddof=1) - 1) < 3 / (2 * seeds) ** 0.5


def flickering(rate):
    """Three units, whose load changes at this rate while a repair goes on."""

    def events(state):
        heavy, failed = state
        if failed < 3:
            yield Event("failure", 1e-4 * (1 + heavy), (heavy, failed + 1))
        if failed:
            yield Event("repair", Fixed(1), (heavy, failed - 1))
            yield Event("flicker", rate, (not heavy, failed))

    return System((False, 0), events, lambda state: state[1] < 3)


def unlike(rates, repairs, fatal):
    """Units with one repairer, who takes them in the order of their failures."""

    def events(queue):
        for k, rate in enumerate(rates):
            if k not in queue and len(queue) < fatal:
                yield Event(f"failure {k}", rate, (*queue, k))
        if queue:
            yield Event(f"repair {queue[0]}", repairs[queue[0]], queue[1:])

    return System((), events, lambda queue: len(queue) < fatal)


def seldom_long(chance, length):
    usual, long = stats.Uniform(a=0.5, b=1.5), stats.Uniform(a=length, b=2 * length)
    return stats.Mixture([usual, long], weights=[1 - chance, chance])


def weather(storms, calms, harsh_rate):
    """Three units that fail faster during a storm."""

    def events(state):
        harsh, failed = state
        if failed < 3:
            yield Event("failure", harsh_rate if harsh else 1e-4, (harsh, failed + 1))
        if failed:
            yield Event("repair", LOGNORMAL, (harsh, failed - 1))
        yield Event("change", calms if harsh else storms, (not harsh, failed))

    return System((False, 0), events, lambda state: state[1] < 3)


def test_the_seed_that_sees_few_failures():
    estimate = simulated.unreliability(systems.warm_standby(1, 1.1e-4, 0, 1), 1, seed=109)
    assert_agrees(estimate, -math.expm1(-1.1e-4))


@pytest.mark.parametrize("expected", [3, 11, 40])
def test_intervals_from_few_failures_keep_their_level_and_range(expected):
    system, truth = systems.warm_standby(1, expected / 2000, 0, 0), -math.expm1(-expected / 2000)
    held = []
    for seed in range(200):
        try:
            low, high = simulated.unavailability(system, 1, runs=2000, seed=seed).interval()
        except RouteError:  # no failure was seen
            continue
        assert 0 <= low < high <= 1
        held.append(low <= truth <= high)
    assert len(held) > 175
    assert np.mean(held) >= 0.93


@pytest.mark.parametrize("family", rare.FAMILIES)
@pytest.mark.parametrize(("units", "ratio"), [(2, 1e-3), (6, 1e-6)])
def test_standby_systems(family, units, ratio):
    assert_all_agree(rare.FAMILIES[family](units, ratio))


@pytest.mark.parametrize("family", ["Common shock", "Imperfect coverage"])
def test_bars_have_the_right_width_with_unlike_paths(family):
    assert_right_width(rare.FAMILIES[family](3, 1e-4), 50)


HARD = {
    "unlike units": unlike(
        [1e-2, 1e-4, 1e-6, 1e-8],
        [Fixed(0.1), LOGNORMAL, stats.weibull_min(0.7, scale=30), stats.gamma(2, scale=500)],
        fatal=3,
    ),
    "long stays that plain runs miss": unlike([0.1, 1e-4, 1e-7, 1e-9], [100, 1, 0.01, 1e-4], 3),
    "a rare stay that fills half of the time": table(
        {
            0: [("failure", 1e-3, 1), ("store", 1e-9, "stored")],
            "stored": [("return", 1e-9, 0)],
            1: [("repair", LOGNORMAL, 0), ("failure", 1e-4, "down")],
            "down": [("repair", LOGNORMAL, 1)],
        }
    ),
    "a heavy tail": systems.warm_standby(4, 1e-6, 0, stats.lognorm(2)),
    "storms": weather(1e-7, 1e-3, 1e-2),
    "proof tests": table(
        {
            0: [("failure", 1e-7, 1), ("test", Fixed(300), 0)],
            1: [("failure", 1e-7, "down"), ("test", Fixed(300), 0)],
            "down": [("test", Fixed(300), 0)],
        }
    ),
    "a start that does not recur": table(
        {
            "new": [("install", 1, 0), ("dud", 1e-7, "down")],
            0: [("failure", 1e-5, 1)],
            1: [("repair", LOGNORMAL, 0), ("failure", 1e-5, "down")],
            "down": [("repair", LOGNORMAL, 1)],
        }
    ),
    "a reset that beats the repair": table(
        {
            0: [("failure", 1e-4, 1)],
            1: [("repair", Fixed(1), 0), ("failure", 1e-3, "down")],
            "down": [("repair", Fixed(1), 1), ("reset", 4, 0)],
        }
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_other_shapes_of_system(name):
    assert_all_agree(HARD[name])


@pytest.mark.parametrize("repair", [LOGNORMAL, Fixed(1), stats.weibull_min(0.5, scale=0.5)])
def test_repairs_that_overlap(repair):
    """Each unit has its own crew, so only the repair's mean of 1 matters in the long run."""
    system = parallel(*(unit(name, 1e-4, repair) for name in "abc"))
    truth = (1e-4 / (1 + 1e-4)) ** 3
    assert_agrees(simulated.steady_unavailability(system, **OPTIONS), truth)
    assert_agrees(simulated.failure_frequency(system, **OPTIONS), 3 * truth)


def test_unreliability_from_a_part_of_a_repair_to_beyond_the_mttf():
    system = rare.standby(LOGNORMAL, 3, 1e-4)
    times = np.array([0, 0.1, 30, 1e6, 2 * numeric.mttf(system)])
    estimate = simulated.unreliability(system, times, **OPTIONS)
    truth = numeric.unreliability(system, times)
    assert np.all(abs(estimate.value - truth) <= 4.5 * estimate.stderr)
    assert np.all(estimate.stderr <= 0.02 * truth)


def test_which_rare_failure_comes_first():
    rules = {
        0: [("failure", 1e-4, 1), ("flood", 3e-9, "flooded")],
        1: [("repair", LOGNORMAL, 0), ("failure", 1e-4, "down")],
    }
    system = table(rules, down=["down", "flooded"])
    estimates = simulated.first_failure(system, **OPTIONS)
    for state, truth in numeric.first_failure(system).items():
        assert_agrees(estimates[state], truth, precision=0.05)


@pytest.mark.parametrize("amount", [1e12, -1e12])
def test_a_rare_event_that_outweighs_the_common_ones(amount):
    rules = {"up": [("life", 1, "down"), ("blast", 1e-9, "down")], "down": [("repair", 1, "up")]}
    system, events = table(rules), {"repair": 1, "blast": amount}
    estimate = simulated.mean_reward(system, events=events, **OPTIONS)
    assert abs(estimate.value - numeric.mean_reward(system, events=events)) < 4.5 * estimate.stderr
    assert amount < 0 or estimate.stderr < 0.02 * estimate.value


@pytest.mark.parametrize(
    ("measure", "life", "repair"),
    [
        (simulated.mttf, seldom_long(1e-7, 1e7), 1),
        (simulated.mttf, stats.lognorm(4), 1),
        (simulated.steady_availability, 0.1, seldom_long(1e-7, 1e7)),
        (simulated.failure_frequency, 0.1, seldom_long(1e-7, 1e7)),
    ],
)
def test_durations_too_rare_to_draw_are_refused(measure, life, repair):
    with pytest.raises(RouteError, match="longest durations are too rare"):
        measure(systems.warm_standby(1, life, 0, repair), **OPTIONS)


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (systems.warm_standby(3, stats.weibull_min(2, scale=1e3), 0, 1), "cannot hasten"),
        (weather(1e-12, 1e-9, 1e-3), "importance sampling|too rare"),
    ],
)
@pytest.mark.parametrize("name", ["mttf", "steady_unavailability"])
def test_what_cannot_be_steered_is_refused(system, reason, name):
    with pytest.raises(RouteError, match=rf"({reason}).*relnb\.numeric"):
        getattr(simulated, name)(system, **OPTIONS)


def test_bars_have_the_right_width_with_a_quick_loop_during_repair():
    assert_right_width(flickering(10), 18)


def test_a_loop_too_quick_to_steer_through_is_refused():
    with pytest.raises(RouteError, match=r"importance sampling.* \d00 events"):
        simulated.steady_unavailability(flickering(100), **OPTIONS)


def test_uneven_weights_are_refused(monkeypatch):
    monkeypatch.setattr(_guide, "PULL", 40)  # a poor forecast, which crowds failures together
    with pytest.raises(RouteError, match="a few runs outweigh the rest"):
        simulated.mttf(rare.standby(Fixed(1), 6, 1e-6), **OPTIONS)


def test_an_executor_changes_nothing(monkeypatch):
    monkeypatch.setattr(_study, "BATCH", 4000)
    system = rare.shocked(3, 1e-4)
    with ThreadPoolExecutor(2) as pool:
        for name, arguments in rare.MEASURES.items():
            measure = getattr(simulated, name)
            shared = measure(system, *arguments, **OPTIONS, executor=pool)
            assert shared == measure(system, *arguments, **OPTIONS)


def test_only_the_repr_names_the_method():
    estimate = Estimate(5211.0, 10.0, method="importance sampling")
    assert f"{estimate}" == "5211 ± 10"
    assert repr(estimate) == "5211 ± 10 by importance sampling"


def test_an_estimate_is_scaled_and_shifted_with_its_method_and_range():
    chance = Estimate(0.001, 0.002, method="importance sampling", bounds=(0, 1))
    cost = 50 - np.float64(1000) * chance / 2
    assert (cost.value, cost.stderr, cost.method) == (49.5, 1, chance.method)
    assert cost.interval() == pytest.approx((49.5 - 1.959964, 50))
    assert 2 * Estimate(np.array([1, 2]), np.array([3, 4])) + 1 == Estimate([3, 5], [6, 8])
    for other in (chance, "2", math.nan):
        with pytest.raises(TypeError, match="finite number"):
            chance + other
