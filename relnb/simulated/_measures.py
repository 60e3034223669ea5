"""The route's public functions, and the choice of tables for a system."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.advice import advised, advised_until_failure
from relnb._model.block import Block
from relnb._model.checks import checked_times
from relnb._model.estimate import EXACT, Estimate
from relnb._model.rewards import EventRewards, Rewards, StateRewards
from relnb._model.space import StateSpace, Unable
from relnb._model.system import System, TooManyStates, checked_system, space_of
from relnb.simulated._first_failure import first_down, mean_life
from relnb.simulated._jobs import Reward
from relnb.simulated._long_run import long_run
from relnb.simulated._over_time import down_chance, mean_earned, state_chances
from relnb.simulated._parts import Parts
from relnb.simulated._reach import whole_tables
from relnb.simulated._study import Sought, Study
from relnb.simulated._tables import Cramped, Growing, Ints, Tables

_CHANCE, _POSITIVE = (0.0, 1.0), (0.0, math.inf)
_RUNS = 100_000


@advised_until_failure
def reliability(
    system: System,
    t: ArrayLike,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The probability that the system has not been down by time t.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.reliability(systems.warm_standby(1, 1, 0, 3), 1, seed=1)
    >>> abs(estimate.value - 0.3679) < 4 * estimate.stderr < 0.01
    True
    """
    return 1 - _down(system, t, Study(runs, seed, executor, progress), until_failure=True)


@advised_until_failure
def unreliability(
    system: System,
    t: ArrayLike,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The probability that the system has been down by time t.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.unreliability(systems.warm_standby(1, 1, 0, 3), 1, seed=1)
    >>> abs(estimate.value - 0.6321) < 4 * estimate.stderr < 0.01
    True
    """
    return _down(system, t, Study(runs, seed, executor, progress), until_failure=True)


@advised
def availability(
    system: System,
    t: ArrayLike,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The probability that the system is up at time t, after any event due at exactly that time.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.availability(systems.warm_standby(1, 1, 0, 3), 0.5, seed=1)
    >>> abs(estimate.value - 0.7838) < 4 * estimate.stderr < 0.01
    True
    """
    return 1 - _down(system, t, Study(runs, seed, executor, progress))


@advised
def unavailability(
    system: System,
    t: ArrayLike,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The probability that the system is down at time t, after any event due at exactly that time.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.unavailability(systems.warm_standby(1, 1, 0, 3), 0.5, seed=1)
    >>> abs(estimate.value - 0.2162) < 4 * estimate.stderr < 0.01
    True
    """
    return _down(system, t, Study(runs, seed, executor, progress))


@advised_until_failure
def mttf(
    system: System,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The mean time to the first failure: 0 if the system starts down, inf if it may never fail.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.mttf(systems.warm_standby(2, 1, 0, 0.5), seed=1)
    >>> abs(estimate.value - 2.5) < 4 * estimate.stderr < 0.05
    True
    """
    study = Study(runs, seed, executor, progress)
    life = _solved(system, lambda tables: mean_life(tables, study), until_failure=True)
    return _column(life, ..., _POSITIVE)


@advised
def steady_availability(
    system: System,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The long-run share of time that the system is up. `runs` counts cycles.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.steady_availability(systems.warm_standby(1, 1, 0, 3), seed=1)
    >>> abs(estimate.value - 0.75) < 4 * estimate.stderr < 0.01
    True
    """
    return 1 - _down(system, math.inf, Study(runs, seed, executor, progress))


@advised
def steady_unavailability(
    system: System,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The long-run share of time that the system is down. `runs` counts cycles.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.steady_unavailability(systems.warm_standby(1, 1, 0, 3), seed=1)
    >>> abs(estimate.value - 0.25) < 4 * estimate.stderr < 0.01
    True
    """
    return _down(system, math.inf, Study(runs, seed, executor, progress))


@advised
def failure_frequency(
    system: System,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The long-run number of changes from up to down per unit of time. `runs` counts cycles.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.failure_frequency(systems.warm_standby(1, 1, 0, 3), seed=1)
    >>> abs(estimate.value - 0.75) < 4 * estimate.stderr < 0.01
    True
    """
    study = Study(runs, seed, executor, progress)

    def frequency(tables: Tables) -> Estimate:
        failures = tables.failures()
        reward = Reward(lump=tables.label(lambda e: 1.0 * failures[e]))
        return long_run(tables, reward, Sought("failure", failures), study)

    return _column(_solved(system, frequency), 0, _POSITIVE)


@advised
def event_rate(
    system: System,
    name: str,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The long-run number of events called `name` per unit of time. `runs` counts cycles.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.event_rate(systems.warm_standby(1, 1, 0, 3), "repair", seed=1)
    >>> abs(estimate.value - 0.75) < 4 * estimate.stderr < 0.01
    True
    """
    rewards, study = Rewards(math.inf, None, {name: 1}), Study(runs, seed, executor, progress)
    return _earned(system, math.inf, rewards, f"event {name!r}", study)


@advised
def mean_reward(
    system: System,
    t: ArrayLike = math.inf,
    *,
    states: StateRewards = None,
    events: EventRewards = None,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Estimate:
    """The mean earned per unit of time over [0, t]; by default, in the long run.

    `states(state)` is earned per unit of time, and `events[name]` at each firing.

    >>> from relnb import simulated, systems
    >>> unit = systems.warm_standby(1, 1, 0, 3)
    >>> profit = simulated.mean_reward(unit, states=unit.up, events={"repair": -0.2}, seed=1)
    >>> abs(profit.value - 0.6) < 4 * profit.stderr < 0.01
    True
    """
    rewards, study = Rewards(t, states, events), Study(runs, seed, executor, progress)
    return _earned(system, t, rewards, "what earns", study)


@advised
def state_probabilities(
    system: System,
    t: ArrayLike = math.inf,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> dict[Hashable, Estimate]:
    """The probability of each state at time t; by default, its long-run share of time.

    >>> from relnb import simulated, systems
    >>> estimate = simulated.state_probabilities(systems.warm_standby(1, 1, 0, 3), seed=1)[0]
    >>> abs(estimate.value - 0.75) < 4 * estimate.stderr < 0.01
    True
    """
    study, tables = Study(runs, seed, executor, progress), whole_tables(system)
    chances = state_chances(tables, checked_times(t, infinite=True), study)
    return _by_state(chances, tables.space.states, system.states)


@advised_until_failure
def first_failure(
    system: System,
    *,
    runs: int = _RUNS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> dict[Hashable, Estimate]:
    """For each down state, the chance that it is the first one entered.

    >>> from relnb import simulated, systems
    >>> system = systems.series_parallel(failure=(1, 0, 0), repair=(2, 2, 2))
    >>> simulated.first_failure(system)
    {(1, 0, 0): 1 ± 0}
    """
    study, tables = Study(runs, seed, executor, progress), whole_tables(system, True)
    space = space_of(system, until_failure=True)
    return _by_state(first_down(tables, study), _downs(tables.space), _downs(space))


def _solved(
    system: System,
    measure: Callable[[Tables], Estimate],
    until_failure: bool = False,
    by_parts: bool = True,
) -> Estimate:
    """A measure on the whole space if that can be listed, or else on parts or growing tables."""
    with suppress(TooManyStates):
        return measure(whole_tables(system, until_failure))
    if isinstance(system, Block) and by_parts:
        with suppress(TooManyStates):
            return measure(Parts(system, until_failure))
    for spare in (0, 4, 16, 64, 256):
        with suppress(Cramped):
            return measure(Growing(system, until_failure, spare))
    raise Unable("runs come to states with more and more clocks", "count like units in one clock")


def _down(system: System, t: ArrayLike, study: Study, until_failure: bool = False) -> Estimate:
    times = checked_times(t, infinite=True)
    found = _solved(system, lambda on: down_chance(on, times, study, until_failure), until_failure)
    return _column(found, (..., 0), _CHANCE)


def _earned(system: System, t: ArrayLike, rewards: Rewards, what: str, study: Study) -> Estimate:
    times, bounds = checked_times(t, infinite=True), [-math.inf, math.inf]

    def earned(tables: Tables) -> Estimate:
        @cache
        def per_time(state: int) -> Any:
            if state == tables.parked:
                return 0.0
            if isinstance(tables, Parts):
                return float(tables.up[state])
            return rewards.per_time(tables.state(state))

        def rates(edges: Ints) -> Any:
            states, places = np.unique(tables.source[edges], return_inverse=True)
            return np.array([per_time(state) for state in states.tolist()], float)[places]

        def lumps(edges: Ints) -> Any:
            amounts = [rewards.events.get(name, 0.0) for name in tables.names]
            return np.array([*amounts, 0.0])[tables.name[edges]]

        if not isinstance(tables, Growing):
            rewards.require_events(tables.space.names)
        rate = tables.label(rates) if rewards.states or not rewards.events else None
        reward = Reward(rate, tables.label(lumps) if rewards.events else None)
        if rate is None or not isinstance(tables, Growing):
            earnings = [0.0] if rate is None else rate[: tables.parked * tables.width]
            bounds[0] = -math.inf if min(rewards.events.values(), default=0) < 0 else min(earnings)
            bounds[1] = math.inf if max(rewards.events.values(), default=0) > 0 else max(earnings)
        try:
            return mean_earned(tables, times, reward, what, study)
        finally:  # growing tables know their events only now
            if not isinstance(sys.exception(), Cramped | KeyboardInterrupt):
                rewards.require_events(tables.names)

    found = _solved(system, earned, by_parts=rewards.states in (None, checked_system(system).up))
    return _column(found, (..., 0), (float(bounds[0]), float(bounds[1])))


def _column(found: Estimate, index: Any, bounds: tuple[float, float]) -> Estimate:
    """A part of an estimate, as floats if it is one number."""
    value, stderr = (
        np.array(np.asarray(part, float)[index]) for part in (found.value, found.stderr)
    )
    pair = (value, stderr) if value.ndim else (float(value), float(stderr))
    return Estimate(*pair, method=found.method, bounds=bounds)


def _downs(space: StateSpace) -> list[Hashable]:
    return [state for state, up in zip(space.states, space.up, strict=True) if not up]


def _by_state(
    chances: Estimate, states: Sequence[Hashable], listed: Sequence[Hashable]
) -> dict[Hashable, Estimate]:
    """The chances of `states`, along the last axis, for each `listed` state. Others cannot be."""
    found = {state: _column(chances, (..., k), _CHANCE) for k, state in enumerate(states)}
    zeros = np.zeros(chances.value.shape[:-1])
    never = Estimate(zeros, zeros, method=EXACT)
    return {state: found.get(state) or _column(never, ..., _CHANCE) for state in listed}
