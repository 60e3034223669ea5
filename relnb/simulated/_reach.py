"""What no number of runs can show: that something cannot happen at all, or not before a time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from scipy.special import expit

from relnb._model.laws import Fixed, Law, is_rate, support
from relnb._model.space import StateSpace, Unable, general
from relnb._model.system import System, space_of
from relnb.simulated._tables import TIE, Tables


def is_periodic(tables: Tables) -> bool:
    """Whether nothing is left to chance."""
    clocks = (clock for row in tables.space.clocks for clock in row)
    return tables.whole and not tables.forks and all(isinstance(c.law, Fixed) for c in clocks)


def whole_tables(system: System, until_failure: bool = False) -> Tables:
    """The tables of all that can happen. It may raise TooManyStates."""
    space = space_of(system, until_failure=until_failure, by_name=True)
    space.require_numbers()
    return Tables(_possible(space))


def _possible(space: StateSpace) -> StateSpace:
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


def require_variance(tables: Tables, states: Iterable[int], runs: float, beside: float = 0) -> None:
    """Raise if most of the variance of a stay lies in durations too rare for the runs to draw.

    Their mean would be low, and their error bar would not show it. A stay is harmless if another
    clock cuts it short, or if the runs' own variance, `beside`, is larger.
    """
    runs = max(runs, 1000)
    for state in states:
        row, here = tables.space.clocks[state], state if tables.whole else tables.state(state)
        leaving = [c for c in row if c.restarts or any(j != here for j, _ in c.branches)]
        laws = {c.name: c.law for c in leaving if not is_rate(c.law)}
        rate = sum(float(c.law) for c in leaving if is_rate(c.law))
        cut_short = 2 / runs / rate / rate if rate else math.inf
        parts = [_variances(law, runs) for law in laws.values()]
        if parts and all(min(unseen, cut_short) > 3 * seen + beside for seen, unseen in parts):
            raise too_heavy(*next(iter(laws.items())))


@lru_cache(maxsize=256)
def _variances(law: Law, draws: float) -> tuple[float, float]:
    """The part of a law's variance that so many draws show, and the rest."""
    if isinstance(law, Fixed):
        return 0, 0
    tails = expit(np.linspace(5, -math.log(draws), 200))
    durations, shares = law.frozen.isf(tails), -np.diff(tails, prepend=1)
    seen = shares @ (durations - shares @ durations / shares.sum()) ** 2
    return seen, np.nan_to_num(law.frozen.var(), nan=math.inf, posinf=math.inf) - seen


def too_heavy(name: str, law: Law) -> Unable:
    """The error for a law whose variance is beyond the runs' reach."""
    start = f"event {name!r} has the law {law}, whose"
    if law.frozen.var() < math.inf:
        return Unable(f"{start} longest durations are too rare for an error bar", "raise runs")
    return Unable(f"{start} infinite variance allows no error bar")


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
