"""Blocks: their structure, their diagram, and the numeric route from their parts."""

import itertools
import math
import pickle
from functools import reduce
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

from relnb import AnyLaw, Event, Fixed, RouteError, System, numeric, plots, systems
from relnb.blocks import at_least, parallel, part, series, unit

TIMES = [0, 0.3, 4, math.inf]


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def bridge(a, b, c, d, e):
    return parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))


def product(block):
    """The same system, with nothing to say that it is a block."""
    return System(block.start, block.events, block.up)


def channel(name, rate, interval, first=None):
    """Fails unseen until the next test. The first test may come early."""

    def events(state):
        _, begun = state
        yield Event("test", Fixed(interval if begun else first), (True, True))
        yield Event("failure", rate, (False, begun))

    return part(name, System((True, first is None), events, lambda state: state[0]))


def mixed(repair):
    a, b, c, d = (unit(name, 0.2 * k, repair and repair * k) for k, name in enumerate("abcd", 1))
    pair = part("pair", systems.warm_standby(2, 0.3, 0.1, 1.5))
    return {
        "bridge": bridge(a, b, c, d, unit("e", 0.7)),
        "stretches": series(parallel(a, b), pair, parallel(c, d), parallel(a, unit("e", 0.7))),
        "vote": series(at_least(2, a, b, c), pair),
        "copies": parallel(part("left", series(a, b)), part("right", series(a, b))),
        "one part": pair,
    }


@pytest.mark.parametrize("repair", [None, 1.1])
@pytest.mark.parametrize("name", mixed(None))
def test_the_parts_give_what_the_product_gives(name, repair):
    block = mixed(repair)[name]
    whole = product(block)
    for measure in (numeric.reliability, numeric.unreliability, numeric.unavailability):
        assert measure(block, TIMES) == close(measure(whole, TIMES))
    for measure in (numeric.mttf, numeric.failure_frequency, numeric.state_probabilities):
        assert measure(block) == close(measure(whole))
    events = {block.events(block.start).__next__().name: -2}
    for states in (block.up, lambda state: str(state).count("up") - 1.5):
        found, exact = (
            numeric.mean_reward(system, TIMES[1:], states=states, events=events)
            for system in (block, whole)
        )
        assert found == close(exact, 1e-9)


def test_published_block_diagram():
    """From RePyability's documentation."""
    pumps = [unit(f"pump {i}", stats.weibull_min(2, scale=100)) for i in (1, 2)]
    plant = series(parallel(*pumps), unit("valve", stats.weibull_min(1.5, scale=200)))
    assert round(numeric.reliability(plant, 50), 3) == 0.839


def test_a_hundred_unlike_weibull_units():
    scales = np.linspace(100, 300, 100)
    units = [unit(f"{k}", stats.weibull_min(2, scale=scale)) for k, scale in enumerate(scales)]
    hazard = (scales**-2.0).sum()
    assert numeric.unreliability(series(*units), 1e-6) == close(1e-12 * hazard, 1e-12)
    assert numeric.unreliability(parallel(*units), 50) == close(
        np.prod(-np.expm1(-((50 / scales) ** 2))), 1e-12
    )
    assert numeric.mttf(series(*units)) == close(math.sqrt(math.pi / hazard) / 2)


def test_fifty_out_of_a_hundred():
    block = at_least(50, *(unit(f"{k}", 1, 9) for k in range(100)))
    assert numeric.steady_unavailability(block) == close(stats.binom.cdf(49, 100, 0.9), 1e-12)
    assert numeric.importance(block)["7"] == close(stats.binom.pmf(49, 99, 0.9), 1e-12)
    with pytest.raises(RouteError, match="more than 25,000 states"):
        numeric.mttf(block)
    spent = at_least(50, *(unit(f"{k}", 1e-9) for k in range(100)))
    assert numeric.mttf(spent) == close(sum(1e9 / k for k in range(50, 101)))


def test_a_thousand_parts_deep_and_wide():
    rows = (series(*(unit(f"{row}{k}", 1e-3) for k in range(1000))) for row in "ab")
    assert numeric.unreliability(parallel(*rows), 1) == close((1 - 1 / math.e) ** 2)
    assert numeric.mttf(reduce(series, (unit(f"{k}", 1) for k in range(100)))) == close(0.01)


@pytest.mark.parametrize(
    "life", [Fixed(2), stats.uniform(1, 2), stats.lognorm(1e-4, scale=3), stats.pareto(1.2)]
)
def test_mean_life_with_steps_corners_and_heavy_tails(life):
    other, own = stats.weibull_min(2, scale=2), unit("a", life)
    first, last = (numeric.mttf(block(own, unit("b", other))) for block in (series, parallel))
    mean = life.duration if isinstance(life, Fixed) else life.mean()
    assert first + last == close(mean + other.mean(), 1e-9)


def test_importance_is_the_difference_that_a_part_makes():
    x = dict(zip("abcde", sympy.symbols("a:e"), strict=True))
    block = bridge(*(unit(name, 1) for name in x))
    pairs = {name: (p, 1 - p) for name, p in x.items()}
    exact = sum(
        math.prod(pairs[name][own == "down"] for name, own in zip(block.parts, state, strict=True))
        for state in itertools.product(["up", "down"], repeat=5)
        if block.up(state)
    )
    up, down = block.chances(pairs)
    assert sympy.expand(up - exact) == sympy.expand(up + down - 1) == 0
    for name, decides in block.importance(pairs).items():
        assert sympy.expand(decides - exact.diff(x[name])) == 0


def test_a_tiny_importance_keeps_its_digits():
    block = series(parallel(unit("a", 1), unit("b", 1e-20)), unit("c", 1))
    assert numeric.importance(block, [1, 2])["a"] == close([1e-20 / math.e, 2e-20 / math.e**2])
    with pytest.raises(TypeError, match="needs a block"):
        numeric.importance(systems.warm_standby(2, 1, 0, 1))


@pytest.mark.parametrize(
    ("second", "share"),
    [((1000,), 1 / 3), ((1000, 500), 5 / 24), ((500,), 7 / 48), ((1500,), 19 / 48)],
    ids=["together", "staggered", "twice as often", "two to three"],
)
def test_parts_on_timetables_are_not_independent_in_a_mean(second, share):
    pair = parallel(channel("a", 1e-12, 1000), channel("b", 1e-12, *second))
    assert numeric.steady_unavailability(pair) == close(share * 1e-18, 1e-7)


@pytest.mark.parametrize("interval", [1.234e-10, 1 / 3, math.pi * 1e9])
def test_timetables_meet_in_any_unit_of_time(interval):
    rate = 1e-9 / interval
    pair = parallel(channel("a", rate, interval), channel("b", rate, 3 * interval))
    assert numeric.steady_unavailability(pair) == close(5 / 6 * 1e-18, 1e-7)


def replaced(name, life):
    """Replaced at the age of 90, which takes 10, or repaired at the rate 0.1 if it fails first."""
    events = {
        "up": [Event("plan", Fixed(90), "off"), Event("failure", life, "broken")],
        "off": [Event("replacement", Fixed(10), "up")],
        "broken": [Event("repair", 0.1, "up")],
    }
    return part(name, System("up", events.get, lambda state: state == "up"))


@pytest.mark.parametrize("life", [Fixed(90), Fixed(100), stats.weibull_min(2, loc=90)])
def test_a_clock_that_never_wins_does_not_upset_a_timetable(life):
    pair = parallel(replaced("a", life), replaced("b", life))
    assert numeric.steady_unavailability(pair) == close(0.1)  # both are off together


def test_a_clock_that_may_win_does():
    life = stats.uniform(80, 20)
    alone = numeric.steady_unavailability(replaced("a", life))
    pair = parallel(replaced("a", life), replaced("b", life))
    assert numeric.steady_unavailability(pair) == close(alone**2)


def test_an_outage_too_brief_for_a_float_is_not_lost_from_a_mean():
    pump = unit("pump", Fixed(1e9), Fixed(1e-9))
    with pytest.raises(RouteError, match="too brief"):
        numeric.mean_reward(pump, 3.5e9, states=lambda state: not pump.up(state))


def test_tests_do_not_delay_the_first_failure_of_a_series():
    line = series(channel("a", 1e-9, 24), channel("b", 3e-9, 24, 12))
    assert numeric.mttf(line) == close(2.5e8, 1e-7)


def test_a_part_may_restart_a_clock_that_runs_only_when_it_is_down():
    events = [[Event("failure", 1, 1, restarts=["repair"])], [Event("repair", Fixed(2), 0)]]
    pump = System(0, events.__getitem__, lambda state: state == 0)
    assert numeric.mttf(series(part("a", pump), part("b", pump))) == close(0.5)


def test_a_block_of_units_can_go_to_another_process():
    block = series(parallel(unit("a", stats.gamma(2), 1), unit("b", 1, 1)), unit("c", 1))
    expected = numeric.reliability(block, 1)
    assert numeric.reliability(pickle.loads(pickle.dumps(block)), 1) == expected


def test_other_means_of_parts_that_are_tested_together():
    pair = parallel(channel("a", 1e-3, 1000), channel("b", 1e-3, 1000))
    down = integrate.quad(lambda x: math.expm1(-x) ** 2, 0, 1)[0]
    means = numeric.mean_reward(pair, [1000, 7000, math.inf], states=lambda s: not pair.up(s))
    assert means == close([down] * 3, 1e-9)
    assert numeric.failure_frequency(pair) == close(math.expm1(-1) ** 2 / 1000, 1e-9)
    assert numeric.importance(pair)["a"] == close(1 / math.e, 1e-9)
    with pytest.raises(RouteError, match="seldom meet"):
        numeric.steady_availability(parallel(channel("a", 1, 1), channel("b", 1, math.pi)))


@pytest.mark.parametrize("coverage", [0.9, 0.05])
def test_tests_that_may_miss_a_fault(coverage):
    def events(sound):
        yield Event("test", Fixed(1000), True if sound else {True: coverage, False: 1 - coverage})
        yield Event("failure", 1e-15, False)

    valve, missed = System(True, events, bool), 1 / coverage - 1
    pair = parallel(part("a", valve), part("b", valve))
    assert numeric.steady_unavailability(pair) == close((missed**2 + missed + 1 / 3) * 1e-24, 1e-7)


def test_a_vote_of_parts_that_are_tested_at_three_intervals():
    channels = {"a": (1e-7, 12), "b": (2e-7, 6), "c": (3e-9, 9)}
    vote = at_least(2, *(channel(name, *given) for name, given in channels.items()))

    def down(t):
        a, b, c = (-math.expm1(-rate * (t % interval)) for rate, interval in channels.values())
        return a * b + a * c + b * c - 2 * a * b * c

    means = [integrate.quad(down, 0, t, points=range(3, t, 3), epsabs=0)[0] / t for t in (40, 36)]
    found = numeric.mean_reward(vote, [40, math.inf], states=lambda state: not vote.up(state))
    assert found == close(means, 1e-9)


def test_a_part_that_looks_shared_is_not_silently_copied():
    power, left, right = unit("power", 1), unit("left", 2), unit("right", 3)
    train = part("train", series(power, left))
    for other in (power, part("other", series(power, right))):
        with pytest.raises(ValueError, match="'power' is both inside .* leave out part"):
            parallel(train, other)
    shared = parallel(series(power, left), series(power, right))
    assert numeric.mttf(shared) == close(1 / 3 + 1 / 4 - 1 / 6)
    assert numeric.mttf(parallel(train, part("copy", series(power, left)))) == close(1.5 / 3)


def test_repaired_parts_with_general_laws():
    wear = stats.gamma(2, scale=5)
    block = parallel(unit("a", wear, Fixed(1)), unit("b", 0.1, stats.gamma(3)))
    assert numeric.steady_unavailability(block) == close(1 / 11 * 3 / 13, 1e-7)
    times = np.linspace(0, 20, 401)
    curve = numeric.availability(block, times)
    mean = numeric.mean_reward(block, 20, states=block.up)
    assert mean == close(integrate.simpson(curve, x=times) / 20, 1e-6)
    with pytest.raises(RouteError, match="start together.*relnb.simulated"):
        numeric.reliability(block, 5)


def test_values_and_laws_go_into_a_block():
    lam, g = sympy.Symbol("lambda"), AnyLaw("g")
    block = parallel(unit("a", lam, g), unit("b", lam, g)).subs({lam: 1, g: Fixed(1 / 9)})
    assert numeric.importance(block) == close({"a": 0.1, "b": 0.1})


def test_equal_parts_of_one_name_are_shared():
    block = parallel(series(unit("a", 1), unit("b", 2)), series(unit("a", 1), unit("c", 2)))
    assert list(block.parts) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda a: parallel(a, a), "'a' is in one block twice"),
        (lambda a: series(a, parallel(unit("a", 2), unit("b", 1))), "different parts.*'a'"),
        (lambda a: at_least(2, a), "cannot have 2"),
        (lambda a: at_least(0, a), "not 0"),
        (lambda a: series(), "at least one member"),
        (lambda a: series([a]), "unpack"),
        (lambda a: series(a, systems.warm_standby(2, 1, 0, 1)), r"part\(name, system\)"),
        (lambda a: unit("b", -1), "life of 'b'.*-1"),
        (lambda a: unit(0.5, 1), "name.*0.5"),
    ],
)
def test_a_bad_block_is_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build(unit("a", 1))


def test_a_block_draws_each_part_as_text_and_marks_those_that_are_shared(capsys):
    a, b, c = (unit(name, 1) for name in ("<a>&", "b", "c"))
    block = series(at_least(2, a, b, c), a)
    drawing = ElementTree.fromstring(block._repr_svg_())
    assert [text.text for text in drawing.findall(".//{*}text")] == [
        "<a>&",
        "b",
        "c",
        "2 of 3",
        "<a>&",
    ]
    assert len(drawing.findall(".//{*}rect[@stroke-dasharray]")) == 2
    assert ">96 more<" in series(*(unit(f"{k}", 1) for k in range(100)))._repr_svg_()
    plots.diagram(block)
    assert "Block diagram: series(at_least(2, '<a>&', 'b', 'c'), '<a>&')" in capsys.readouterr().out
