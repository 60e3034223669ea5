"""The measures of the symbolic route."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import sympy

from relnb._model.advice import advised, advised_until_failure
from relnb._model.rewards import EventRewards, Rewards, StateRewards
from relnb._model.space import Unable
from relnb._model.system import System, space_of
from relnb.symbolic._blocks import mean_life
from relnb.symbolic._chain import Chain
from relnb.symbolic._exact import exact, exact_branches, exact_time
from relnb.symbolic._rows import time_in
from relnb.symbolic._solve import (
    at_time,
    chance,
    each_state,
    failure_rate,
    mean_earned,
    time_up,
    transforms,
)

_MAX_GENERATOR = 2_000  # states


@advised_until_failure
def reliability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system has not been down by time t.

    >>> from relnb import symbolic, systems
    >>> lam, t = sympy.symbols("lambda t", positive=True)
    >>> symbolic.reliability(systems.warm_standby(2, lam, 0, 0), t)
    (lambda*t + 1)*exp(-lambda*t)
    """
    return chance(system, exact_time(t), up=True, until_failure=True)


@advised_until_failure
def unreliability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system has been down by time t.

    >>> from relnb import symbolic, systems
    >>> symbolic.unreliability(systems.warm_standby(1, 0.1, 0, 1), 5)
    1 - exp(-1/2)
    """
    return chance(system, exact_time(t), up=False, until_failure=True)


@advised
def availability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system is up at time t.

    >>> from relnb import symbolic, systems
    >>> symbolic.availability(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("t"))
    3/4 + exp(-4*t)/4
    """
    return chance(system, exact_time(t), up=True)


@advised
def unavailability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system is down at time t.

    >>> from relnb import symbolic, systems
    >>> symbolic.unavailability(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("t"))
    1/4 - exp(-4*t)/4
    """
    return chance(system, exact_time(t), up=False)


@advised_until_failure
def mttf(system: System) -> sympy.Expr:
    """The mean time to the first failure: 0 if the system starts down, oo if it may never fail.

    >>> from relnb import AnyLaw, symbolic, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> symbolic.mttf(systems.warm_standby(2, lam, 0, mu))
    (2*lambda + mu)/lambda**2
    >>> symbolic.mttf(systems.warm_standby(2, lam, 0, AnyLaw("g")))
    (2 - g^*(lambda))/(lambda*(1 - g^*(lambda)))
    """
    if (direct := mean_life(system)) is not None:
        return direct
    space = space_of(system, until_failure=True)
    return Chain(space, [time_up(space)]).total()


@advised_until_failure
def first_failure(system: System) -> dict[Hashable, sympy.Expr]:
    """For each down state that can be the first one entered, the chance that it is.

    The chances add up to less than 1 if the system may never fail.

    >>> from relnb import symbolic
    >>> from relnb.blocks import series, unit
    >>> symbolic.first_failure(series(unit("pump", 1), unit("valve", 3)))
    {('down', 'up'): 1/4, ('up', 'down'): 3/4}
    """
    space = space_of(system, until_failure=True)
    down = [i for i, up in enumerate(space.up) if not up]
    chances = Chain(space, [time_in([i]) for i in down]).long_run()
    return dict(zip([space.states[i] for i in down], chances, strict=True))


@advised
def steady_availability(system: System) -> sympy.Expr:
    """The long-run share of time that the system is up.

    >>> from relnb import symbolic, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> symbolic.steady_availability(systems.warm_standby(1, lam, 0, mu))
    mu/(lambda + mu)
    """
    return chance(system, sympy.oo, up=True)


@advised
def steady_unavailability(system: System) -> sympy.Expr:
    """The long-run share of time that the system is down.

    >>> from relnb import symbolic, systems
    >>> symbolic.steady_unavailability(systems.warm_standby(2, 0.01, 0, 0.5))
    1/2551
    """
    return chance(system, sympy.oo, up=False)


@advised
def failure_frequency(system: System) -> sympy.Expr:
    """The long-run number of changes from up to down per unit of time.

    >>> from relnb import symbolic, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> symbolic.failure_frequency(systems.warm_standby(1, lam, 0, mu))
    lambda*mu/(lambda + mu)
    """
    return failure_rate(system)


@advised
def event_rate(system: System, name: str) -> sympy.Expr:
    """The long-run number of events called `name` per unit of time, even if they change nothing.

    >>> from relnb import symbolic, systems
    >>> symbolic.event_rate(systems.warm_standby(1, 1, 0, 3), "repair")
    3/4
    """
    return mean_earned(system, sympy.oo, Rewards(math.inf, None, {name: 1}, symbols=True))


@advised
def mean_reward(
    system: System, t: Any = math.inf, *, states: StateRewards = None, events: EventRewards = None
) -> sympy.Expr:
    """The mean earned per unit of time over [0, t]; by default, in the long run.

    `states(state)` is earned per unit of time, and `events[name]` at each firing. Amounts may be
    negative, and may hold symbols.

    >>> from relnb import symbolic, systems
    >>> unit, cost = systems.warm_standby(1, 1, 0, 3), sympy.Symbol("c")
    >>> symbolic.mean_reward(unit, states=unit.up, events={"repair": -cost})
    3/4 - 3*c/4
    """
    return mean_earned(system, exact_time(t), Rewards(t, states, events, symbols=True))


@advised
def state_probabilities(system: System, t: Any = math.inf) -> dict[Hashable, sympy.Expr]:
    """The probability of each state at time t; by default, its long-run share of time.

    >>> from relnb import symbolic, systems
    >>> symbolic.state_probabilities(systems.warm_standby(1, 1, 0, 3))
    {0: 3/4, 1: 1/4}
    """
    space = space_of(system)
    return dict(zip(space.states, at_time(space, exact_time(t), each_state(space)), strict=True))


@advised
def generator(system: System) -> sympy.Matrix:
    """The matrix of rates from row to column, in the order of `system.states`. Rows sum to 0.

    >>> from relnb import symbolic, systems
    >>> symbolic.generator(systems.warm_standby(1, 1, 0, 3)).tolist()
    [[-1, 1], [3, -3]]
    """
    space = space_of(system)
    for clock in space.general_clocks():
        raise Unable(f"event {clock.name!r} has the law {clock.law}, and a generator needs rates")
    if (size := len(space.states)) > _MAX_GENERATOR:
        raise Unable(
            f"a generator of {size:,} states is too large to write out (the limit is "
            f"{_MAX_GENERATOR:,}), and the measures need none"
        )
    matrix = sympy.zeros(size)
    for i, row in enumerate(space.clocks):
        for clock in row:
            for j, share in exact_branches(clock):
                matrix[i, j] += exact(clock.law) * share
                matrix[i, i] -= exact(clock.law) * share
    return matrix


@advised_until_failure
def reliability_transform(system: System, s: Any) -> sympy.Expr:
    """The Laplace transform of the reliability, at a symbol or number s.

    >>> from relnb import symbolic, systems
    >>> symbolic.reliability_transform(systems.warm_standby(2, 1, 0, 3), sympy.Symbol("s"))
    (s + 5)/(s**2 + 5*s + 1)
    """
    space = space_of(system, until_failure=True)
    return transforms(space, s, [time_up(space)])[0]


@advised
def availability_transform(system: System, s: Any) -> sympy.Expr:
    """The Laplace transform of the availability, at a symbol or number s.

    >>> from relnb import symbolic, systems
    >>> symbolic.availability_transform(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("s"))
    (s + 3)/(s*(s + 4))
    """
    space = space_of(system)
    return transforms(space, s, [time_up(space)])[0]


@advised
def state_transforms(system: System, s: Any) -> dict[Hashable, sympy.Expr]:
    """The Laplace transform of each state's probability, at a symbol or number s.

    >>> from relnb import symbolic, systems
    >>> symbolic.state_transforms(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("s"))
    {0: (s + 3)/(s*(s + 4)), 1: 1/(s*(s + 4))}
    """
    space = space_of(system)
    return dict(zip(space.states, transforms(space, s, each_state(space)), strict=True))
