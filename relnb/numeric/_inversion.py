"""A continuous curve of a Markov renewal process at finite times, from its Laplace transform.

A Fourier series settles in a few hundred terms where the curve is smooth, however stiff the system
and late the time. Corners from Fixed clocks are taken out and added back, other corners are
extrapolated, and a system that keeps a beat is given enough terms to follow it.

A series errs by a share of its damped curve's peak. So for a small chance, the damping is chosen to
put that peak near the time asked for. Every choice depends on that time alone.
"""

from __future__ import annotations

import heapq
import math
from functools import cache, lru_cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnb._model.checks import Floats
from relnb._model.laws import support
from relnb._model.space import StateSpace, Unable
from relnb.numeric._chain import reachable
from relnb.numeric._renewal import Renewal
from relnb.numeric._series import SPAN, Series, Transform
from relnb.numeric._timetable import LATE

_Flags: TypeAlias = NDArray[np.bool_]

_TOLERANCE = 2e-6  # relative
_TERMS = 256  # at least; they follow up to `_BEATS` beats
_BEATS = 20
_PATIENCE = 2**15  # terms, for a chance far below its own curve's size
_SHARES = 2 ** (-np.arange(5) / 2)  # of the terms, whose sums are compared
# Dampings times the latest time. One step further, later periods leak in by only exp(-30).
_DAMPINGS = 1 + 10.0 * np.arange(-22, 46)
_USUAL = 22
_PEAK = 1e4  # how far a curve may rise above its size, which is a mean


class Inverse:
    """The chances of `width` groups of states whose curves have no jump, with their errors."""

    def __init__(self, process: Renewal, groups: list[int], width: int, floor: float) -> None:
        self._process, self._floor = process, floor
        self._transform = Transform(process, groups, width)
        periods = [region.period for region in process.regions]
        self._fastest = max(*process.exits, *(1 / period.spread for period in periods))
        self._beats = {self._transform.cycle, *(period.typical for period in periods)}
        self._opens, self._closes = np.full(width + 1, np.inf), np.zeros(width + 1)
        np.minimum.at(self._opens, groups, _earliest(process.space))
        np.maximum.at(self._closes, groups, _latest(process.space))
        self._series = lru_cache(maxsize=32)(partial(Series, self._transform))
        self._sizes, self._beating = cache(self._log_sizes), cache(self._still_beating)

    def at(self, times: Floats, known: Floats) -> Floats:
        """The chances and errors by time and group, to a share of themselves plus `known`."""
        found = np.zeros((2, *known.shape))
        possible = (times[:, None] > self._opens[:-1] * LATE) & (times[:, None] < self._closes[:-1])
        bands = 2 ** np.ceil(np.log2(times))
        for latest in np.unique(bands[possible.any(axis=1)]).tolist():
            band = bands == latest
            found[:, band] = self._band(times[band], known[band], possible[band], latest)
        return found

    def _band(self, times: Floats, known: Floats, possible: _Flags, latest: float) -> Floats:
        """The same, at times between `latest` and its half."""
        logs = self._sizes(latest) + np.outer(times / latest, _DAMPINGS)[:, None]
        best = logs[..., :-1].argmin(axis=2)
        best[logs[..., _USUAL] < logs.min(axis=2) + 5] = _USUAL
        size = np.exp(np.take_along_axis(logs, best[..., None], 2)[..., 0].clip(max=50))
        value, error = np.zeros_like(size), possible * np.minimum(_PEAK * size, 1)
        pending = error > _TOLERANCE * known + self._floor
        needed = self._terms_needed(times, latest, pending)
        for choice in np.unique(best[pending]).tolist():
            damping, terms = _DAMPINGS[choice + 1] / latest, _TERMS
            while (waiting := pending & (best == choice)).any():
                while terms < needed[waiting].min():
                    terms *= 2
                try:
                    series = self._series(latest, terms, damping)
                except Unable:  # the errors so far stand
                    break
                cells = waiting & (needed <= terms)
                rows = cells.any(axis=1)
                sums, change = (a[cells[rows]] for a in _limit(series.at(times[rows], _SHARES)))
                noise = series.rounding(times)[cells] + 1e-11 * size[cells]
                if self._transform.outruns(damping):  # each visit then adds its integrals' error
                    noise += 1e-11 * latest * self._fastest * np.abs(sums)
                # Detail too quick for the series shows only faintly, so allow for it.
                hidden = change * np.clip(self._fastest * latest / terms, 1, 300)
                value[cells], error[cells] = sums.clip(0), hidden + noise
                aim = (value + known)[cells]
                aim = np.maximum(aim, size[cells]) if terms >= _PATIENCE else aim
                pending[cells] = (hidden > _TOLERANCE * np.minimum(aim, 1)) & (change > noise)
                terms *= 2
        return np.array([value, error])

    def _log_sizes(self, latest: float) -> Floats:
        """By group and damping, the log of the transform over `latest`; inf where it diverges."""
        s, integrals = _DAMPINGS / latest, []
        with np.errstate(all="ignore"):
            for region in self._process.regions:
                masses = region.period.masses(SPAN * latest, _TERMS // 4, 128)
                integrals.append(
                    [np.tensordot(m, np.exp(-np.outer(t, s)), (0, 0)) for t, m in masses]
                )
            values, pivots = self._transform.at(s, integrals)
            logs = np.log(values / latest)
        logs[np.isnan(logs)] = np.inf
        targets, groups = self._process.space.targets(), np.array(self._transform.groups)
        for k in range(_USUAL):  # past a pole, for the states downstream of it
            failed = [i for i, pivot in pivots.items() if not pivot[k] > 0]
            spoilt = groups[reachable([*targets, failed], len(targets))[1:]]
            logs[spoilt[spoilt < len(logs)], k] = np.inf
        return np.asarray(logs)

    def _terms_needed(self, times: Floats, latest: float, pending: _Flags) -> Floats:
        """By time and group, enough terms to follow every beat that has not died away by then."""
        needed = np.full(pending.shape, float(_TERMS))
        for beat in self._beats:
            heard, time = pending.copy(), _BEATS * beat
            while (later := heard & (times[:, None] > time)).any():
                heard &= ~later | self._beating(beat, time)
                time *= 4
            needed[heard] = np.maximum(needed[heard], _TERMS * latest / beat / _BEATS)
        return needed

    def _still_beating(self, beat: float, time: float) -> _Flags:
        """Whether each group may oscillate at about the period `beat`, shortly before `time`."""
        terms = _TERMS * round(time / (_BEATS * beat))
        try:
            series = Series(
                self._transform, time, terms, _DAMPINGS[_USUAL + 1] / time, corners=False
            )
        except Unable:
            return np.ones(self._transform.width, dtype=bool)
        probes = time * np.sqrt(np.linspace(0.55, 0.99, 40))
        fine, smooth = series.at(probes, np.array([1, _TERMS / 2 / terms]))
        ripple = np.abs(fine - smooth).max(axis=0)
        return np.asarray(ripple >= _TOLERANCE / 4 * np.abs(fine).max(axis=0))


def _limit(sums: Floats) -> tuple[Floats, Floats]:
    """The limit of the sums over `_SHARES` of the terms, and a bound on its error.

    At a corner the error halves as the terms double, and extrapolation removes it. Just beside
    one, that leaves 2.5 times the geometric mean of the changes with and without extrapolation.
    """
    extrapolated = 2 * sums[:-2] - sums[2:]
    change, bend = np.ptp(sums[:3], axis=0), np.ptp(extrapolated, axis=0)
    error = np.minimum(change, 2.5 * np.sqrt(change) * np.sqrt(bend))
    return np.where(error < change, extrapolated[0], sums[0]), error


def _earliest(space: StateSpace) -> list[float]:
    """For each state, a time before which it cannot be entered."""
    times, queue = [math.inf] * len(space.states), [(0.0, 0)]
    while queue:
        time, state = heapq.heappop(queue)
        if time < times[state]:
            times[state] = time
            for clock in space.clocks[state]:
                for target, _ in clock.branches:
                    heapq.heappush(queue, (time + support(clock.law)[0], target))
    return times


def _latest(space: StateSpace) -> list[float]:
    """For each state, a time by which it has been left for good; inf on or after a cycle."""
    targets = space.targets()
    waiting = np.bincount([j for row in targets for j in row], minlength=len(targets))
    entered, left = [0.0] * len(targets), [math.inf] * len(targets)
    ready = [] if waiting[0] else [0]
    for i in ready:
        stay = min((support(clock.law)[1] for clock in space.clocks[i]), default=math.inf)
        left[i] = entered[i] + stay
        for j in targets[i]:
            entered[j], waiting[j] = max(entered[j], left[i]), waiting[j] - 1
            if not waiting[j]:
                ready.append(j)
    return left
