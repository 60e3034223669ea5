"""The numeric route: measures of a system as floats.

With rates alone, results are right to nearly every digit, however rare failure is. Other laws may
be used as long as at most one of them runs in any state. Long-run measures and the MTTF are then
right to a relative 1e-7, and probabilities at a time to 1e-5; where that cannot be reached, the
route raises RouteError. One limit is silent: within a single run of such a clock, a chance below
1e-45 (1e-190 if the clock runs across fewer than 30 states) may lose its relative accuracy.

A single time gives a float, and an array of times gives an array of the same shape.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import Floats, checked_times
from relnb._model.space import StateSpace
from relnb._model.system import System, space_of
from relnb.numeric._inversion import invert
from relnb.numeric._renewal import Renewal
from relnb.numeric._transient import transient

__all__ = [
    "availability",
    "event_rate",
    "failure_frequency",
    "mttf",
    "reliability",
    "state_probabilities",
    "steady_availability",
    "steady_unavailability",
    "unreliability",
]


def reliability(system: System, t: ArrayLike) -> Any:
    """The probability that the system has not been down by time t.

    >>> from relnb import numeric, systems
    >>> pair = systems.warm_standby(2, 0.01, 0, 0.5)
    >>> numeric.reliability(pair, [0, 1000]).round(4).tolist()
    [1.0, 0.8253]
    """
    return _chance(_until_failure(system), t, up=True)


def unreliability(system: System, t: ArrayLike) -> Any:
    """The probability that the system has been down by time t, with all its digits when small.

    >>> from relnb import numeric, systems
    >>> f"{numeric.unreliability(systems.warm_standby(4, 1e-6, 0, 1), 1000):.3g}"
    '9.97e-22'
    """
    return _chance(_until_failure(system), t, up=False)


def availability(system: System, t: ArrayLike) -> Any:
    """The probability that the system is up at time t, after any event due at exactly that time.

    >>> from relnb import numeric, systems
    >>> round(numeric.availability(systems.warm_standby(1, 1, 0, 3), 0.5), 4)
    0.7838
    """
    return _chance(_whole(system), t, up=True)


def mttf(system: System) -> float:
    """The mean time to the first failure: 0 if the system starts down, inf if it may never fail.

    A mean beyond the range of a float, about 1e308, is also inf.

    >>> from relnb import numeric, systems
    >>> round(numeric.mttf(systems.warm_standby(2, 0.01, 0, 0.5)), 6)
    5200.0
    """
    space = _until_failure(system)
    return Renewal(space).mttf() if space.up[0] else 0.0


def steady_availability(system: System) -> float:
    """The long-run share of time that the system is up.

    >>> from relnb import numeric, systems
    >>> round(numeric.steady_availability(systems.warm_standby(1, 1, 0, 3)), 6)
    0.75
    """
    return float(_chance(_whole(system), math.inf, up=True))


def steady_unavailability(system: System) -> float:
    """The long-run share of time that the system is down, with all its digits when small.

    >>> from relnb import numeric, systems
    >>> f"{numeric.steady_unavailability(systems.warm_standby(4, 1e-6, 0, 1)):.3g}"
    '1e-24'
    """
    return float(_chance(_whole(system), math.inf, up=False))


def failure_frequency(system: System) -> float:
    """The long-run number of changes from up to down per unit of time.

    >>> from relnb import numeric, systems
    >>> round(numeric.failure_frequency(systems.warm_standby(1, 1, 0, 3)), 6)
    0.75
    """
    space = _whole(system)
    flows = Renewal(space).flows()
    return math.fsum(flow for i, clock, flow in flows if space.up[i] and not space.up[clock.target])


def event_rate(system: System, name: str) -> float:
    """The long-run number of events called `name` per unit of time, even if they change nothing.

    >>> from relnb import numeric, systems
    >>> round(numeric.event_rate(systems.warm_standby(1, 1, 0, 3), "repair"), 6)
    0.75
    """
    space = _whole(system)
    space.require_event(name)
    return math.fsum(flow for _, clock, flow in Renewal(space).flows() if clock.name == name)


def state_probabilities(system: System, t: ArrayLike = math.inf) -> dict[Hashable, Any]:
    """The probability of each state at time t; by default, its long-run share of time.

    >>> from relnb import numeric, systems
    >>> shares = numeric.state_probabilities(systems.warm_standby(1, 1, 0, 3))
    >>> [round(share, 6) for share in shares.values()]
    [0.75, 0.25]
    """
    space = _whole(system)
    chances = _chances(space, t, list(range(len(space.states))))
    return {state: _plain(chances[..., i]) for i, state in enumerate(space.states)}


def _whole(system: System) -> StateSpace:
    space = space_of(system)
    space.require_numbers()
    return space


def _until_failure(system: System) -> StateSpace:
    space = space_of(system, until_failure=True)
    space.require_numbers()
    return space


def _chance(space: StateSpace, t: ArrayLike, *, up: bool) -> Any:
    """The probability of the up states, or of the down states."""
    chances = _chances(space, t, [int(flag != up) for flag in space.up])
    return _plain(chances[..., 0])


def _chances(space: StateSpace, t: ArrayLike, groups: list[int]) -> Floats:
    """The probability of each group of states, along a new last axis of `t`."""
    times = checked_times(t, infinite=True)
    process = Renewal(space)
    chances = np.zeros((*times.shape, max(groups) + 1))
    chances[times == 0, groups[0]] = 1
    endless = np.isinf(times)
    if endless.any():
        shares = np.bincount(groups, process.shares())
        chances[endless] = shares / shares.sum()
    finite = (times > 0) & ~endless
    if finite.any() and process.blocks:
        chances[finite] = invert(process, times[finite], groups)
    elif finite.any():
        chances[finite] = transient(process.leaving, times[finite], groups)
    return chances


def _plain(values: Floats) -> Any:
    return values.copy() if values.ndim else float(values)
