"""The simulated route against known answers: measures, the clock rule and error bars."""

import math

import numpy as np
import pytest
from scipy import stats

from relnb import Estimate, Event, Fixed, RouteError, System, numeric, simulated, systems

TRIPLE = systems.warm_standby(3, 3, 4, 4)


def table(rules, down=("down",)):
    """A system from {state: [(name, law, target), ...]}, which starts in the first state."""
    return System(
        next(iter(rules)),
        lambda state: [Event(*event) for event in rules.get(state, ())],
        lambda state: state not in down,
    )


def in_parallel(*units):
    """Independent units, each a (life, repair). The system is down while all of them are."""

    def events(state):
        for i, (life, repair) in enumerate(units):
            after = (*state[:i], 1 - state[i], *state[i + 1 :])
            yield (
                Event(f"repair {i}", repair, after) if state[i] else Event(f"life {i}", life, after)
            )

    return System((0,) * len(units), events, lambda state: not all(state))


def gamma(shape, mean):
    return stats.gamma(shape, scale=mean / shape)


def assert_agrees(estimate, truth, precision=0.02):
    assert np.all(abs(estimate.value - truth) <= 4.5 * estimate.stderr + 1e-12), (estimate, truth)
    assert np.all(estimate.stderr <= precision * np.max(truth)), estimate


@pytest.mark.parametrize(
    "system", [TRIPLE, systems.series_parallel((0.3, 0.5, 0.7), (2, 1.1, 1.7), preparation=3)]
)
def test_every_measure_agrees_with_the_numeric_route(system):
    times = [0, 0.3, 1, 2.5, math.inf]
    event = "repair" if system is TRIPLE else "preparation"
    calls = dict.fromkeys(["reliability", "unreliability", "availability"], (times,))
    calls |= dict.fromkeys(["mttf", "steady_availability", "steady_unavailability"], ())
    calls |= {"failure_frequency": (), "event_rate": (event,)}
    for name, arguments in calls.items():
        estimate = getattr(simulated, name)(system, *arguments, runs=40_000, seed=1)
        assert_agrees(estimate, getattr(numeric, name)(system, *arguments))
    estimates = simulated.state_probabilities(system, times, runs=40_000, seed=1)
    assert tuple(estimates) == system.states
    for state, truth in numeric.state_probabilities(system, times).items():
        assert_agrees(estimates[state], truth, precision=0.2)


def test_times_keep_their_shape_and_order():
    times = np.array([[2.0, 0.0], [0.5, 2.0]])
    estimate = simulated.availability(TRIPLE, times, runs=20_000, seed=1)
    assert_agrees(estimate, numeric.availability(TRIPLE, times))
    assert estimate.stderr[0, 1] == 0
    assert type(simulated.availability(TRIPLE, 1, runs=100, seed=1).value) is float
    assert simulated.availability(TRIPLE, [], seed=1).value.shape == (0,)


@pytest.mark.parametrize(
    "system",
    [
        systems.vacation_standby(3, stats.weibull_min(2, scale=5), 0.05, (0.3, 0.4, 0.5), 0.5),
        systems.imperfect_switch(0.1, 0.02, 0.05, Fixed(2), stats.lognorm(1), stats.gamma(2)),
    ],
)
def test_other_laws_agree_with_the_numeric_route(system):
    for name in ("mttf", "steady_unavailability"):
        estimate = getattr(simulated, name)(system, runs=40_000, seed=1)
        assert_agrees(estimate, getattr(numeric, name)(system))


@pytest.mark.parametrize("grid", [np.linspace(0, 3, 301), np.geomspace(1e-4, 5, 200)])
def test_fine_grids(grid):
    fine = simulated.availability(TRIPLE, grid, runs=5000, seed=1)
    assert_agrees(fine, numeric.availability(TRIPLE, grid))


def test_a_clock_keeps_running_across_other_events():
    def events(state):  # the law is a new object at each call
        if state != "down":
            yield Event("life", stats.weibull_min(1.5, scale=2), "down")
            yield Event("flip", 3, 1 - state)

    estimate = simulated.reliability(System(0, events, lambda s: s != "down"), [1, 2], seed=1)
    assert_agrees(estimate, stats.weibull_min(1.5, scale=2).sf([1, 2]))


@pytest.mark.parametrize("other", [("other life", Fixed(1)), ("life", Fixed(1.0001))])
def test_a_clock_restarts_under_another_name_or_law(other):
    system = table(
        {
            "a": [("life", Fixed(1), "down"), ("flip", 1, "b")],
            "b": [(*other, "down"), ("flip", 1, "a")],
        }
    )
    assert_agrees(simulated.mttf(system, seed=1), math.e - 1)


def test_a_dropped_clock_starts_afresh():
    system = table({"a": [("life", Fixed(1), "down"), ("rest", 1, "b")], "b": [("wake", 2, "a")]})
    assert_agrees(simulated.mttf(system, seed=1), 1.5 * (math.e - 1))


def test_an_event_that_changes_nothing_restarts_only_its_own_clock():
    system = table(
        {"up": [("check", Fixed(0.3), "up"), ("life", gamma(2, 1), "down")]}
        | {"down": [("repair", 1, "up")]}
    )
    assert_agrees(simulated.mttf(system, seed=1), 1)
    checks = gamma(2, 1).sf(0.3 * np.arange(1, 100)).sum()
    assert_agrees(simulated.event_rate(system, "check", seed=1), checks / 2)


def test_many_laws_can_share_a_slot():
    stages = {k: [("stage", gamma(2, k + 1), k + 1)] for k in range(12)}
    assert_agrees(simulated.mttf(table(stages, down=[12]), runs=5000, seed=1), 78)


@pytest.mark.parametrize(("step", "count"), [(0.1, 3), (0.7, 3), (0.1, 100), (1 / 3, 3), (1e-9, 7)])
@pytest.mark.parametrize("deadline_first", [True, False])
@pytest.mark.parametrize("noisy", [True, False])
def test_the_first_listed_wins_a_tie(step, count, deadline_first, noisy):
    whole = float(f"{step * count:.12g}")
    rules = {"wait": [("begin", 1 / whole if noisy else Fixed(whole), 0)]}
    for k in range(count):
        pair = [("deadline", Fixed(whole), "down"), ("step", Fixed(step), k + 1)]
        rules[k] = (pair if deadline_first else pair[::-1]) + noisy * [("noise", 3 / whole, k)]
    loser = count if deadline_first else "down"  # marked up, so that its absence is no refusal
    system = table(rules, down={"down", count} - {loser})
    assert simulated.unreliability(system, 50 * whole, runs=300, seed=1).value == 1


def test_a_discrete_law_ties_with_a_fixed_one():
    clocks = [("a", stats.randint(1, 4), "down"), ("b", Fixed(2), "safe")]
    assert_agrees(simulated.unreliability(table({0: clocks}), 5, seed=1), 2 / 3)
    assert_agrees(simulated.unreliability(table({0: clocks[::-1]}), 5, seed=1), 1 / 3)


def test_an_event_due_at_t_has_happened():
    system = table({k: [("step", Fixed(0.1), k + 1)] for k in range(3)}, down=[3])
    assert simulated.availability(system, [0.29, 0.3]) == Estimate([1, 0], [0, 0])


def test_fixed_clocks_alone_give_exact_long_run_values(monkeypatch):
    monkeypatch.setattr("relnb.simulated._study.PILOT_STEPS", 1000)  # give up sooner
    system = in_parallel((Fixed(0.2), Fixed(0.1)), (Fixed(0.3), Fixed(0.2)))
    for estimate, truth in [
        (simulated.steady_unavailability(system), 2 / 15),
        (simulated.event_rate(system, "repair 1"), 2),
        (simulated.mttf(systems.warm_standby(2, Fixed(1), 0, Fixed(3))), 2),
    ]:
        assert_agrees(estimate, truth, precision=0)
    with pytest.raises(RouteError, match="do not repeat"):
        simulated.steady_availability(in_parallel((Fixed(1), Fixed(1)), (Fixed(math.pi), Fixed(1))))


def test_a_start_that_does_not_recur_is_forgotten():
    cycle = {"up": [("life", Fixed(3), "down")], "down": [("repair", Fixed(1), "up")]}
    system = table({"new": [("install", 1e-6, "up")]} | cycle)
    assert_agrees(simulated.steady_availability(system, runs=1000, seed=1), 0.75, precision=0)
    assert simulated.state_probabilities(system, runs=1000, seed=1)["new"] == Estimate(0, 0)


FORK = table(
    {
        "new": [("good", 1, "a"), ("poor", 2, "b"), ("lost", 1, "scrap")],
        "a": [("life", 1, "a down")],
        "a down": [("repair", gamma(2, 1 / 9), "a")],
        "b": [("life", 1, "b down")],
        "b down": [("repair", 1, "b")],
    },
    down=["a down", "b down", "scrap"],
)
AGING = in_parallel((gamma(3, 2), gamma(2, 1)), (stats.uniform(1, 4), gamma(0.5, 2)))


def test_several_closed_classes_are_weighted_by_their_chances():
    assert_agrees(simulated.steady_availability(FORK, seed=1), 0.9 / 4 + 0.5 / 2)
    assert_agrees(simulated.failure_frequency(FORK, seed=1), 0.9 / 4 + 0.5 / 2)
    assert_agrees(simulated.state_probabilities(FORK, seed=1)["scrap"], 1 / 4)


def test_clocks_that_never_start_together():
    assert_agrees(simulated.steady_unavailability(AGING, runs=40_000, seed=1), 1 / 3 * 2 / 5)
    assert_agrees(simulated.failure_frequency(AGING, runs=40_000, seed=1), 1 / 5)


@pytest.mark.parametrize(
    "units",
    [
        [(gamma(200, 2), gamma(200, 1))] * 2,
        [(Fixed(2), Fixed(1)), (gamma(2, 2), gamma(3, 1))],
        [(gamma(2, 2), gamma(2, 1)), (gamma(2, 40), gamma(2, 20))],
    ],
    ids=["nearly in step", "periodic", "one slow unit"],
)
def test_the_phases_at_the_start_are_forgotten(units):
    assert_agrees(simulated.steady_unavailability(in_parallel(*units), runs=12_000, seed=1), 1 / 9)


def two_modes(switch):
    """Availability is 0.99 in one mode, and 0.5 in another that lasts twice as long."""

    def events(state):
        harsh, down = state
        yield Event("flip", (1 if harsh else 99) if down else 1, (harsh, not down))
        yield Event("switch", switch / 2 if harsh else switch, (not harsh, down))

    return System((False, False), events, lambda state: not state[1])


def test_a_slow_mode_is_right_or_refused():
    system = two_modes(1e-2)
    assert_agrees(
        simulated.steady_availability(system, seed=1), numeric.steady_availability(system)
    )
    for switch in (1e-3, 1e-7):
        with pytest.raises(RouteError, match="numeric"):
            simulated.steady_availability(two_modes(switch), runs=2000, seed=1)


def test_a_rare_long_stay_is_right_or_refused():
    rules = {"up": [("life", 1, "down"), ("store", 1e-9, "shelf")], "down": [("repair", 1, "up")]}
    system = table(rules | {"shelf": [("fetch", 1e-9, "up")]})
    assert_agrees(simulated.steady_availability(system, seed=1), 2 / 3)
    for measure in (simulated.mttf, simulated.state_probabilities):
        with pytest.raises(RouteError, match="'shelf' is too rare"):
            measure(system, seed=1)


@pytest.mark.parametrize(
    ("measure", "system", "arguments", "runs", "truth"),
    [
        ("availability", TRIPLE, (0.4,), 1000, None),
        ("mttf", systems.warm_standby(2, 1, 0, 0.5), (), 1000, None),
        ("failure_frequency", systems.warm_standby(2, 1, 0.5, Fixed(1)), (), 1000, None),
        ("steady_availability", FORK, (), 1000, 0.475),
    ],
)
def test_95_percent_bars_cover_95_percent(measure, system, arguments, runs, truth):
    truth = truth or getattr(numeric, measure)(system, *arguments)
    estimates = [
        getattr(simulated, measure)(system, *arguments, runs=runs, seed=seed) for seed in range(200)
    ]
    covered = [low <= truth <= high for low, high in map(Estimate.interval, estimates)]
    assert 0.9 <= np.mean(covered) <= 0.99
    assert 0.85 < np.std([(e.value - truth) / e.stderr for e in estimates]) < 1.15


def test_bars_without_regeneration_have_the_right_width():
    estimates = [simulated.steady_unavailability(AGING, runs=100, seed=seed) for seed in range(40)]
    scores = np.array([(e.value - 2 / 15) / e.stderr for e in estimates])
    assert abs(scores.mean()) < 0.5
    assert 0.67 < scores.std() < 1.33
