"""From a rational Laplace transform back to a function of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import mpmath
import numpy as np
import sympy

from relnb._model.space import Unable
from relnb.symbolic._algebra import Algebra, Polynomial, image

_MAX_TERMS, _MAX_DEGREE = 150, 24  # of a denominator whose roots are sought
_MAX_POLES = 40  # past which evaluating the result is slow
_MAX_AMPLITUDE = 10_000  # larger exponentials cancel, and cost a float its digits
_MAX_BITS = 2**13


def inverse_transform(
    algebra: Algebra, numerator: Polynomial, denominator: Polynomial, t: sympy.Expr
) -> sympy.Expr:
    """The function of t that has this transform, in lowest terms, in the ring's first variable.

    It is written out in exponentials if that form holds for all positive values of the symbols.
    """
    if not numerator:
        return sympy.S.Zero
    if denominator.degree(0) > _MAX_POLES:
        raise Unable(
            f"the closed form is too large, with {denominator.degree(0)} exponentials (the limit "
            f"is {_MAX_POLES})"
        )
    top, bottom = [
        [algebra.expression(p.coeff_wrt(0, k)) for k in range(p.degree(0), -1, -1)]
        for p in (numerator, denominator)
    ]
    if _has_simple_factors(denominator):
        algebra.spend(100 * len(denominator) * denominator.degree(0))
        explicit = _exponentials(top, bottom, t, everywhere=True)
        if explicit is not None:
            return explicit
    return ResidueSum(sympy.Tuple(*top), sympy.Tuple(*bottom), t)


class TupleFunction(sympy.Function):  # type: ignore[misc]
    """A function of three arguments that is a number like any other, though some are tuples."""

    nargs = 3

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_is_commutative(self) -> bool:
        return True


class ResidueSum(TupleFunction):
    """The sum of the residues of exp(s t) N(s)/D(s), given the coefficients of N and D, and t.

    Unlike a RootSum, it stays right when a substitution makes two roots meet, and it works with
    `lambdify`. `doit` writes it out for symbols in general position.
    """

    @classmethod
    def eval(cls, top: sympy.Tuple, bottom: sympy.Tuple, t: sympy.Expr) -> sympy.Expr | None:
        if t.is_zero:
            rest = [sympy.S.Zero] * len(bottom) + list(top)
            while len(rest) >= len(bottom):  # long division: a derivative's N may outgrow D
                pairs = zip_longest(rest[1:], bottom[1:], fillvalue=0)
                rest = [x - rest[0] * y / bottom[0] for x, y in pairs]
            return rest[0] / bottom[0]
        given = sympy.Tuple(*top, *bottom, t)
        if given.has(sympy.nan, sympy.zoo):
            return sympy.nan
        if t is sympy.oo:  # the roots other than 0 have negative real parts
            s = sympy.Dummy("s")
            return sympy.cancel(s * _in_powers(top, s) / _in_powers(bottom, s)).subs(s, 0)
        if given.has(sympy.Float) and not given.free_symbols:
            return sympy.Float(_residue_sum(top, bottom, t, 53), precision=53)
        return None

    @staticmethod
    def _imp_(top: Sequence[Any], bottom: Sequence[Any], t: Any) -> Any:
        """What `lambdify` calls."""

        def at(t: float, *given: float) -> float:
            parts = sympy.Tuple(*given[: len(top)]), sympy.Tuple(*given[len(top) :])
            return float(ResidueSum(*parts, t))

        with np.errstate(invalid="ignore"):  # NaN passes through quietly, as in a ufunc
            return np.vectorize(at, otypes=[float])(t, *top, *bottom)[()]

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        top, bottom, t = self.args
        return sympy.Float(_residue_sum(top, bottom, t, prec), precision=prec)

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        s = sympy.Dummy("s")
        top, bottom = (_in_powers(listed, s) for listed in self.args[:2])
        t = self.args[2]
        change = top.diff(x) + s * top * t.diff(x)
        if bottom.has(x):
            change, bottom = change * bottom - top * bottom.diff(x), bottom**2
        parts = (sympy.Tuple(*sympy.Poly(p, s).all_coeffs()) for p in (change, bottom))
        return ResidueSum(*parts, t)

    def _eval_nseries(self, x: sympy.Symbol, n: int, logx: Any, cdir: int = 0) -> sympy.Expr:
        terms = (self.diff(x, k).subs(x, 0) * x**k / math.factorial(k) for k in range(n))
        return sympy.Add(*terms, sympy.O(x**n))

    def doit(self, **hints: Any) -> sympy.Expr:
        top, bottom, t = self.args
        explicit = _exponentials(top, bottom, t, everywhere=False)
        return self if explicit is None else explicit

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        taken = {str(symbol) for symbol in self.free_symbols}
        s = sympy.Symbol("s")
        while s.name in taken:
            s = sympy.Symbol(f"{s}'")
        top, bottom = (printer._print(_in_powers(listed, s)) for listed in self.args[:2])
        growth = printer._print(sympy.exp(s * self.args[2]))
        text = rf"\sum \operatorname*{{Res}}_{{{s}}} \frac{{{top}}}{{{bottom}}} {growth}"
        return rf"\left({text}\right)" + (f"^{{{exp}}}" if exp else "")


def _in_powers(coefficients: Sequence[sympy.Expr], s: sympy.Symbol) -> sympy.Expr:
    return sympy.Add(*(c * s**k for k, c in enumerate(reversed(coefficients))))


def _has_simple_factors(p: Polynomial) -> bool:
    """Whether `p` is short and, with numbers for its symbols, has no factor of degree 3 or more."""
    if len(p) > _MAX_TERMS or p.degree(0) > _MAX_DEGREE:
        return False
    factors = sympy.Poly(image(p, 0), sympy.Dummy()).factor_list()[1]
    return all(factor.degree() <= 2 for factor, _ in factors)


def _exponentials(
    top: Sequence[sympy.Expr], bottom: Sequence[sympy.Expr], t: sympy.Expr, *, everywhere: bool
) -> sympy.Expr | None:
    """The inverse by partial fractions, if no factor of the denominator has degree 3 or more.

    With `everywhere`, also None if some positive values of the symbols may make it 0/0, or nearly.
    """
    s, time = sympy.Dummy("s"), sympy.Dummy("t")
    polynomials = [_in_powers(listed, s) for listed in (top, bottom)]
    numerator, denominator = sympy.parallel_poly_from_expr(polynomials, s, composite=True)[0]
    factors = denominator.factor_list()[1]
    if any(factor.degree() > 2 for factor, _ in factors):
        return None
    terms = []
    for factor, power in factors:
        block = factor.monic() ** power
        part = (numerator * denominator.quo(block).rem(block).invert(block)).rem(block)
        part = [sympy.factor(c) for c in part.all_coeffs()]
        divisors = [factor.discriminant(), *map(sympy.denom, part)]
        if everywhere and not all(map(_sign, divisors)):
            return None
        if factor.degree() == 1:
            root = -factor.monic().TC()
            terms.append(
                _residue(_in_powers(part, s), s, root, power, time) * sympy.exp(root * time)
            )
        else:
            terms.append(_root_pair(_in_powers(part, s), s, factor.monic(), power, time))
    total = sympy.Add(*terms)
    amplitudes = [term.xreplace({time: sympy.S.Zero}) for term in sympy.Add.make_args(total)]
    if everywhere and any(x.is_number and abs(x) > _MAX_AMPLITUDE for x in amplitudes):
        return None
    radicands = [power.base for power in total.atoms(sympy.Pow) if power.base.is_Integer]
    if everywhere and any(x >= 2**63 for x in radicands):  # NumPy cannot take their roots
        return None
    return total.xreplace({time: t})


def _residue(
    f: sympy.Expr, s: sympy.Symbol, root: sympy.Expr, order: int, t: sympy.Symbol
) -> sympy.Expr:
    """The residue of exp(s t) f / (s - root)**order, without its factor exp(root t)."""
    terms = []
    for k in range(order):
        weight = math.factorial(k) * math.factorial(order - 1 - k)
        terms.append(sympy.factor(f.diff(s, k).subs(s, root) / weight) * t ** (order - 1 - k))
    return sympy.Add(*terms)


def _root_pair(
    f: sympy.Expr, s: sympy.Symbol, quadratic: sympy.Poly, order: int, t: sympy.Symbol
) -> sympy.Expr:
    """The inverse of f / quadratic**order, whose roots are centre ± gap."""
    _, b, c = quadratic.all_coeffs()
    centre, square, gap = -b / 2, sympy.factor(b**2 / 4 - c), sympy.Dummy("gap")
    size = sympy.expand(_residue(f / (s - centre + gap) ** order, s, centre + gap, order, t))
    even, odd = (sympy.factor((size + sign * size.subs(gap, -gap)) / 2) for sign in (1, -1))
    if _sign(square) < 0:
        turn = sympy.sqrt(-square)
        even, odd = (part.subs(gap, sympy.I * turn) for part in (2 * even, 2 * sympy.I * odd))
        return sympy.exp(centre * t) * (even * sympy.cos(turn * t) + odd * sympy.sin(turn * t))
    even, odd = (part.subs(gap, sympy.sqrt(square)) for part in (even, odd))
    fast = centre - sympy.sqrt(square)
    # As a difference, the slow root would lose its digits once floats are put in.
    slow = 2 * centre - fast if fast.is_number else -sympy.factor(2 * c) / (-2 * fast)
    return (even + odd) * sympy.exp(slow * t) + (even - odd) * sympy.exp(fast * t)


def _sign(value: sympy.Expr) -> int:
    """The sign of `value` if it is plainly the same for all positive symbols, and otherwise 0."""
    value = value.xreplace({x: sympy.Dummy(positive=True) for x in value.free_symbols})
    return 1 if value.is_positive else -1 if value.is_negative else 0


def _residue_sum(top: Sequence[Any], bottom: Sequence[Any], t: Any, bits: int) -> Any:
    """ResidueSum as a number, at a working precision that doubles until the answer settles."""
    last, working = None, bits + 40
    while working < _MAX_BITS + 4 * bits:
        with mpmath.workprec(working):
            given = [sympy.sympify(x)._to_mpmath(working, False) for x in (*top, *bottom, t)]
            value = _without_roots(given[: len(top)], given[len(top) : -1], given[-1])
            if last is not None and abs(value - last) <= mpmath.ldexp(abs(value), -bits):
                return value
        last, working = value, 2 * working
    return mpmath.mpf(0)  # nothing but rounding error is left


def _without_roots(top: list[Any], bottom: list[Any], t: Any) -> Any:
    """The leading coefficient of N(s) exp(s t) modulo D(s), by Taylor's series and squaring."""
    degree = len(bottom) - 1
    monic = np.array(bottom[1:]) / bottom[0]

    def reduced(p: Any) -> Any:
        p = np.concatenate([[mpmath.mpf(0)] * degree, p])
        for k in range(degree, len(p) - degree):
            p[k + 1 : k + 1 + degree] -= monic * p[k]
        return p[-degree:]

    radius = 2 * max(abs(c) ** (1 / k) for k, c in enumerate(monic, 1))  # bounds every root
    halvings = max(0, mpmath.mag(radius * t + 1)) + 16
    step, series = mpmath.ldexp(t, -halvings), [mpmath.mpf(1)]
    for k in range(1, degree + mpmath.mp.prec // 16 + 2):
        series.insert(0, series[0] * step / k)
    growth = reduced(series)
    for _ in range(halvings):
        growth = reduced(np.convolve(growth, growth))
    return reduced(np.convolve(growth, top))[0] / bottom[0]
