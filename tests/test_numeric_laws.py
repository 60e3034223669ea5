"""The numeric route with laws that are not exponential."""

import math

import numpy as np
import pytest
from scipy import stats

from relnb import Event, Fixed, RouteError, System, numeric, simulated, systems


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def gamma(shape, scale):
    return stats.gamma(shape, scale=scale)


def lognormal(shape, scale):
    return stats.lognorm(shape, scale=scale)


def close(expected, rel=1e-7):
    return pytest.approx(expected, rel=rel, abs=0)


def near(expected):
    return pytest.approx(expected, abs=1e-5)


def unit(life, repair):
    return systems.warm_standby(1, life, 0, repair)


def staged(system):
    """The Markov system that passes through the stages of each Erlang law, by the clock rule."""

    def erlang(state):
        laws = [(e.name, e.law) for e in system.events(state) if hasattr(e.law, "dist")]
        return [(name, law.args[0], law.kwds["scale"]) for name, law in laws]

    def events(pair):
        state, stage = pair
        for event in system.events(state):
            if not hasattr(event.law, "dist"):
                kept = erlang(state) == erlang(event.target)
                yield Event(event.name, event.law, (event.target, stage if kept else 1))
            elif stage < event.law.args[0]:
                yield Event("stage", 1 / event.law.kwds["scale"], (state, stage + 1))
            else:
                yield Event(event.name, 1 / event.law.kwds["scale"], (event.target, 1))

    return System((system.start, 1), events, lambda pair: system.up(pair[0]))


def awkward(state):
    """Self-loops of both kinds, one name with two laws, a dropped clock and two closed classes."""
    return {
        0: [Event("a", gamma(2, 1), 1), Event("loop", 1, 0), Event("b", 0.3, 4)],
        1: [Event("a", gamma(3, 0.5), 1), Event("loop", 2, 1), Event("b", 0.7, 2)],
        2: [Event("a", gamma(3, 0.5), 3), Event("b", 0.4, 1), Event("c", 0.2, 3)],
        3: [Event("a", gamma(2, 0.2), 2), Event("b", 0.9, 1)],
        4: [Event("a", gamma(2, 1), 5), Event("b", 0.6, 0)],
        5: [Event("c", 1, 6)],
        6: [Event("a", gamma(2, 1), 5)],
    }[state]


ERLANG = {
    "vacation": systems.vacation_standby(3, gamma(3, 3), 0.02, (0.2, 0.3, 0.4), 0.5),
    "switch, life": systems.imperfect_switch(gamma(2, 5), 0.02, 0.05, 0.5, 1, 2),
    "switch, jobs": systems.imperfect_switch(0.1, 0.02, 0.05, *(gamma(k, 0.4) for k in (4, 3, 2))),
    "rare": systems.warm_standby(8, 1e-6, 1e-7, gamma(3, 0.3)),
    "stiff": systems.warm_standby(3, gamma(2, 1e5), 1e-6, 1),
    "long": systems.warm_standby(31, 0.2, 0, gamma(2, 0.5)),
    "awkward": System(0, awkward, lambda state: state not in (3, 6)),
}
VACATION = systems.vacation_standby(3, weibull(2, 10), 0.02, (0.2, 0.3, 0.4), 0.5)
JOBS = weibull(2, 2), lognormal(0.5, 1), gamma(2, 0.25)


@pytest.mark.parametrize(
    ("system", "mttf", "availability"),
    [
        (VACATION, 51.33199327, 0.9212825479),
        (
            systems.imperfect_switch(weibull(2, 10), 0.02, 0.05, 0.5, 1, 2),
            64.26709601,
            0.9698782623,
        ),
        (systems.imperfect_switch(0.1, 0.02, 0.05, *JOBS), 49.11206057, 0.9722361539),
        (systems.imperfect_switch(0.1, 0.02, 0.05, 0.5, 1, 2), 49.03460090, 0.9544486566),
    ],
)
def test_reference_values(system, mttf, availability):
    assert numeric.mttf(system) == close(mttf, 1e-9)
    assert numeric.steady_availability(system) == close(availability, 1e-9)


@pytest.mark.parametrize("name", ERLANG)
def test_erlang_laws_against_their_stages(name):
    system, stages = ERLANG[name], staged(ERLANG[name])
    for measure in (numeric.mttf, numeric.steady_unavailability, numeric.failure_frequency):
        assert measure(system) == close(measure(stages))
    for event in {event.name for state in system.states for event in system.events(state)}:
        assert numeric.event_rate(system, event) == close(numeric.event_rate(stages, event))
    times = [0.01, 1, 3, 30, 1e5, numeric.mttf(stages), math.inf]
    assert numeric.reliability(system, times) == near(numeric.reliability(stages, times))
    by_stage = numeric.state_probabilities(stages, times)
    for state, chances in numeric.state_probabilities(system, times).items():
        exact = sum(value for (key, _), value in by_stage.items() if key == state)
        assert chances == near(exact)
        assert chances[-1] == close(exact[-1])


@pytest.mark.parametrize(
    ("repair", "transform"),
    [
        (Fixed(2), math.exp(-0.2)),
        (stats.uniform(1, 3), (math.exp(-0.1) - math.exp(-0.4)) / 0.3),
        (gamma(0.05, 30), 4**-0.05),
        (lognormal(1e-9, 2), math.exp(-0.2)),
        (stats.levy(), math.exp(-math.sqrt(0.2))),  # its mean is infinite
    ],
)
def test_classical_mttf_of_a_cold_standby_pair(repair, transform):
    pair = systems.warm_standby(2, 0.1, 0, repair)
    assert numeric.mttf(pair) == close(10 + 10 / (1 - transform))


@pytest.mark.parametrize(
    "life",
    [
        *(weibull(shape, 2) for shape in (0.1, 2, 200)),
        *(gamma(shape, 1) for shape in (1e-4, 0.3)),
        *(lognormal(shape, 2.1) for shape in (1e-12, 0.01, 5)),
        weibull(2, 1e9),
        weibull(2, 1e-9),
        stats.uniform(1, 2),
        stats.triang(0.3),
        stats.expon(2),
        stats.pareto(1.1),
        stats.invgauss(1),
    ],
    ids=lambda law: f"{law.dist.name}{law.args}",
)
def test_one_unit_follows_its_law(life):
    system, times = unit(life, 1), np.array([0.25, 0.3, 1, 2, 3, 5])
    assert numeric.mttf(system) == close(life.mean())
    assert numeric.steady_unavailability(system) == close(1 / (1 + life.mean()))
    assert numeric.reliability(system, times) == near(life.sf(times))


def test_times_at_and_beside_the_corners_of_a_uniform_law():
    life, steps = stats.uniform(1, 2), np.geomspace(1e-7, 0.1, 25)
    times = np.concatenate([[1, 3], 1 - steps, 1 + steps, 3 - steps, 3 + steps])
    assert numeric.reliability(unit(life, 1), times) == near(life.sf(times))


@pytest.mark.parametrize(("life", "rate", "latest"), [(1, 1, 10), (1000, 1, 4000), (1, 30, 1000)])
def test_fixed_life_against_the_renewal_sum(life, rate, latest):
    times = np.append(np.linspace(0, latest, 41), life * (2 + np.geomspace(1e-9, 0.1, 20)))
    times = np.append(times, np.random.default_rng(1).uniform(0, latest, 50))
    cycles = np.arange(1, latest // life + 2)[:, None]
    repairs, left = gamma(cycles, 1 / rate), times - cycles * life
    exact = (times < life) + (repairs.cdf(left) - repairs.cdf(left - life)).sum(axis=0)
    assert numeric.availability(unit(Fixed(life), rate), times) == near(exact)


def inspected(interval, rate):
    def events(up):
        return [Event("inspection", Fixed(interval), True), Event("failure", rate * up, False)]

    return System(True, events, bool)


def test_periodic_inspection_keeps_its_sawtooth():
    system = inspected(1, 0.1)
    times = np.append([1, 2, 365], np.random.default_rng(2).uniform(0, 365, 100))
    assert numeric.availability(system, times) == near(np.exp(-0.1 * (times % 1)))
    assert numeric.steady_availability(system) == close(10 * (1 - math.exp(-0.1)))
    assert numeric.event_rate(system, "inspection") == close(1)


def test_narrow_laws_still_beat_after_many_cycles():
    stage, times = 1e-4, 500 + np.linspace(0, 1, 7)  # a cycle is 7,000 and then 3,000 stages
    begun = 10_000 * np.arange(480, 520)[:, None]
    exact = (gamma(begun, stage).cdf(times) - gamma(begun + 7000, stage).cdf(times)).sum(axis=0)
    assert np.ptp(exact) > 0.2
    assert numeric.availability(unit(gamma(7000, stage), gamma(3000, stage)), times) == near(exact)


def test_event_due_at_exactly_t_has_happened():
    times = [0.1, 0.3, 0.35, 0.4, 0.7, 0.8, 40.35, 40.4]
    found = numeric.availability(unit(Fixed(0.3), Fixed(0.1)), times)
    assert found == near([1, 0, 0, 1, 0, 1, 0, 1])


@pytest.mark.parametrize(
    "system",
    [
        VACATION,
        systems.imperfect_switch(Fixed(4), 0.02, 0.05, 0.5, 1, 2),
        systems.imperfect_switch(0.3, 0.1, 0.2, Fixed(math.pi), stats.uniform(1, 2), Fixed(0.5)),
        systems.warm_standby(3, 0.5, 0.1, gamma(0.4, 3), shock=0.05),
    ],
)
def test_against_simulation(system):
    times = [2.5, 4, 9, 20]
    for name, arguments in [
        ("mttf", ()),
        ("steady_unavailability", ()),
        ("failure_frequency", ()),
        ("reliability", (times,)),
        ("availability", (times,)),
    ]:
        estimate = getattr(simulated, name)(system, *arguments, runs=40_000, seed=1)
        gap = np.abs(getattr(numeric, name)(system, *arguments) - estimate.value)
        assert np.all(gap < 4.5 * estimate.stderr + 1e-5), name


def test_limits():
    assert numeric.steady_availability(unit(weibull(2, 1), 0)) == 0
    assert numeric.mttf(inspected(1, 0)) == math.inf
    clocks = {0: [Event("burn-in", Fixed(2), "safe"), Event("failure", 0.5, "down")]}
    lucky = System(0, lambda state: clocks.get(state, []), lambda state: state != "down")
    assert numeric.mttf(lucky) == math.inf
    assert numeric.steady_availability(lucky) == close(math.exp(-1))
    assert numeric.reliability(lucky, [1, 2, 50]) == near(np.exp([-0.5, -1, -1]))


def test_two_clocks_at_once_are_named():
    pair = systems.warm_standby(2, weibull(2, 10), 0, Fixed(1))
    with pytest.raises(RouteError, match="'online failure'.*'repair'.*state 1.*relnb.simulated"):
        numeric.mttf(pair)


@pytest.mark.parametrize(
    ("system", "t", "reason"),
    [
        (unit(stats.pareto(0.9), 1), math.inf, "infinite mean.*truncate"),
        (unit(stats.poisson(3), 1), 1, "discrete.*relnb.simulated"),
        (unit(lognormal(1e-9, 3), 1), 3, "1e-5.*relnb.simulated"),
        (systems.warm_standby(500, 1, 0, Fixed(1)), 1, "500 states.*relnb.simulated"),
        (inspected(1, 0.1), 1e6, "too often.*relnb.simulated"),
    ],
)
def test_refusals_give_the_reason(system, t, reason):
    with pytest.raises(RouteError, match=reason):
        numeric.availability(system, t)
