"""What a formula's g*(s) and mean stand for, at a point that gives an unknown law g a real one."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import integrate

from relnb._model.laws import AnyLaw, Fixed, Law, checked_law, is_rate
from relnb._model.space import RouteError
from relnb.claims._evidence import Point

MOST_PRIMES = 8


def law_values(point: Point) -> dict[Any, Any]:
    """The point, and for each AnyLaw in it the transform, its derivatives and the mean."""
    values = dict(point)
    for unknown in [key for key in point if isinstance(key, AnyLaw)]:
        law = checked_law(point[unknown], f"the law for {unknown}")
        values[unknown.mean] = -_derivative(law, 1, 0)
        for order in range(MOST_PRIMES + 1):
            values[f"{unknown}*" + "'" * order] = partial(_derivative, law, order)
    return values


@cache
def _derivative(law: Law, order: int, s: Any) -> float:
    """The mean of (-X)**order * exp(-s X), for a duration X."""
    s = float(s)
    if is_rate(law):
        return float((-1) ** order * math.factorial(order) * law / (law + s) ** (order + 1))
    if isinstance(law, Fixed):
        return float((-law.duration) ** order * math.exp(-s * law.duration))

    def both_tails(chance: Any) -> Any:
        times = np.array([law.frozen.ppf(chance), law.frozen.isf(chance)])
        return ((-times) ** order * np.exp(-s * times)).sum(axis=0)

    found = integrate.tanhsinh(both_tails, 0, 0.5, rtol=1e-11)
    if not found.success:
        raise RouteError(f"the transform of {law} at {s:g} cannot be computed to ten digits")
    return float(found.integral)
