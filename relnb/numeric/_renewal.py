"""A system as a Markov renewal process, seen whenever no clock has a past to remember.

A visit begins when general clocks start, and lasts until one fires or they are dropped. A state
with rates alone keeps its rates, as if a visit took one unit of time: only the ratios between a
visit's length and its ways out matter. So a Markov chain is the simplest case.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, is_rate
from relnb._model.space import Clock, Key, StateSpace, Unable, closed_classes, general
from relnb.numeric._chain import Rows, long_run, reachable, time_to_absorption
from relnb.numeric._period import Period


class Region(NamedTuple):
    """States across which the same clocks run on. They may start in the first `len(reach)`."""

    states: list[int]
    reach: list[list[int]]  # for each of those, the places in `states` that a visit can come to
    period: Period


class Visits(NamedTuple):
    """By the state in which a visit begins, and then by state: means, or Laplace transforms."""

    following: list[dict[int, Any]]  # where the next visit begins
    dwelt: list[dict[int, Any]]  # the time spent
    fired: list[dict[tuple[int, str], Any]]  # where a general clock fires, and which


class Renewal:
    """The visits of a system whose general clocks start together and end together."""

    def __init__(self, space: StateSpace) -> None:
        space.require_numbers()
        _require_together(space)
        self.space = space
        self.general = [general(row) for row in space.clocks]
        # The rates that keep the clocks running, and those that begin a new visit.
        self.within: Rows = [{} for _ in space.states]
        self.leaving: Rows = [{} for _ in space.states]
        for i, clock, j, chance in space.arrows():
            if is_rate(clock.law):
                kept = self.general[i] and clock.kept(space.clocks[i], space.clocks[j])
                if j != i or (self.general[i] and not kept):
                    row = (self.within if kept else self.leaving)[i]
                    row[j] = row.get(j, 0.0) + float(clock.law) * float(chance)
        pairs = zip(self.within, self.leaving, strict=True)
        self.exits = [sum(kept.values()) + sum(left.values()) for kept, left in pairs]
        self.regions = self._regions() if any(self.general) else []

    def mttf(self) -> float:
        """The mean time to the first down state."""
        visits = self._mean_visits()
        lengths = [sum(times.values()) for times in visits.dwelt]
        return time_to_absorption(visits.following, lengths, [not up for up in self.space.up])

    def shares(self) -> Floats:
        """The long-run share of time in each state."""
        return self._long_run[0]

    def flows(self) -> list[tuple[int, str, int, float]]:
        """The source, event and target of each arrow, and how often it is taken in the long run."""
        shares, firings = self._long_run
        flows = []
        for i, (name, law, *_), j, chance in self.space.arrows():
            fires = shares[i] * float(law) if is_rate(law) else firings.get((i, name), 0.0)
            flows.append((i, name, j, fires * float(chance)))
        return flows

    def firing(self, state: int, way: str | None = None) -> Clock:
        """The clock called `way` in a state; by default, the first of its Fixed ones to fire."""
        row = self.space.clocks[state]
        if way is not None:
            return next(clock for clock in row if clock.name == way)
        fixed = (clock for clock in row if isinstance(clock.law, Fixed))
        return min(fixed, key=lambda clock: (clock.law.duration, clock.rank))

    def visits(self, integrals: list[list[Any]]) -> Visits:
        """The visits, given each region's `Period.means` or their transforms."""
        visits = Visits([], [], [])
        for i, clocks in enumerate(self.general):
            visits.following.append({} if clocks else dict(self.leaving[i]))
            visits.dwelt.append({} if clocks else {i: 1.0})
            visits.fired.append({})
        for (states, reach, period), (*fired, dwelt) in zip(self.regions, integrals, strict=True):
            clocks_by_place = [[self.firing(j, way) for way in period.ways] for j in states]
            for entry, places in enumerate(reach):
                i = states[entry]
                row = visits.following[i]
                for place in places:
                    j = states[place]
                    visits.dwelt[i][j] = dwelt[entry][place]
                    for k, rate in self.leaving[j].items():
                        row[k] = row.get(k, 0.0) + dwelt[entry][place] * rate
                    for clock, chances in zip(clocks_by_place[place], fired, strict=True):
                        visits.fired[i][j, clock.name] = chances[entry][place]
                        for k, chance in clock.branches:
                            row[k] = row.get(k, 0.0) + chances[entry][place] * float(chance)
        return visits

    def _mean_visits(self) -> Visits:
        return self.visits([[m.tolist() for m in region.period.means()] for region in self.regions])

    @cached_property
    def _long_run(self) -> tuple[Floats, dict[tuple[int, str], float]]:
        visits = self._mean_visits()
        counts = long_run(visits.following, [sum(times.values()) for times in visits.dwelt])
        shares = np.zeros(len(counts))
        firings: dict[tuple[int, str], float] = {}
        for count, dwelt, fired in zip(counts.tolist(), visits.dwelt, visits.fired, strict=True):
            for j, time in dwelt.items():
                shares[j] += count * time
            for key, chance in fired.items():
                firings[key] = firings.get(key, 0.0) + count * chance
        return shares, firings

    def _regions(self) -> list[Region]:
        fired = (j for _, clock, j, _ in self.space.arrows() if not is_rate(clock.law))
        entries = {0, *fired}.union(*self.leaving)
        linked = [list(row) for row in self.within]
        for i, row in enumerate(self.within):
            for j in row:
                linked[j].append(i)
        regions = []
        for members in closed_classes(linked):
            if clocks := tuple(sorted(self.general[members[0]])):  # no two share a name
                states = sorted(members, key=lambda i: i not in entries)
                place = {i: k for k, i in enumerate(states)}
                rows = [{place[j]: rate for j, rate in self.within[i].items()} for i in states]
                targets, count = [list(row) for row in rows], len(entries.intersection(states))
                for i, row in zip(states, rows, strict=True):
                    row[len(states)] = math.fsum(self.leaving[i].values())
                period = _period(clocks, tuple(tuple(row.items()) for row in rows), count)
                regions.append(
                    Region(states, [reachable(targets, k) for k in range(count)], period)
                )
        return regions


def _require_together(space: StateSpace) -> None:
    """Raise unless the general clocks of each state start together and end together."""
    state = space.staggered()
    if state is not None:
        clocks = [clock for clock in space.clocks[state] if not is_rate(clock.law)]
        listed = " and ".join(f"{clock.name!r} ({clock.law})" for clock in clocks[:2])
        raise Unable(
            f"{listed} run at once in state "
            f"{space.states[state]!r}, and relnb.numeric takes several clocks that are not "
            "exponential only if they start together and end together"
        )


@lru_cache(maxsize=256)  # every measure of a system needs the same integrals
def _period(clocks: tuple[Key, ...], rows: tuple[Any, ...], entries: int) -> Period:
    return Period(clocks, [*map(dict, rows), {}], entries)
