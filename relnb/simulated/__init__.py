"""The simulated route: measures of a system from runs that draw and race its clocks.

Any laws may be used. Each function returns an `Estimate`, of arrays if `t` is an array, and takes
four options by keyword:

- `runs`: the number of independent histories. For a long-run measure it counts regeneration
  cycles: returns to a much visited state with every clock fresh. Where these are missing or rare,
  it counts spans of the system's memory (the time to forget a state or a clock's age), 40 to a
  history after a warm-up of 12, in at least 200 histories. Four times the runs halve the error.
- `seed`: a whole number, which fixes the result. None gives a new result at each call.
- `executor`: a `concurrent.futures.Executor` to share the work. It does not change the result.
- `progress`: whether to show a bar after two seconds. Setting TQDM_DISABLE also hides it.

A standard error of 0 means that the value is certain. An outcome that is not ruled out, but that no
run showed, has a small positive error. RouteError is raised if no run shows a failure that is not
ruled out, if one visit to a seldom seen state could move a mean by a quarter of its standard error,
or if the work would pass 1e11 events. More runs cure the first two, unless the state is very rare.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import Floats, checked_times
from relnb._model.estimate import Estimate
from relnb._model.space import StateSpace
from relnb._model.system import System, space_of
from relnb.simulated._jobs import Census, Reward
from relnb.simulated._long_run import is_periodic, long_run, mean_life
from relnb.simulated._race import TIE, Flags, Ints, Tables
from relnb.simulated._reach import earliest, possible
from relnb.simulated._study import Sought, Study

__all__ = [
    "availability",
    "event_rate",
    "failure_frequency",
    "mttf",
    "reliability",
    "state_probabilities",
    "steady_availability",
    "steady_unavailability",
    "unreliability",
]

_RUNS = 100_000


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
    study = Study(runs, seed, executor, progress)
    return _chance(_until_failure(system), t, study, up=True)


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
    study = Study(runs, seed, executor, progress)
    return _chance(_until_failure(system), t, study, up=False)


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
    study = Study(runs, seed, executor, progress)
    return _chance(_whole(system), t, study, up=True)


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
    return mean_life(_until_failure(system), study)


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
    study = Study(runs, seed, executor, progress)
    return _chance(_whole(system), math.inf, study, up=True)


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
    study = Study(runs, seed, executor, progress)
    return _chance(_whole(system), math.inf, study, up=False)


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
    space = _whole(system)
    tables = Tables(space)
    failures = tables.up[tables.source] & ~tables.up[tables.target]
    return _frequency(space, tables, failures, "failure", study)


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
    study = Study(runs, seed, executor, progress)
    space = _whole(system)
    space.require_event(name)
    tables = Tables(space)
    named = tables.name == space.names.index(name)
    return _frequency(space, tables, named, f"event {name!r}", study)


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
    study = Study(runs, seed, executor, progress)
    space = _whole(system)
    value, stderr = _chances(space, t, np.arange(len(space.states)), study)
    found = {state: _plain(value[..., i], stderr[..., i]) for i, state in enumerate(space.states)}
    never = np.zeros(value.shape[:-1])
    return {state: found.get(state) or _plain(never, never) for state in system.states}


def _whole(system: System) -> StateSpace:
    space = space_of(system, by_name=True)
    space.require_numbers()
    return possible(space)


def _until_failure(system: System) -> StateSpace:
    space = space_of(system, until_failure=True, by_name=True)
    space.require_numbers()
    return possible(space)


def _chance(space: StateSpace, t: ArrayLike, study: Study, *, up: bool) -> Estimate:
    """The probability of the up states, or of the down states."""
    value, stderr = _chances(space, t, np.array(space.up, np.intp), study)
    return _plain(value[..., int(up)], stderr[..., int(up)])


def _chances(space: StateSpace, t: ArrayLike, groups: Ints, study: Study) -> Floats:
    """The probability of each group of states and its error, along a new last axis of `t`."""
    asked = checked_times(t, infinite=True)
    times, places = np.unique(asked, return_inverse=True)
    tables, size = Tables(space), max(groups.max() + 1, 2)
    failure = Sought("failure", ~tables.up[tables.source], np.unique(groups[~tables.up[:-1]]))
    chances = np.zeros((2, len(times), size))
    finite = np.isfinite(times)
    if finite.any():
        job = Census(tables, 0, times[finite], groups, size)
        chances[:, finite] = _at_times(space, job, failure, study)
    if not finite.all():
        reward = Reward(np.append(groups, size)[tables.source], size, timed=True)
        shares = long_run(space, tables, reward, failure, study)
        chances[:, -1] = shares.value, shares.stderr
    return chances[:, places.reshape(asked.shape)]


def _at_times(
    space: StateSpace, job: Census, failure: Sought, study: Study
) -> tuple[Floats, Floats]:
    """The share of runs in each group at each time, and its error."""
    if is_periodic(space):
        shares = study.total(job, f"t = {job.horizon:g}", 1)
        return shares, 0 * shares
    opens = np.full(job.size, np.inf)
    np.minimum.at(opens, job.groups, earliest(space))
    may_be = opens < job.times[:, None] * (1 + TIE if job.tables.ties else 1)
    sought = failure._replace(name=f"failure (up to t = {job.horizon:g})")
    needed = space.up[0] and may_be[:, failure.columns].any()
    shares = (
        study.total(job, f"t = {job.horizon:g}", sought=sought if needed else None) / study.runs
    )
    # What no run shows may still have a chance of 3 / runs, at the 95% level.
    unseen = may_be & (shares == 0)
    doubted = unseen | ((shares == 1) & unseen.any(axis=1, keepdims=True))
    return shares, np.where(doubted, 1.5 / study.runs, np.sqrt(shares * (1 - shares) / study.runs))


def _frequency(
    space: StateSpace, tables: Tables, edges: Flags, what: str, study: Study
) -> Estimate:
    """How often these edges are taken in the long run."""
    reward = Reward(np.where(edges, 0, 1), 1, timed=False)
    rate = long_run(space, tables, reward, Sought(what, edges, 0), study)
    return _plain(rate.value[0], rate.stderr[0])


def _plain(value: Floats, stderr: Floats) -> Estimate:
    if value.ndim:
        return Estimate(value.copy(), stderr.copy())
    return Estimate(float(value), float(stderr))
