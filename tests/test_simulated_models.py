"""The simulated route on blocks, random targets, restarts, rewards and very many states."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from test_simulated import assert_agrees, table

from benchmarks.pipeline import pipeline
from relnb import Event, Fixed, RouteError, System, numeric, simulated, systems
from relnb.blocks import at_least, parallel, part, series, unit
from relnb.simulated import _study, _tables

OPTIONS = {"runs": 10_000, "seed": 1}


@pytest.fixture
def few_states(monkeypatch):
    """Make a system that the numeric route can check too large to list."""

    def limit():
        monkeypatch.setattr("relnb._model.system.MAX_STATES", 6)
        monkeypatch.setattr(_tables, "CORE_EDGES", 800)

    return limit


def bridge():
    a, b, c, d = (unit(name, 0.2 + k / 10, 1 + k) for k, name in enumerate("abcd"))
    link = part("link", series(unit("x", 0.1, 1), part("y", systems.warm_standby(2, 1, 0, 2))))
    return parallel(series(a, c), series(b, d), series(a, link, d), series(b, link, c))


def not_a_block(system):
    return System(system.start, system.events, system.up)


@pytest.mark.parametrize("form", ["whole", "parts", "growing"])
def test_a_bridge_of_nested_and_shared_parts(form, few_states):
    costs = {"a: repair": -2, "link: y: repair": 0.5}
    calls = [
        ("unavailability", {"t": [0.5, 3]}),
        ("unreliability", {"t": [0.5, 3]}),
        ("mttf", {}),
        ("steady_unavailability", {}),
        ("failure_frequency", {}),
        ("mean_reward", {"t": [2, math.inf], "events": costs}),
    ]
    truths = [getattr(numeric, name)(bridge(), **arguments) for name, arguments in calls]
    if form != "whole":
        few_states()
    system = not_a_block(bridge()) if form == "growing" else bridge()
    for (name, arguments), truth in zip(calls, truths, strict=True):
        estimate = getattr(simulated, name)(system, **arguments, **OPTIONS)
        assert np.all(abs(estimate.value - truth) <= 4.5 * estimate.stderr), name
        assert np.all(estimate.stderr < 0.1 * np.max(np.abs(truth))), name


def test_half_of_a_hundred_unlike_units():
    lives = [stats.weibull_min(1 + k / 50, scale=100 + k) for k in range(100)]
    block = at_least(50, *(unit(f"unit {k}", life) for k, life in enumerate(lives)))
    estimate = simulated.reliability(block, [110, 125], runs=2000, seed=1)
    assert_agrees(estimate, numeric.reliability(block, [110, 125]))


def test_parts_that_are_tested_together_are_not_independent():
    tested = table(
        {"up": [("fail", 0.02, "down"), ("test", Fixed(10), "up")]}
        | {"down": [("test", Fixed(10), "up")]}
    )
    pair = parallel(part("a", tested), part("b", tested))
    truth = 1 + 2 * math.expm1(-0.2) / 0.2 - math.expm1(-0.4) / 0.4
    assert_agrees(simulated.steady_unavailability(pair, seed=1), truth, precision=0.03)


@pytest.mark.parametrize("law", [2.0, Fixed(0.5), stats.uniform(0, 1)])
def test_a_random_target_after_any_law(law):
    system = table(
        {"up": [("demand", law, {"up": 0.7, "down": 0.1, "lost": 0.2})]}, ["down", "lost"]
    )
    assert_agrees(simulated.mttf(system, **OPTIONS), 0.5 / 0.3)
    assert_agrees(simulated.first_failure(system, **OPTIONS)["lost"], 2 / 3)


def test_a_chance_below_the_grain_of_the_first_lot():
    rules = {0: [("a", 1.5, "a"), ("b", 1, "b"), ("c", _tables.LOTS - 2.5, "c")]}
    estimates = simulated.first_failure(table(rules, ["a", "b", "c"]), runs=8_000_000, seed=1)
    assert_agrees(estimates["a"], 1.5 / _tables.LOTS, precision=0.1)
    assert_agrees(estimates["b"], 1 / _tables.LOTS, precision=0.12)


def test_the_published_cost_of_age_replacement():
    """The tests of github.com/MatthewReid854/reliability give 0.00346204."""
    wear = Event("wear", stats.weibull_min(2.5, scale=1000), "new", restarts=["planned"])
    planned = Event("planned", Fixed(493.185), "new", restarts=["wear"])
    system = System("new", lambda state: [wear, planned], lambda state: True)
    cost = simulated.mean_reward(system, events={"wear": 5, "planned": 1}, seed=1)
    assert_agrees(cost, 0.00346204, precision=0.005)


def test_a_profit_over_missions_and_in_the_long_run():
    system, times = systems.warm_standby(2, 1, 0.5, stats.gamma(2, scale=0.2)), [0.5, 4, math.inf]
    rewards = {"states": lambda failed: 10 - 7 * failed, "events": {"repair": -1.5}}
    truth = numeric.mean_reward(system, times, **rewards)
    assert_agrees(simulated.mean_reward(system, times, **rewards, **OPTIONS), truth)
    with pytest.raises(ValueError, match="no event 'mend'"):
        simulated.mean_reward(system, events={"mend": 1})


def test_nothing_beyond_the_first_failure_is_explored():
    def events(failed):
        assert len(failed) < 3
        return [Event(f"unit {k}", 1 if k in failed else 1e-3, failed ^ {k}) for k in range(15)]

    system = System(frozenset(), events, lambda failed: len(failed) < 3)
    assert_agrees(simulated.mttf(system, **OPTIONS), numeric.mttf(system))


def test_the_newer_random_variables_are_laws():
    gamma = stats.make_distribution(stats.gamma)(a=2)
    mixture = stats.Mixture([gamma, stats.Uniform(a=4, b=6)], weights=[0.75, 0.25])
    cut = stats.truncate(stats.Normal(mu=1, sigma=1), lb=0, ub=2)
    for law, mean in [(gamma, 2), (mixture, 2.75), (cut, 1)]:
        assert_agrees(simulated.mttf(systems.warm_standby(1, law, 0, 1), **OPTIONS), mean)
    pair = systems.warm_standby(2, 1e-5, 0, cut)
    hit = stats.truncnorm(-1, 1, loc=1).expect(lambda x: -math.expm1(-1e-5 * x))  # in one repair
    assert_agrees(simulated.mttf(pair, **OPTIONS), (1 + 1 / hit) / 1e-5)


NAMED = """
from scipy import stats
from relnb import Event, System, simulated
names, repair = frozenset(["pump", "valve", "fan", "motor"]), stats.gamma(2, scale=0.1)
def events(failed):
    for name in names:
        yield Event(name, repair if name in failed else len(name) / 9, failed ^ {name})
system = System(frozenset(), events, lambda failed: len(failed) < 3)
print(simulated.mttf(system, runs=500, seed=1).value)
print(simulated.availability(system, 2, runs=5000, seed=1).value)
"""


def test_a_seed_gives_one_result_in_every_process():
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", NAMED], env=os.environ | {"PYTHONHASHSEED": k}
        )
        for k in "12"
    }
    assert len(printed) == 1


def test_a_refusal_names_no_route_that_would_refuse_too(monkeypatch):
    monkeypatch.setattr(_study, "PILOT_STEPS", 1000)  # give up sooner
    life = stats.weibull_min(1.2, scale=1e6)
    disks = at_least(6, *(unit(f"disk {k}", life, Fixed(24)) for k in range(8)))
    with pytest.raises(RouteError, match="the rate 1/mean") as refusal:
        simulated.mttf(disks, **OPTIONS)
    assert "relnb.numeric" not in str(refusal.value)


def test_a_short_pipeline_whose_states_are_listed_as_runs_come_to_them(few_states, monkeypatch):
    truth = numeric.steady_unavailability(pipeline(5))
    few_states()
    estimate = simulated.steady_unavailability(pipeline(5), **OPTIONS)
    assert_agrees(estimate, truth, precision=0.03)
    with ThreadPoolExecutor(2) as pool:
        assert simulated.steady_unavailability(pipeline(5), **OPTIONS, executor=pool) == estimate


def test_the_published_pipeline(monkeypatch, capsys):
    monkeypatch.setattr(_study, "DELAY", 0)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    assert_agrees(simulated.steady_unavailability(pipeline(), **OPTIONS), 1.53e-5, precision=0.05)
    assert "simulating" in capsys.readouterr().err


def test_states_without_end_meet_the_limit_on_memory(few_states, monkeypatch):
    few_states()
    monkeypatch.setattr(_tables, "MEMORY", 1e7)
    history = System((), lambda s: [Event(k, 1, (*s, k)) for k in "abc"], lambda s: len(s) < 40)
    with pytest.raises(RouteError, match=r"limit of 0\.01 GB"):
        simulated.mttf(history, **OPTIONS)
