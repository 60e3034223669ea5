"""The numeric route: measures of a system as floats.

With rates alone, results are right to nearly every digit, however rare failure is. Other laws may
be used as long as those that run in one state start together and end together, as a life and a
planned replacement do. Long-run measures and the MTTF are then right to a relative 1e-7. A
probability at a time is right to 1e-5 and to a relative 1e-4, whatever other times are asked for.
Where that cannot be reached, the route raises RouteError. One limit is silent: with such laws, a
chance below 1e-40 may lose its relative accuracy.

A block is solved from its parts, with no product of their states, wherever they determine the
answer. They do not for its reliability and MTTF if a repaired part has others to cover for it.

A single time gives a float, and an array of times gives an array of the same shape.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.advice import advised, advised_until_failure
from relnb._model.block import Block, event_names, leaves
from relnb._model.checks import Floats, checked_times
from relnb._model.rewards import EventRewards, Rewards, StateRewards
from relnb._model.space import Unable
from relnb._model.system import System, checked_system, space_of
from relnb.numeric._curve import FLOOR, certified, mean_earnings
from relnb.numeric._parts import Measure, Parts, Values, joint_states
from relnb.numeric._renewal import Renewal

__all__ = [
    "availability",
    "event_rate",
    "failure_frequency",
    "first_failure",
    "importance",
    "mean_reward",
    "mttf",
    "reliability",
    "state_probabilities",
    "steady_availability",
    "steady_unavailability",
    "unavailability",
    "unreliability",
]

_SMALL_PRODUCT = 256  # states, up to which a block's product is quicker than an integral


@advised_until_failure
def reliability(system: System, t: ArrayLike) -> Any:
    """The probability that the system has not been down by time t.

    >>> from relnb import numeric, systems
    >>> pair = systems.warm_standby(2, 0.01, 0, 0.5)
    >>> numeric.reliability(pair, [0, 1000]).round(4).tolist()
    [1.0, 0.8253]
    """
    return _chance(Parts(system, until_failure=True), t, up=True)


@advised_until_failure
def unreliability(system: System, t: ArrayLike) -> Any:
    """The probability that the system has been down by time t, with all its digits when small.

    >>> from relnb import numeric, systems
    >>> f"{numeric.unreliability(systems.warm_standby(4, 1e-6, 0, 1), 1000):.3g}"
    '9.97e-22'
    """
    return _chance(Parts(system, until_failure=True), t, up=False)


@advised
def availability(system: System, t: ArrayLike) -> Any:
    """The probability that the system is up at time t, after any event due at exactly that time.

    >>> from relnb import numeric, systems
    >>> round(numeric.availability(systems.warm_standby(1, 1, 0, 3), 0.5), 4)
    0.7838
    """
    return _chance(Parts(system), t, up=True)


@advised
def unavailability(system: System, t: ArrayLike) -> Any:
    """The probability that the system is down at time t, with all its digits when small.

    >>> from relnb import numeric, systems
    >>> f"{numeric.unavailability(systems.warm_standby(3, 1e-6, 0, 1), 100):.3g}"
    '1e-18'
    """
    return _chance(Parts(system), t, up=False)


@advised_until_failure
def mttf(system: System) -> float:
    """The mean time to the first failure: 0 if the system starts down, inf if it may never fail.

    A mean beyond the range of a float, about 1e308, is also inf.

    >>> from relnb import numeric, systems
    >>> round(numeric.mttf(systems.warm_standby(2, 0.01, 0, 0.5)), 6)
    5200.0
    """
    stopped = system.until_failure() if isinstance(system, Block) else None
    if stopped and len(stopped.parts) == 1:
        return mttf(*stopped.parts.values())
    if stopped:
        size = math.prod(len(part.states) for _, part in leaves(stopped))
        if size > _SMALL_PRODUCT or space_of(system, until_failure=True).staggered() is not None:
            try:
                return Parts(system, until_failure=True).mean_life()
            except Unable as refusal:
                raise Unable(str(refusal)) from None  # its remedy is another time
    space = space_of(system, until_failure=True)
    return Renewal(space).mttf() if space.up[0] else 0.0


@advised
def steady_availability(system: System) -> float:
    """The long-run share of time that the system is up.

    >>> from relnb import numeric, systems
    >>> round(numeric.steady_availability(systems.warm_standby(1, 1, 0, 3)), 6)
    0.75
    """
    return float(_chance(Parts(system), math.inf, up=True))


@advised
def steady_unavailability(system: System) -> float:
    """The long-run share of time that the system is down, with all its digits when small.

    >>> from relnb import numeric, systems
    >>> f"{numeric.steady_unavailability(systems.warm_standby(4, 1e-6, 0, 1)):.3g}"
    '1e-24'
    """
    return float(_chance(Parts(system), math.inf, up=False))


@advised
def failure_frequency(system: System) -> float:
    """The long-run number of changes from up to down per unit of time.

    >>> from relnb import numeric, systems
    >>> round(numeric.failure_frequency(systems.warm_standby(1, 1, 0, 3)), 6)
    0.75
    """
    parts = Parts(system, by_state=True)
    return float(_at(parts, math.inf, parts.failures)[0])


@advised
def event_rate(system: System, name: str) -> float:
    """The long-run number of events called `name` per unit of time, even if they change nothing.

    >>> from relnb import numeric, systems
    >>> round(numeric.event_rate(systems.warm_standby(1, 1, 0, 3), "repair"), 6)
    0.75
    """
    return float(mean_reward(system, events={name: 1}))


@advised
def state_probabilities(system: System, t: ArrayLike = math.inf) -> dict[Hashable, Any]:
    """The probability of each state at time t; by default, its long-run share of time.

    With general laws, a state's chance may dip far below its own values at nearby times. It is then
    right only to 1e-5, and is not refused, so that the other states are not lost with it.

    >>> from relnb import numeric, systems
    >>> shares = numeric.state_probabilities(systems.warm_standby(1, 1, 0, 3))
    >>> [round(share, 6) for share in shares.values()]
    [0.75, 0.25]
    """
    combined, parts = joint_states(checked_system(system)), Parts(system, by_state=True)
    chances = dict(zip(combined, _at(parts, t, parts.joint, floor=1e-5), strict=True))
    return {state: chances[state] for state in system.states}


@advised
def mean_reward(
    system: System,
    t: ArrayLike = math.inf,
    *,
    states: StateRewards = None,
    events: EventRewards = None,
) -> Any:
    """The mean reward per unit of time over [0, t]; by default, in the long run.

    `states(state)` is earned per unit of time, and `events[name]` at each firing. With
    `states=system.up` it is the mean availability over a mission.

    >>> from relnb import numeric, systems
    >>> unit = systems.warm_standby(1, 1, 0, 3)
    >>> round(numeric.mean_reward(unit, states=lambda down: 100 * down, events={"repair": 8}), 6)
    31.0
    """
    rewards, times = Rewards(t, states, events), checked_times(t, infinite=True)
    rewards.require_events(event_names(system))
    found = np.zeros(times.size)
    for prefix, part in leaves(system):
        space = space_of(part)
        per_firing = {name: rewards.events.get(prefix + name, 0.0) for name in space.names}
        per_time = [rewards.per_time(state) if part is system else 0.0 for state in space.states]
        if part is system or any(per_firing.values()):
            found += mean_earnings(space, times.ravel(), per_time, per_firing)
    if isinstance(system, Block) and states is not None:
        found += _mean_of_block(system, times.ravel(), rewards)
    return _plain(found.reshape(times.shape))


@advised_until_failure
def first_failure(system: System) -> dict[Hashable, float]:
    """For each down state that can be the first one entered, the chance that it is.

    The chances add up to less than 1 if the system may never fail.

    >>> from relnb import numeric
    >>> from relnb.blocks import series, unit
    >>> numeric.first_failure(series(unit("pump", 3), unit("valve", 1)))
    {('down', 'up'): 0.75, ('up', 'down'): 0.25}
    """
    space = space_of(system, until_failure=True)
    shares = zip(space.states, space.up, Renewal(space).shares().tolist(), strict=True)
    return {state: share for state, up, share in shares if not up}


@advised
def importance(block: Block, t: ArrayLike = math.inf) -> dict[str, Any]:
    """Birnbaum's importance of each part, by name: the chance that it decides whether all is up.

    That is the block's availability at time t with the part up, less that with it down. By default
    it is the long-run mean; for parts that are not repaired, give a time.

    >>> from relnb import numeric
    >>> from relnb.blocks import parallel, series, unit
    >>> plant = series(parallel(unit("a", 1, 9), unit("b", 1, 9)), unit("c", 1, 9))
    >>> {name: round(x, 4) for name, x in numeric.importance(plant).items()}
    {'a': 0.09, 'b': 0.09, 'c': 0.99}
    """
    if not isinstance(block, Block):
        raise TypeError(f"importance needs a block from relnb.blocks, not {block!r}")
    parts = Parts(block)

    def decides(values: Values) -> Floats:
        pairs = parts.pairs(values, block)
        found = block.importance(pairs)
        return np.stack([found[name] + 0 * pairs[name][0] for name in block.parts], axis=-1)

    return dict(zip(block.parts, _at(parts, t, decides), strict=True))


def _chance(parts: Parts, t: ArrayLike, *, up: bool) -> Any:
    """The probability of the up states, or of the down states."""
    return _at(parts, t, lambda values: parts.chances(values)[..., [int(not up)]])[0]


def _at(parts: Parts, t: ArrayLike, measure: Measure, floor: float = FLOOR) -> list[Any]:
    """Each column of a measure, in the shape of `t`."""
    times = checked_times(t, infinite=True)
    found = certified(parts.at(times.ravel(), measure), times.ravel(), floor)
    return [_plain(column.reshape(times.shape)) for column in found.T]


def _mean_of_block(block: Block, times: Floats, rewards: Rewards) -> Floats:
    """The mean of what a block's states earn. Gains and losses are found apart."""
    by_state = rewards.states != block.up
    earned = np.array([*map(rewards.per_time, joint_states(block))] if by_state else [1, 0])
    parts, amounts = Parts(block, by_state=by_state), np.outer(earned, [1, -1]).clip(0)
    chances = parts.joint if by_state else parts.chances
    found = [parts.mean(t, lambda values: chances(values) @ amounts) for t in times.tolist()]
    means = np.reshape(found, (-1, 2, 2)).swapaxes(0, 1)
    return np.asarray(certified(means, times, absolute=math.inf) @ [1, -1])


def _plain(values: Floats) -> Any:
    return values.copy() if values.ndim else float(values)
