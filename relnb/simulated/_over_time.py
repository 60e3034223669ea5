"""Chances and mean rewards at any times, among which may be the long run."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.estimate import EXACT, PLAIN, TILTED, Estimate
from relnb.simulated._jobs import Census, Mission, Reward, share_error
from relnb.simulated._long_run import long_run
from relnb.simulated._parts import Parts
from relnb.simulated._rare import RARE, Failure, first_of
from relnb.simulated._reach import earliest, is_periodic
from relnb.simulated._study import Sought, Study, probe
from relnb.simulated._tables import TIE, Ints, Tables


def _over_time(
    asked: Floats, finite: Callable[[Floats], Estimate], endless: Callable[[], Estimate], size: int
) -> Estimate:
    """Join the results for sorted finite times and for the long run, along a new last axis."""
    times, places = np.unique(asked, return_inverse=True)
    count = np.isfinite(times).sum()
    parts = [finite(times[:count])] if count else []
    parts += [endless()] if count < len(times) else []
    value, stderr = (
        np.vstack(
            [np.empty((0, size)), *(getattr(part, field).reshape(-1, size) for part in parts)]
        )
        for field in ("value", "stderr")
    )
    methods = {part.method for part in parts}
    method = next((method for method in (TILTED, PLAIN) if method in methods), EXACT)
    places = places.reshape(asked.shape)
    return Estimate(value[places], stderr[places], method=method)


def down_chance(tables: Tables, asked: Floats, study: Study, until_failure: bool) -> Estimate:
    """The chance of being down at each time, in one column."""
    down = tables.label(lambda e: ~tables.up[tables.source[e]])
    sought = Sought("failure", down, 1)

    def counted(times: Floats, sought: Sought | None = sought) -> Estimate:
        shares = _census(tables, lambda states: 1 * ~tables.up[states], 2, times, sought, study)
        return Estimate(shares.value[:, 1], shares.stderr[:, 1], method=shares.method)

    def finite(times: Floats) -> Estimate:
        if not until_failure or isinstance(tables, Parts) or is_periodic(tables):
            return counted(times)
        return _failed_by(tables, times, counted, sought, study)

    def endless() -> Estimate:
        reward = Reward(rate=tables.label(lambda e: 1.0 * down[e]))
        return long_run(tables, reward, Sought("failure", down), study)

    return _over_time(asked, finite, endless, 1)


def state_chances(tables: Tables, asked: Floats, study: Study) -> Estimate:
    """The chance of each state of a whole space at each time."""
    size, sought = tables.parked, Sought("failure", ~tables.up[tables.source], ~tables.up[:-1])
    reward = Reward(rate=np.ones(len(tables.source)), column=tables.source, size=size)
    return _over_time(
        asked,
        lambda times: _census(tables, lambda states: states % size, size, times, sought, study),
        lambda: long_run(tables, reward, sought, study),
        size,
    )


def mean_earned(tables: Tables, asked: Floats, reward: Reward, what: str, study: Study) -> Estimate:
    """The mean reward per unit of time up to each time, in one column."""
    amounts = [part for part in reward[:2] if part is not None]
    earns = tables.label(lambda e: np.any([part[e] != 0 for part in amounts], axis=0))
    return _over_time(
        asked,
        lambda times: _mission(Mission(tables, 0, reward, times, horizon=times[-1]), study),
        lambda: long_run(tables, reward, Sought(what, earns), study),
        1,
    )


def _census(
    tables: Tables,
    group: Callable[[Ints], Any],
    size: int,
    times: Floats,
    sought: Sought | None,
    study: Study,
) -> Estimate:
    """The share of runs in each group of states at each time."""
    before = tables.label(lambda e: group(tables.source[e]))
    changes = tables.label(lambda e: before[e] != group(tables.target[e]))
    job = Census(tables, 0, times, before, changes, size, horizon=times[-1])
    goal = f"t = {job.horizon:g}"
    if is_periodic(tables):
        shares = 1.0 * study.total(job, goal, 1)
        return Estimate(shares, 0 * shares, method=EXACT)
    opens = np.full(size, np.inf if tables.whole else 0.0)
    if tables.whole:
        np.minimum.at(opens, group(np.arange(tables.parked)), earliest(tables.space))
    may_be = opens < times[:, None] * (1 + TIE if tables.ties else 1)
    if sought and tables.up[0] and may_be[:, sought.columns].any():
        sought = sought._replace(name=f"failure (up to {goal})")
    else:
        sought = None
    shares = study.total(job, goal, sought=sought) / study.runs
    may_be |= shares > 0
    doubted = may_be & (may_be.sum(axis=1, keepdims=True) > 1)
    return Estimate(shares, share_error(shares, study.runs) * doubted)


def _failed_by(
    tables: Tables, times: Floats, counted: Callable[..., Estimate], sought: Sought, study: Study
) -> Estimate:
    """The chance of failure by each time: by plain runs, but tilted ones where those see few."""
    if not tables.up[0] or (tables.whole and tables.up.all()):
        return counted(times)
    failure = Failure(tables, study)

    def tilted(found: Estimate, rare: Any) -> Estimate:
        value, stderr = found.value.copy(), found.stderr.copy()
        value[rare], stderr[rare] = failure.chances(times[rare])
        return Estimate(value, stderr, method=TILTED)

    if not failure.often and times[-1] > failure.period / RARE:  # plain runs would be long
        nothing = Estimate(0 * times, 0 * times)
        return first_of(lambda: tilted(nothing, times > 0), lambda: counted(times))
    found = counted(times, None)
    rare = (found.value < RARE) & (found.stderr > 0)

    def plain() -> Estimate:
        if found.stderr.any():
            Sought(f"failure (up to t = {times[-1]:g})", sought.edges, -1).require(found.value)
        return found

    return first_of(lambda: tilted(found, rare), plain) if rare.any() else found


def _mission(job: Mission, study: Study) -> Estimate:
    """The mean reward per unit of time up to each of the job's times."""
    tables, goal, times = job.tables, f"t = {job.horizon:g}", job.times
    if is_periodic(tables):
        return Estimate(study.total(job, goal, 1).value / times, 0 * times, method=EXACT)
    total = study.total(job, goal)
    if isinstance(tables, Parts):  # runs that all earn the same show nothing of the others
        rate = 0 if job.reward.rate is None else job.reward.rate[tables.real]
        missed = np.ptp(rate) * times * (total.sway <= 1e-12 * abs(total.value))
    else:
        starts = np.arange(len(tables.space.up))
        mean = total.value[:, None]
        missed = probe(job, starts, lambda race: job.walk(race)[0] - mean, study.cost, goal)[1]
    stderr = total.stderr(math.sqrt(2) * (missed + job.reward.largest_lump(tables.real)))
    return Estimate(total.value / times, stderr * (stderr > 1e-14 * abs(total.value)) / times)
