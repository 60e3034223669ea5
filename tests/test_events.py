"""Random targets, restarts, unknown and newer laws, rewards, and what a refusal advises."""

import math
import os
import pickle
import re
import subprocess
import sys

import pytest
import sympy
from scipy import stats

import relnb
from relnb import AnyLaw, Event, Fixed, RouteError, System, compare, numeric, simulated, systems
from relnb.blocks import parallel, unit

ROUTES = [relnb.symbolic, numeric, simulated]
QUICK = {"runs": 4_000, "seed": 1}
Weibull = stats.make_distribution(stats.weibull_min)
c, g = sympy.Symbol("c"), AnyLaw("g")


def once(event):
    return System("new", lambda state: [event] * (state == "new"), "down".__ne__)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({1: 0.5, 2: 0.4}, "add up to 0.9"),
        ({1: c, 2: c}, r"add up to 2\*c"),
        ({}, "add up to 0"),
        ({1: 1.5, 2: -0.5}, "of 1 must be from 0 to 1, not 1.5"),
        ({1: math.nan, 2: 1}, "nan"),
        ({1: "half", 2: 0.5}, "'half'"),
    ],
)
def test_bad_chances_are_named(target, message):
    with pytest.raises((TypeError, ValueError), match=f"event 'fork'.*{message}"):
        Event("fork", 1, target)


def test_a_chance_may_be_a_symbol():
    system = once(Event("fork", 1, {"safe": c, "down": 1 - c}))
    assert numeric.first_failure(system.subs({c: 0.75})) == {"down": 0.25}
    assert system.subs({c: 1}).states == ("new", "safe")
    with pytest.raises(RouteError, match="chance c, with no value for c"):
        numeric.mttf(system)
    with pytest.raises(ValueError, match="from 0 to 1"):
        numeric.mttf(system.subs({c: 2}))


@pytest.mark.parametrize("route", ROUTES)
def test_a_misspelt_restart_is_named(route):
    with pytest.raises(ValueError, match="'wear' restarts 'plan'"):
        route.mttf(once(Event("wear", 1, "down", restarts=["plan"])))


def test_an_unknown_law_is_bound_by_itself_or_by_name():
    pair, known = systems.warm_standby(2, 0.1, 0, g), systems.warm_standby(2, 0.1, 0, Fixed(2))
    for key in (g, "g"):
        assert numeric.mttf(pair.subs({key: Fixed(2)})) == numeric.mttf(known)
    assert numeric.mttf(pair.subs({g: 0.5})) == pytest.approx(70)
    result = compare(pair.subs({sympy.Symbol("g"): 0.5}), "mttf")
    assert list(result.refusals) == ["numeric", "simulated"]
    assert "g^*(1/10)" in str(result)
    with pytest.raises(TypeError, match="c needs a number"):
        numeric.mttf(once(Event("wear", c, "down")).subs({"c": Fixed(2)}))


@pytest.mark.parametrize(
    "make",
    [
        lambda: 3 * Weibull(c=2),
        lambda: stats.Mixture([Weibull(c=2), 9 * Weibull(c=3)], weights=[0.3, 0.7]),
        lambda: stats.truncate(stats.Normal(mu=5, sigma=2), lb=0),
    ],
)
def test_newer_random_variables_are_laws(make):
    def events(state):  # an equal law, made anew, is the same clock
        return (
            [Event("wear", make(), "down"), Event("noise", 1, 1 - state)] if state != "down" else []
        )

    result = compare(System(0, events, lambda state: state != "down"), "mttf", **QUICK)
    assert result["numeric"] == pytest.approx(make().mean(), rel=1e-7)
    assert abs(result["simulated"].value - make().mean()) < 5 * result["simulated"].stderr


@pytest.mark.parametrize(
    ("law", "message"),
    [(stats.Normal(), "negative"), (Weibull(c=[1, 2]), "one number"), (Weibull, "parameters")],
)
def test_a_bad_random_variable_is_named(law, message):
    with pytest.raises((TypeError, ValueError), match=f"event 'wear'.*{message}"):
        Event("wear", law, 1)


def test_a_law_that_cannot_go_to_another_process_says_so():
    with pytest.raises(TypeError, match="another process"):
        pickle.dumps(Event("wear", Weibull(c=2), 1)._checked)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "states=, events="),
        ({"states": 3}, "function of the state, not 3"),
        ({"states": lambda state: None}, r"states\(0\) must be a number, not None"),
        ({"events": {"lunch": 1}}, "no event 'lunch'"),
        ({"events": {"repair": math.inf}}, "finite, not inf"),
        ({"events": {"repair": 1}, "t": 0}, "above 0"),
    ],
)
def test_bad_rewards_are_named(route, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        route.mean_reward(systems.warm_standby(1, 1, 0, 3), **options)


@pytest.mark.parametrize("measure", [("mttf",), ("unavailability", 1), ("first_failure",)])
@pytest.mark.parametrize(
    "system",
    [
        systems.warm_standby(2, 1, 0, g),
        systems.warm_standby(2, g, 0, AnyLaw("h")),
        systems.warm_standby(2, c, 0, Fixed(1)),
        systems.warm_standby(2, stats.gamma(2), 0, Fixed(1)),
        systems.warm_standby(2, 1, 0, stats.poisson(2)),
        parallel(unit("a", stats.gamma(2)), unit("b", stats.gamma(3))),
        parallel(unit("a", stats.gamma(2), 1), unit("b", stats.gamma(3), 1)),
    ],
)
def test_a_refusal_sends_the_reader_only_to_a_route_that_serves(system, measure):
    result = compare(system, *measure, **QUICK)
    assert result.refusals
    for reason in result.refusals.values():
        named = set(re.findall(r"use relnb\.(\w+)", reason))
        assert named <= set(result.values)
        assert named or "system.subs" in reason


@pytest.mark.parametrize("measure", ["mttf", "steady_availability"])
@pytest.mark.parametrize("law", [stats.pareto(0.8), stats.pareto(1.5), stats.levy()])
def test_a_heavy_tail_is_not_sent_to_and_fro(law, measure):
    result = compare(unit("a", law, 1), measure, **QUICK)
    for reason in result.refusals.values():
        named = set(re.findall(r"use relnb\.(\w+)", reason))
        assert named <= set(result.values)
        assert named or "truncate" in reason


@pytest.mark.parametrize(
    "ask",
    [
        lambda: relnb.symbolic.generator(unit("a", Fixed(1))),
        lambda: relnb.symbolic.reliability_transform(unit("a", Fixed(1)), 1),
        lambda: relnb.symbolic.state_transforms(unit("a", Fixed(1)), 1),
        lambda: numeric.importance(unit("a", stats.geom(0.1)), 1),
        lambda: numeric.mean_reward(unit("a", 1, 1), events={"a: repair": c}),
        lambda: simulated.mean_reward(unit("a", 1, 1), events={"a: repair": c}),
    ],
)
def test_no_route_is_named_for_what_it_cannot_be_asked(ask):
    with pytest.raises(RouteError) as refusal:
        ask()
    assert "use relnb" not in str(refusal.value)


@pytest.mark.parametrize("edges", [[0, 1, 2, 9], [0, 1, 2, 100], [0, 1, 3, 100]])
def test_laws_that_differ_only_in_their_tails_are_told_apart(edges):
    def histogram(edges):
        return stats.rv_histogram(([95, 3, 2], edges), density=False).freeze()

    numeric.mttf(unit("a", histogram([0, 1, 2, 3])))  # its integrals are remembered
    assert numeric.mttf(unit("a", histogram(edges))) == pytest.approx(histogram(edges).mean())


def test_one_seed_gives_one_result_however_sets_are_ordered():
    script = """
from relnb import Event, Fixed, System, simulated
names = frozenset(["pump", "valve", "motor", "seal"])
def events(failed):
    for name in names:
        if name in failed:
            yield Event(f"repair {name}", Fixed(1), failed - {name})
        else:
            yield Event(f"failure {name}", 1 / len(name), failed | {name})
    if not failed:
        yield Event("surge", 0.1, {frozenset([name]): 0.25 for name in names})
system = System(frozenset(), events, lambda failed: len(failed) < 2)
print(simulated.mttf(system, runs=500, seed=1).value)
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": k}
        )
        for k in "12"
    }
    assert len(outputs) == 1
