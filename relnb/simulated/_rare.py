"""Measures of rare failure, from regeneration cycles that are steered towards it.

A cycle starts in a much visited state, the anchor, with every clock fresh, and ends on a return to
it. Tilted runs find what one cycle earns, and plain runs how long it lasts.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import fft

from relnb._model.checks import Floats
from relnb._model.estimate import TILTED, Estimate
from relnb._model.laws import can_tie
from relnb._model.space import Unable
from relnb.simulated._guide import Guide
from relnb.simulated._jobs import Passage, Ratio, Reward, share_error
from relnb.simulated._race import Race
from relnb.simulated._reach import require_variance
from relnb.simulated._study import MORE, Study, probe, survey
from relnb.simulated._tables import Flags, Ints, Tables
from relnb.simulated._tilted import Tilted

_Result = TypeVar("_Result")

RARE = 1 / 40  # of the runs or cycles: plain runs would see too few
LEAST_RUNS = 10_000
MOST_STEPS = 500  # in a tilted run, each of which adds to the spread of the weights
MOST_SWAY = 0.01  # the share of the whole that one run may weigh
STEPS, SECTIONS = 8192, 64  # of time up to a horizon, and of the runs, for an error


def first_of(tilted: Callable[[], _Result], plain: Callable[[], _Result]) -> _Result:
    """The result of tilted runs, or else of plain ones. If both refuse, give both reasons."""
    try:
        return tilted()
    except Unable as first:
        try:
            return plain()
        except Unable as second:
            raise Unable(
                f"{second}, and {first}" if str(first) != str(second) else str(second),
                second.remedy,
            ) from None


@dataclass(frozen=True)
class _Timed(Passage):
    """Average the lengths of runs. With a horizon, also bin them."""

    def __call__(self, race: Race) -> Ratio:
        times = self.walk(race)[0]
        return Ratio.of(times[None], np.ones(race.size), self._bins(times, np.ones(race.size)))

    def _bins(self, times: Floats, weights: Floats) -> Any:
        """For each section of the runs, the weight at each step of time, and last the runs.

        A time is shared between the two nearest steps, which keeps its mean however short it is.
        """
        if math.isinf(self.horizon):
            return 0
        step, above = np.divmod(times * (STEPS / self.horizon), 1)
        rows = np.arange(len(times)) % SECTIONS * (STEPS + 3)
        below = rows + step.astype(np.intp)
        cells = np.concatenate([below, below + 1, rows + STEPS + 2])
        shares = np.concatenate([weights * (1 - above), weights * above, np.ones(len(times))])
        return np.bincount(cells, shares, SECTIONS * (STEPS + 3)).reshape(SECTIONS, -1)


@dataclass(frozen=True)
class _Steered(_Timed):
    """Average the scores of tilted runs, or find each of some last `states`' share of them."""

    guide: Guide
    states: Ints | None

    @property
    def columns(self) -> int:
        return self.tables.width + (0 if self.states is None else len(self.states))

    def race(self, starts: Ints, seed: Any, limit: float) -> Race:
        return Tilted(self.guide, starts, seed, limit, self.guide.fresh[self.start])

    def __call__(self, race: Race) -> Ratio:
        assert isinstance(race, Tilted)
        times, last = self.walk(race)
        if self.states is not None:
            return Ratio.of((last == self.states[:, None]) * race.score, race.score)
        return Ratio.of(race.score[None], np.ones(race.size), self._bins(times, race.score))


class Cycle:
    """The cycles that end at the edges `ends`, and what they earn by the `horizon`."""

    def __init__(
        self, tables: Tables, ends: Flags, reward: Reward, study: Study, horizon: float = math.inf
    ) -> None:
        self.tables, self.ends, self.study, self.horizon = tables, ends, study, horizon
        self.guide = Guide(tables, reward, ends, horizon)
        # Steered runs come to many new states, which are dear to list.
        self.runs = max(study.runs if tables.whole else study.runs // 3, LEAST_RUNS)

    def earned(self, start: int) -> tuple[Ratio, float]:
        """The scores of tilted runs from `start`, and their unit."""
        if start >= self.guide.count or not 1e-290 < self.guide.fresh[start] < math.inf:
            raise Unable("importance sampling finds no way to it")
        job = _Steered(self.tables, start, self.ends, self.guide, None, horizon=self.horizon)
        with np.errstate(all="ignore"):  # more runs make up for weights that vary
            race = job.race(np.full(1000, start), 0, MOST_STEPS)
            pilot = job(race)
            spread = np.nan_to_num(pilot.zz[0] * pilot.t / pilot.y[0] ** 2)
        if race.alive > 10:
            raise Unable(f"under importance sampling a cycle passes {MOST_STEPS} events")
        runs = self.runs * np.clip(2 * spread, 1, 4 if self.tables.whole else 1)
        total: Ratio = self.study.total(job, "the end of a steered run", int(runs))
        if not max(total.sway[0], 1) < MOST_SWAY * total.y[0] < math.inf:
            raise Unable("under importance sampling a few runs outweigh the rest")
        return total, self.guide.fresh[start]

    def lengths(self, start: int) -> Ratio:
        """The lengths of plain runs from `start`."""
        job = _Timed(self.tables, start, self.ends, horizon=self.horizon)
        total: Ratio = self.study.total(job, "the end of a cycle", 3 * self.runs)
        return total

    def rate(self, anchor: int, states: Ints) -> Estimate:
        """What cycles earn per unit of time. They can come to these `states`."""
        (earned, unit), lengths = self.earned(anchor), self.lengths(anchor)
        require_variance(self.tables, states, lengths.t, lengths.zz[0] / lengths.t)
        spread = earned.stderr(1)[0] / earned.value[0]
        length, error = self.mean_length(anchor, lengths, states, spread)
        value = earned.value[0] * unit / length
        return Estimate(value, value * math.hypot(spread, error), method=TILTED)

    def mean_length(
        self, anchor: int, lengths: Ratio, states: Ints, other: float
    ) -> tuple[float, float]:
        """A cycle's mean length and its relative error, from plain runs' `lengths` if they serve.

        They do not if a long stay that they could miss matters beside an `other` relative error.
        Runs are then steered towards long stays.
        """
        job = Passage(self.tables, 0, self.ends, horizon=self.horizon)
        longest = probe(job, states, lambda race: job.walk(race)[0], 0, "the end of a cycle")[1]
        mean = lengths.value[0]
        if longest[0] / lengths.y[0] <= math.hypot(other, lengths.stderr()[0] / mean) / 4:
            return mean, lengths.stderr(longest)[0] / mean
        time = Reward(rate=self.tables.label(lambda e: np.ones(len(e))))
        total, unit = Cycle(self.tables, self.ends, time, self.study).earned(anchor)
        return total.value[0] * unit, total.stderr(1)[0] / total.value[0]


class Failure:
    """The first failure of a system, seen as the end of the first cycle that fails.

    `often` tells whether it comes within a few cycles, and `period` is roughly a cycle's length.
    """

    def __init__(self, tables: Tables, study: Study) -> None:
        self.tables, self.study = tables, study
        edges, lasted = survey(tables, 0, 100)
        failures = self._failures = tables.failures()
        renewing = edges[tables.renews[edges] & ~failures[edges]]
        returns = np.bincount(tables.target[renewing], minlength=1) / edges.shape[1]
        self.anchor = 0 if returns[0] > returns.max() / 3 else int(returns.argmax())
        self.recurs = returns[self.anchor] > 1
        self.often = not self.recurs or failures[edges].sum(0).mean() > RARE * returns[self.anchor]
        self.period = lasted / max(returns[self.anchor], 1)
        self._up = np.flatnonzero(tables.space.up)

    def cycle(self, horizon: float = math.inf) -> Cycle:
        tables, failures = self.tables, self._failures
        anchor = self.anchor if self.recurs else -1
        ends = tables.label(
            lambda e: failures[e] | (tables.renews[e] & (tables.target[e] == anchor))
        )
        reward = Reward(lump=tables.label(lambda e: 1.0 * failures[e]))
        return Cycle(tables, ends, reward, self.study, horizon)

    def mean_time(self) -> Estimate:
        """The mean length of a cycle over its chance to fail, after the way to the anchor."""
        cycle = self.cycle()
        rate = cycle.rate(self.anchor, self._up)
        value, stderr = 1 / rate.value, rate.stderr / rate.value / rate.value
        if self.anchor:
            lead, (_, _, arrives, doubt) = cycle.lengths(0), self._lead(cycle)
            stderr = math.hypot(arrives * stderr, doubt * value, lead.stderr()[0])
            value = lead.value[0] + arrives * value
        return Estimate(value, stderr, method=TILTED)

    def shares(self, downs: Ints) -> Estimate:
        """The chance of each of the states `downs` to be the first."""
        cycle = self.cycle()
        mean = cycle.earned(self.anchor)[0].value[0]  # this also tries the weights
        job = _Steered(self.tables, self.anchor, cycle.ends, cycle.guide, downs)
        total = self.study.total(job, "the end of a steered run", cycle.runs)
        value, stderr = total.value, total.stderr(2 * max(mean, 1))
        if self.anchor:
            early, errors, arrives, doubt = self._lead(cycle)
            stderr = np.sqrt(errors[downs] ** 2 + (arrives * stderr) ** 2 + (doubt * value) ** 2)
            value = early[downs] + arrives * value
        return Estimate(value, stderr, method=TILTED)

    def _lead(self, cycle: Cycle) -> tuple[Floats, Floats, float, float]:
        """The chance of each state to end the way from the start, and the anchor's, with errors."""
        job = Passage(self.tables, 0, cycle.ends)
        shares = self.study.total(job, "the end of a cycle", cycle.runs) / cycle.runs
        errors = share_error(shares, cycle.runs)
        return shares, errors, shares[self.anchor], errors[self.anchor]

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        """The chance of failure by each of some sorted times, and its error."""
        tables = self.tables
        clocked = (self._failures.nonzero()[0] % tables.width > tables.rates).any()
        if clocked and any(map(can_tie, tables.laws)):
            raise Unable("importance sampling cannot time a failure that a Fixed clock brings")
        value, stderr, rest = np.zeros(len(times)), np.zeros(len(times)), len(times)
        while rest:  # runs up to one time also serve the earlier ones that are not too unlike it
            near = slice(times.searchsorted(times[rest - 1] / 8), rest)
            value[near], stderr[near] = self._chances(times[near])
            rest = min(near.start + value[near].searchsorted(value[rest - 1] / 16), rest - 1)
        return value, stderr

    def _chances(self, times: Floats) -> tuple[Floats, Floats]:
        """Add up the cycles before the one that fails, by their generating functions in z.

        If d is that of a failing cycle's length, and (1 - z) s is one less that of any cycle's,
        the time to failure has d / (d + (1 - z) s). Nothing in it cancels.
        """
        step = times[-1] / (STEPS - 2)
        cycle = self.cycle(step * STEPS)
        damping = 1e-10 ** (np.arange(2 * STEPS) / (2 * STEPS))  # keeps the far future out
        gap = -np.expm1(math.log(damping[1]) - 1j * math.pi * np.arange(STEPS + 1) / STEPS)
        doubts = []

        def transform(bins: Floats) -> Any:
            """A row for all the runs, and one for each section."""
            bins = np.vstack([bins.sum(axis=0), bins])
            return fft.rfft(bins[:, :-1] / bins[:, -1:] * damping[: STEPS + 2], 2 * STEPS)

        def failing(start: int) -> Any:
            earned, unit = cycle.earned(start)
            doubts.append(2 * max(earned.sway[0], 1) / earned.y[0])
            return transform(earned.bins) * unit

        def lasting(start: int) -> Any:
            lengths = cycle.lengths(start)
            if start == self.anchor:  # the sections show all but a long stay that runs missed
                plain = lengths.stderr()[0] / lengths.value[0]
                mean, padded = cycle.mean_length(start, lengths, self._up, cycle.runs**-0.5)
                missed = mean / lengths.value[0] - 1
                if abs(missed) > 5 * math.hypot(plain, padded):
                    raise Unable("a long stay is too rare for the runs to time it", MORE)
                doubts.append(math.sqrt(max(padded**2 - plain**2, 0) + missed**2))
            tails = lengths.bins[:, -2::-1].cumsum(axis=1)[:, -2::-1]
            return gap * transform(np.hstack([tails, 0 * tails[:, :1], lengths.bins[:, -1:]]))

        whole = failing(self.anchor if self.recurs else 0)
        if self.recurs:
            whole /= whole + lasting(self.anchor)
            if self.anchor:
                early = failing(0) if cycle.guide.fresh[0] else 0
                whole = early + (1 - lasting(0) - early) * whole
        curves = (fft.irfft(whole) / damping)[:, :STEPS].cumsum(axis=1)
        grid = (np.arange(STEPS) + 0.5) * step
        value, *sections = (np.interp(times, grid, curve).clip(0, 1) for curve in curves)
        coarse = np.interp(times + step / 2, grid, curves[0]) - np.interp(
            times - step / 2, grid, curves[0]
        )
        unseen = value[-1] * (math.hypot(*doubts) * (1 - value) + 1e-9)
        spread = np.std(np.divide(sections, value[-1]), axis=0, ddof=1) * value[-1] / SECTIONS**0.5
        return value, np.hypot(spread, np.hypot(coarse / 2, unseen))
