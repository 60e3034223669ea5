"""One run of general clocks that start together, while exponential clocks move the system about.

The first to fire ends the run. With P(t) the chances of those moves and S the product of the
clocks' survival functions, the mean times spent in the states are ∫ P S dt, and the clock of law F
fires in each with the chances ∫ P S / (1 - F) dF. The first is integrated over log t and the second
over the logit of F, so that no law is too narrow or too wide to see.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import TypeAlias

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, Law, support
from relnb._model.space import Key, Unable
from relnb.numeric._chain import Rows
from relnb.numeric._quadrature import Integral, integral
from relnb.numeric._transient import Uniformised

# Takes points of the variable of integration to their times, and to the density there.
Measure: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TAIL = np.array([2.0, 4, 8, 16, 32, 64, 128, 256, 384, 512])
_LOGITS = np.concatenate([-_TAIL[::-1], [0], _TAIL])
_TOLERANCE = 1e-9
_MAX_MESH = 25_000  # panels, to follow a curve in time
_MAX_WORK = 3e7  # entries times states squared


class _Continuous:
    """A clock's law, with its `quantiles` at those `logits` where SciPy can be trusted."""

    def __init__(self, name: str, law: Law) -> None:
        self.name, self.law = name, law
        if law.discrete:
            raise Unable(f"{_described((name, law))} is discrete")
        quantiles = self.quantile(_LOGITS)
        # Far out, SciPy's quantiles can be anything, so the law must agree with them.
        below, above = (self.logit(quantiles * factor) for factor in (1 - 1e-9, 1 + 1e-9))
        confirmed = (below < _LOGITS + 1e-6) & (above > _LOGITS - 1e-6)
        known = (quantiles < 1e200) & ((np.abs(_LOGITS) <= 32) | confirmed)
        for tail in (known[len(_TAIL) :], known[len(_TAIL) :: -1]):
            tail[:] = np.logical_and.accumulate(tail)
        if not known[np.abs(_LOGITS) <= 32].all():
            raise Unable(f"{_described((name, law))} has tails that SciPy cannot compute")
        self.logits, self.quantiles = _LOGITS[known], quantiles[known]
        low, self.typical = quantiles[np.abs(_LOGITS) == 2].clip(1e-200).tolist()
        self.spread = max(self.typical - low, 1e-16 * self.typical)

    def quantile(self, logits: Floats) -> Floats:
        times, late = np.empty(len(logits)), logits > 0
        tail = 1 / (1 + np.exp(np.abs(logits)))
        with warnings.catch_warnings(action="ignore"):  # a far tail may overflow
            times[late] = self.law.frozen.isf(tail[late])
            times[~late] = self.law.frozen.ppf(tail[~late])
        return times.clip(0)

    def logit(self, times: Floats | float) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(np.log(self.law.frozen.cdf(times) / self.law.frozen.sf(times)))


_continuous = lru_cache(maxsize=256)(_Continuous)


class Period:
    """The `clocks`, started in one of the first `entries` states of the chain `rows`.

    The chain's last state stands for every state that drops them, and is left out of results.
    `ways` names the clocks that can be the first to fire; None stands for the shortest Fixed one,
    whose duration is `limit`.
    """

    def __init__(self, clocks: tuple[Key, ...], rows: Rows, entries: int) -> None:
        self.shape, self._what = (entries, len(rows) - 1), " with ".join(map(_described, clocks))
        if entries * len(rows) ** 2 > _MAX_WORK:
            raise Unable(f"{self._what} keeps running across {len(rows) - 1:,} states, too many")
        self._chain = Uniformised(rows)
        # Chances below this are not refined. A long chain outruns the series of `Uniformised`.
        self._floor = 1e-200 if len(rows) <= 30 else 1e-55
        fixed = [law.duration for _, law in clocks if isinstance(law, Fixed)]
        self.limit = min(fixed, default=math.inf)
        latest = min(support(law)[1] for _, law in clocks)
        others = [clock for clock in clocks if not isinstance(clock[1], Fixed)]
        self._laws = [_continuous(name, law) for name, law in others if support(law)[0] < latest]
        self.ways: list[str | None] = [clock.name for clock in self._laws]
        if all(self.limit < support(law)[1] for _, law in others):
            self.ways.append(None)
        self.typical = min([self.limit, *(clock.typical for clock in self._laws)])
        self.spread = min([self.limit, *(clock.spread for clock in self._laws)])
        marks = np.concatenate([[self.limit], *(clock.quantiles for clock in self._laws)])
        self._end = self._horizon(math.inf)
        self._marks = np.union1d(marks[marks < self._end], [self._end])

    def survival(self, times: Floats, but: _Continuous | None = None) -> Floats:
        """The chance that none of the continuous clocks has fired by these times."""
        with warnings.catch_warnings(action="ignore"):
            alive = [clock.law.frozen.sf(times) for clock in self._laws if clock is not but]
        return np.asarray(math.prod(alive, start=np.ones_like(times)))

    def hazards(self, age: float) -> dict[str, float]:
        """The rate at which each continuous clock fires at this age; 0 where it is not finite."""
        with warnings.catch_warnings(action="ignore"):
            rates = {c.name: c.law.frozen.pdf(age) / c.law.frozen.sf(age) for c in self._laws}
        return {name: float(rate) if np.isfinite(rate) else 0.0 for name, rate in rates.items()}

    @cached_property
    def lasts(self) -> float:
        """The chance that none of them has fired by the `limit`."""
        return float(self.survival(np.array([self.limit]))[0])

    @cached_property
    def at_limit(self) -> Floats:
        """The chance of being in each state when the Fixed clock fires."""
        return np.asarray(self._moves(np.array([self.limit]))[0] * self.lasts)

    def means(self) -> list[Floats]:
        """By entry and state: the chance that each of `ways` fires, and then the mean time."""
        if self._end < self.limit:
            last = np.array([self._end])
            first = min(self._laws, key=lambda clock: clock.quantiles[-1])
            tail = math.exp(-first.logits[-1]) * self.survival(last, but=first)
            beyond = tail * self._moves(last)[0] * last
            if (beyond > _TOLERANCE * self._dwelt.value + self._floor * self.typical).any():
                raise Unable(f"{self._what} has an infinite mean, or a tail too heavy to integrate")
        fixed = [self.at_limit] if None in self.ways else []
        return [*(fired.value for fired in self._fired), *fixed, self._dwelt.value]

    def masses(self, horizon: float, panels: int, depth: float) -> list[tuple[Floats, Floats]]:
        """The `means` as masses at times up to `horizon`, which is cut into `panels`.

        The cuts go on until the logit of a law reaches `depth`.
        """
        # The rule needs time to run evenly through a panel, so panels shrink at the law's ends.
        mesh = np.append(1.5 ** np.arange(-10, 2), np.arange(2, panels + 1)) * horizon / panels
        mesh = mesh[mesh < self._horizon(depth)]
        if len(mesh) > _MAX_MESH:
            raise Unable(f"{self._what} runs where the curve turns too sharply to follow")
        nodes = []
        for clock, fired in zip(self._laws, self._fired, strict=True):
            logits = np.concatenate([clock.logit(mesh), np.arange(-14.0, 15)])
            nodes.append(_nodes(partial(self._firing, clock), _refined(fired.edges, logits)))
        if None in self.ways:
            nodes.append((np.array([self.limit]), np.array([self.lasts])))
        early = np.arange(math.log(1e-16 * horizon), self._dwelt.edges.min(), 4.0)
        nodes.append(
            _nodes(self._running, _refined(np.append(early, self._dwelt.edges), np.log(mesh)))
        )
        kept = [(t[t <= horizon], weights[t <= horizon]) for t, weights in nodes]
        return [(t, self._moves(t) * weights[:, None, None]) for t, weights in kept]

    @cached_property
    def _fired(self) -> list[Integral]:
        found = []
        for clock in self._laws:
            edges = clock.logits
            if len(self.ways) > 1:  # look closer where the others fire, and stop where they have
                marks = clock.logit(np.setdiff1d(self._marks, clock.quantiles))
                last = edges[-1] if self._end == clock.quantiles[-1] else clock.logit(self._end)
                edges = np.union1d(edges, np.append(marks, last).clip(edges[0], edges[-1]))
                edges = edges[edges <= max(last, edges[0])]
            found.append(self._integral(partial(self._firing, clock), edges, self._floor))
        return found

    @cached_property
    def _dwelt(self) -> Integral:
        brief = 1e-14 * min(self.typical, 1 / self._chain.rate)
        early = np.arange(math.log(brief), math.log(self.typical), 4.0)
        edges = np.union1d(early, np.log(self._marks[self._marks > brief]))
        return self._integral(self._running, edges, self._floor * self.typical)

    def _horizon(self, depth: float) -> float:
        return float(min([self.limit, *(c.quantiles[c.logits <= depth][-1] for c in self._laws)]))

    def _firing(self, clock: _Continuous, logits: Floats) -> tuple[Floats, Floats]:
        times = clock.quantile(logits)
        return times, self.survival(times, but=clock) * 0.5 / (1 + np.cosh(logits))

    def _running(self, logs: Floats) -> tuple[Floats, Floats]:
        times = np.exp(logs)
        return times, times * self.survival(times)

    def _moves(self, times: Floats) -> Floats:
        """P(t), by time, entry and state."""
        if not np.isfinite(times).all():
            raise Unable(f"{self._what} has tails that SciPy cannot compute")
        return self._chain.evolve(np.eye(self.shape[0], self._chain.size), times)[..., :-1]

    def _integral(self, measure: Measure, edges: Floats, floor: float) -> Integral:
        if len(edges) < 2:
            return Integral(np.zeros(self.shape), edges)
        return integral(partial(self._sums, measure), edges, _TOLERANCE, floor, self._what)

    def _sums(self, measure: Measure, lows: Floats, highs: Floats) -> Floats:
        """The integral over each panel."""
        times, weights = (a.reshape(len(lows), -1) for a in _nodes(measure, (lows, highs)))
        sums = np.empty((len(lows), *self.shape))
        batches = 1 + times.size * math.prod(self.shape) // 5_000_000
        for batch in np.array_split(np.arange(len(lows)), batches):
            moves = self._moves(times[batch].ravel()).reshape(len(batch), len(_NODES), *self.shape)
            sums[batch] = np.einsum("pn,pnes->pes", weights[batch], moves)
        return sums


def _described(clock: Key) -> str:
    return f"event {clock[0]!r}, of law {clock[1]},"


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
