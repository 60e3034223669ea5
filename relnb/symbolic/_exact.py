"""Arguments as exact SymPy values."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from relnb._model.checks import checked_times
from relnb._model.laws import is_number
from relnb._model.space import Clock, RouteError, StateSpace, Unable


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


def require_constant(space: StateSpace, argument: sympy.Expr, usual: str = "t") -> None:
    """Raise if a rate or a chance holds the variable of the function that is asked for.

    That is `argument` if it is a symbol. A value such as 1/rate is no variable, so then it is the
    symbol with the `usual` name.
    """
    variable = argument.name if argument.is_Symbol else usual
    for _, clock, _, chance in space.arrows():
        for role, value in (("rate", clock.law), ("chance", chance)):
            for x in getattr(value, "free_symbols", ()):
                if x.name == variable:
                    meaning = "the time" if usual == "t" else "the transform's variable"
                    raise RouteError(
                        f"event {clock.name!r} has the {role} {value}, which holds {meaning} {x}, "
                        f"but a {role} must be constant. "
                        + (_law_meant(value, x, usual) if role == "rate" else "")
                        + f"If {x} is a constant, give it another name"
                    )


def _law_meant(rate: sympy.Expr, x: sympy.Symbol, usual: str) -> str:
    if usual == "s":
        return "For a law known by its transform, use relnb.AnyLaw. "
    factor, power = rate.as_coeff_exponent(x)
    if factor.has(x) or power.has(x) or (power + 1).is_nonpositive:
        law = "the scipy.stats law with that hazard"
    else:
        shape = power + 1
        law = f"scipy.stats.weibull_min({shape}, scale={(shape / factor) ** (1 / shape)})"
    return f"For a hazard that changes with age, give the event a law in its place: {law}. "


def _intended(number: sympy.Float) -> sympy.Rational:
    """The fraction that a float stands for, such as 3/10 for 3 * 0.1, or 1/48."""
    if number._prec != 53:
        return sympy.Rational(str(number))
    value = float(number)
    exact = sympy.Rational(str(value))
    guesses = sympy.Rational(f"{value:.12g}"), exact.limit_denominator(10**6)
    return next((x for x in guesses if abs(float(x) - value) <= 2 * math.ulp(value)), exact)
