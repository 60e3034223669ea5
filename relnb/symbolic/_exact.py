"""Arguments as exact SymPy values."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from relnb._model.checks import checked_times
from relnb._model.laws import is_number
from relnb._model.space import Clock, Unable


@lru_cache(maxsize=4096, typed=True)
def exact(value: Any) -> sympy.Expr:
    """The value with each float read as the fraction that it stands for."""
    expression = sympy.sympify(value)
    return expression.xreplace({x: _intended(x) for x in expression.atoms(sympy.Float)})


def exact_time(t: Any) -> sympy.Expr:
    """A checked time: an expression, one number or infinity."""
    if isinstance(t, sympy.Expr) and t.free_symbols:
        if t.is_negative:
            raise ValueError(f"t must be zero or more, but t is {t}")
    elif checked_times(t, infinite=True).ndim:
        raise Unable("t must be a SymPy symbol or one number, not an array")
    return exact(t.item() if isinstance(t, np.ndarray) else t)


def exact_point(s: Any) -> sympy.Expr:
    """The checked argument of a transform."""
    if not (is_number(s) or isinstance(s, sympy.Expr | complex)):
        raise TypeError(f"s must be a SymPy symbol or one number, not {s!r}")
    point = exact(s)
    if point.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise ValueError(f"s must be finite, not {s!r}")
    return point


def exact_branches(clock: Clock) -> list[tuple[int, sympy.Expr]]:
    """A clock's targets and chances, which add up to 1 even if floats such as 1 - p do not."""
    chances = {target: exact(chance) for target, chance in clock.branches}
    if all(x.is_Rational for x in chances.values()) and (excess := sum(chances.values()) - 1):
        large = [target for target, x in chances.items() if abs(excess) < x / 10**9]
        chances[max(large, key=lambda target: chances[target].q)] -= excess
    return list(chances.items())


def _intended(number: sympy.Float) -> sympy.Rational:
    """The fraction that a float stands for, such as 3/10 for 3 * 0.1, or 1/48."""
    if number._prec != 53:
        return sympy.Rational(str(number))
    value = float(number)
    exact = sympy.Rational(str(value))
    guesses = sympy.Rational(f"{value:.12g}"), exact.limit_denominator(10**6)
    return next((x for x in guesses if abs(float(x) - value) <= 2 * math.ulp(value)), exact)
