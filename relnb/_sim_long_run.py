"""Means over an unbounded time: the time to failure, and long-run averages.

Runs from the start can miss a state that is seldom entered but long to leave, and their error bars
do not show it. So probes start in every state, to learn what one such visit would change.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from relnb._checks import Floats
from relnb._estimate import Estimate
from relnb._laws import Fixed
from relnb._sim_jobs import Cycles, Lives, Passage, Ratio, Reward, Window
from relnb._sim_race import Flags, Ints, Race, Tables, general
from relnb._sim_reach import arrows_are_sure, support
from relnb._sim_study import BATCH_NUMBERS, PATIENCE, PILOT_STEPS, Study, refusal, too_long
from relnb._space import StateSpace

WARM_UP, WINDOW = 12, 40  # in units of the system's memory
LEAST_WINDOWS = 200
MORE = "Raise runs, or use"


def is_periodic(space: StateSpace) -> bool:
    """Whether nothing is left to chance."""
    return all(isinstance(clock.law, Fixed) for row in space.clocks for clock in row)


def mean_life(space: StateSpace, study: Study) -> Estimate:
    """The mean time until a down state, in a space that stops there."""
    if all(space.up) or not space.up[0]:
        return Estimate(math.inf if space.up[0] else 0.0, 0.0)
    tables, classes = Tables(space), space.closed_classes()
    if is_periodic(space):
        edges, waits, _ = _orbit(tables)
        failed = not tables.up[tables.source[edges[-1]]]
        return Estimate(math.fsum(waits[:-1]) if failed else math.inf, 0.0)
    safe = [state for states in classes for state in states if space.up[state]]
    if safe and arrows_are_sure(space):
        return Estimate(math.inf, 0.0)
    ends = tables.real & (~tables.up[tables.target] | np.isin(tables.target, safe))
    if safe and study.total(Passage(tables, 0, ends), "failure")[safe].any():
        return Estimate(math.inf, 0.0)
    _require_variance(space, range(len(space.up)))
    job = Lives(tables, 0, ends)
    lives = study.total(job, "failure")

    def excess(race: Race) -> Floats:
        over = job.walk(race)[0][None] - lives.value * (1 + 1e-9)
        return np.asarray(over.clip(0))

    starts = np.setdiff1d(np.flatnonzero(space.up), safe)
    visits = _probe(tables, starts, excess, 1, study.limit, "failure")
    estimate = _widened(lives, visits, space, starts)
    return Estimate(float(estimate.value[0]), float(estimate.stderr[0]))


def long_run(
    space: StateSpace, tables: Tables, reward: Reward, sought: Flags, what: str, study: Study
) -> Estimate:
    """The long-run reward per unit of time. Runs must see the `sought` columns, called `what`."""

    def require(total: Any) -> None:
        if sought.any() and not total[sought].any():
            raise refusal(f"{what} is too rare to simulate: no run met it", MORE)

    if is_periodic(space):
        edges, waits, first = _orbit(tables)
        if math.isinf(waits[-1]):
            return Estimate(_at_rest(reward, edges[-1]), np.zeros(reward.size))
        gains = waits[first:] if reward.timed else None
        earned = np.bincount(reward.column[edges[first:]], gains, reward.size + 1)[:-1]
        return Estimate(earned / waits[first:].sum(), np.zeros(reward.size))
    classes = space.closed_classes()
    known = [_certain(tables, reward, states) for states in classes]
    sure = arrows_are_sure(space)
    if sure and known[0] is not None and known.count(known[0]) == len(known):
        return Estimate(1.0 * (np.arange(reward.size) == known[0]), np.zeros(reward.size))

    ends, anchors, regenerates = np.zeros_like(tables.real), [], True
    for states, column in zip(classes, known, strict=True):
        anchor, renewing = (states[0], False) if column is not None else _anchor(tables, states)
        entries = tables.renews if renewing else tables.real
        ends |= entries & np.isin(tables.target, states if column is not None else anchor)
        anchors.append(anchor)
        regenerates &= renewing or column is not None
    if not regenerates:
        return _windows(space, tables, reward, ends, lambda total: require(total.y), study)

    shares = np.ones(1)
    if len(classes) > 1 or not (sure or 0 in classes[0]):
        counts = study.total(Passage(tables, 0, ends), "the system's final regime")
        shares = np.array([counts[states].sum() for states in classes]) / study.runs
    value, square, variance = np.zeros((3, reward.size + 1))
    for share, states, column, anchor in zip(shares, classes, known, anchors, strict=True):
        if column is not None:
            value[column] += share
            square[column] += share
        elif share:
            check = require if len(classes) == 1 else lambda total: None
            part = _cycles(space, Cycles(tables, anchor, reward, ends, 1), states, check, study)
            value[:-1] += share * part.value
            square[:-1] += share * part.value**2
            variance[:-1] += (share * part.stderr) ** 2
    if len(classes) > 1:
        require(value[:-1])
        unit = 1 if reward.timed else value.max()
        variance += np.maximum((square - value**2) / study.runs, 2 * (unit / study.runs) ** 2)
    return Estimate(value[:-1], np.sqrt(variance[:-1]))


def _at_rest(reward: Reward, edge: int) -> Floats:
    return 1.0 * (np.arange(reward.size) == reward.column[edge])


def _certain(tables: Tables, reward: Reward, states: list[int]) -> int | None:
    """The column that takes all of a closed class's time or none of its events, if there is one."""
    columns = reward.column.reshape(-1, tables.width)[states]
    column = int(columns[0, 0])
    return column if (columns == column).all() else None


def _orbit(tables: Tables) -> tuple[Ints, Floats, int]:
    """The edges and waits of the one path of Fixed clocks, and where its period begins."""
    race = Race(tables, np.zeros(1, np.intp), 0, 3 * PILOT_STEPS)
    grain = 1e-7 * min((law.duration for law in tables.laws), default=1)
    edges, waits = [], []
    seen: dict[tuple[int, bytes], int] = {}
    while race.running():
        with np.errstate(invalid="ignore"):
            waits.append(race.step()[0])
        edges.append(race.edge[0])
        first = seen.setdefault((edges[-1], (race.left / grain).round().tobytes()), race.steps)
        if first < race.steps or math.isinf(waits[-1]):
            return np.array(edges), np.array(waits), first
    raise refusal(
        f"the Fixed clocks do not repeat within {race.steps:,} events",
        "Round their durations to a common unit, ask about a finite time, or try",
    )


def _anchor(tables: Tables, states: list[int]) -> tuple[int, bool]:
    """The state of a closed class to measure from, and whether the system regenerates there."""
    race = Race(tables, np.full(128, states[0]), 0, 100 + 4 * min(len(states), 2000))
    taken = np.zeros(len(tables.target))
    while race.running():
        race.step()
        np.add.at(taken, race.edge, float(race.steps))  # later steps are nearer the long run
    renewals = np.bincount(tables.target, taken * tables.renews)
    overlap = np.isfinite(tables.stop[:, states]).sum(axis=0).max() > 1
    if renewals.max() > taken.sum() / 300 or (renewals.any() and not overlap):
        return int(renewals.argmax()), True
    return int(np.bincount(tables.target, taken).argmax()), False


def _cycles(
    space: StateSpace, one: Cycles, states: list[int], require: Callable[[Any], None], study: Study
) -> Estimate:
    """The average over regeneration cycles in a closed class."""
    _require_variance(space, states)
    goal = f"a return to state {space.states[one.start]!r}"
    count = min(max(study.runs // 16_000, 1), 16)  # several cycles to a run keep the arrays full
    job = Cycles(one.tables, one.start, one.reward, one.ends, count)
    total = study.total(job, goal, -(-study.runs // count), lambda total: require(total.y))
    if all(isinstance(clock.law, Fixed) for state in states for clock in space.clocks[state]):
        return Estimate(total.value, np.zeros(one.reward.size))
    starts = np.array(states)
    visits = _probe(one.tables, starts, _residuals(one, total), one.columns, study.limit, goal)
    return _widened(total, visits, space, starts)


def _windows(
    space: StateSpace,
    tables: Tables,
    reward: Reward,
    ends: Flags,
    require: Callable[[Ratio], None],
    study: Study,
) -> Estimate:
    """The average over independent runs, each many times as long as the system's memory."""
    goal = "the long run"
    starts = np.flatnonzero([len(row) for row in space.clocks])
    home = Passage(tables, 0, ends)
    away = _probe(tables, starts, lambda race: home.walk(race)[0][None], 1, PILOT_STEPS, goal)
    memory = max(away[0].max(), _clock_memory(space))
    job = Window(tables, 0, reward, WARM_UP * memory, WINDOW * memory)
    total = study.total(job, goal, max(study.runs // WINDOW, LEAST_WINDOWS), require)
    one = Cycles(tables, 0, reward, ends, 1)
    visits = _probe(tables, starts, _residuals(one, total), one.columns, study.limit, goal)
    return Estimate(total.value, np.sqrt(total.zz + 2 * visits[1] ** 2) / total.t)


def _clock_memory(space: StateSpace) -> float:
    """How long the general clocks take to forget their ages, and their phases to one another."""
    spans = [0.0]
    for name, law in dict.fromkeys(key for row in space.clocks for key in general(row)):
        mean, variance = (law.duration, 0) if isinstance(law, Fixed) else law.frozen.stats()
        if not np.isfinite(variance):
            raise _heavy(name, law)
        # A renewal process loses its phase in mean**2 / (2 * pi**2 * variance) renewals.
        spans.append((mean + variance / mean) * max(1, mean**2 / variance / 20 if variance else 1))
    for row in space.clocks:
        fixed = {law.duration for _, law, _ in row if isinstance(law, Fixed)}
        spans += [a * b / abs(a - b) for a, b in combinations(fixed, 2) if not math.isclose(a, b)]
    return float(max(spans))


def _require_variance(space: StateSpace, states: Any) -> None:
    rows = (space.clocks[state] for state in states)
    for row in dict.fromkeys(tuple(general(row)) for row in rows if len(general(row)) == len(row)):
        if row and all(support(w)[1] == math.inf and not w.frozen.var() < math.inf for _, w in row):
            raise _heavy(*row[0])


def _heavy(name: str, law: Any) -> Exception:
    return refusal(f"event {name!r} has the law {law}, whose infinite variance allows no error bar")


def _residuals(job: Cycles, total: Ratio) -> Callable[[Race], Floats]:
    def residuals(race: Race) -> Floats:
        earned, lengths = job.walk(race)
        excess = earned - np.outer(total.value, lengths)
        return np.where(abs(excess) > 1e-12 * earned, excess, 0)

    return residuals


def _probe(
    tables: Tables,
    starts: Ints,
    measure: Callable[[Race], Floats],
    columns: int,
    limit: float,
    goal: str,
) -> Any:
    """Average a measure over a few runs from each start.

    Returns the largest mean of each start, and the largest absolute mean of each row.
    """
    repeats = min(max(2048 // len(starts), 1), 32)
    limit = min(limit, max(3 * PATIENCE // (repeats * len(starts)), 1))
    by_start, by_row = [], np.zeros(1)
    for part in np.array_split(starts, 1 + len(starts) * repeats * columns // BATCH_NUMBERS):
        race = Race(tables, np.repeat(part, repeats), 0, limit)
        with np.errstate(all="ignore"):
            means = measure(race).reshape(-1, len(part), repeats).mean(axis=2)
        if race.alive:
            raise too_long(f"from some states, {goal}", limit)
        by_start.append(abs(means).max(axis=0))
        by_row = np.maximum(by_row, abs(means).max(axis=1))
    return np.concatenate(by_start), by_row


def _widened(total: Ratio, visits: Any, space: StateSpace, starts: Ints) -> Estimate:
    """The estimate, with room in its error for a visit that the runs have missed."""
    by_start, by_row = visits
    if by_start.max() > np.sqrt(total.zz.max()) / 4:
        state = space.states[starts[by_start.argmax()]]
        raise refusal(
            f"state {state!r} is too rare to simulate with so few runs: one more visit to it would "
            "move the result by much of its error bar, or more",
            MORE,
        )
    return Estimate(total.value, np.sqrt(total.zz + 2 * by_row**2) / total.t)
