"""Routes for the commonest claim: that a formula gives a measure of a system."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from relnb import numeric, simulated, symbolic
from relnb._model.estimate import Estimate
from relnb._model.laws import AnyLaw, checked_law
from relnb._model.space import RouteError
from relnb._model.system import System, space_of
from relnb.claims._evidence import Point, shortfall
from relnb.claims._meaning import TIME, Scope
from relnb.claims._routes import Route, Via, Where

SEED, FIRST_RUNS, MOST_RUNS = 1, 20_000, 20_000_000
_CHANCES = ("availability", "reliability", "steady_availability")


def by_measure(
    name: str,
    system: System | Callable[[Point], System],
    *args: Any,
    state: Hashable | None = None,
    at: Point | None = None,
    where: Where | None = None,
    via: Via | None = None,
    most_runs: int = MOST_RUNS,
) -> list[Route]:
    """The numeric and the simulated route for a measure, such as "mttf", of a system with symbols.

    `system` may be a function of the point, whose keys are then names. The measure's own arguments
    follow, as symbols or numbers; `state` picks one of `state_probabilities`, or a list of them.
    The simulation runs at the point `at`, by default the audit's example, with a fixed seed, until
    it could notice an error of 2% or has made `most_runs`.

    >>> from relnb import systems
    >>> from relnb.claims import Audit
    >>> a, b = sympy.symbols("a b", positive=True)
    >>> paper = Audit("example", points=[{a: 1, b: 3}, {a: 2, b: 0.5}, {a: 0.4, b: 0.7}])
    >>> routes = by_measure("state_probabilities", systems.warm_standby(1, a, 0, b), state=1)
    >>> _ = paper.check("1", "The chance of being down", "p_1 = a/(a + b)", routes=routes)
    """
    if name not in symbolic.__all__ and name not in numeric.__all__:
        raise ValueError(f"a measure is one of {', '.join(symbolic.__all__)}, not {name!r}")
    scale = None if name in _CHANCES else abs
    points = [at] if at else None
    options: dict[str, Any] = {"scoped": True, "timed": TIME in map(str, args)}

    def bound(scope: Scope) -> tuple[Any, ...]:
        if name not in numeric.__all__:
            raise RouteError(f"only the symbolic route gives {name}")
        model = system if isinstance(system, System) else system(scope.values)
        values = tuple((key, _value(key, scope)) for key in unknowns(model))
        given = [float(scope.resolve(a)) if isinstance(a, sympy.Expr) else a for a in args]
        return name, model, values, tuple(given)

    def solve(scope: Scope) -> Any:
        return _picked(_solved(*bound(scope)), state)

    def simulate(scope: Scope) -> Any:
        key = bound(scope)
        tried = _simulations(*key)
        runs = max(tried, default=FIRST_RUNS)
        while True:
            if runs not in tried:
                model = key[1].subs(dict(key[2]))
                tried[runs] = getattr(simulated, name)(model, *key[3], runs=runs, seed=SEED)
            found: list[Estimate] = _picked(tried[runs], state)
            values, errors = np.array([[each.value, each.stderr] for each in found]).T
            factor = shortfall(values, errors, abs(values) if scale else None)
            if factor < 0.95 or runs >= most_runs:
                return found
            runs = min(most_runs, int(runs * factor * 1.25))

    return [
        Route("numeric", solve, None, where, via, options | {"rtol": 1e-7}),
        Route("simulated", simulate, points, where, via, options | {"scale": scale}),
    ]


def closed_form(name: str, system: System, *args: Any, state: Hashable | None = None) -> Route:
    """The symbolic route for a measure, by the package's own solver."""
    solve = getattr(symbolic, name)
    return Route("symbolic", lambda _: _picked(solve(system, *args), state), None, None, None)


@lru_cache(maxsize=256)
def unknowns(system: System) -> list[Any]:
    """The symbols and unknown laws of a system."""
    found: set[Any] = set()
    for clock in (clock for row in space_of(system).clocks for clock in row):
        for part in (clock.law, *(chance for _, chance in clock.branches)):
            found |= {part} if isinstance(part, AnyLaw) else getattr(part, "free_symbols", set())
    return sorted(found, key=str)


def _value(unknown: Any, scope: Scope) -> Any:
    if str(unknown) not in scope.values:
        raise ValueError(f"the point has no value for {unknown}, which the system needs")
    if isinstance(unknown, AnyLaw):
        return checked_law(scope.values[str(unknown)], f"the law for {unknown}")
    return float(scope.resolve(unknown))


@lru_cache(maxsize=256)
def _solved(name: str, system: System, values: Any, args: Any) -> Any:
    return getattr(numeric, name)(system.subs(dict(values)), *args)


@lru_cache(maxsize=256)
def _simulations(*question: Any) -> dict[int, Any]:
    """The answers to one question so far, by the number of runs, for claims that share them."""
    return {}


def _picked(result: Any, state: Any) -> list[Any]:
    if not isinstance(result, dict):
        return [result]
    if state is None:
        raise ValueError("name the state whose probability the formula gives")
    return [result[each] for each in (state if isinstance(state, list) else [state])]
