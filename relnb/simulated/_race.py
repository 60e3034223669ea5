"""The clock rule, applied to many runs at once: one row of an array per clock, one column per run.

Each clock has a slot. An edge is a state with the clock that wins there, numbered
`state * width + code`; code 0 means entering the state with every clock fresh.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, Law, is_rate
from relnb._model.space import Clock, StateSpace

Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

TIE = 1e-10  # times that differ by this share of a duration are the same: 3 * 0.1 ties with 0.3


def general(row: tuple[Clock, ...]) -> list[tuple[str, Law]]:
    """The name and law of each clock that is not exponential."""
    return [(name, law) for name, law, *_ in row if not is_rate(law)]


def can_tie(law: Law) -> bool:
    """Whether a law gives some exact duration a positive probability."""
    return isinstance(law, Fixed) or (not is_rate(law) and law.discrete)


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
        self.rate = np.zeros((self.slots - self.general, states))
        self.spent = np.full(len(self.source), len(self.rate))  # the rate's row, if a rate fires
        self.slack = np.zeros((self.general, states))
        self.code = np.zeros((self.slots, states), np.min_scalar_type(self.slots))
        running = np.full((self.general, states), -1)
        fired = np.full(len(self.source), -1)
        names = {name: number for number, name in enumerate(space.names)}
        slack = [TIE * _typical(law) if can_tie(law) else 0 for law in self.laws]
        for state, row in enumerate(space.clocks):
            spare = iter(range(self.general, self.slots))
            ranks = sorted(clock.rank for clock in row)
            for clock in row:
                name, law, target = clock.name, clock.law, clock.target
                place = ranks.index(clock.rank)
                slot = next(spare) if is_rate(law) else slots[name, law]
                # The highest code wins a tie.
                code = self.code[slot, state] = self.slots - place if self.ties else slot + 1
                edge = state * self.width + code
                self.target[edge], self.name[edge] = target, names[name]
                if is_rate(law):
                    self.rate[slot - self.general, state] = float(law)
                    self.spent[edge] = slot - self.general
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
    """Runs that start in the states `starts` and advance together, by at most `limit` events.

    An exponential clock draws a standard exponential `hazard`, and fires once its rate has used
    that up. What is left is again standard exponential, so it serves the next clock in the slot,
    and only the winner draws anew.
    """

    def __init__(self, tables: Tables, starts: Ints, seed: Any, limit: float) -> None:
        self.tables, self.limit = tables, limit
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.size = self.alive = len(starts)
        self.edge = starts * tables.width
        self.run = np.arange(self.size)  # which run each column holds
        self.now = np.zeros(self.size)
        self.mark: Any = np.zeros(self.size)  # one number per run, for the caller's use
        self.left = np.zeros((tables.slots, self.size))  # the time left on each clock
        self.hazard = np.zeros((len(tables.rate) + 1, self.size))  # the last row is never read
        self.rng.standard_exponential(out=self.hazard[:-1])
        self.steps = self.events = 0
        self.watch: Callable[[Race], object] = lambda race: None  # called after every step
        self._stock: dict[int, Floats] = defaultdict(lambda: np.empty(0))
        self._codes = np.arange(1, tables.width, dtype=tables.code.dtype)[:, None]
        self._columns = np.arange(self.size)

    def going(self) -> Ints:
        """The columns whose runs have not finished."""
        return (self.edge < self.tables.parked * self.tables.width).nonzero()[0]

    def running(self) -> bool:
        """Whether to take another step. Finished runs are cleared out once there are enough."""
        if 0 < self.alive < 0.75 * len(self.run):
            keep = self.going()
            for name in ("edge", "run", "now", "mark", "left", "hazard"):
                setattr(self, name, getattr(self, name).take(keep, axis=-1))
        return self.alive > 0 and self.steps < self.limit

    def finish(self, columns: Ints) -> None:
        """End the runs in these columns."""
        self.edge[columns] = self.tables.parked * self.tables.width
        self.alive -= len(columns)

    @np.errstate(all="ignore")  # a clock at rest has an infinite time left
    def step(self) -> Floats:
        """Fire the next clock of every run, and return the waits: inf where no clock runs."""
        tables, left, count = self.tables, self.left, len(self.run)
        state = tables.target[self.edge]
        aging, hazard = left[: tables.general], self.hazard[:-1]
        for slot, clock in enumerate(aging):
            clock += tables.stop[slot][state]
            starting, users = tables.start[slot].take(self.edge), tables.users[slot]
            for key in users if len(users) < 8 else np.unique(starting[starting >= 0]):
                fresh = (starting == int(key)).nonzero()[0]
                clock[fresh] = self._draw(key, len(fresh))
        rates = tables.rate.take(state, axis=1, mode="clip")
        np.divide(hazard, rates, out=left[tables.general :])
        wait: Floats = np.fmin.reduce(left)
        due, codes = left == wait, self._codes
        aging -= wait
        rates *= wait
        hazard -= rates
        if tables.ties:
            close = aging <= tables.slack.take(state, axis=1, mode="clip")
            aging *= ~close
            np.abs(hazard, out=hazard)  # the loser of a tie may be rounded below 0
            due[: tables.general], codes = close, tables.code.take(state, axis=1, mode="clip")
        state *= tables.width
        state += np.maximum.reduce(due.view(np.uint8) * codes)
        self.edge = state
        if len(hazard):
            spent = tables.spent[self.edge]
            spent *= count
            spent += self._columns[:count]
            self.hazard.ravel()[spent] = self.rng.standard_exponential(count)
        self.now += wait
        self.steps += 1
        self.events += self.alive
        self.watch(self)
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
