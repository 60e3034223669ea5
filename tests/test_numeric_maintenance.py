"""The numeric route with random targets, restarts, clocks that start together, and rewards."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from benchmarks import embedded
from relnb import Event, Fixed, RouteError, System, numeric, simulated, systems
from relnb.blocks import parallel, part

WEAR = stats.weibull_min(2.5, scale=1000)
COSTS = {"wear": 5, "planned": 1}


def close(expected, rel=1e-7):
    return pytest.approx(expected, rel=rel, abs=0)


def rules(start, down=(), **events):
    return System(start, lambda state: events.get(state, []), lambda state: state not in down)


def replaced(life, planned):
    wear = Event("wear", life, "new", restarts=["planned"])
    return rules("new", new=[wear, Event("planned", planned, "new", restarts=["wear"])])


def test_published_age_replacement():
    """From the tests of github.com/MatthewReid854/reliability."""
    cost = numeric.mean_reward(replaced(WEAR, Fixed(493.185)), events=COSTS)
    assert cost == pytest.approx(0.00346204, abs=5e-9)


@pytest.mark.parametrize("age", [1e-3, 500, 1e5])
@pytest.mark.parametrize("life", [WEAR, stats.uniform(100, 900), stats.lognorm(2, scale=50)])
def test_age_replacement_against_renewal_reward(life, age):
    cuts = [x for x in (10, 100, 1000, 4000) if x < age]
    cycle = integrate.quad(life.sf, 0, age, points=cuts or None, epsabs=0, epsrel=1e-10)[0]
    system = replaced(life, Fixed(age))
    assert numeric.event_rate(system, "wear") == close(life.cdf(age) / cycle)
    assert numeric.event_rate(system, "planned") == close(life.sf(age) / cycle)


@pytest.mark.parametrize("ratio", [1, 1e-6])
def test_two_weibull_clocks_of_one_shape_are_one_clock(ratio):
    both = replaced(stats.weibull_min(2), stats.weibull_min(2, scale=ratio**-0.5))
    joint = stats.weibull_min(2, scale=(1 + ratio) ** -0.5)
    one = rules("new", new=[Event("either", joint, "new")])
    times = [0.1, 2, 30, math.inf]
    total = numeric.mean_reward(one, times, events={"either": ratio / (1 + ratio)})
    assert numeric.mean_reward(both, times, events={"planned": 1}) == close(total, 1e-6)


@pytest.mark.parametrize("others", [[], [Event("theft", stats.weibull_min(2, scale=200), "gone")]])
def test_replacement_at_the_median_life(others):
    life = stats.uniform(80, 20)
    events = [Event("wear", life, "worn"), Event("plan", Fixed(90), "off"), *others]
    system = System("new", lambda state: events * (state == "new"), "new".__eq__)
    kept = others[0].law.sf if others else np.ones_like
    expected = integrate.quad(lambda x: life.pdf(x) * kept(x), 80, 90)[0]
    assert numeric.first_failure(system)["worn"] == pytest.approx(expected, rel=1e-7)


def test_reliability_under_age_replacement():
    new = [Event("wear", WEAR, "down"), Event("planned", Fixed(300), "new", restarts=["wear"])]
    system, times = rules("new", ["down"], new=new), np.array([10, 300, 450, 3000, 50_000])
    hazard = times // 300 * 0.3**2.5 + (times % 300 / 1000) ** 2.5
    assert numeric.reliability(system, times) == close(np.exp(-hazard), 1e-12)
    assert numeric.unreliability(system, times) == close(-np.expm1(-hazard), 1e-5)
    assert numeric.mttf(system) == close(integrate.quad(WEAR.sf, 0, 300)[0] / WEAR.cdf(300))


def test_block_replacement_is_refused():
    events = [Event("wear", WEAR, "new"), Event("planned", Fixed(500), "new", restarts=["wear"])]
    with pytest.raises(RouteError, match="start together.*relnb.simulated"):
        numeric.mean_reward(rules("new", new=events), events=COSTS)


def test_a_rate_may_restart_a_clock_without_leaving_the_state():
    timer = [Event("timeout", Fixed(3), "down"), Event("ping", 2, "up", restarts="timeout")]
    assert numeric.mttf(rules("up", ["down"], up=timer)) == close(math.expm1(6) / 2)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_the_first_listed_of_two_fixed_clocks_fires(order):
    events = [Event("late", Fixed(3), "late"), *(Event(name, Fixed(2), name) for name in order)]
    system = rules("up", ["a", "b", "late"], up=events)
    assert numeric.first_failure(system) == {"late": 0, order[0]: 1, order[1]: 0}


@pytest.mark.parametrize("life", [0.5, Fixed(2), stats.gamma(4, scale=0.5)])
def test_a_switch_that_works_nine_times_in_ten(life):
    first = [Event("failure", life, {"spare": 0.9, "stuck": 0.1})]
    system = rules("main", ["stuck", "spent"], main=first, spare=[Event("failure", life, "spent")])
    assert numeric.mttf(system) == close(2 * 1.9)
    assert numeric.first_failure(system) == close({"stuck": 0.1, "spent": 0.9})


def test_first_failure_when_it_is_rare_or_never_comes():
    assert numeric.first_failure(systems.warm_standby(2, 0, 0, 1)) == {}
    assert numeric.first_failure(rules("down", ["down"])) == {"down": 1}
    lucky = rules(
        "new", ["down"], new=[Event("test", Fixed(1), {"safe": 1 - 1e-20, "down": 1e-20})]
    )
    assert numeric.first_failure(lucky) == close({"down": 1e-20})


@pytest.mark.parametrize("rate", [1, 1e-15])
def test_mean_reward_of_one_unit(rate):
    unit, times = systems.warm_standby(1, rate, 0, 3), np.array([0.01, 1, 1e9, math.inf])
    down = rate / (rate + 3) * (1 + np.expm1(-(rate + 3) * times) / ((rate + 3) * times))
    assert numeric.mean_reward(unit, times, states=bool) == close(down, 1e-11)
    profit = numeric.mean_reward(unit, times, states=unit.up, events={"repair": -0.5})
    assert profit == close(1 - down - 0.5 * 3 * down, 1e-11)


def test_an_event_at_exactly_t_is_counted():
    clock = rules("on", on=[Event("tick", Fixed(0.1), "on")])
    times = np.array([0.05, 0.1, 0.3, 0.39])
    assert numeric.mean_reward(clock, times, events={"tick": 1}) * times == close([0, 1, 3, 3])


def test_published_proof_test():
    """IEC 61508-6, annex B: one channel, to the two digits of its tables."""
    channel = rules(
        "up",
        ["hidden", "repair"],
        up=[Event("failure", 5e-7, "hidden"), Event("test", Fixed(8760), "up")],
        hidden=[Event("test", Fixed(8760), "repair")],
        repair=[Event("repair", 1 / 8, "up"), Event("test", Fixed(8760), "repair")],
    )
    means = numeric.mean_reward(channel, [87_600, math.inf], states="up".__ne__)
    assert means.round(4).tolist() == [2.2e-3, 2.2e-3]


def test_published_pair_with_diagnostics_and_common_causes():
    """IEC 61508-6, annex B: one out of two, to the two digits of its tables."""
    unseen, seen = 0.1 * 5e-7, 0.9 * 5e-7

    def events(state):
        sound, hidden = state
        yield Event("test", Fixed(8760), (sound, 0))
        if sound:
            yield Event("one unseen", sound * 0.98 * unseen, (sound - 1, hidden + 1))
            yield Event("one seen", sound * 0.99 * seen, (sound - 1, hidden))
            yield Event("all unseen", 0.02 * unseen, (0, hidden + sound))
            yield Event("all seen", 0.01 * seen, (0, hidden))
        yield Event("repair", (2 - sound - hidden) / 8, (sound + 1, hidden))

    pair = System((2, 0), events, lambda state: state[0] > 0)
    pfd = numeric.steady_unavailability(pair)
    assert round(pfd, 7) == 4.5e-6
    estimate = simulated.steady_unavailability(pair, seed=1)
    assert abs(estimate.value - pfd) < 4 * estimate.stderr < 0.05 * pfd


def test_the_advice_for_partial_tests_gives_the_exact_answer():
    """A test each month finds six faults in ten, and every twelfth test finds them all."""
    rate, failure = 1e-12, {"easy": 0.6, "hard": 0.4}

    def two_clocks(fault):
        yield Event("full", Fixed(8760), "none")
        yield Event("partial", Fixed(730), fault if fault == "hard" else "none")
        yield Event("failure", rate * (fault == "none"), failure)

    def one_clock(state):
        fault, month = state
        left = fault if fault == "hard" and month < 11 else "none"
        yield Event("test", Fixed(730), (left, (month + 1) % 12))
        yield Event(
            "failure", rate * (fault == "none"), {(f, month): p for f, p in failure.items()}
        )

    with pytest.raises(RouteError, match="let one Fixed clock drive the timetables"):
        numeric.steady_unavailability(System("none", two_clocks, "none".__eq__))
    counted = System(("none", 0), one_clock, lambda state: state[0] == "none")
    assert numeric.steady_unavailability(counted) == close(rate * (0.6 * 730 + 0.4 * 8760) / 2)


def test_the_advice_for_the_reliability_of_a_tested_pair_gives_the_exact_answer():
    test = Event("test", Fixed(1000), "up")
    valve = rules("up", ["stuck"], up=[Event("sticks", 1e-9, "stuck"), test], stuck=[test])
    with pytest.raises(RouteError, match="let one Fixed clock drive the timetables"):
        numeric.unreliability(parallel(part("a", valve), part("b", valve)), 10_000)

    def events(stuck):
        return [Event("sticks", (2 - stuck) * 1e-9, stuck + 1), Event("test", Fixed(1000), 0)]

    pair = System(0, events, lambda stuck: stuck < 2)
    assert numeric.unreliability(pair, 10_000) == close(10 * math.expm1(-1e-6) ** 2)


def test_age_replacement_that_takes_time():
    up = [Event("wear", WEAR, "broken"), Event("planned", Fixed(500), "stopped")]
    mend, swap = Event("mend", stats.gamma(2, scale=24), "up"), Event("swap", Fixed(4), "up")
    machine = rules("up", ["broken", "stopped"], up=up, broken=[mend], stopped=[swap])
    down = 48 * WEAR.cdf(500) + 4 * WEAR.sf(500)
    share = down / (down + integrate.quad(WEAR.sf, 0, 500)[0])
    assert numeric.steady_unavailability(machine) == close(share)
    pair = parallel(part("a", machine), part("b", machine))  # failures part their calendars
    assert numeric.steady_unavailability(pair) == close(share**2)


def test_published_embedded_control_system():
    system = embedded.embedded()
    assert len(system.states) == 3478
    at_noon, in_a_month = numeric.unreliability(system, [12 * embedded.HOUR, embedded.MONTH])
    assert at_noon == close(embedded.UNRELIABILITY_AT_12_HOURS, 1e-9)
    assert numeric.mttf(system) == close(embedded.MTTF, 1e-13)
    up = {state: k for k, state in enumerate(filter(system.up, system.states))}
    rates = np.zeros((len(up) + 1, len(up) + 1))  # the last stands for every down state
    for state, k in up.items():
        for event in system.events(state):
            rates[k, up.get(event.target, -1)] += event.law
            rates[k, k] -= event.law
    assert in_a_month == close(linalg.expm(rates * embedded.MONTH)[0, -1], 1e-9)


def test_nothing_beyond_the_first_failure_is_explored():
    def events(failed):
        assert len(failed) < 3
        for k in range(15):
            yield Event(f"unit {k}", 1 if k in failed else 1e-3, failed ^ {k})

    named = System(frozenset(), events, lambda failed: len(failed) < 3)
    counted = systems.warm_standby(15, 1e-3, 1e-3, 1, repairers=15)
    assert numeric.mttf(named) == close(numeric.mttf(System(0, counted.events, lambda n: n < 3)))
