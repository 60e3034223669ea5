"""One run of a clock that is not exponential, while exponential clocks move the system about.

With P(t) the chances of those moves and F the clock's law, the clock fires in each state with the
chances ∫ P dF, and the mean times spent in the states are ∫ P (1 - F) dt. The first is integrated
over the logit of F and the second over log t, so that no law is too narrow or too wide to see.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, Law
from relnb._model.space import RouteError
from relnb.numeric._chain import Rows
from relnb.numeric._transient import Uniformised

# Takes points of the variable of integration to their times, and to the density there.
Measure: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TAIL = np.array([2.0, 4, 8, 16, 32, 64, 128, 256, 384, 512])
_LOGITS = np.concatenate([-_TAIL[::-1], [0], _TAIL])
_TOLERANCE = 1e-9  # on the gap between a panel and its halves, which are far better
_MAX_PANELS = 4_000
_MAX_MESH = 25_000  # panels, to follow a curve in time
_MAX_WORK = 3e7  # entries times states squared


class Integral(NamedTuple):
    """A matrix by entry and state, and the edges of panels that are fine enough to give it."""

    value: Floats
    edges: Floats


class Period:
    """A clock of `law`, started in one of the first `entries` states of the chain `rows`.

    The chain's last state stands for every state that drops the clock, and is left out of results.
    """

    def __init__(self, name: str, law: Law, rows: Rows, entries: int) -> None:
        self.name, self.law, self.shape = name, law, (entries, len(rows) - 1)
        if entries * len(rows) ** 2 > _MAX_WORK:
            raise self._refusal(f"keeps running across {len(rows) - 1:,} states, too many to solve")
        self._chain = Uniformised(rows)
        # Chances below this are not refined. A long chain outruns the series of `Uniformised`.
        self._floor = 1e-200 if len(rows) <= 30 else 1e-55
        if isinstance(law, Fixed):
            self._logits, self._quantiles = np.zeros(1), np.array([law.duration])
            self.typical, self.spread = law.duration, law.duration
            return
        if not hasattr(law.frozen, "pdf"):
            raise self._refusal("is discrete")
        quantiles = self._quantile(_LOGITS)
        known = (quantiles < 1e200) & ((np.abs(_LOGITS) <= 32) | self._confirmed(quantiles))
        middle = len(_TAIL)
        for tail in (known[middle:], known[middle::-1]):
            tail[:] = np.logical_and.accumulate(tail)
        if not known[np.abs(_LOGITS) <= 32].all():
            raise self._refusal("has tails that SciPy cannot compute")
        self._logits, self._quantiles = _LOGITS[known], quantiles[known]
        low, self.typical = self._quantile(np.array([-2.0, 2])).clip(1e-200).tolist()
        self.spread = max(self.typical - low, 1e-16 * self.typical)

    @cached_property
    def fired(self) -> Integral:
        """The chance that the clock fires in each state."""
        if isinstance(self.law, Fixed):
            return Integral(self._moves(self._quantiles)[0], self._logits)
        return self._integral(self._firing, self._logits, self._floor)

    @cached_property
    def dwelt(self) -> Integral:
        """The mean time in each state before the clock fires or is dropped."""
        brief = min(self.typical, 1 / self._chain.rate)
        early = np.arange(math.log(1e-14 * brief), math.log(self.typical), 4.0)
        edges = np.union1d(early, np.log(self._quantiles[self._quantiles > 1e-14 * brief]))
        return self._integral(self._running, edges, self._floor * self.typical)

    def means(self) -> tuple[Floats, Floats]:
        """The values of `fired` and `dwelt`, provided that the law's tail adds nothing to them."""
        if not isinstance(self.law, Fixed):
            last = self._quantiles[-1:]
            beyond = math.exp(-self._logits[-1]) * self._moves(last)[0] * last
            if (beyond > _TOLERANCE * self.dwelt.value + self._floor * self.typical).any():
                raise self._refusal("has an infinite mean, or a tail too heavy to integrate")
        return self.fired.value, self.dwelt.value

    def masses(self, horizon: float, panels: int) -> list[tuple[Floats, Floats]]:
        """`fired` and `dwelt` as masses at times up to `horizon`, which is cut into `panels`."""
        # The rule needs time to run evenly through a panel, so panels shrink at the law's ends.
        mesh = np.append(1.5 ** np.arange(-10, 2), np.arange(2, panels + 1)) * horizon / panels
        mesh = mesh[mesh < self._quantiles[self._logits <= 64][-1]]
        if len(mesh) > _MAX_MESH:
            raise self._refusal("runs where the curve turns too sharply to follow to 1e-5")
        running = _nodes(self._running, _refined(self.dwelt.edges, np.log(mesh)))
        if isinstance(self.law, Fixed):
            firing = self._quantiles, np.ones(1)
        else:
            logits = np.append(self._logit(mesh), np.arange(-14.0, 15))
            firing = _nodes(self._firing, _refined(self.fired.edges, logits))
        kept = [(t[t <= horizon], weights[t <= horizon]) for t, weights in (firing, running)]
        return [(t, self._moves(t) * weights[:, None, None]) for t, weights in kept]

    def _quantile(self, logits: Floats) -> Floats:
        times, late = np.empty(len(logits)), logits > 0
        tail = 1 / (1 + np.exp(np.abs(logits)))
        with warnings.catch_warnings(action="ignore"):  # a far tail may overflow
            times[late] = self.law.frozen.isf(tail[late])
            times[~late] = self.law.frozen.ppf(tail[~late])
        return times.clip(0)

    def _confirmed(self, quantiles: Floats) -> NDArray[np.bool_]:
        """Whether the law agrees with its own quantiles: far out, SciPy's can be anything."""
        below, above = (self._logit(quantiles * factor) for factor in (1 - 1e-9, 1 + 1e-9))
        return np.asarray((below < _LOGITS + 1e-6) & (above > _LOGITS - 1e-6))

    def _logit(self, times: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(np.log(self.law.frozen.cdf(times) / self.law.frozen.sf(times)))

    def _firing(self, logits: Floats) -> tuple[Floats, Floats]:
        return self._quantile(logits), 0.5 / (1 + np.cosh(logits))

    def _running(self, logs: Floats) -> tuple[Floats, Floats]:
        times = np.exp(logs)
        with warnings.catch_warnings(action="ignore"):
            return times, times if isinstance(self.law, Fixed) else times * self.law.frozen.sf(
                times
            )

    def _moves(self, times: Floats) -> Floats:
        """P(t), by time, entry and state."""
        if not np.isfinite(times).all():
            raise self._refusal("has tails that SciPy cannot compute")
        return self._chain.evolve(np.eye(self.shape[0], self._chain.size), times)[..., :-1]

    def _integral(self, measure: Measure, edges: Floats, floor: float) -> Integral:
        """Halve panels until every element of the matrix, however small, has settled."""
        lows, highs = edges[:-1], edges[1:]
        wholes, total = self._sums(measure, lows, highs), np.zeros(self.shape)
        while len(edges) < _MAX_PANELS and wholes.size < 2e7 and np.isfinite(wholes).all():
            middles = (lows + highs) / 2
            lows, highs = np.append(lows, middles), np.append(middles, highs)
            halves = self._sums(measure, lows, highs)
            better = halves[: len(middles)] + halves[len(middles) :]
            allowed = _TOLERANCE * (total + better.sum(axis=0)) + floor
            rough = ~(np.abs(better - wholes) <= allowed).all(axis=(1, 2))
            total += better[~rough].sum(axis=0)
            if not rough.any():
                return Integral(total, edges)
            edges, again = np.append(edges, middles[rough]), np.tile(rough, 2)
            lows, highs, wholes = lows[again], highs[again], halves[again]
        raise self._refusal("is too rough to integrate to a relative 1e-7")

    def _sums(self, measure: Measure, lows: Floats, highs: Floats) -> Floats:
        """The integral over each panel."""
        times, weights = (a.reshape(len(lows), -1) for a in _nodes(measure, (lows, highs)))
        sums = np.empty((len(lows), *self.shape))
        batches = 1 + times.size * math.prod(self.shape) // 5_000_000
        for batch in np.array_split(np.arange(len(lows)), batches):
            moves = self._moves(times[batch].ravel()).reshape(len(batch), len(_NODES), *self.shape)
            sums[batch] = np.einsum("pn,pnes->pes", weights[batch], moves)
        return sums

    def _refusal(self, reason: str) -> RouteError:
        return RouteError(f"event {self.name!r}, of law {self.law}, {reason}: use relnb.simulated")


def _refined(edges: Floats, more: Floats) -> tuple[Floats, Floats]:
    """The two ends of each panel, once cut at those of `more` that fall inside."""
    cuts = np.union1d(edges, more[(more > edges.min()) & (more < edges.max())])
    return cuts[:-1], cuts[1:]


def _nodes(measure: Measure, panels: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The times and weights of Gauss's rule on each panel."""
    lows, highs = panels
    halves = (highs - lows)[:, None] / 2
    times, density = measure((lows[:, None] + halves * (1 + _NODES)).ravel())
    return times, density * (halves * _WEIGHTS).ravel()
