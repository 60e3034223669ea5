"""Laplace transforms of what sources print: convolutions, unknown functions, sums over roots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from relnb.claims._meaning import primed

_X, _C = sympy.symbols("_x _c", positive=True)


@lru_cache(maxsize=4096, typed=True)  # a changed formula shares most terms with the last
def laplace(expression: Any, t: sympy.Symbol, s: Any) -> Any:
    """Transform sums and convolutions of terms c t**k exp(-r t) f(t), where f may be unknown.

    The transform of an unknown f is the function `f^*`, which a formula spells f*.

    >>> from relnb.claims import Formula
    >>> t, s = sympy.symbols("t s", positive=True)
    >>> laplace(Formula("[g(t) e^(-a t)] @ R(t)", [t])(), t, s)
    R^*(s)*g^*(a + s)
    """
    constant, varying = expression.as_independent(t, as_Add=False)
    if varying.is_Add:
        return constant * sympy.Add(*(laplace(term, t, s) for term in varying.args))
    if _is_convolution(varying, t):
        first, second = _factors(varying, t)
        return constant * laplace(first, t, s) * laplace(second, t, s)
    total = 0
    for coefficient, power, rate, unknown in _terms(varying, t):
        if unknown == 1:
            transform = 1 / _X
        elif isinstance(unknown, AppliedUndef) and unknown.args.count(t) == 1:
            others = [_X if arg == t else arg for arg in unknown.args]
            transform = sympy.Function(f"{unknown.name}^*")(*others)
        else:
            raise ValueError(f"cannot transform {unknown}, in {expression}")
        total += coefficient * (-1) ** power * primed(transform.diff(_X, power)).subs(_X, s + rate)
    return constant * total


def without_roots(expression: Any, roots: Sequence[Any], polynomial: Any, s: sympy.Symbol) -> Any:
    """Write a symmetric rational function of a polynomial's `roots` in its coefficients.

    A function that is not symmetric comes back as it is.

    >>> x, y, s, b, c = sympy.symbols("x y s b c")
    >>> without_roots(1 / x + 1 / y, [x, y], s**2 + b * s + c, s)
    -b/c
    """
    by_name = {str(symbol): symbol for symbol in expression.free_symbols}
    roots = [by_name.get(str(root), sympy.Symbol(str(root))) for root in roots]
    first, *later = sympy.Poly(polynomial, s).all_coeffs()
    sums = [(-1) ** k * coefficient / first for k, coefficient in enumerate(later, start=1)]
    others = sorted(expression.free_symbols - set(roots), key=str)
    ring, *variables = sympy.ring(roots, sympy.QQ[tuple(others)] if others else sympy.QQ)
    # Only the gaps between roots need cancelling, and a full gcd would take far longer.
    above, below = map(ring.from_expr, sympy.fraction(sympy.together(sympy.signsimp(expression))))
    for one, other in combinations(variables, 2):
        while not (below % (one - other) or above % (one - other)):
            above, below = above.exquo(one - other), below.exquo(one - other)
    (top, rest, _), (bottom, more, _) = above.symmetrize(), below.symmetrize()
    if rest or more:
        return expression
    known = dict(zip(roots, sums, strict=True))
    return top.as_expr().xreplace(known) / bottom.as_expr().xreplace(known)


def _is_convolution(part: Any, t: sympy.Symbol) -> bool:
    return isinstance(part, sympy.Integral) and part.limits[-1][1:] == (0, t)


def _factors(convolution: sympy.Integral, t: sympy.Symbol) -> tuple[Any, Any]:
    *inner, (u, _, _) = convolution.limits
    body = sympy.Integral(convolution.function, *inner) if inner else convolution.function
    body = sympy.expand_power_exp(body.subs(t, u + _X).replace(sympy.exp, _expanded_exp))
    first, second = body.as_independent(_X, as_Add=False)
    if u in second.free_symbols:
        raise ValueError(f"{convolution} is no convolution")
    return first.subs(u, t), second.subs(_X, t)


def _expanded_exp(exponent: Any) -> Any:
    return sympy.exp(sympy.expand(exponent))


@cache
def _terms(expression: Any, t: sympy.Symbol) -> list[tuple[Any, int, Any, Any]]:
    """Each term as its coefficient, its power of t, its rate of decay and what is left."""
    explicit = _explicit(expression, t)
    found = []
    for term in _products(explicit, t):
        coefficient, power, exponent, rest = sympy.S.One, 0, sympy.S.Zero, sympy.S.One
        for factor in sympy.Mul.make_args(term):
            base, times = factor.as_base_exp()
            if t not in factor.free_symbols:
                coefficient *= factor
            elif base == t and times.is_Integer and times > 0:
                power += int(times)
            elif base is sympy.E and t not in times.diff(t).free_symbols:
                coefficient, exponent = coefficient * factor.subs(t, 0), exponent + times.diff(t)
            else:
                rest *= factor
        found.append((coefficient, power, sympy.expand(-exponent), rest))
    return found


def _products(expression: Any, t: sympy.Symbol) -> list[Any]:
    """Multiply out the brackets that hold t, and leave the coefficients as they are."""
    if t not in expression.free_symbols:
        return [expression]
    if expression.is_Add:
        return [term for arg in expression.args for term in _products(arg, t)]
    if expression.is_Pow and expression.base.is_Add and expression.exp.is_Integer:
        factors = [expression.base] * int(expression.exp) if expression.exp > 0 else []
    else:
        factors = list(expression.args) if expression.is_Mul else []
    terms = [sympy.S.One if factors else expression]
    for factor in factors:
        terms = [term * other for term in terms for other in _products(factor, t)]
    return terms


def _explicit(expression: Any, t: sympy.Symbol) -> Any:
    """Work out each convolution of known exponentials."""
    if not _is_convolution(expression, t):
        is_nest = expression.has(sympy.Integral) and (expression.is_Add or expression.is_Mul)
        return (
            expression.func(*(_explicit(a, t) for a in expression.args)) if is_nest else expression
        )
    first, second = (_terms(factor, t) for factor in _factors(expression, t))
    if any(rest != 1 for *_, rest in first + second):
        raise ValueError(f"cannot multiply by a convolution of unknown functions: {expression}")
    return sympy.Add(
        *(
            c * d * sympy.exp(-q * t) * _moment(j, k, r == q, t).subs(_C, r - q)
            for c, j, r, _ in first
            for d, k, q, _ in second
        )
    )


@cache
def _moment(j: int, k: int, equal_rates: bool, t: sympy.Symbol) -> Any:
    decay = 1 if equal_rates else sympy.exp(-_C * _X)
    return sympy.integrate(sympy.expand(_X**j * (t - _X) ** k * decay), (_X, 0, t))
