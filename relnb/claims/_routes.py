"""The three ways to test a formula, as a notebook asks for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from relnb.claims._evidence import Point

Where = Mapping[Any, Any] | Callable[[Point], Mapping[Any, Any]]
Via = Callable[[Any, Point], Any]


@dataclass(frozen=True)
class Route:
    """One way to test a formula: see `by_algebra`, `by_numerics` and `by_simulation`."""

    kind: str
    computed: Any
    at: Sequence[Point] | None
    where: Where | None
    via: Via | None
    options: dict[str, Any] = field(default_factory=dict)


def by_algebra(
    derived: Any = None,
    *,
    at: Sequence[Point] | None = None,
    where: Where | None = None,
    via: Via | None = None,
) -> Route:
    """The symbolic route: prove a formula's right side equal to `derived`.

    Without `derived`, the formula is an equation, and its two sides are compared. `at` lists
    cases, such as sizes. `where` gives values to the formula's names: numbers, expressions or
    callables. `via(side, point)` turns each side into what is compared, such as its transform.
    `derived` and `where` may be functions of the point.

    >>> from relnb.claims import Audit
    >>> cases = [{"n": 2}, {"n": 5}]
    >>> route = by_algebra(lambda case: sum(range(case["n"] + 1)), at=cases)
    >>> Audit("example", symbols="n").check("1", "A sum", "S = n(n + 1)/2", routes=[route])
    Formula('S = n(n + 1)/2')
    """
    return Route("symbolic", derived, at, where, via)


def by_numerics(
    computed: Any = None,
    *,
    at: Sequence[Point] | None = None,
    where: Where | None = None,
    via: Via | None = None,
    rtol: float = 1e-8,
) -> Route:
    """The numeric route: compare a formula with `computed(point)`, as in `by_algebra`.

    `at` holds three or more points with no two rates equal; by default, the audit's.

    >>> from math import tanh
    >>> from relnb.claims import Audit
    >>> route = by_numerics(lambda p: tanh(p["x"]), at=[{"x": 0.3}, {"x": 1.1}, {"x": 2.0}])
    >>> _ = Audit("example").check("1", "tanh", "y = 1 - 2/(e^(2x) + 1)", routes=[route])
    """
    return Route("numeric", computed, at, where, via, {"rtol": rtol})


def by_simulation(
    estimate: Any,
    *,
    at: Point | None = None,
    where: Where | None = None,
    via: Via | None = None,
    scale: ArrayLike | None = None,
) -> Route:
    """The simulated route: compare a formula with an `Estimate`, or a list, made at the point `at`.

    That point is by default the audit's example. For a formula of data, let `via` return the
    Estimate, and give the exact value first. `simulates` explains the tolerance, and `scale`.

    >>> import numpy as np
    >>> from relnb import Estimate
    >>> from relnb.claims import Audit
    >>> draws = np.random.default_rng(1).exponential(1 / 3, 300_000)
    >>> route = by_simulation(Estimate.mean_of(draws), at={"lambda": 3})
    >>> _ = Audit("example").check("1", "Mean life", "E(T) = 1/lambda", routes=[route])
    """
    return Route("simulated", estimate, None if at is None else [at], where, via, {"scale": scale})
