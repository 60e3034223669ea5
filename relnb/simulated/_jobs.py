"""What a batch of runs records. A job holds only tables, so that it can go to another process."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb.simulated._parts import Parts, PartsRace
from relnb.simulated._race import Race
from relnb.simulated._tables import TIE, Flags, Ints, Tables

# Errors allow for this many more of the runs that matter most. When those are few, their count
# may well be low by chance, and an error taken from that count alone would be low with it.
UNSEEN = 4


class Reward(NamedTuple):
    """Each edge earns `rate` times its wait and a `lump`, in one of `size` columns of a result."""

    rate: Floats | None = None
    lump: Floats | None = None
    column: Ints | None = None
    size: int = 1

    def gain(self, edges: Ints, wait: Any, firings: Any = None) -> Any:
        gain = 0 if self.rate is None else self.rate.take(edges) * wait
        if self.lump is not None:
            gain = gain + self.lump.take(edges) * (1 if firings is None else firings)
        return gain

    def largest_lump(self, edges: Any) -> float:
        """The most that one event on these edges moves a sum by, whether or not runs meet it."""
        return 0.0 if self.lump is None else float(abs(self.lump[edges]).max(initial=0))

    def add(self, earned: Floats, race: Race, gain: Floats) -> None:
        """Add each run's gain to its place in `earned`, which has a row for each column."""
        if self.column is None:
            race.earned += gain
        else:  # finished runs are parked in one more column
            np.add.at(earned.ravel(), self.column.take(race.edge) * race.size + race.run, gain)


@dataclass(frozen=True)
class Ratio:
    """Sums over independent runs of rewards y and lengths t, for the estimate sum(y) / sum(t)."""

    y: Any
    t: float
    tt: float
    zz: Any  # z is the residual y - value * t; sums of y * y would cancel for a value near 1
    zt: Any
    zzz: Any  # of |z| cubed, about each batch's own value
    bins: Any = 0  # whatever else the job adds up

    @classmethod
    def of(cls, y: Floats, t: Floats, bins: Any = 0) -> Ratio:
        total = y.sum(axis=1)
        z = y - np.outer(total / (t.sum() or 1), t)
        zz, zt = z * z, (z * t).sum(axis=1)
        return cls(total, t.sum(), (t * t).sum(), zz.sum(1), zt, (zz * abs(z)).sum(1), bins)

    @property
    def value(self) -> Any:
        return self.y / (self.t or 1)

    @property
    def sway(self) -> Any:
        """The residual of a run that weighs in the variance."""
        return self.zzz / np.where(self.zz > 0, self.zz, 1)

    def stderr(self, missed: Any = 0) -> Any:
        """The error of the value, given the residual of a run that may have been `missed`."""
        return np.sqrt(self.zz + np.maximum(UNSEEN * self.sway**2, 2 * missed**2)) / self.t

    def __add__(self, other: Ratio) -> Ratio:
        y, t, zz, zt = self.y + other.y, self.t + other.t, 0, 0
        for part in (self, other):
            shift = part.value - y / (t or 1)
            zz += part.zz + 2 * shift * part.zt + shift**2 * part.tt
            zt += part.zt + shift * part.tt
        return Ratio(y, t, self.tt + other.tt, zz, zt, self.zzz + other.zzz, self.bins + other.bins)


def share_error(share: Floats, runs: int) -> Floats:
    """The error of a share of the runs, with room for UNSEEN more on either side."""
    padded = (share * runs + UNSEEN) / (runs + 2 * UNSEEN)
    return np.sqrt(padded * (1 - padded) / runs)


@dataclass(frozen=True)
class Job:
    """Runs from the state `start`. A call drives a race; results of batches can be added."""

    tables: Tables
    start: int
    horizon: float = field(default=math.inf, kw_only=True)  # by when every run has ended

    @property
    def columns(self) -> int:
        """How many numbers each run keeps."""
        return 1

    def race(self, starts: Ints, seed: Any, limit: float) -> Race:
        if isinstance(self.tables, Parts):
            return PartsRace(self.tables, starts, seed, limit)
        return Race(self.tables, starts, seed, limit)

    def __call__(self, race: Race) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Census(Job):
    """Count the runs in each of `size` groups of states, at each of some sorted times."""

    times: Floats
    group: Ints  # of each edge's source
    changes: Flags  # the edges that lead to another group
    size: int

    def __call__(self, race: Race) -> Ints:
        times, size = np.append(self.times * (1 + TIE), np.inf), self.size
        steps = np.zeros(len(times) * size, np.intp)  # counts, as differences along the times
        place = _placer(times)
        counted = np.zeros(race.size, np.intp)
        race.mark[:] = times[0]  # the first time at which the run is still to be counted
        while race.running():
            race.step()
            passed = race.now > race.mark
            if len(times) > 2:  # a whole stay in one group is counted at its end
                passed &= self.changes.take(race.edge) | (race.now > times[-2])
            columns = passed.nonzero()[0]
            if len(columns):
                runs, stayed = race.run.take(columns), self.group.take(race.edge.take(columns))
                until = place(race.now.take(columns))
                np.add.at(steps, counted.take(runs) * size + stayed, 1)
                np.subtract.at(steps, until * size + stayed, 1)
                counted[runs], race.mark[columns] = until, times.take(until)
                race.finish(columns[until == len(self.times)])
        return steps.reshape(-1, size).cumsum(axis=0)[:-1]


def _placer(times: Floats) -> Callable[[Floats], Ints]:
    """`times.searchsorted`, several times faster: a table by equal steps is right for most."""
    if len(times) == 2:
        return lambda moments: np.ones(len(moments), np.intp)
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
    """Run until an edge of `ends` or the horizon, and count the runs by their last state."""

    ends: Flags

    def walk(self, race: Race) -> tuple[Floats, Ints]:
        """When and where each run ends."""
        times, states = np.zeros(race.size), np.zeros(race.size, np.intp)
        while race.running():
            race.step()
            over = self.ends.take(race.edge)
            columns = (
                over | (race.now > self.horizon) if self.horizon < np.inf else over
            ).nonzero()[0]
            if len(columns):
                runs = race.run.take(columns)
                times[runs] = race.now.take(columns)
                states[runs] = self.tables.target.take(race.edge.take(columns))
                race.finish(columns)
        return np.minimum(times, self.horizon), states

    def __call__(self, race: Race) -> Any:
        return np.bincount(self.walk(race)[1], minlength=self.tables.parked)


class Lives(Passage):
    """Run until an edge of `ends`, and average the times."""

    def __call__(self, race: Race) -> Ratio:
        return Ratio.of(self.walk(race)[0][None], np.ones(race.size))


@dataclass(frozen=True)
class Earning(Job):
    """A job whose runs each gather a reward, for an average over time."""

    reward: Reward

    @property
    def columns(self) -> int:
        return self.reward.size + 1

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        """The rewards of the runs, one row for each column of the result, and their lengths."""
        raise NotImplementedError

    def __call__(self, race: Race) -> Ratio:
        return Ratio.of(*self.walk(race))

    def _finish(self, race: Race, columns: Ints, earned: Floats) -> None:
        if self.reward.column is None:
            earned[0, race.run.take(columns)] = race.earned.take(columns)
        race.finish(columns)


@dataclass(frozen=True)
class Cycles(Earning):
    """Gather a reward until edges of `ends` have been taken `count` times."""

    ends: Flags
    count: int

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        earned, lengths = np.zeros((self.columns, race.size)), np.zeros(race.size)
        race.mark = np.full(race.size, self.count, np.int8)  # the cycles still to go
        while race.running():
            wait = race.step()
            self.reward.add(earned, race, self.reward.gain(race.edge, wait))
            race.mark -= self.ends.take(race.edge).view(np.int8)
            columns = (race.mark == 0).nonzero()[0]
            if len(columns):
                lengths[race.run.take(columns)], race.mark[columns] = race.now.take(columns), -1
                self._finish(race, columns, earned)
        return earned[:-1], lengths


@dataclass(frozen=True)
class Window(Earning):
    """Average a reward from `opens` to the horizon, with a weight that fades in and out.

    With a sharp edge, a period p in the system would bias the average by about p / length. With
    the weight 30 x^2 (1 - x)^2, the bias falls as the cube of that.
    """

    opens: float

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        earned, length = np.zeros((self.columns, race.size)), self.horizon - self.opens
        while race.running():
            race.step()
            x = ((race.now - self.opens) / length).clip(0, 1)
            so_far = x * x * x * (10 + x * (6 * x - 15)) * length
            gain = self.reward.gain(race.edge, so_far - race.mark, 30 * (x * (1 - x)) ** 2)
            self.reward.add(earned, race, gain)
            race.mark = so_far
            self._finish(race, (x == 1).nonzero()[0], earned)
        return earned[:-1], np.full(race.size, length)


@dataclass(frozen=True)
class Mission(Earning):
    """Gather a reward up to each of some sorted times."""

    times: Floats

    @property
    def columns(self) -> int:
        return len(self.times)

    def walk(self, race: Race) -> tuple[Floats, Floats]:
        earned, times = np.zeros((self.columns, race.size)), np.append(self.times, np.inf)
        due, done = times * (1 + TIE), np.zeros(race.size, np.intp)
        race.mark[:] = due[0]
        while race.running():
            entered = race.now.copy()
            wait = race.step()
            columns = passed = (race.now > race.mark).nonzero()[0]
            while len(columns):
                runs = race.run[columns]
                place = done[runs]
                last = self.reward.gain(race.edge[columns], times[place] - entered[columns], 0)
                earned[place, runs] = race.earned[columns] + last
                done[runs], race.mark[columns] = place + 1, due[place + 1]
                columns = columns[race.now[columns] > race.mark[columns]]
            race.earned += self.reward.gain(race.edge, wait)
            race.finish(passed[np.isinf(race.mark[passed])])
        return earned, np.ones(race.size)
