"""What no number of runs can show: that something cannot happen at all, or not before a time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator

from relnb._model.laws import Fixed, Law, is_rate, support
from relnb._model.space import StateSpace, Unable, general
from relnb.simulated._tables import TIE, Row, Tables


def is_periodic(tables: Tables) -> bool:
    """Whether nothing is left to chance."""
    clocks = (clock for row in tables.space.clocks for clock in row)
    return tables.whole and not tables.forks and all(isinstance(c.law, Fixed) for c in clocks)


def possible(space: StateSpace) -> StateSpace:
    """The space without the clocks that always lose, and the states that only those lead to."""
    while any(support(law)[1] < math.inf for law in {c.law for c in space.general_clocks()}):
        waits, rows = list(_least_waits(space)), []
        order, index = [0], {0: 0}
        for state in order:
            row = space.clocks[state]
            most = min((support(law)[1] for _, law in general(row)), default=math.inf) * (1 + TIE)
            winners = {c.name: c for c, wait in zip(row, waits[state], strict=True) if wait <= most}
            targets = [target for clock in winners.values() for target, _ in clock.branches]
            for target in targets:
                if index.setdefault(target, len(order)) == len(order):
                    order.append(target)
            # A loser still ages if a next state lists it, so it stays, and leads nowhere.
            ahead = targets if len(winners) < len(row) else []
            onward = general(clock for target in ahead for clock in space.clocks[target])
            clocks = []
            for clock in row:
                if clock.name in winners or (clock.name, clock.law) in onward:
                    branches = clock.branches if clock.name in winners else ((state, 1),)
                    clocks.append(
                        clock._replace(branches=tuple((index[j], p) for j, p in branches))
                    )
            rows.append(tuple(clocks))
        if tuple(rows) == space.clocks:
            break
        states = tuple(space.states[i] for i in order)
        space = StateSpace(states, tuple(space.up[i] for i in order), tuple(rows), space.names)
    return space


def arrows_are_sure(space: StateSpace) -> bool:
    """Whether every clock can win its race, whatever the past. If not, only runs can tell."""
    for row in map(general, space.clocks):
        if len(row) > 1 and any(support(law)[1] < math.inf for _, law in row):
            return False
    return True


def require_variance(space: StateSpace, states: Iterable[int]) -> None:
    """Raise if the stay in one of these states is bounded by no clock with a finite variance."""
    rows = (space.clocks[state] for state in states)
    for row in dict.fromkeys(tuple(clock[:2] for clock in row) for row in rows if _no_rate(row)):
        if not any(support(w)[1] < math.inf or w.frozen.var() < math.inf for _, w in row):
            raise too_heavy(*row[0])


def _no_rate(row: Row) -> bool:
    return bool(row) and not any(is_rate(clock.law) for clock in row)


def too_heavy(name: str, law: Law) -> Unable:
    """The error for a law without a variance."""
    return Unable(f"event {name!r} has the law {law}, whose infinite variance allows no error bar")


def earliest(space: StateSpace) -> list[float]:
    """For each state, a time before which it cannot be entered."""
    waits = list(_least_waits(space))
    times, queue = [math.inf] * len(waits), [(0.0, 0)]
    while queue:
        time, state = heapq.heappop(queue)
        if time < times[state]:
            times[state] = time
            for clock, wait in zip(space.clocks[state], waits[state], strict=True):
                for target, _ in clock.branches:
                    heapq.heappush(queue, (max(time + wait, support(clock.law)[0]), target))
    return times


def _least_waits(space: StateSpace) -> Iterator[list[float]]:
    """The least time from entering each state until each of its clocks fires."""
    keys = [general(row) for row in space.clocks]
    carried = {
        (target, name, law)
        for source, clock, target, _ in space.arrows()
        for name, law in keys[source]
        if name != clock.name and name not in clock.restarts
    }
    for state, row in enumerate(space.clocks):
        yield [0 if (state, c.name, c.law) in carried else support(c.law)[0] for c in row]
