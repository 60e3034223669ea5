"""The simulated route at its limits: certain answers, refusals, executors and progress."""

import math
import multiprocessing
import tracemalloc
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import sympy
from scipy import stats

from relnb import Estimate, Event, Fixed, RouteError, System, simulated, systems
from relnb.simulated import _study

PAIR = systems.warm_standby(2, 1, 0.5, 2)
RARE = systems.warm_standby(6, 1e-6, 0, 1)


@pytest.mark.parametrize(
    "system",
    [
        systems.warm_standby(2, 0, 0, 1),
        System(0, lambda state: [Event("flip", 1, 1 - state)], lambda state: True),
        systems.warm_standby(2, Fixed(10), 0, Fixed(1)),
        systems.warm_standby(2, stats.uniform(5, 5), 0, Fixed(1)),
    ],
)
def test_a_system_that_cannot_fail(system):
    options = {"runs": 1000, "seed": 1}
    assert simulated.mttf(system, **options) == Estimate(math.inf, 0)
    assert simulated.reliability(system, 30, **options) == Estimate(1, 0)
    assert simulated.steady_availability(system, **options) == Estimate(1, 0)
    assert simulated.failure_frequency(system, **options) == Estimate(0, 0)


def test_a_system_that_may_never_fail():
    clocks = [Event("fail", 1, "down"), Event("retire", 1, "safe")]
    system = System("new", lambda state: clocks * (state == "new"), lambda state: state != "down")
    assert simulated.mttf(system).value == math.inf
    chance = simulated.reliability(system, math.inf, seed=1)
    assert abs(chance.value - 0.5) < 4.5 * chance.stderr < 0.01


def test_a_system_that_is_never_repaired():
    system = systems.warm_standby(3, 1e-6, 0, 0)
    assert simulated.steady_availability(system) == Estimate(0, 0)
    assert simulated.failure_frequency(system) == Estimate(0, 0)
    assert simulated.event_rate(system, "repair") == Estimate(0, 0)
    assert simulated.state_probabilities(system)[3] == Estimate(1, 0)


def test_a_system_that_starts_down():
    system = System("down", lambda s: [Event("fix", 1, "up")] * (s == "down"), lambda s: s == "up")
    assert simulated.mttf(system) == simulated.reliability(system, 1) == Estimate(0, 0)
    assert simulated.steady_availability(system) == Estimate(1, 0)


def test_only_a_certain_value_has_no_error():
    late = systems.warm_standby(1, stats.uniform(5, 5), 0, 1)
    assert simulated.unreliability(late, [0, 4, 5]) == Estimate([0] * 3, [0] * 3)
    early = simulated.unavailability(PAIR, [1e-6, 1], runs=1000, seed=1)
    assert early.value[0] == 0 < early.stderr[0]


@pytest.mark.parametrize(
    ("measure", "arguments"), [("availability", (1e7,)), ("state_probabilities", ())]
)
def test_a_failure_too_rare_to_reach_is_refused(measure, arguments):
    with pytest.raises(RouteError, match=r"too rare.*relnb\.numeric"):
        getattr(simulated, measure)(RARE, *arguments, runs=10_000, seed=1)


def test_a_common_event_of_a_safe_system_is_served():
    estimate = simulated.event_rate(RARE, "repair", seed=1)
    assert abs(estimate.value - 1e-6) < 4.5 * estimate.stderr < 2e-8


def test_endless_work_is_refused(monkeypatch):
    monkeypatch.setattr(_study, "PILOT_STEPS", 1000)  # give up sooner
    with pytest.raises(RouteError, match="t = 1e"):
        simulated.availability(PAIR, 1e12, runs=10)
    with pytest.raises(RouteError, match="lower runs"):
        simulated.mttf(PAIR, runs=1e12)


def test_a_mean_without_a_variance_is_refused():
    system = systems.warm_standby(1, stats.pareto(1.5), 0, 1)
    for measure in (simulated.mttf, simulated.steady_availability):
        with pytest.raises(RouteError, match="'online failure'.*infinite variance"):
            measure(system)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 1}, "runs .* not 1"),
        ({"runs": 2.5}, "runs .* not 2.5"),
        ({"seed": -1}, "seed .* not -1"),
        ({"seed": "a"}, "seed .* not 'a'"),
        ({"executor": 4}, "executor .* not 4"),
        ({"executor": ThreadPoolExecutor}, "executor .* not <class"),
        ({"progress": "no"}, "progress .* not 'no'"),
        ({"t": [1, -2]}, r"t\[1\] is -2"),
        ({"t": math.nan}, "t is nan"),
        ({"system": 3}, "System, not 3"),
        ({"system": systems.warm_standby(2, sympy.Symbol("a"), 0, 1)}, "no value for a"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulated.availability(**{"system": PAIR, "t": 1} | options)


def test_an_unknown_event_is_named():
    with pytest.raises(ValueError, match="no event 'repairs'"):
        simulated.event_rate(PAIR, "repairs")


def test_a_seed_fixes_the_result_however_the_work_is_split():
    system = systems.warm_standby(2, stats.weibull_min(1.5), 0.5, Fixed(0.7))

    def results(seed=1, executor=None):
        options = {"runs": 60_000, "seed": seed, "executor": executor}
        return [
            simulated.availability(system, [1, 2], **options),
            simulated.mttf(system, **options),
            simulated.state_probabilities(system, **options),
        ]

    alone = results()
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, spawn)):
        with executor:
            assert results(executor=executor) == alone
    assert all(a != b for a, b in zip(alone, results(seed=2), strict=True))
    assert simulated.mttf(PAIR, runs=1000) != simulated.mttf(PAIR, runs=1000)


def test_pending_tasks_are_bounded(monkeypatch):
    monkeypatch.setattr(_study, "BATCH", 20)
    counts = [0]

    class Counted(Future):
        def result(self):
            counts.append(counts[-1] - 1)
            return super().result()

    class Counting(Executor):
        def submit(self, function, *arguments):
            counts.append(counts[-1] + 1)
            future = Counted()
            future.set_result(function(*arguments))
            return future

    simulated.availability(PAIR, 1, runs=4000, seed=1, executor=Counting())
    assert len(counts) > 4 * max(counts) == 4 * _study.PENDING


def test_memory_does_not_grow_with_the_runs():
    def peak(runs):
        tracemalloc.start()
        simulated.mttf(systems.warm_standby(1, 1, 0, 1), runs=runs, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2_000_000) < 1.2 * peak(200_000)


@pytest.mark.parametrize(
    ("delay", "progress", "disable", "shown"),
    [(0, True, "", True), (1e6, True, "", False), (0, False, "", False), (0, True, "1", False)],
)
def test_progress(monkeypatch, capsys, delay, progress, disable, shown):
    monkeypatch.setattr(_study, "DELAY", delay)
    monkeypatch.setenv("TQDM_DISABLE", disable)
    simulated.mttf(PAIR, runs=1000, seed=1, progress=progress)
    out, err = capsys.readouterr()
    assert not out
    assert "simulating" in err if shown else not err


def test_a_life_that_chance_cannot_change_has_no_error():
    def events(state):
        yield Event("deadline", Fixed(0.6), "down")
        yield Event("flip", 1.3, not state)

    system = System(True, events, lambda state: state != "down")
    estimate = simulated.mttf(system, runs=40_000, seed=1)
    assert estimate.value == pytest.approx(0.6, rel=1e-13)
    assert estimate.stderr == 0
