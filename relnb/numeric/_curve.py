"""The chances of groups of states over time, each with a bound on its error."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Distribution, Fixed, is_rate, support
from relnb._model.space import Clock, StateSpace, Unable
from relnb.numeric._inversion import Inverse
from relnb.numeric._renewal import Renewal
from relnb.numeric._timetable import LATE, Timetable, split
from relnb.numeric._transient import transient

FLOOR = 1e-40  # a chance below this is not followed through a Fourier series
_TRICKLE = 1e-60


class Curve:
    """The chances of `width` groups, where `groups` numbers the group of each state.

    A call gives an array by (the value, an upper bound), time and group. Sums and products of
    such arrays carry their errors along. States in the group `width` are left out.
    """

    def __init__(
        self, space: StateSpace, groups: Sequence[int], width: int, floor: float = FLOOR
    ) -> None:
        space.require_numbers()
        self.space, self.groups, self.width, self._floor = space, np.array(groups), width, floor
        self._life = _only_clock(space)

    def __call__(self, times: Floats) -> Floats:
        found = np.zeros((2, len(times), self.width + 1))
        if self._life:
            found[:] = self._single_life(self._life, times)
            return found[..., :-1]
        found[:, times == 0, self.groups[0]] = 1
        endless = np.isinf(times)
        if endless.any():
            shares = np.bincount(self.groups, self.process.shares(), self.width + 1)
            found[:, endless] = shares / shares.sum()
        finite = (times > 0) & ~endless
        if finite.any() and any(self.process.general):
            found[:, finite, :-1] = self._with_general_clocks(times[finite])
        elif finite.any():
            rates, groups = self.process.leaving, self.groups.tolist()
            found[:, finite] = transient(rates, times[finite], groups, self.width + 1)
        return found[..., :-1]

    @cached_property
    def process(self) -> Renewal:
        return Renewal(self.space)

    @property
    def is_smooth(self) -> bool:
        """Whether the curve is a sum of exponentials, or only rises or falls."""
        return bool(self._life) or not any(self.process.general)

    @property
    def is_exact(self) -> bool:
        """Whether no Fourier series is needed."""
        return self.is_smooth or self._solvers[2] is None

    def jumps(self, latest: float) -> list[float]:
        """The times up to `latest` at which the curve may jump, or begin to change."""
        if self._life:
            return [time for time in support(self._life.law) if time <= latest]
        return [0.0] if self.is_smooth else self._solvers[0].jumps(latest)

    @cached_property
    def _solvers(self) -> tuple[Timetable, Floats, Inverse | None]:
        """The exact solver of the histories on time, its states' groups, and that of the others."""
        process = Renewal(split(self.space))
        pairs: Any = process.space.states
        timetable = Timetable(process)
        groups = self.groups[[pairs[i][0] for i in timetable.states]]
        members = groups[:, None] == np.arange(self.width)
        others = [self.width if timed else int(self.groups[i]) for i, timed in pairs]
        if min(others) == self.width:
            return timetable, members, None
        return timetable, members, Inverse(process, others, self.width, self._floor)

    def _with_general_clocks(self, times: Floats) -> Floats:
        timetable, members, inverse = self._solvers
        on_time, lost = timetable.at(times)
        value = on_time @ members
        error = lost[:, None] + np.zeros_like(value)
        if inverse:
            rest, its_error = inverse.at(times, value)
            value, error = value + rest, error + its_error
        if self.groups.max() < self.width:  # a large chance is often better known from the others
            large = np.arange(self.width) == value.argmax(axis=1, keepdims=True)
            others, their_error = ((a * ~large).sum(axis=1, keepdims=True) for a in (value, error))
            large &= (their_error <= error + 1e-15) & (others < 0.5)
            value, error = np.where(large, 1 - others, value), np.where(large, their_error, error)
        return np.array([value.clip(max=1), value.clip(max=1) + error])

    def _single_life(self, clock: Clock, times: Floats) -> Floats:
        if isinstance(clock.law, Fixed):
            ended: Any = times * LATE >= clock.law.duration
            lasts = ~ended
        elif is_rate(clock.law):
            lasts, ended = np.exp(-float(clock.law) * times), -np.expm1(-float(clock.law) * times)
        else:
            with warnings.catch_warnings(action="ignore"):  # a far tail may overflow
                lasts, ended = clock.law.frozen.sf(times), clock.law.frozen.cdf(times)
        found = np.zeros((len(times), self.width + 1))
        found[:, self.groups[0]] = lasts
        for target, chance in clock.branches:
            found[:, self.groups[target]] += ended * float(chance)
        return found


def certified(found: Floats, times: Floats, floor: float = FLOOR, absolute: float = 1e-5) -> Floats:
    """The values from a Curve, if they are right to a relative 1e-4 and to `absolute`."""
    value, error = found[0], found[1] - found[0]
    wrong = ~(error <= np.minimum(1e-4 * value + floor, absolute))
    if not wrong.any():
        return np.asarray(value)
    first = tuple(np.argwhere(wrong)[0])
    if error[first] <= absolute < math.inf:
        raise Unable(
            f"at t = {times[first[0]]:g} the chance is below {2 * found[1][first]:.0e}, too far "
            "below its values nearby to find to a relative 1e-4",
            "take 1 less the opposite measure, which is right to 1e-5",
        )
    raise Unable(
        f"the curve turns too sharply or too often by t = {times[first[0]]:g} to follow to 1e-5",
        "ask for another time or for t=inf",
    )


def mean_earnings(
    space: StateSpace, times: Floats, per_time: Sequence[float], per_firing: Mapping[str, float]
) -> Floats:
    """The mean reward per unit of time over [0, t], for each t in `times`."""
    process, found, endless = Renewal(space), np.zeros(len(times)), np.isinf(times)
    if endless.any():
        fired = [per_firing.get(name, 0.0) * flow for _, name, _, flow in process.flows()]
        found[endless] = math.fsum([*fired, *(process.shares() * per_time)])
    if not endless.all():
        found[~endless] = _totals(space, times[~endless], per_time, per_firing) / times[~endless]
    return found


def _totals(
    space: StateSpace, times: Floats, per_time: Sequence[float], per_firing: Mapping[str, float]
) -> Floats:
    """The reward up to finite times.

    Gains and losses trickle into two more states, too slowly to disturb the rest. Their chances at
    t are then the totals, and a small chance keeps its digits.
    """
    size = len(space.states)
    unit = (max(map(abs, [*per_time, *per_firing.values()])) or 1.0) / _TRICKLE
    rows = []
    for row, earned in zip(space.clocks, per_time, strict=True):
        clocks = [
            clock._replace(branches=(*clock.branches, (size + (x < 0), abs(x) / unit)))
            if (x := per_firing.get(clock.name, 0.0))
            else clock
            for clock in row
        ]
        if earned:
            trickle = ((size + (earned < 0), 1),)
            clocks.append(Clock("", abs(earned) / unit, trickle, frozenset(), len(row)))
        rows.append(tuple(clocks))
    states = (*space.states, "gains", "losses")
    counting = StateSpace(states, (*space.up, True, True), (*rows, (), ()), space.names)
    floor = FLOOR * _TRICKLE
    found = Curve(counting, [2] * size + [0, 1], 2, floor)(times)
    if found[0].max() > 1e-13:
        raise Unable(f"t = {times.max():g} is too far for a mean", "ask for t=inf")
    return np.asarray(certified(found, times, floor, absolute=math.inf) @ [unit, -unit])


def _only_clock(space: StateSpace) -> Clock | None:
    """The system's one clock, if it fires once and nothing follows."""
    if len(space.clocks[0]) != 1 or any(space.clocks[1:]) or 0 in space.targets()[0]:
        return None
    clock = space.clocks[0][0]
    return None if isinstance(clock.law, Distribution) and clock.law.discrete else clock
