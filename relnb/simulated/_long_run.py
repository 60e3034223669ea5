"""Means over an unbounded time: the time to failure, and long-run averages.

Runs from the start can miss a state that is seldom entered but long to leave, and their error bars
do not show it. So probes start in every state, to learn what one such visit would change.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.estimate import Estimate
from relnb._model.laws import Fixed
from relnb._model.space import StateSpace
from relnb.simulated._jobs import Cycles, Lives, Passage, Ratio, Reward, Window
from relnb.simulated._race import Flags, Ints, Race, Tables, general
from relnb.simulated._reach import arrows_are_sure, support
from relnb.simulated._study import (
    BATCH_NUMBERS,
    MORE,
    PILOT_STEPS,
    Sought,
    Study,
    refusal,
    too_long,
)

WARM_UP, WINDOW = 12, 40  # in units of the system's memory
LEAST_WINDOWS = 200
PROBE_EVENTS = 2e8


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
    lives = study.total(Lives(tables, 0, ends), "failure")
    visit = Passage(tables, 0, ends | (tables.renews & (tables.target == 0)))

    def excess(race: Race) -> Floats:
        """How far each run outlives the mean. One that is as new again has the mean to come."""
        times, states = visit.walk(race)
        return np.asarray(times - (states != 0) * lives.value * (1 + 1e-9)).clip(0)[None]

    starts = np.setdiff1d(np.flatnonzero(space.up), safe)
    visits = _probe(tables, starts, excess, 1, study.cost, "failure")
    estimate = _widened(lives, visits, space, starts)
    value, stderr = float(estimate.value[0]), float(estimate.stderr[0])
    return Estimate(value, stderr if stderr > 1e-14 * value else 0.0)  # less is rounding alone


def long_run(
    space: StateSpace, tables: Tables, reward: Reward, sought: Sought, study: Study
) -> Estimate:
    """The long-run reward per unit of time, for each of its columns."""
    columns = np.arange(reward.size)
    if is_periodic(space):
        edges, waits, first = _orbit(tables)
        if math.isinf(waits[-1]):
            return _exact(columns == reward.column[edges[-1]])
        gains = waits[first:] if reward.timed else None
        earned = np.bincount(reward.column[edges[first:]], gains, reward.size + 1)[:-1]
        return _exact(earned / waits[first:].sum())

    classes, sure = space.closed_classes(), arrows_are_sure(space)
    known = [_certain(tables, reward, states) for states in classes]
    if sure and known[0] is not None and len(set(known)) == 1:
        return _exact(columns == known[0])
    lasting = np.isin(tables.source, np.concatenate(classes))
    sought = sought._replace(edges=sought.edges & lasting)

    # A cycle ends at its class's anchor. A class whose answer is known needs none.
    anchors, ends, regenerates = {}, np.zeros_like(tables.real), True
    settled = [states for states, column in zip(classes, known, strict=True) if column is not None]
    ends |= tables.real & np.isin(tables.target, [state for states in settled for state in states])
    for number, states in enumerate(classes):
        if known[number] is None:
            anchors[number], renews = _anchor(tables, states)
            ends |= (tables.renews if renews else tables.real) & (tables.target == anchors[number])
            regenerates &= renews
    if not regenerates:
        average = _windows(space, tables, reward, ends, sought, study)
        recurs = np.isin(columns, reward.column[lasting])
        return Estimate(average.value * recurs, average.stderr * recurs)

    if len(classes) > 1 or not (sure or 0 in classes[0]):
        counts = study.total(Passage(tables, 0, ends), "the long run")
    parts = [
        _cycles(space, Cycles(tables, anchors[number], reward, ends, 1), states, study, sought)
        if number in anchors
        else _exact(columns == known[number])
        for number, states in enumerate(classes)
    ]
    if len(parts) == 1:
        return parts[0]
    shares = np.array([counts[states].sum() for states in classes])[:, None] / study.runs
    values, errors = np.array([(part.value, part.stderr) for part in parts]).swapaxes(0, 1)
    value = (shares * values).sum(axis=0)
    sought.require(value)
    # The last term allows for a class that no run has ended in.
    moves = (values - value) ** 2 / study.runs
    variance = (shares * moves + (shares * errors) ** 2).sum(0) + 2 * moves.max(0) / study.runs
    return Estimate(value, np.sqrt(variance))


def _exact(values: Any) -> Estimate:
    return Estimate(1.0 * values, np.zeros(len(values)))


def _certain(tables: Tables, reward: Reward, states: list[int]) -> int | None:
    """The column that takes all of a closed class's time or none of its events, if there is one."""
    columns = reward.column.reshape(-1, tables.width)[states]
    column = int(columns[0, 0])
    return column if (columns == column).all() else None


def _orbit(tables: Tables) -> tuple[Ints, Floats, int]:
    """The edges and waits of the one path of Fixed clocks, and where its period begins."""
    race = Race(tables, np.zeros(1, np.intp), 0, PILOT_STEPS)
    grain = 1e-7 * min((law.duration for law in tables.laws), default=1)
    edges, waits = [], []
    seen: dict[tuple[int, bytes], int] = {}
    while race.running():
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
    space: StateSpace, one: Cycles, states: list[int], study: Study, sought: Sought
) -> Estimate:
    """The average over regeneration cycles in a closed class."""
    _require_variance(space, states)
    goal = f"a return to state {space.states[one.start]!r}"
    count = min(max(study.runs // 10_000, 1), 16)  # several cycles to a run keep the arrays full
    job = Cycles(one.tables, one.start, one.reward, one.ends, count)
    here = sought._replace(edges=sought.edges & np.isin(one.tables.source, states))
    total = study.total(job, goal, -(-study.runs // count), here)
    if all(isinstance(clock.law, Fixed) for state in states for clock in space.clocks[state]):
        return _exact(total.value)
    starts = np.array(states)
    visits = _probe(one.tables, starts, _residuals(one, total), one.columns, study.cost, goal)
    return _widened(total, visits, space, starts)


def _windows(
    space: StateSpace,
    tables: Tables,
    reward: Reward,
    ends: Flags,
    sought: Sought,
    study: Study,
) -> Estimate:
    """The average over independent runs, each many times as long as the system's memory."""
    goal = "the long run"
    starts = np.flatnonzero([len(row) for row in space.clocks])
    home = Passage(tables, 0, ends)
    away = _probe(tables, starts, lambda race: home.walk(race)[0][None], 1, 0, goal)
    memory = max(away[0].max(), _clock_memory(space))
    job = Window(tables, 0, reward, WARM_UP * memory, WINDOW * memory)
    total = study.total(job, goal, max(study.runs // WINDOW, LEAST_WINDOWS), sought)
    one = Cycles(tables, 0, reward, ends, 1)
    visits = _probe(tables, starts, _residuals(one, total), one.columns, study.cost, goal)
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
        fixed = {law.duration for _, law, *_ in row if isinstance(law, Fixed)}
        spans += [a * b / abs(a - b) for a, b in combinations(fixed, 2) if not math.isclose(a, b)]
    return float(max(spans))


def _require_variance(space: StateSpace, states: Iterable[int]) -> None:
    """Raise if the stay in one of these states is bounded by no clock with a finite variance."""
    rows = (space.clocks[state] for state in states)
    for row in dict.fromkeys(tuple(general(row)) for row in rows if len(general(row)) == len(row)):
        if row and all(support(w)[1] == math.inf and not w.frozen.var() < math.inf for _, w in row):
            raise _heavy(*row[0])


def _heavy(name: str, law: Any) -> Exception:
    return refusal(f"event {name!r} has the law {law}, whose infinite variance allows no error bar")


def _residuals(job: Cycles, total: Ratio) -> Callable[[Race], Floats]:
    """What each run earns beyond the average for its length; rounding counts as nothing."""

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
    cost: float,
    goal: str,
) -> Any:
    """Average a measure over a few runs from each start.

    Returns the largest mean of each start, and the largest absolute mean of each row.
    """
    repeats = min(max(2048 // len(starts), 1), 32)
    limit = 100 * cost + min(PILOT_STEPS, PROBE_EVENTS // (repeats * len(starts)))
    by_start, by_row = [], np.zeros(1)
    for part in np.array_split(starts, 1 + len(starts) * repeats * columns // BATCH_NUMBERS):
        race = Race(tables, np.repeat(part, repeats), 0, limit)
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
