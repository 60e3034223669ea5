"""A Markov renewal process at finite times, by inverting the Laplace transform of its equations.

The inverse is a damped Fourier series, faded out smoothly. It settles in a few hundred terms where
the curve is smooth, however stiff the system and late the time. Three things are not smooth: breaks
from Fixed clocks are taken out and added back exactly, other corners are extrapolated, and a system
that keeps a beat is given enough terms to follow it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.space import RouteError
from relnb.numeric._breaks import Breaks
from relnb.numeric._renewal import Renewal, Visits

_TOLERANCE = 2e-6
_TERMS = 256  # at least; they serve times within a factor of 4, and follow up to `_BEATS` beats
_BEATS = 20
_SPAN = 3  # the series' period, over the latest time
_DAMPING = 24  # over one period, so that later periods leak in by exp(-24)
_MAX_TERMS = 2**18
_MAX_STORED = 1e7  # terms times transforms
_SHARES = 2 ** (-np.arange(5) / 2)  # of the terms, whose sums are compared


def invert(process: Renewal, times: Floats, groups: list[int]) -> Floats:
    """The chance of each group of states (columns) at each positive time (rows), to 1e-5."""
    found = np.zeros((len(times), max(groups) + 1))
    periods = [block.period for block in process.blocks]
    fastest = max(*process.exits, *(1 / period.spread for period in periods))
    beats = {period.typical for period in periods}
    holds = zip(process.exits, process.general, strict=True)
    beats.add(sum(beats) + sum(1 / rate for rate, clock in holds if rate and not clock))
    fades = {beat: _fading_time(process, groups, beat, times.max()) for beat in beats}
    waiting = np.ones(len(times), dtype=bool)
    while waiting.any():
        latest = float(times[waiting].max())
        band = np.flatnonzero(waiting & (times >= latest / 4))
        waiting[band] = False
        heard = [latest / beat / _BEATS for beat in beats if times[band].min() < fades[beat]]
        pace = _TERMS * max([1.0, *heard]) / latest
        while band.size:
            corners = pace > 4 * max(process.exits)
            series = _Series(process, groups, float(times[band].max()), pace, corners)
            sums = series.at(times[band], _SHARES) + series.breaks.at(times[band])
            found[band], error = _limit(sums)
            # Detail too quick for the series shows only faintly, so ask for more while it may hide.
            band = band[~(error * np.clip(fastest / pace, 1, 300) < _TOLERANCE)]
            pace *= 2
    found = found.clip(0)
    return np.asarray(found / found.sum(axis=1, keepdims=True))


def _limit(sums: Floats) -> tuple[Floats, Floats]:
    """The limit of the sums over `_SHARES` of the terms, and a bound on its error at each time.

    At a corner the error halves as the terms double, and extrapolation removes it. Just beside
    one, that leaves 2.5 times the geometric mean of the changes with and without extrapolation.
    """
    extrapolated = 2 * sums[:-2] - sums[2:]
    change, bend = (np.ptp(values, axis=0).max(axis=1) for values in (sums[:3], extrapolated))
    error = np.minimum(change, 2.5 * np.sqrt(change * bend))
    return np.where((error < change)[:, None], extrapolated[0], sums[0]), error


def _fading_time(process: Renewal, groups: list[int], beat: float, latest: float) -> float:
    """A time by which any oscillation of about the period `beat` has died away."""
    time = _BEATS * beat
    while time < latest:
        series = _Series(process, groups, time, _TERMS / (_BEATS * beat), corners=False)
        probes = time * np.sqrt(np.linspace(0.55, 0.99, 40))
        fine, smooth = series.at(probes, np.array([1, _TERMS / 2 / series.terms]))
        jumps = np.ptp(series.breaks.at(probes), axis=0)
        if np.abs(fine - smooth).max() + jumps.max() < _TOLERANCE / 4:
            return time
        time *= 4
    return math.inf


class _Series:
    """The Fourier series that holds up to the time `latest`, with `pace` terms per unit of time."""

    def __init__(
        self, process: Renewal, groups: list[int], latest: float, pace: float, corners: bool
    ) -> None:
        self.period = _SPAN * latest
        self.terms = 64 * math.ceil(max(pace * latest, _TERMS) / 64 - 1e-9)
        stored = len(groups) + sum(math.prod(block.period.shape) for block in process.blocks)
        if self.terms > min(_MAX_TERMS, _MAX_STORED / stored):
            reason = f"following its {len(groups):,} states takes {self.terms:,} terms or more"
            raise _refusal(latest, reason)
        self.s = (_DAMPING + 2j * np.pi * np.arange(self.terms)) / self.period
        integrals = []
        for block in process.blocks:
            masses = block.period.masses(self.period, self.terms // 4)
            fired, dwelt = (np.moveaxis(self._transform(*mass), 0, -1).copy() for mass in masses)
            integrals.append((fired, dwelt))
        self.transform = np.zeros((max(groups) + 1, self.terms), dtype=complex)
        for first in range(0, self.terms, 2048):
            part = slice(first, first + 2048)
            visits = process.visits([(f[..., part], d[..., part]) for f, d in integrals])
            for i, count in _discounted_visits(visits, self.s[part], latest).items():
                for j, time in visits.dwelt[i].items():
                    self.transform[groups[j], part] += count * time
        self.breaks = Breaks(process, groups, 1.5 * latest, corners)
        for k, shape in enumerate(self.breaks.shapes(self.s).T):
            self.transform -= self._transform(self.breaks.times, self.breaks.sizes[:, k]).T * shape
        self.transform[:, 0] /= 2

    def at(self, times: Floats, shares: Floats) -> Floats:
        """The chances less the breaks, by share of the terms, time and group."""
        places = np.arange(self.terms) / self.terms
        faded = [self.transform * np.exp(-30 * (places / share) ** 6) for share in shares]
        batches = np.array_split(times, 1 + len(times) * self.terms // 2_000_000)
        waves = (np.exp(np.outer(batch, self.s)) for batch in batches)
        sums = np.hstack([[(wave @ terms.T).real for terms in faded] for wave in waves])
        return np.asarray(2 / self.period * sums)

    def _transform(self, times: Floats, masses: Floats) -> Any:
        """The sum of masses * exp(-s * times) for every s: blur onto a grid, FFT, and unblur."""
        from scipy import fft, sparse

        cells, reach, variance = fft.next_fast_len(4 * self.terms, real=True), 12, 2.2
        places = times / self.period * cells
        near = places.astype(int)[:, None] + np.arange(1 - reach, 1 + reach)
        damping = _DAMPING * times[:, None] / self.period
        blur = np.exp(-((near - places[:, None]) ** 2) / (2 * variance) - damping)
        columns = (blur.ravel(), near.ravel() % cells, 2 * reach * np.arange(len(times) + 1))
        flat = masses.reshape(len(times), math.prod(masses.shape[1:]))
        grid = sparse.csc_array(columns, shape=(cells, len(times))) @ flat
        angles = 2 * np.pi * np.arange(self.terms) / cells
        unblur = np.exp(variance * angles**2 / 2) / math.sqrt(2 * np.pi * variance)
        sums = fft.rfft(grid, axis=0)[: self.terms] * unblur[:, None]
        return sums.reshape(self.terms, *masses.shape[1:])


def _discounted_visits(visits: Visits, s: Any, latest: float) -> dict[int, Any]:
    """The transform of the visits that begin in each state, for an array of s at once.

    States are eliminated as in `_chain`, with discounting as one more way out (the key -1), so
    that a failure too rare to show in 1 - p still counts.
    """
    rows = {i: row for i, row in enumerate(visits.following) if visits.dwelt[i]}
    sources: dict[int, set[int]] = {i: set() for i in (-1, *rows)}
    for i, row in rows.items():
        row.pop(i, None)
        row[-1] = s * sum(visits.dwelt[i].values())
        for j in row:
            sources[j].add(i)
    removed, work, stored = [], 0, 0
    for state, row in reversed(rows.items()):
        outflow = sum(row.values())
        inflow = {i: rows[i].pop(state) / outflow for i in sources[state]}
        work, stored = work + len(inflow) * len(row), stored + len(inflow) + len(row)
        if work > 3e6 or stored * len(s) > 3 * _MAX_STORED:
            raise _refusal(latest, f"its {len(visits.dwelt):,} states are too closely linked")
        for j, flow in row.items():
            sources[j].discard(state)
            for i, arriving in inflow.items():
                if i != j:
                    rows[i][j] = rows[i].get(j, 0.0) + arriving * flow
                    sources[j].add(i)
        removed.append((state, inflow))
    counts = {0: 1 / outflow}  # the start goes last, with only discounting left
    for state, inflow in reversed(removed[:-1]):
        counts[state] = sum(counts[i] * share for i, share in inflow.items())
    return counts


def _refusal(time: float, reason: str) -> RouteError:
    return RouteError(
        f"relnb.numeric cannot solve this system to 1e-5 as far as t = {time:g}, since {reason}: "
        "ask for t=inf, or use relnb.simulated"
    )
