"""A system as a Markov renewal process, seen whenever no clock has a past to remember.

A visit begins when a clock that is not exponential starts, and lasts until it fires or is dropped.
A state with rates alone keeps its rates, as if a visit took one unit of time: only the ratios
between a visit's length and its ways out matter. So a Markov chain is the simplest case.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Law, is_rate
from relnb._model.space import Clock, RouteError, StateSpace, closed_classes
from relnb.numeric._chain import Rows, long_run, reachable, time_to_absorption
from relnb.numeric._period import Period


class Block(NamedTuple):
    """States across which one clock keeps running. It may start in the first `len(reach)`."""

    states: list[int]
    reach: list[list[int]]  # for each of those, the places in `states` that a visit can come to
    period: Period


class Visits(NamedTuple):
    """By the state in which a visit begins, and then by state: means, or Laplace transforms."""

    following: list[dict[int, Any]]  # where the next visit begins
    dwelt: list[dict[int, Any]]  # the time spent
    fired: list[dict[int, Any]]  # where the clock fires


class Renewal:
    """The visits of a system in which at most one clock that is not exponential runs at a time."""

    def __init__(self, space: StateSpace) -> None:
        self.space = space
        self.general = [_general_clock(space, i) for i in range(len(space.states))]
        self._targets = {i: clock.target for i, clock in enumerate(self.general) if clock}
        keys = [clock and (clock.name, clock.law) for clock in self.general]
        # The rates that keep the clock running, and those that begin a new visit.
        self.within: Rows = [{} for _ in keys]
        self.leaving: Rows = [{} for _ in keys]
        for i, clocks in enumerate(space.clocks):
            for law, j in ((clock.law, clock.target) for clock in clocks):
                if j != i and is_rate(law):
                    row = (self.within if keys[i] and keys[i] == keys[j] else self.leaving)[i]
                    row[j] = row.get(j, 0.0) + float(law)
        pairs = zip(self.within, self.leaving, strict=True)
        self.exits = [sum(kept.values()) + sum(left.values()) for kept, left in pairs]
        self.blocks = self._blocks() if any(keys) else []

    def mttf(self) -> float:
        """The mean time to the first down state."""
        visits = self._mean_visits()
        lengths = [sum(times.values()) for times in visits.dwelt]
        return time_to_absorption(visits.following, lengths, [not up for up in self.space.up])

    def shares(self) -> Floats:
        """The long-run share of time in each state."""
        return self._long_run()[0]

    def flows(self) -> list[tuple[int, Clock, float]]:
        """Each state's clocks, with how often they fire there per unit of time in the long run."""
        shares, firings = self._long_run()
        return [
            (i, clock, shares[i] * float(clock.law) if is_rate(clock.law) else firings[i])
            for i, clocks in enumerate(self.space.clocks)
            for clock in clocks
        ]

    def visits(self, integrals: list[tuple[Any, Any]]) -> Visits:
        """The visits, given each block's `fired` and `dwelt` by entry and state."""
        visits = Visits([], [], [])
        for i, clock in enumerate(self.general):
            visits.following.append({} if clock else dict(self.leaving[i]))
            visits.dwelt.append({} if clock else {i: 1.0})
            visits.fired.append({})
        for (states, reach, _), (fired, dwelt) in zip(self.blocks, integrals, strict=True):
            for entry, places in enumerate(reach):
                i = states[entry]
                row = visits.following[i]
                for place in places:
                    j = states[place]
                    target = self._targets[j]
                    visits.fired[i][j], visits.dwelt[i][j] = (
                        fired[entry][place],
                        dwelt[entry][place],
                    )
                    row[target] = row.get(target, 0.0) + fired[entry][place]
                    for k, rate in self.leaving[j].items():
                        row[k] = row.get(k, 0.0) + dwelt[entry][place] * rate
        return visits

    def _mean_visits(self) -> Visits:
        means = [block.period.means() for block in self.blocks]
        return self.visits([(fired.tolist(), dwelt.tolist()) for fired, dwelt in means])

    def _long_run(self) -> tuple[Floats, Floats]:
        visits = self._mean_visits()
        counts = long_run(visits.following, [sum(times.values()) for times in visits.dwelt])
        shares, firings = np.zeros((2, len(counts)))
        for totals, rows in ((shares, visits.dwelt), (firings, visits.fired)):
            for count, row in zip(counts.tolist(), rows, strict=True):
                for j, value in row.items():
                    totals[j] += count * value
        return shares, firings

    def _blocks(self) -> list[Block]:
        entries = {0, *self._targets.values()}.union(*self.leaving)
        linked = [list(row) for row in self.within]
        for i, row in enumerate(self.within):
            for j in row:
                linked[j].append(i)
        blocks = []
        for members in closed_classes(linked):
            if clock := self.general[members[0]]:
                states = sorted(members, key=lambda i: i not in entries)
                place = {i: k for k, i in enumerate(states)}
                rows = [{place[j]: rate for j, rate in self.within[i].items()} for i in states]
                targets, count = [list(row) for row in rows], len(entries.intersection(states))
                for i, row in zip(states, rows, strict=True):
                    row[len(states)] = math.fsum(self.leaving[i].values())
                period = _period(
                    clock.name, clock.law, tuple(tuple(r.items()) for r in rows), count
                )
                blocks.append(Block(states, [reachable(targets, k) for k in range(count)], period))
        return blocks


@lru_cache(maxsize=64)  # every measure of a system needs the same integrals
def _period(name: str, law: Law, rows: tuple[Any, ...], entries: int) -> Period:
    return Period(name, law, [*map(dict, rows), {}], entries)


def _general_clock(space: StateSpace, state: int) -> Clock | None:
    clocks = [clock for clock in space.clocks[state] if not is_rate(clock.law)]
    if len(clocks) > 1:
        first, second = (f"{clock.name!r} ({clock.law})" for clock in clocks[:2])
        raise RouteError(
            f"{first} and {second} both run in state {space.states[state]!r}, and relnb.numeric "
            "takes only one clock at a time that is not exponential: use relnb.simulated"
        )
    return clocks[0] if clocks else None
