"""The symbolic route: measures of a system with exponential clocks, as exact SymPy expressions.

A rate may be any SymPy expression, and is taken to be positive. A float is read as the fraction it
stands for, so 0.1 is 1/10. A closed form too large to finish raises RouteError within seconds.

A time t is a symbol or one number. A function of time is written in exponentials where one such
form holds for all positive rates. Where it needs the roots of a cubic or worse, or where roots may
meet, it is a `ResidueSum` over the poles of its transform. That works with `subs`, `diff`, `float`
and `lambdify`, and its `doit()` gives the exponentials, if there are any, for distinct roots. To
set a rate to zero, use `system.subs` first: doing so in a result may give 0/0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import sympy

from relnb._model.checks import checked_times
from relnb._model.laws import is_number, is_rate
from relnb._model.space import Clock, RouteError, StateSpace
from relnb._model.system import System, space_of
from relnb.symbolic._elimination import Algebra, Polynomial, Row, eliminate, upstream
from relnb.symbolic._residues import inverse_transform

__all__ = [
    "availability",
    "availability_transform",
    "event_rate",
    "failure_frequency",
    "generator",
    "mttf",
    "reliability",
    "reliability_transform",
    "state_probabilities",
    "state_transforms",
    "steady_availability",
    "steady_unavailability",
    "unreliability",
]

_Fraction = tuple[Polynomial, Polynomial]
_MAX_GENERATOR = 2_000  # states
_S = sympy.Dummy("s")
_EXIT = _TIME = -1  # a target that is no state, and a reward that is no measure


def reliability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system has not been down by time t.

    >>> from relnb import symbolic, systems
    >>> lam, t = sympy.symbols("lambda t", positive=True)
    >>> symbolic.reliability(systems.warm_standby(2, lam, 0, 0), t)
    (lambda*t + 1)*exp(-lambda*t)
    """
    return _chance(space_of(system, until_failure=True), t, up=True)


def unreliability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system has been down by time t.

    >>> from relnb import symbolic, systems
    >>> symbolic.unreliability(systems.warm_standby(1, 0.1, 0, 1), 5)
    1 - exp(-1/2)
    """
    return _chance(space_of(system, until_failure=True), t, up=False)


def availability(system: System, t: Any) -> sympy.Expr:
    """The probability that the system is up at time t.

    >>> from relnb import symbolic, systems
    >>> symbolic.availability(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("t"))
    3/4 + exp(-4*t)/4
    """
    return _chance(space_of(system), t, up=True)


def mttf(system: System) -> sympy.Expr:
    """The mean time to the first failure: 0 if the system starts down, oo if it may never fail.

    >>> from relnb import symbolic, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> symbolic.mttf(systems.warm_standby(2, lam, 0, mu))
    (2*lambda + mu)/lambda**2
    """
    space = space_of(system, until_failure=True)
    chain = _Chain(space)
    if not space.up[0]:
        return sympy.S.Zero
    if not _all_lead_to(space, _where(space, False)):
        return sympy.oo
    rows = {i: chain.row(i, lambda j: j if space.up[j] else _EXIT) for i in _where(space, True)}
    exits, earned = eliminate(chain.algebra, rows, {i: {_TIME: chain.one} for i in rows})
    return chain.expression(earned[_TIME], exits[_EXIT])


def steady_availability(system: System) -> sympy.Expr:
    """The long-run share of time that the system is up.

    >>> from relnb import symbolic, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> symbolic.steady_availability(systems.warm_standby(1, lam, 0, mu))
    mu/(lambda + mu)
    """
    return _chance(space_of(system), math.inf, up=True)


def steady_unavailability(system: System) -> sympy.Expr:
    """The long-run share of time that the system is down.

    >>> from relnb import symbolic, systems
    >>> symbolic.steady_unavailability(systems.warm_standby(2, 0.01, 0, 0.5))
    1/2551
    """
    return _chance(space_of(system), math.inf, up=False)


def failure_frequency(system: System) -> sympy.Expr:
    """The long-run number of changes from up to down per unit of time.

    >>> from relnb import symbolic, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> symbolic.failure_frequency(systems.warm_standby(1, lam, 0, mu))
    lambda*mu/(lambda + mu)
    """
    space = space_of(system)
    return _frequency(space, lambda i, clock: space.up[i] and not space.up[clock.target])


def event_rate(system: System, name: str) -> sympy.Expr:
    """The long-run number of events called `name` per unit of time, even if they change nothing.

    >>> from relnb import symbolic, systems
    >>> symbolic.event_rate(systems.warm_standby(1, 1, 0, 3), "repair")
    3/4
    """
    space = space_of(system)
    space.require_event(name)
    return _frequency(space, lambda _, clock: clock.name == name)


def state_probabilities(system: System, t: Any = math.inf) -> dict[Hashable, sympy.Expr]:
    """The probability of each state at time t; by default, its long-run share of time.

    >>> from relnb import symbolic, systems
    >>> symbolic.state_probabilities(systems.warm_standby(1, 1, 0, 3))
    {0: 3/4, 1: 1/4}
    """
    space = space_of(system)
    chances = _chances(space, t, [[i] for i in range(len(space.states))])
    return dict(zip(space.states, chances, strict=True))


def generator(system: System) -> sympy.Matrix:
    """The matrix of rates from row to column, in the order of `system.states`. Rows sum to 0.

    >>> from relnb import symbolic, systems
    >>> symbolic.generator(systems.warm_standby(1, 1, 0, 3)).tolist()
    [[-1, 1], [3, -3]]
    """
    space = space_of(system)
    rates, size = _exact_rates(space), len(space.states)
    if size > _MAX_GENERATOR:
        raise RouteError(
            f"a generator of {size:,} states is too large to write out (the limit is "
            f"{_MAX_GENERATOR:,}): relnb.numeric solves the system without one"
        )
    matrix = sympy.zeros(size)
    for i, clocks in enumerate(space.clocks):
        for law, target in ((clock.law, clock.target) for clock in clocks):
            matrix[i, target] += rates[law]
            matrix[i, i] -= rates[law]
    return matrix


def reliability_transform(system: System, s: Any) -> sympy.Expr:
    """The Laplace transform of the reliability, at a symbol or number s.

    >>> from relnb import symbolic, systems
    >>> symbolic.reliability_transform(systems.warm_standby(2, 1, 0, 3), sympy.Symbol("s"))
    (s + 5)/(s**2 + 5*s + 1)
    """
    space = space_of(system, until_failure=True)
    return _transforms(space, s, [_where(space, True)])[0]


def availability_transform(system: System, s: Any) -> sympy.Expr:
    """The Laplace transform of the availability, at a symbol or number s.

    >>> from relnb import symbolic, systems
    >>> symbolic.availability_transform(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("s"))
    (s + 3)/(s*(s + 4))
    """
    space = space_of(system)
    return _transforms(space, s, [_where(space, True)])[0]


def state_transforms(system: System, s: Any) -> dict[Hashable, sympy.Expr]:
    """The Laplace transform of each state's probability, at a symbol or number s.

    >>> from relnb import symbolic, systems
    >>> symbolic.state_transforms(systems.warm_standby(1, 1, 0, 3), sympy.Symbol("s"))
    {0: (s + 3)/(s*(s + 4)), 1: 1/(s*(s + 4))}
    """
    space = space_of(system)
    transforms = _transforms(space, s, [[i] for i in range(len(space.states))])
    return dict(zip(space.states, transforms, strict=True))


class _Chain:
    """A state space whose rates are polynomials over the common denominator `one`."""

    def __init__(self, space: StateSpace) -> None:
        rates = _exact_rates(space)
        parts = [part for rate in rates.values() for part in rate.as_numer_denom()]
        found, polynomials = sympy.sring(parts or [1], domain=sympy.ZZ)
        ring = sympy.ring([_S, *found.symbols], sympy.ZZ)[0]
        polynomials = [ring({(0, *powers): c for powers, c in p.items()}) for p in polynomials]
        self.space, self.algebra = space, Algebra(ring)
        self.one = ring.one
        for denominator in dict.fromkeys(polynomials[1::2]):
            missing = self.algebra.lowest_terms(denominator, self.one)[0]
            self.one = self.algebra.times(self.one, missing)
        fractions = zip(rates, polynomials[::2], polynomials[1::2], strict=False)
        self.rates = {law: a * self.algebra.over(self.one, b) for law, a, b in fractions}

    def row(self, state: int, rename: Callable[[int], int] = int) -> Row:
        """The rates out of a state, summed by the new names of their targets."""
        row: Row = {}
        for law, target in ((c.law, c.target) for c in self.space.clocks[state]):
            row[rename(target)] = self.rates[law] + row.get(rename(target), 0)
        return row

    def occupancy(self, groups: list[list[int]]) -> list[Row]:
        """Rewards that measure the time spent in each group of states."""
        rewards: list[Row] = [{} for _ in self.space.states]
        for number, group in enumerate(groups):
            for state in group:
                rewards[state][number] = self.one
        return rewards

    def transforms(self, groups: list[list[int]]) -> list[_Fraction]:
        """The time spent in each group before an exit that every state takes at the rate s."""
        ring, rewards = self.algebra.ring, dict(enumerate(self.occupancy(groups)))
        rows = {i: self.row(i) | {_EXIT: ring.gens[0] * self.one} for i in rewards}
        exits, earned = eliminate(self.algebra, rows, rewards)
        return [(earned.get(k, ring.zero), exits[_EXIT]) for k in range(len(groups))]

    def long_run(self, rewards: list[Row], count: int) -> list[sympy.Expr]:
        """The long-run earnings per unit of time, of the rewards numbered up to `count`."""
        algebra, space = self.algebra, self.space
        recurs = _all_lead_to(space, [0])  # the usual case, which spares importing SciPy
        classes = [list(range(len(space.states)))] if recurs else space.closed_classes()
        totals = [(algebra.ring.zero, algebra.ring.one)] * count
        for members, (entries, starts) in zip(classes, self._entries(classes), strict=True):
            timed = {i: rewards[i] | {_TIME: self.one} for i in members}
            earned = eliminate(algebra, {i: self.row(i) for i in members}, timed)[1]
            time = algebra.times(starts, earned.pop(_TIME))
            for k, amount in earned.items():
                (a, b), c = totals[k], algebra.times(entries, amount)
                if b == time:
                    totals[k] = a + c, b
                else:
                    totals[k] = algebra.times(a, time) + algebra.times(b, c), algebra.times(b, time)
        return [self.expression(*total) for total in totals]

    def _entries(self, classes: list[list[int]]) -> list[_Fraction]:
        """The chance of ending in each closed class."""
        if len(classes) == 1:
            return [(self.algebra.ring.one, self.algebra.ring.one)]
        exit_of = {i: _EXIT - k for k, members in enumerate(classes) for i in members}
        passing = [i for i in range(len(self.space.states)) if i not in exit_of]
        rows = {i: self.row(i, lambda j: exit_of.get(j, j)) for i in passing}
        exits = eliminate(self.algebra, rows, {i: {} for i in rows})[0]
        total = sum(exits.values())
        return [(exits[_EXIT - k], total) for k in range(len(classes))]

    def expression(self, numerator: Polynomial, denominator: Polynomial) -> sympy.Expr:
        top, bottom = self.algebra.lowest_terms(numerator, denominator)
        return self.algebra.expression(top, bottom)


def _where(space: StateSpace, up: bool) -> list[int]:
    return [i for i, flag in enumerate(space.up) if flag == up]


def _all_lead_to(space: StateSpace, goals: list[int]) -> bool:
    arrows_in = {j: set[int]() for j in range(len(space.states))}
    for i, clocks in enumerate(space.clocks):
        for clock in clocks:
            arrows_in[clock.target].add(i)
    return len(upstream(goals, arrows_in, arrows_in).union(goals)) == len(arrows_in)


def _chance(space: StateSpace, t: Any, *, up: bool) -> sympy.Expr:
    return _chances(space, t, [_where(space, up)])[0]


def _chances(space: StateSpace, t: Any, groups: list[list[int]]) -> list[sympy.Expr]:
    """The probability of each group of states at time t."""
    time, chain = _checked_time(t), _Chain(space)
    if time is sympy.oo:
        return chain.long_run(chain.occupancy(groups), len(groups))
    if time.is_zero:
        return [sympy.Integer(0 in group) for group in groups]
    fractions = [chain.algebra.lowest_terms(*fraction) for fraction in chain.transforms(groups)]
    return [inverse_transform(chain.algebra, *fraction, time) for fraction in fractions]


def _transforms(space: StateSpace, s: Any, groups: list[list[int]]) -> list[sympy.Expr]:
    if not (is_number(s) or isinstance(s, sympy.Expr | complex)):
        raise TypeError(f"s must be a SymPy symbol or one number, not {s!r}")
    point, chain = _exact(s), _Chain(space)
    if point.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise ValueError(f"s must be finite, not {s!r}")
    values = [chain.expression(*pair).xreplace({_S: point}) for pair in chain.transforms(groups)]
    return [sympy.oo if value.has(sympy.zoo) else value for value in values]


def _frequency(space: StateSpace, counts: Callable[[int, Clock], bool]) -> sympy.Expr:
    """The long-run rate of the events for which `counts(state, clock)` holds."""
    chain = _Chain(space)
    rewards = [
        {0: sum((chain.rates[c.law] for c in clocks if counts(i, c)), chain.algebra.ring.zero)}
        for i, clocks in enumerate(space.clocks)
    ]
    return chain.long_run(rewards, 1)[0]


def _checked_time(t: Any) -> sympy.Expr:
    if isinstance(t, sympy.Expr) and t.free_symbols:
        if t.is_negative:
            raise ValueError(f"t must be zero or more, but t is {t}")
    elif checked_times(t, infinite=True).ndim:
        raise RouteError("t must be a SymPy symbol or one number: for an array, use relnb.numeric")
    return _exact(t.item() if isinstance(t, np.ndarray) else t)


def _exact_rates(space: StateSpace) -> dict[Any, sympy.Expr]:
    """Each law of the system as an exact rate; a law that is not exponential is refused."""
    for name, law, *_ in space.general_clocks()[:1]:
        together = max(sum(not is_rate(clock.law) for clock in row) for row in space.clocks)
        routes = "relnb.numeric or relnb.simulated" if together == 1 else "relnb.simulated"
        raise RouteError(
            f"event {name!r} has the law {law}, and closed forms need rates alone: use {routes}"
        )
    laws = dict.fromkeys(clock.law for clocks in space.clocks for clock in clocks)
    return {law: _exact(law) for law in laws}


def _exact(value: Any) -> sympy.Expr:
    expression = sympy.sympify(value)
    return expression.xreplace({x: _intended(x) for x in expression.atoms(sympy.Float)})


def _intended(number: sympy.Float) -> sympy.Rational:
    """The fraction that a float stands for, such as 3/10 for 3 * 0.1, or 1/48."""
    if number._prec != 53:
        return sympy.Rational(str(number))
    value = float(number)
    exact = sympy.Rational(str(value))
    guesses = sympy.Rational(f"{value:.12g}"), exact.limit_denominator(10**6)
    return next((x for x in guesses if abs(float(x) - value) <= 2 * math.ulp(value)), exact)
