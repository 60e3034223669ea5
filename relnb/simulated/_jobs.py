"""What a batch of runs records. A job holds only tables, so that it can go to another process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb.simulated._race import TIE, Flags, Ints, Race, Tables


class Reward(NamedTuple):
    """Each edge adds its wait (if `timed`) or 1 to a `column`; column `size` is thrown away."""

    column: Ints
    size: int
    timed: bool


@dataclass(frozen=True)
class Ratio:
    """Sums over independent runs of rewards y and lengths t, for the estimate sum(y) / sum(t)."""

    y: Any
    t: float
    tt: float
    zz: Any  # z is the residual y - value * t; sums of y * y would cancel for a value near 1
    zt: Any

    @classmethod
    def of(cls, y: Floats, t: Floats) -> Ratio:
        total = y.sum(axis=1)
        z = y - np.outer(total / t.sum(), t)
        return cls(total, t.sum(), (t * t).sum(), (z * z).sum(axis=1), (z * t).sum(axis=1))

    @property
    def value(self) -> Any:
        return self.y / self.t

    def __add__(self, other: Ratio) -> Ratio:
        y, t, zz, zt = self.y + other.y, self.t + other.t, 0, 0
        for part in (self, other):
            shift = part.value - y / t
            zz += part.zz + 2 * shift * part.zt + shift**2 * part.tt
            zt += part.zt + shift * part.tt
        return Ratio(y, t, self.tt + other.tt, zz, zt)


@dataclass(frozen=True)
class Job:
    """Runs from the state `start`. A call drives a race; results of batches can be added."""

    tables: Tables
    start: int

    @property
    def horizon(self) -> float:
        """The time by which every run has ended."""
        return np.inf

    @property
    def columns(self) -> int:
        """How many numbers each run keeps."""
        return 1

    def __call__(self, race: Race) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Census(Job):
    """Count the runs in each group of states, at each of some sorted times."""

    times: Floats
    groups: Ints
    size: int

    @property
    def horizon(self) -> float:
        return float(self.times[-1])

    def __call__(self, race: Race) -> Ints:
        tables, size = self.tables, self.size
        times = np.append(self.times * (1 + TIE), np.inf)
        group = np.append(self.groups, 0)
        before = group[tables.source]
        changes = before != group[tables.target]
        steps = np.zeros(len(times) * size, np.intp)  # counts, as differences along the times
        place = _placer(times)
        counted = np.zeros(race.size, np.intp)
        race.mark[:] = times[0]  # the first time at which the run is still to be counted
        while race.running():
            race.step()
            passed = race.now > race.mark
            if len(times) > 2:  # a whole stay in one group is counted at its end
                passed &= changes.take(race.edge) | (race.now > times[-2])
            columns = passed.nonzero()[0]
            if len(columns):
                runs, stayed = race.run.take(columns), before.take(race.edge.take(columns))
                until = place(race.now.take(columns))
                np.add.at(steps, counted.take(runs) * size + stayed, 1)
                np.subtract.at(steps, until * size + stayed, 1)
                counted[runs], race.mark[columns] = until, times.take(until)
                race.finish(columns[until == len(self.times)])
        return steps.reshape(-1, size).cumsum(axis=0)[:-1]


def _placer(times: Floats) -> Callable[[Floats], Ints]:
    """`times.searchsorted`, several times faster: a table by equal steps is right for most."""
    step = max(times[-2], 1e-300) / 4095
    table = times.searchsorted(np.arange(4097) * step * (1 - TIE))

    def place(moments: Floats) -> Ints:
        places = table.take((np.minimum(moments, 4096 * step) / step).astype(np.intp))
        short = (times.take(places) < moments).nonzero()[0]
        places[short] = times.searchsorted(moments.take(short))
        return places

    return place


@dataclass(frozen=True)
class Passage(Job):
    """Run until an edge of `ends`, and count the runs by the state that they end in."""

    ends: Flags

    def walk(self, race: Race) -> tuple[Floats, Ints]:
        """When and where each run ends."""
        times, states = np.zeros(race.size), np.zeros(race.size, np.intp)
        while race.running():
            race.step()
            columns = self.ends.take(race.edge).nonzero()[0]
            if len(columns):
                runs = race.run.take(columns)
                times[runs] = race.now.take(columns)
                states[runs] = self.tables.target.take(race.edge.take(columns))
                race.finish(columns)
        return times, states

    def __call__(self, race: Race) -> Any:
        return np.bincount(self.walk(race)[1], minlength=self.tables.parked)


class Lives(Passage):
    """Run until an edge of `ends`, and average the times."""

    def __call__(self, race: Race) -> Ratio:
        return Ratio.of(self.walk(race)[0][None], np.ones(race.size))


@dataclass(frozen=True)
class Earning(Job):
    """A job whose runs each gather a reward, for a long-run average."""

    reward: Reward

    @property
    def columns(self) -> int:
        return self.reward.size + 1

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        """The rewards of the runs, one row for each column of the reward, and their lengths."""
        raise NotImplementedError

    def __call__(self, race: Race) -> Ratio:
        return Ratio.of(*self.walk(race))


@dataclass(frozen=True)
class Cycles(Earning):
    """Gather a reward until edges of `ends` have been taken `count` times."""

    ends: Flags
    count: int

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        earned, lengths = np.zeros(self.columns * race.size), np.zeros(race.size)
        row, ends = self.reward.column * race.size, self.ends.astype(np.int8)
        race.mark = np.full(race.size, self.count, np.int8)  # the cycles still to go
        while race.running():
            wait = race.step()
            np.add.at(earned, row.take(race.edge) + race.run, wait if self.reward.timed else 1.0)
            race.mark -= ends.take(race.edge)
            columns = (race.mark == 0).nonzero()[0]
            if len(columns):
                lengths[race.run.take(columns)], race.mark[columns] = race.now.take(columns), -1
                race.finish(columns)
        return earned.reshape(-1, race.size)[:-1], lengths


@dataclass(frozen=True)
class Window(Earning):
    """Average a reward over a window of time, with a weight that fades in and out.

    With a sharp edge, a period p in the system would bias the average by about p / length. With
    the weight 30 x^2 (1 - x)^2, the bias falls as the cube of that.
    """

    opens: float
    length: float

    @property
    def horizon(self) -> float:
        return self.opens + self.length

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        earned, row = np.zeros(self.columns * race.size), self.reward.column * race.size
        while race.running():
            race.step()
            x = ((race.now - self.opens) / self.length).clip(0, 1)
            if self.reward.timed:
                so_far = x * x * x * (10 + x * (6 * x - 15))
                gain, race.mark = (so_far - race.mark) * self.length, so_far
            else:
                gain = 30 * (x * (1 - x)) ** 2
            np.add.at(earned, row.take(race.edge) + race.run, gain)
            over = (x == 1).nonzero()[0]
            race.now[over] = np.nan  # so that a run ends only once
            race.finish(over)
        return earned.reshape(-1, race.size)[:-1], np.full(race.size, self.length)
