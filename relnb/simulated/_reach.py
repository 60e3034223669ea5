"""What no number of runs can show: that something cannot happen at all, or not before a time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from functools import lru_cache

from relnb._model.laws import Fixed, Law, is_rate
from relnb._model.space import StateSpace
from relnb.simulated._race import TIE, general


@lru_cache(maxsize=4096)
def support(law: Law) -> tuple[float, float]:
    """The shortest and the longest duration of a law."""
    if isinstance(law, Fixed):
        return law.duration, law.duration
    low, high = (0, math.inf) if is_rate(law) else law.frozen.support()
    return float(low), float(high)


def possible(space: StateSpace) -> StateSpace:
    """The space without the clocks that always lose, and the states that only those lead to."""
    while True:
        waits, rows = list(_least_waits(space)), []
        order, index = [0], {0: 0}
        for state in order:
            row = space.clocks[state]
            most = min((support(law)[1] for _, law in general(row)), default=math.inf) * (1 + TIE)
            winners = {c.name: c for c, wait in zip(row, waits[state], strict=True) if wait <= most}
            for clock in winners.values():
                if index.setdefault(clock.target, len(order)) == len(order):
                    order.append(clock.target)
            # A loser still ages if a next state lists it, so it stays, and leads nowhere.
            onward = len(winners) < len(row) and {
                key for clock in winners.values() for key in general(space.clocks[clock.target])
            }
            rows.append(
                tuple(
                    c._replace(branches=((index[c.target if c.name in winners else state], 1),))
                    for c in row
                    if c.name in winners or (onward and (c.name, c.law) in onward)
                )
            )
        if tuple(rows) == space.clocks:
            return space
        states = tuple(space.states[i] for i in order)
        space = StateSpace(states, tuple(space.up[i] for i in order), tuple(rows), space.names)


def arrows_are_sure(space: StateSpace) -> bool:
    """Whether every clock can win its race, whatever the past. If not, only runs can tell."""
    for row in map(general, space.clocks):
        if len(row) > 1 and any(support(law)[1] < math.inf for _, law in row):
            return False
    return True


def earliest(space: StateSpace) -> list[float]:
    """For each state, a time before which it cannot be entered."""
    waits = list(_least_waits(space))
    times, queue = [math.inf] * len(waits), [(0.0, 0)]
    while queue:
        time, state = heapq.heappop(queue)
        if time < times[state]:
            times[state] = time
            for clock, wait in zip(space.clocks[state], waits[state], strict=True):
                heapq.heappush(queue, (max(time + wait, support(clock.law)[0]), clock.target))
    return times


def _least_waits(space: StateSpace) -> Iterator[list[float]]:
    """The least time from entering each state until each of its clocks fires."""
    carried = {
        (clock.target, *key)
        for row in space.clocks
        for key in general(row)
        for clock in row
        if clock.name != key[0]
    }
    for state, row in enumerate(space.clocks):
        yield [0 if (state, name, law) in carried else support(law)[0] for name, law, *_ in row]
