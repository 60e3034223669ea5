"""The Laplace transform of a Markov renewal process, and the Fourier series that inverts it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.space import Unable
from relnb.numeric._breaks import Breaks
from relnb.numeric._renewal import Renewal

SPAN = 3  # the series' period, over the latest time
_MAX_TERMS = 2**18
_MAX_STORED = 1e7  # terms times transforms


class Transform:
    """The transform of the chance of each of `width` groups; the group `width` is left out."""

    def __init__(self, process: Renewal, groups: list[int], width: int) -> None:
        self.process, self.groups, self.width = process, groups, width
        periods = [region.period for region in process.regions]
        holds = zip(process.exits, process.general, strict=True)
        waits = sum(1 / rate for rate, clocks in holds if rate and not clocks)
        self.cycle = sum(period.typical for period in periods) + waits  # through every state
        self.stored = width + sum(len(p.ways) * math.prod(p.shape) for p in periods)

    def outruns(self, s: Any) -> Any:
        """Whether exp(-s t) grows so much in one cycle that sums of chances would cancel."""
        return np.real(s) * self.cycle < -3

    def at(self, s: Any, integrals: list[list[Any]]) -> tuple[Any, dict[int, Any]]:
        """The transforms by group and s, given the periods' own, and each state's pivot.

        States are eliminated as in `_chain`, with discounting as one more way out (the key -1), so
        that a failure too rare to show in 1 - p still counts.
        """
        process, visits = self.process, self.process.visits(integrals)
        rows = {i: row for i, row in enumerate(visits.following) if visits.dwelt[i]}
        sources: dict[int, set[int]] = {i: set() for i in (-1, *rows)}
        for i, row in rows.items():
            row[-1] = s * sum(visits.dwelt[i].values())
            for j in row:
                sources[j].add(i)
        removed, pivots, work, stored, outruns = [], {}, 0, 0, self.outruns(s)
        for state, row in reversed(rows.items()):
            loop = row.pop(state, 0)
            whole = 1 if process.general[state] else s + process.exits[state]
            pivots[state] = np.where(outruns, whole - loop, sum(row.values()))
            inflow = {i: rows[i].pop(state) / pivots[state] for i in sources[state] - {state}}
            work, stored = work + len(inflow) * len(row), stored + len(inflow) + len(row)
            if work > 3e6 or stored * len(s) > 3 * _MAX_STORED:
                raise Unable("the states are too closely linked to follow in time", "ask for t=inf")
            for j, flow in row.items():
                sources[j].discard(state)
                for i, arriving in inflow.items():
                    rows[i][j] = rows[i].get(j, 0.0) + arriving * flow
                    sources[j].add(i)
            removed.append((state, inflow))
        # The start goes last, with only discounting left.
        counts: dict[int, Any] = {0: 1 / pivots[0]}
        for state, inflow in reversed(removed[:-1]):
            counts[state] = sum(counts[i] * share for i, share in inflow.items())
        found = np.zeros((self.width + 1, len(s)), dtype=s.dtype)
        for i, count in counts.items():
            for j, time in visits.dwelt[i].items():
                found[self.groups[j]] += count * time
        return found[:-1], pivots


class Series:
    """The series of `terms` terms, damped by exp(-damping t), for times up to `latest`."""

    def __init__(
        self, transform: Transform, latest: float, terms: int, damping: float, corners: bool = True
    ) -> None:
        if terms > min(_MAX_TERMS, _MAX_STORED / transform.stored):
            raise Unable(f"following the curve takes {terms:,} terms or more")
        process, self.period, self.terms = transform.process, SPAN * latest, terms
        self.s = damping + 2j * np.pi * np.arange(terms) / self.period
        integrals = []
        for region in process.regions:
            masses = region.period.masses(self.period, terms // 4, 64 if damping > 0 else 128)
            integrals.append([np.moveaxis(self._transform(*m), 0, -1).copy() for m in masses])
        parts = [slice(first, first + 2048) for first in range(0, terms, 2048)]
        self.values = np.hstack(
            [
                transform.at(self.s[k], [[m[..., k] for m in ms] for ms in integrals])[0]
                for k in parts
            ]
        )
        self.size = np.abs(self.values[:, 0])  # of the largest terms, which sets the rounding
        self.breaks = None
        if corners and damping > 0 and terms > 4 * max(process.exits) * latest:
            self.breaks = Breaks(process, transform.groups, transform.width, 1.5 * latest)
            shapes, times, sizes = self.breaks.shapes(self.s), self.breaks.times, self.breaks.sizes
            size = np.exp(-damping * times) @ (shapes[0].real @ np.abs(sizes))
            helpful = size < 1e3 * self.size  # larger pulses would cancel, and drown a rare group
            sizes *= helpful
            self.size += size * helpful
            for k, shape in enumerate(shapes.T):
                self.values -= self._transform(times, sizes[:, k]).T * shape
        self.values[:, 0] /= 2

    def at(self, times: Floats, shares: Floats) -> Floats:
        """The chances by share of the terms, time and group. Terms are faded out smoothly."""
        places = np.arange(self.terms) / self.terms
        faded = [self.values * np.exp(-30 * (places / share) ** 6) for share in shares]
        batches = np.array_split(times, 1 + len(times) * self.terms // 2_000_000)
        waves = (np.exp(np.outer(batch, self.s)) for batch in batches)
        sums = np.hstack([[(wave @ terms.T).real for terms in faded] for wave in waves])
        return np.asarray(2 / self.period * sums + (self.breaks.at(times) if self.breaks else 0))

    def rounding(self, times: Floats) -> Floats:
        """A bound on the rounding error, by time and group."""
        growth = np.exp(self.s[0].real * times) / self.period
        return np.outer(growth, 1e-14 * math.sqrt(self.terms) * self.size)

    def _transform(self, times: Floats, masses: Floats) -> Any:
        """The sum of masses * exp(-s * times) for every s: blur onto a grid, FFT, and unblur."""
        from scipy import fft, sparse

        cells, reach, variance = fft.next_fast_len(4 * self.terms, real=True), 12, 2.2
        places = times / self.period * cells
        near = places.astype(int)[:, None] + np.arange(1 - reach, 1 + reach)
        damping = self.s[0].real * times[:, None]
        blur = np.exp(-((near - places[:, None]) ** 2) / (2 * variance) - damping)
        columns = (blur.ravel(), near.ravel() % cells, 2 * reach * np.arange(len(times) + 1))
        flat = masses.reshape(len(times), math.prod(masses.shape[1:]))
        grid = sparse.csc_array(columns, shape=(cells, len(times))) @ flat
        angles = 2 * np.pi * np.arange(self.terms) / cells
        unblur = np.exp(variance * angles**2 / 2) / math.sqrt(2 * np.pi * variance)
        sums = fft.rfft(grid, axis=0)[: self.terms] * unblur[:, None]
        return sums.reshape(self.terms, *masses.shape[1:])
