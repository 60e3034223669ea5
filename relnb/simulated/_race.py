"""The clock rule, applied to many runs at once: one column of an array for each run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, Law
from relnb.simulated._tables import LOTS, Flags, Ints, Tables


class Race:
    """Runs that start in the states `starts` and advance together, by at most `limit` events.

    Each general clock keeps its time left. The exponential clocks of a state have no memory, so
    they race as one clock of their total rate, and each takes its share of the wins.
    """

    carried: tuple[str, ...] = ("edge", "run", "now", "mark", "earned", "left")  # run by run

    def __init__(self, tables: Tables, starts: Ints, seed: Any, limit: float) -> None:
        self.tables, self.limit = tables, limit
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.size = self.alive = len(starts)
        self.edge = starts * tables.width
        self.run = np.arange(self.size)  # which run each column holds
        self.now = np.zeros(self.size)
        self.mark: Any = np.zeros(self.size)  # this and `earned` are for the job's use
        self.earned = np.zeros(self.size)
        self.left = np.zeros((tables.general, self.size))  # the time left on each general clock
        self.steps = self.events = 0
        self.watch: Callable[[Race], object] = lambda race: None  # called after every step
        self._stock: dict[int, Floats] = defaultdict(lambda: np.empty(0))
        self._code = np.min_scalar_type(tables.width)

    def going(self) -> Ints:
        """The columns whose runs have not finished."""
        return (self.edge < self.tables.parked * self.tables.width).nonzero()[0]

    def running(self) -> bool:
        """Whether to take another step. Finished runs are cleared out once there are enough."""
        if 0 < self.alive < 0.75 * len(self.run):
            keep = self.going()
            for name in self.carried:
                setattr(self, name, getattr(self, name).take(keep, axis=-1))
        return self.alive > 0 and self.steps < self.limit

    def finish(self, columns: Ints) -> None:
        """End the runs in these columns."""
        self.edge[columns] = self.tables.parked * self.tables.width
        self.now[columns] = np.nan  # so that no time ends them again
        self.alive -= len(columns)

    @np.errstate(all="ignore")  # a clock at rest has an infinite time left
    def step(self) -> Floats:
        """Fire the next clock of every run, and return the waits: inf where no clock runs."""
        wait = self.advance()
        self.now += wait
        self.steps += 1
        self.events += self.alive
        self.watch(self)
        return wait

    def advance(self) -> Floats:
        """Move `edge` and `left` on by one event, and return the waits."""
        state = self._enter()
        return self._fire(state, *self._exponential(state))

    def _enter(self) -> Ints:
        """Stop and start general clocks as the last edges require, and return the states."""
        tables = self.tables
        state = tables.target.take(self.edge, mode="clip")
        for slot, clock in enumerate(self.left):
            clock += tables.stop[slot].take(state, mode="clip")
            starting, users = tables.start[slot].take(self.edge, mode="clip"), tables.users[slot]
            for key in users if len(users) < 8 else np.unique(starting[starting >= 0]).tolist():
                fresh = (starting == key).nonzero()[0]
                clock[fresh] = self._draw(key, fresh)
        return state

    def _exponential(self, state: Ints) -> tuple[Floats, Any]:
        """When the first exponential clock of each run is due, and its code."""
        tables = self.tables
        wait = self.rng.standard_exponential(len(state))
        wait *= tables.stay.take(state, mode="clip")
        return wait, self._winner(state)

    def _winner(self, state: Ints) -> Any:
        """Draw a lot among the exponential edges. Its first 16 bits nearly always decide."""
        tables, count = self.tables, len(state)
        code = np.ones(count, self._code)
        if len(tables.cuts):
            lot = self.rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count]
            level = np.zeros(count, bool)
            for cuts in tables.coarse_cuts:
                cut = cuts.take(state, mode="clip")
                code += (lot > cut).view(np.uint8)
                level |= lot == cut
            if len(close := level.nonzero()[0]):
                fine = lot[close] + self.rng.random(len(close))
                code[close] = 1 + (fine >= LOTS * tables.cuts[:, state[close]]).sum(axis=0)
        return code

    def _fire(self, state: Ints, wait: Floats, code: Any) -> Floats:
        """Take the edge of the exponential clock, or of a general one that is due before it."""
        tables, left = self.tables, self.left
        for clock in left:
            np.fmin(wait, clock, out=wait)
        left -= wait
        if tables.ties:
            due = left <= tables.slack.take(state, axis=1, mode="clip")
            left *= ~due
        else:
            due = left <= 0
        if tables.ties and len(left) > 1:
            first = (due * tables.priority.take(state, axis=1, mode="clip")).max(axis=0)
            code = np.maximum(code, first % tables.width)
        else:
            for own, fires in enumerate(due.view(np.uint8), start=1 + tables.rates):
                np.maximum(code, fires * self._code.type(own), out=code)
        self.edge = state * tables.width
        self.edge += code
        if tables.forks:
            columns = tables.other.take(self.edge).nonzero()[0]
            while len(columns):
                columns = columns[~self._keeps(columns)]
                self.edge[columns] = tables.other[self.edge[columns]]
                columns = columns[tables.other[self.edge[columns]] > 0]
        tables.meet(self.edge)
        return wait

    def _keeps(self, columns: Ints) -> Flags:
        """Whether each of these runs keeps to its branch of a random target."""
        return self.rng.random(len(columns)) < self.tables.keep[self.edge[columns]]

    def _draw(self, key: int, columns: Ints) -> Floats | float:
        law, count = self.tables.laws[key], len(columns)
        if isinstance(law, Fixed):
            return law.duration
        stock = self._stock[key]
        if len(stock) < count:  # a call to SciPy is dear, so draw ahead
            ahead = min(self.size, 1_000_000 // len(self.tables.laws))
            stock = np.concatenate([stock, _sample(law, count + ahead, self.rng)])
        self._stock[key] = stock[count:]
        return stock[:count]


def _sample(law: Law, count: int, rng: np.random.Generator) -> Any:
    if law.family == "weibull_min" and law.fingerprint is None:
        shape, loc, scale = (value for _, value in law.parameters)
        if 0.25 < shape < 100:  # several times faster than SciPy's way, and good to six digits
            logs = np.log(rng.standard_exponential(count), dtype=np.float32)
            return loc + scale * np.exp(logs / shape).astype(float)
    return law.frozen.rvs(size=count, random_state=rng)
