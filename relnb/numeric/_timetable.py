"""The histories that keep to a timetable, which hold every jump of a curve, solved exactly.

A history is on time while each general clock in it has started at a sum of Fixed durations, as a
periodic test does. Its chances come from products of transition matrices, with no subtraction.
"""

from __future__ import annotations

import heapq
import math
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, is_rate
from relnb._model.space import Clock, StateSpace, Unable, can_win, general
from relnb.numeric._period import Period
from relnb.numeric._renewal import Renewal
from relnb.numeric._transient import Uniformised

LATE = 1 + 1e-14  # an event that is late by a rounding error has happened
_MAX_STEPS = 20_000
_NEGLIGIBLE = 1e-60


def split(space: StateSpace) -> StateSpace:
    """The same system, whose states are pairs: (index in `space`, whether still on time)."""
    keys = [general(row) for row in space.clocks]

    def on_time(i: int, clock: Clock, j: int) -> bool:
        if not is_rate(clock.law):
            return isinstance(clock.law, Fixed)
        if keys[j] or not keys[0]:
            return bool(clock.kept(space.clocks[i], space.clocks[j]))
        return all(isinstance(law, Fixed) for _, law in keys[i])

    states, rows = [(0, True)], []
    index = {states[0]: 0}
    for i, timed in states:
        row = []
        for clock in space.clocks[i]:
            branches = clock.branches if can_win(clock, space.clocks[i]) else ()
            targets = {(j, timed and on_time(i, clock, j)): p for j, p in branches}
            for target in targets:
                if index.setdefault(target, len(states)) == len(states):
                    states.append(target)
            row.append(clock._replace(branches=tuple((index[j], p) for j, p in targets.items())))
        rows.append(tuple(row))
    return StateSpace(tuple(states), tuple(space.up[i] for i, _ in states), tuple(rows), ())


class _Cohort(NamedTuple):
    """Histories whose clocks, those of `period`, run from `start` until `end` at the latest."""

    start: float
    end: float
    chances: Floats
    period: Period | None


class Timetable:
    """The chances of the states that are on time, in a process on a `split` space."""

    def __init__(self, process: Renewal) -> None:
        pairs: Any = process.space.states
        self.states = [i for i, (_, timed) in enumerate(pairs) if timed]
        place, size = {i: k for k, i in enumerate(self.states)}, len(self.states) + 1
        rows: list[dict[int, float]] = [{} for _ in range(size)]  # the last is for all the others
        for i, row in zip(self.states, rows, strict=False):
            for j, rate in [*process.within[i].items(), *process.leaving[i].items()]:
                row[place.get(j, size - 1)] = row.get(place.get(j, size - 1), 0.0) + rate
        self._chain = Uniformised(rows)
        self._moves = cache(lambda time: self._chain.evolve(np.eye(size), np.array([time]))[0])
        self._regions = [region for region in process.regions if region.states[0] in place]
        self._region = np.array([-1] * (size - 1) + [-2])  # of each state; -1 for rates alone
        self._fire = np.zeros((size, size))
        for number, (states, _, period) in enumerate(self._regions):
            self._region[[place[i] for i in states]] = number
            for i in states if None in period.ways else ():
                for j, chance in process.firing(i).branches:
                    self._fire[place[i], place[j]] += float(chance)
        self._due = {Fraction(0): np.eye(1, size)[0]}
        self._queue, self._steps = [Fraction(0)], 0
        self._free = Fraction(0), np.zeros(size)  # when last seen, where rates alone run
        self._cohorts: list[_Cohort] = []

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The chances by time and on-time state, and a bound on what is left out at each time."""
        cohorts = self._until(float(times.max()))
        order = np.argsort(times)
        spans = np.searchsorted(times[order] * LATE, [cohort[:2] for cohort in cohorts])
        found = np.zeros((len(times), self._chain.size))
        for (start, _, chances, period), (first, last) in zip(cohorts, spans, strict=True):
            if first < last:
                ages = (times[order[first:last]] - start).clip(0)
                alive = period.survival(ages)[:, None] if period else 1
                found[order[first:last]] += self._chain.evolve(chances[None], ages)[:, 0] * alive
        reached = float(self._queue[0]) if self._queue else math.inf
        return found[:, :-1], np.where(times * LATE >= reached, self._pending(), 0.0)

    def jumps(self, latest: float) -> list[float]:
        """The times at which the curve may jump."""
        return [cohort.start for cohort in self._until(latest) if cohort.start <= latest]

    def _pending(self) -> float:
        return math.fsum(chances.sum() for chances in self._due.values())

    def _until(self, latest: float) -> list[_Cohort]:
        while self._queue and self._queue[0] <= latest * LATE:
            if self._steps < _MAX_STEPS:
                self._step(heapq.heappop(self._queue))
            elif self._pending() < 1e-11:
                break
            else:
                raise Unable(
                    f"Fixed clocks break the curve {self._steps:,} times by t = "
                    f"{float(self._queue[0]):g}, too often to follow",
                    "ask for an earlier time or for t=inf",
                )
        return [*self._cohorts, _Cohort(float(self._free[0]), math.inf, self._free[1], None)]

    def _step(self, time: Fraction) -> None:
        """Start the histories that are due at `time`, and note when their clocks will fire."""
        arrived, (since, free) = self._due.pop(time), self._free
        if free.any():
            self._cohorts.append(_Cohort(float(since), float(time), free, None))
            free = free @ self._moves(float(time - since))
        self._free, self._steps = (time, (free + arrived) * (self._region == -1)), self._steps + 1
        for number in set(self._region[arrived > _NEGLIGIBLE].tolist()) - {-1, -2}:
            chances, period = arrived * (self._region == number), self._regions[number].period
            end = time + Fraction(period.limit) if None in period.ways else None
            self._cohorts.append(_Cohort(float(time), float(end or math.inf), chances, period))
            if end:
                ended = chances @ self._moves(period.limit) * period.lasts
                if end not in self._due:
                    heapq.heappush(self._queue, end)
                ended = ended @ self._fire + ended * (self._region == -1)
                self._due[end] = self._due.get(end, 0) + ended
