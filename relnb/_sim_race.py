"""The clock rule, applied to many runs at once: one row of an array per clock, one column per run.

Each clock has a slot. An edge is a state with the clock that wins there, numbered
`state * width + code`; code 0 means entering the state with every clock fresh.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnb._checks import Floats
from relnb._laws import Fixed, Law, is_rate
from relnb._space import Clock, StateSpace

Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

TIE = 1e-10  # times that differ by this share of a duration are the same: 3 * 0.1 ties with 0.3


def general(row: tuple[Clock, ...]) -> list[tuple[str, Law]]:
    """The name and law of each clock that is not exponential."""
    return [(name, law) for name, law, _ in row if not is_rate(law)]


def can_tie(law: Law) -> bool:
    """Whether a law gives some exact duration a positive probability."""
    return isinstance(law, Fixed) or (not is_rate(law) and hasattr(law.frozen.dist, "pmf"))


class Tables:
    """A state space as arrays, which pickle. One more state, `parked`, holds finished runs."""

    def __init__(self, space: StateSpace) -> None:
        slots = _slots(space)
        keys = {key: number for number, key in enumerate(slots)}
        self.laws = [law for _, law in slots]
        self.general = max(slots.values(), default=-1) + 1
        rates = max(len(row) - len(general(row)) for row in space.clocks)
        self.slots = max(self.general + rates, 1)
        self.width, self.parked = self.slots + 1, len(space.states)
        self.ties = any(map(can_tie, self.laws))
        states = self.parked + 1
        self.source = np.repeat(np.arange(states), self.width)
        self.target = self.source.copy()
        self.name = np.full(len(self.source), -1)  # an index into space.names
        self.mean = np.full((self.slots - self.general, states), np.inf)
        self.slack = np.zeros((self.general, states))
        self.code = np.zeros((self.slots, states), np.min_scalar_type(self.slots))
        running = np.full((self.general, states), -1)
        fired = np.full(len(self.source), -1)
        names = {name: number for number, name in enumerate(space.names)}
        slack = [TIE * _typical(law) if can_tie(law) else 0 for law in self.laws]
        for state, row in enumerate(space.clocks):
            spare = iter(range(self.general, self.slots))
            for place, (name, law, target) in enumerate(row):
                slot = next(spare) if is_rate(law) else slots[name, law]
                # The highest code wins a tie.
                code = self.code[slot, state] = self.slots - place if self.ties else slot + 1
                edge = state * self.width + code
                self.target[edge], self.name[edge] = target, names[name]
                if is_rate(law):
                    self.mean[slot - self.general, state] = 1 / float(law)
                else:
                    running[slot, state] = fired[edge] = keys[name, law]
                    self.slack[slot, state] = slack[keys[name, law]]
        before, after = running[:, self.source], running[:, self.target]
        self.real = self.name >= 0
        kept = (before == after) & (after >= 0) & (after != fired) & self.real
        self.renews = ~kept.any(axis=0) & self.real  # edges after which no clock has a past
        self.start = np.where(kept, -1, after).astype(np.min_scalar_type(-1 - len(keys)))
        self.stop = np.where(running < 0, np.inf, 0)
        self.users = [np.unique(row[row >= 0]) for row in running]
        self.up = np.array([*space.up, True])


def _slots(space: StateSpace) -> dict[tuple[str, Law], int]:
    """A slot for each general clock. Clocks that never run together may share one."""
    rivals = defaultdict(set)
    for row in map(general, space.clocks):
        for key in row:
            rivals[key].update(row)
    slots: dict[tuple[str, Law], int] = {}
    for key, others in rivals.items():
        slots[key] = min(set(range(len(others))) - {slots.get(other) for other in others})
    return slots


def _typical(law: Law) -> float:
    return law.duration if isinstance(law, Fixed) else max(1.0, float(law.frozen.median()))


class Race:
    """Runs that start in the states `starts` and advance together, by at most `limit` events."""

    def __init__(self, tables: Tables, starts: Ints, seed: Any, limit: float) -> None:
        self.tables, self.limit = tables, limit
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.size = self.alive = len(starts)
        self.edge = starts * tables.width
        self.run = np.arange(self.size)  # which run each column holds
        self.now = np.zeros(self.size)
        self.mark: Any = np.zeros(self.size)  # one number per run, for the caller's use
        self.left = np.zeros((tables.slots, self.size))  # the time left on each clock
        self.steps = self.events = 0
        self.early = self.alive, 0  # the runs alive and the events, an eighth of the way to `limit`
        self._stock: dict[int, Floats] = defaultdict(lambda: np.empty(0))
        self._codes = np.arange(1, tables.width, dtype=tables.code.dtype)[:, None]

    def running(self) -> bool:
        """Whether to take another step. Finished runs are cleared out once there are enough."""
        if 0 < self.alive < 0.8 * len(self.run):
            keep = np.flatnonzero(self.edge < self.tables.parked * self.tables.width)
            self.edge, self.run = self.edge.take(keep), self.run.take(keep)
            self.now, self.mark = self.now.take(keep), self.mark.take(keep)
            old, self.left = self.left, np.empty((self.tables.slots, len(keep)))
            self.left[: self.tables.general] = old[: self.tables.general].take(keep, axis=1)
        if self.steps == self.limit // 8:
            self.early = self.alive, self.events
        return self.alive > 0 and self.steps < self.limit

    def finish(self, columns: Ints) -> None:
        """End the runs in these columns."""
        self.edge[columns] = self.tables.parked * self.tables.width
        self.alive -= len(columns)

    def step(self) -> Floats:
        """Fire the next clock of every run, and return the waits: inf where no clock runs."""
        tables, left = self.tables, self.left
        state = tables.target.take(self.edge)
        aging, memoryless = left[: tables.general], left[tables.general :]
        for slot, clock in enumerate(aging):
            clock += tables.stop[slot].take(state)
            starting, users = tables.start[slot].take(self.edge), tables.users[slot]
            for key in users if len(users) < 8 else np.unique(starting[starting >= 0]):
                fresh = (starting == int(key)).nonzero()[0]
                clock[fresh] = self._draw(key, len(fresh))
        # An exponential clock has no memory, so drawing it again is the same as keeping it.
        self.rng.standard_exponential(out=memoryless)
        for clock, mean in zip(memoryless, tables.mean, strict=True):
            clock *= mean.take(state)
        wait: Floats = np.fmin.reduce(left)
        due, codes = left == wait, self._codes
        aging -= wait
        if tables.ties:
            close = aging <= tables.slack.take(state, axis=1)
            aging *= ~close
            due[: tables.general], codes = close, tables.code.take(state, axis=1)
        state *= tables.width
        state += np.maximum.reduce(due.view(np.uint8) * codes)
        self.edge = state
        self.now += wait
        self.steps += 1
        self.events += self.alive
        return wait

    def _draw(self, key: int, count: int) -> Floats | float:
        law = self.tables.laws[key]
        if isinstance(law, Fixed):
            return law.duration
        stock = self._stock[key]
        if len(stock) < count:  # a call to SciPy is dear, so draw ahead
            stock = np.concatenate([stock, _sample(law, count + self.size, self.rng)])
        self._stock[key] = stock[count:]
        return stock[:count]


def _sample(law: Law, count: int, rng: np.random.Generator) -> Any:
    if law.family == "weibull_min" and law.fingerprint is None:  # much faster than SciPy's way
        shape, loc, scale = (value for _, value in law.parameters)
        return loc + scale * rng.standard_exponential(count) ** (1 / shape)
    return law.frozen.rvs(size=count, random_state=rng)
