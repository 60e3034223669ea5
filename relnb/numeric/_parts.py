"""A system from the curves of its independent parts. One that is no block is its own only part."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from relnb._model.block import Block, leaves
from relnb._model.checks import Floats
from relnb._model.laws import is_rate
from relnb._model.space import MAX_STATES, Unable
from relnb._model.system import System, space_of
from relnb.numeric._curve import FLOOR, Curve, certified, mean_earnings
from relnb.numeric._quadrature import integral

Values: TypeAlias = dict[System, Floats]  # what each part's Curve gave
Measure: TypeAlias = Callable[[Values], Floats]  # by (value, upper bound), time and column

# Lobatto's rule has nodes at a panel's ends, so it cannot miss a step. They lie just inside.
_LEGENDRE = np.polynomial.Legendre.basis(11)
_NODES = np.concatenate([[-1], _LEGENDRE.deriv().roots(), [1]])
_WEIGHTS = 2 / (11 * 12 * _LEGENDRE(_NODES) ** 2)
_INSIDE = 1e-13
_MAX_JUMPS = 2_000  # in the common period of the parts' timetables
_OWN_MEAN = "ask mean_reward for the mean over a finite time"


class Parts:
    """The curves of a system's parts: of their states if `by_state`, or else of (up, down)."""

    def __init__(self, system: System, *, until_failure: bool = False, by_state: bool = False):
        stopped = system.until_failure() if until_failure and isinstance(system, Block) else None
        self.system, self._by_state = stopped or system, by_state
        if until_failure and not stopped:
            spaces = {system: space_of(system, until_failure=True)}
        else:
            spaces = {part: space_of(part) for _, part in leaves(self.system)}
        self.curves = {
            part: Curve(space, range(len(space.up)), len(space.up))
            if by_state
            else Curve(space, [int(not up) for up in space.up], 2)
            for part, space in spaces.items()
        }
        self._settles = until_failure or not isinstance(system, Block) or system.settles()

    def at(self, times: Floats, measure: Measure) -> Floats:
        """A measure at these times; at infinity, its long-run mean."""
        apart = np.isinf(times) & (not self._settles)
        found = measure({p: curve(np.where(apart, 0, times)) for p, curve in self.curves.items()})
        if apart.any():
            found[:, apart] = self._periodic_mean(measure)[:, None]
        return found

    def chances(self, values: Values, system: System | None = None) -> Floats:
        """The measure whose columns are the chances of being up and down."""
        system = system or self.system
        if system not in values:
            assert isinstance(system, Block)
            return np.stack(system.chances(self.pairs(values, system)), axis=-1)
        if not self._by_state:
            return values[system]
        up = np.array(space_of(system).up)
        return np.asarray(values[system] @ (up[:, None] == [True, False]))

    def pairs(self, values: Values, block: Block) -> dict[str, Any]:
        """The chances that each of a block's parts is up and down."""
        return {n: np.moveaxis(self.chances(values, p), -1, 0) for n, p in block.parts.items()}

    def joint(self, values: Values) -> Floats:
        """The measure whose columns are the chances of `joint_states`."""

        def product(a: Floats, b: Floats) -> Floats:
            return (a[..., None] * b[..., None, :]).reshape(*a.shape[:2], a.shape[2] * b.shape[2])

        return reduce(product, [values[part] for _, part in leaves(self.system)])

    def failures(self, values: Values, system: System | None = None) -> Floats:
        """The measure of failures per unit of time, in the long run. It needs `by_state`."""
        system = system or self.system
        if isinstance(system, Block):
            decides = system.importance(self.pairs(values, system))
            terms = (
                np.asarray(decides[name])[..., None] * self.failures(values, part)
                for name, part in system.parts.items()
            )
            return np.asarray(sum(terms))
        space, ones = space_of(system), np.ones_like(values[system][..., :1])
        if self._settles or not space.timetables():
            flows = self.curves[system].process.flows()
            return ones * math.fsum(x for i, _, j, x in flows if space.up[i] and not space.up[j])
        rates = np.zeros((len(space.up), 1))
        for i, clock, j, chance in space.arrows():
            if space.up[i] and not space.up[j]:
                if not is_rate(clock.law):
                    raise Unable(f"several parts keep a timetable, and {clock.name!r} stops one")
                rates[i] += float(clock.law) * float(chance)
        return values[system] @ rates

    def mean(self, t: float, measure: Measure) -> Floats:
        """The mean of a measure over [0, t], by (value, upper bound) and column."""
        if math.isinf(t):
            return self.at(np.array([t]), measure)[:, 0]
        rough = [c for c in self.curves.values() if not c.is_exact or _has_brief_step(c, t)]
        mean, seen = self._integral(0, t, measure, self.curves, rough)
        # Such a curve may have a brief peak anywhere, so check that the rule has found them all.
        own = [
            mean_earnings(c.space, np.array([t]), np.eye(c.width)[k, c.groups].tolist(), {})[0]
            for c in rough
            for k in range(c.width)
        ]
        if not np.allclose(seen / t, own, rtol=1e-4, atol=FLOOR):
            raise Unable(f"a part's curve has peaks too brief to average over [0, {t:g}]")
        return mean / t

    def mean_life(self) -> float:
        """The integral of the chance of being up, which never rises."""

        def up(times: Any) -> Floats:
            return self.at(np.array(times, dtype=float), self.chances)[0, :, 0]

        if up([math.inf])[0] > 0:
            return math.inf
        if up([0])[0] == 0:
            return 0.0
        first = 1.0
        while up([first])[0] < 0.5 and first > 1e-300:
            first /= 16
        edges, areas = [0.0, first], [first / 2]
        while areas[-1] > 1e-30 * max(areas) and edges[-1] < 1e280:
            more = edges[-1] * 4.0 ** np.arange(1, 5)
            edges, areas = [*edges, *more.tolist()], [*areas, *(more * up(more)).tolist()]
        if areas[-1] > 1e-12 * max(areas):
            raise Unable("the life of the block has an infinite mean, or a tail too heavy")
        area = self._integral(
            0, edges[-1], lambda v: self.chances(v)[..., :1], self.curves, [], edges
        )
        return float(certified(area[0], np.array(edges[-1:]), absolute=math.inf)[0])

    def _periodic_mean(self, measure: Measure) -> Floats:
        """The mean over a common period of the timetables, late enough for each part to settle."""
        timed = {p: curve for p, curve in self.curves.items() if curve.space.timetables()}
        periods = _periods(list(timed.values()))
        common = reduce(_lcm, periods)
        if common / min(periods) > _MAX_JUMPS:
            listed = ", ".join(f"{float(period):g}" for period in sorted(set(periods)))
            raise Unable(f"the parts' timetables, of periods {listed}, seldom meet", _OWN_MEAN)
        endless = np.array([math.inf])
        limits = {part: curve(endless) for part, curve in self.curves.items()}
        shares = np.concatenate([limits[part][0, 0] for part in timed])

        def with_limits(values: Values) -> Floats:
            count = next(iter(values.values())).shape[1]
            return measure({part: v.repeat(count, axis=1) for part, v in limits.items()} | values)

        for power in range(1, 13, 2):
            start, end = float(2**power * common), float((2**power + 1) * common)
            try:
                mean, seen = self._integral(start, end, with_limits, timed, list(timed.values()))
            except Unable:
                break
            if np.allclose(seen / (end - start), shares, rtol=1e-8, atol=FLOOR):
                return mean / (end - start)
        raise Unable("the parts keep timetables, and take too many periods to settle", _OWN_MEAN)

    def _integral(
        self,
        start: float,
        end: float,
        measure: Measure,
        curves: dict[System, Curve],
        watched: list[Curve],
        cuts: list[float] | None = None,
    ) -> tuple[Floats, Floats]:
        """The integral of a measure, and those of the `watched` curves side by side."""
        jumps = np.unique([start, *(time for c in curves.values() for time in c.jumps(end))])
        jumps = jumps[(jumps >= start) & (jumps < end)]
        jumps = jumps[np.append(True, np.diff(jumps) > 4 * _INSIDE * jumps[1:])]
        if cuts is None:  # panels grow after each jump, from the quickest state's time
            quick = max(max(curve.process.exits) for curve in curves.values())
            gaps = np.diff(jumps, append=end)
            steps = np.arange(1, math.log(1 + quick * gaps.max(), 8))
            cuts = (jumps[:, None] + gaps[:, None] / 8.0**steps).ravel().tolist()

        def columns(times: Floats) -> Floats:
            values = {part: curve(times) for part, curve in curves.items()}
            own = [values[part][0] for part, curve in curves.items() if curve in watched]
            return np.hstack([*measure(values), *own])

        def sums(lows: Floats, highs: Floats) -> Floats:
            halves = (highs - lows)[:, None] / 2
            times = lows[:, None] + halves * (1 + _NODES)
            times[:, 0], times[:, -1] = lows * (1 + _INSIDE), highs * (1 - _INSIDE)
            batches = np.array_split(times.ravel(), 1 + times.size // 1000)
            found = np.vstack([columns(batch) for batch in batches]).reshape(*times.shape, -1)
            return np.asarray(np.einsum("pn,pnc->pc", halves * _WEIGHTS, found))

        gap = 1e-10 if all(curve.is_exact for curve in curves.values()) else 1e-7
        edges = np.unique([*jumps, *cuts, end])
        total = integral(sums, edges, gap, 1e-300, "the block's curve").value
        split = len(total) - sum(curve.width for curve in watched)
        return total[:split].reshape(2, -1), total[split:]


def joint_states(system: System) -> list[Hashable]:
    """Every combination of the states of the parts."""
    if not isinstance(system, Block):
        return list(system.states)
    if math.prod(len(part.states) for _, part in leaves(system)) > MAX_STATES:
        raise Unable(
            f"the block's parts make more than {MAX_STATES:,} states, too many to list",
            "ask for its availability, or for mean_reward with states=block.up",
        )
    return list(itertools.product(*map(joint_states, system.parts.values())))


def _has_brief_step(curve: Curve, t: float) -> bool:
    """Whether a Fixed duration is so short that rounding blurs it by the time t."""
    return not curve.is_smooth and any(r.period.limit < 1e-9 * t for r in curve.process.regions)


def _periods(curves: list[Curve]) -> list[Fraction]:
    """The periods of timetables in the long run, from the lengths of the cycles of their states."""
    if not all(curve.is_exact for curve in curves):
        raise Unable("several parts keep a timetable, and one may start at any time", _OWN_MEAN)
    unit = Fraction(min(region.period.limit for c in curves for region in c.process.regions))
    periods = []
    for curve in curves:
        for members in curve.space.timetables():
            order, phases, period = [members[0]], {members[0]: Fraction(0)}, Fraction(0)
            for i in order:
                clock = curve.process.firing(i)
                duration = (Fraction(clock.law.duration) / unit).limit_denominator(10**9) * unit
                steps = [(j, Fraction(0)) for j in curve.process.within[i]]
                for j, step in [*steps, *((j, duration) for j, _ in clock.branches)]:
                    if j not in phases:
                        order.append(j)
                    period = _gcd(period, phases[i] + step - phases.setdefault(j, phases[i] + step))
            periods.append(period)
    return periods


def _gcd(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def _lcm(a: Fraction, b: Fraction) -> Fraction:
    return a * b / _gcd(a, b)
