"""One run of a clock whose law is unknown, in terms of the law's transform g*.

While the clock runs, other events move the system by a matrix of rates Q. The discounted chances
of the states in which it fires are g*(s - Q), and the times spent in them (1 - g*(s - Q))/(s - Q).
For each factor of Q's characteristic polynomial, g*(s - z) can give way to a polynomial in z.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache
from typing import Any

import sympy
from sympy.utilities.iterables import strongly_connected_components

from relnb._model.laws import AnyLaw
from relnb.symbolic._algebra import Algebra, Polynomial, Row, combined

SCALE = -1  # the key under which a vector keeps its denominator
MAX_CYCLE = 10  # states
_Z = 1  # the place of z among the ring's variables; s comes first
_ROOT = sympy.Dummy("x")


class CycleError(Exception):
    """The states in `args[0]` form a cycle whose roots are out of reach."""


class Period:
    """The run of a clock from state `start`, where Q is `rates` divided by `one`."""

    def __init__(
        self, algebra: Algebra, law: AnyLaw, start: int, rates: dict[int, Row], one: Polynomial
    ) -> None:
        self.algebra, self.law, self.start, self.rates, self.one = algebra, law, start, rates, one
        arrows = [(i, j) for i, row in rates.items() for j in row]
        self.factors: Counter[Polynomial] = Counter()
        for states in strongly_connected_components((list(rates), arrows)):
            self.factors.update(self._factors_of(states))
        z = algebra.ring.gens[_Z]
        if z in self.factors:  # sets that are never left cannot follow one another
            self.factors[z] = 1

    def _factors_of(self, states: list[int]) -> dict[Polynomial, int]:
        """The factors that a strongly connected set gives to the characteristic polynomial."""
        algebra, ring = self.algebra, self.algebra.ring
        if len(states) > MAX_CYCLE:
            raise CycleError(states)
        entries = [self.rates[i].get(j, ring.zero) for i in states for j in states]
        fractions = [algebra.lowest_terms(entry, self.one) for entry in entries]
        if len(states) == 1:
            top, bottom = fractions[0]
            return {bottom * ring.gens[_Z] - top: 1}
        if not all(top.is_ground and bottom.is_ground for top, bottom in fractions):
            raise CycleError(states)
        numbers = [sympy.Rational(top.LC, bottom.LC) for top, bottom in fractions]
        whole = sympy.Matrix(len(states), len(states), numbers).charpoly().clear_denoms(True)[1]
        return dict(ring(whole.as_expr(ring.symbols[_Z])).factor_list()[1])

    def unknowns(self, s: sympy.Expr) -> list[sympy.Expr]:
        """All that the period needs to know of the law."""
        return [x for factor in self.factors for x in self._unknowns_at(factor, s)]

    def _unknowns_at(self, factor: Polynomial, s: sympy.Expr) -> list[sympy.Expr]:
        z, power, g = factor.ring.symbols[_Z], self.factors[factor], self.law.transform
        if factor.degree(_Z) == 1:
            point = s + factor.coeff_wrt(_Z, 0).as_expr() / factor.coeff_wrt(_Z, 1).as_expr()
            if point == 0:
                return [self.law.mean]
            return [g(z).diff(z, k).subs(z, point) for k in range(power)]
        polynomial = factor.as_expr().xreplace({z: _ROOT})
        others = sympy.quo(factor.as_expr() - polynomial, z - _ROOT, z)
        terms = (z**k * g(s - z) / others**power for k in range(power * factor.degree(_Z)))
        residues = (x.diff(z, power - 1).subs(z, _ROOT) / math.factorial(power - 1) for x in terms)
        return [RootSum(polynomial, sympy.Lambda(_ROOT, x), _ROOT) for x in residues]

    def solve(self, s: sympy.Expr) -> tuple[Row, Row]:
        """The chances of firing and the times spent, by state, up to a factor that they share.

        The algebra's ring must hold `unknowns(s)` by now.
        """
        ring = self.algebra.ring
        self.one = self.algebra.widened(self.one)
        self.rates = {
            i: {j: self.algebra.widened(rate) for j, rate in row.items()}
            for i, row in self.rates.items()
        }
        fired, spent = {SCALE: ring.one}, {SCALE: ring.one}
        for factor in self.factors:
            more_fired, more_spent = self._share(factor, s)
            fired, spent = self._sum(fired, more_fired), self._sum(spent, more_spent)
        a, b = self.algebra.lowest_terms(spent.pop(SCALE), fired.pop(SCALE))
        return self.algebra.scaled(fired, a), self.algebra.scaled(spent, b)

    def _share(self, factor: Polynomial, s: sympy.Expr) -> tuple[Row, Row]:
        """What the roots of one factor add to the chances of firing and to the times spent."""
        ring, power = self.algebra.ring, self.factors[factor]
        unknowns = [ring.gens[ring.symbols.index(x)] for x in self._unknowns_at(factor, s)]
        others = [self.algebra.widened(p) for p in self.factors.elements() if p != factor]
        factor, z = self.algebra.widened(factor), ring.gens[_Z]
        modulus = self.algebra.product([factor] * power)
        share = {self.start: ring.one, SCALE: ring.one}
        for other in others:
            share = self._times(share, other, ring.one)
        for other in others:
            share = self._times(share, *self._inverse(other, modulus))
        if factor == z and s == 0:  # nothing cuts the clock short in these states
            return share, self._times(share, unknowns[0], ring.one)
        top, bottom = self._transform(factor, modulus, unknowns)
        survival = self._times(share, bottom - top, bottom)
        spent = self._times(survival, *self._inverse(ring(s) - z, modulus))
        return self._times(share, top, bottom), spent

    def _transform(
        self, factor: Polynomial, modulus: Polynomial, unknowns: list[Polynomial]
    ) -> tuple[Polynomial, Polynomial]:
        """A polynomial that agrees with g*(s - z) at the roots of `modulus`, and its divisor."""
        algebra, z = self.algebra, self.algebra.ring.gens[_Z]
        if factor.degree(_Z) > 1:
            terms = (x * (modulus // z ** (k + 1)) for k, x in enumerate(unknowns))
            return sum(terms), algebra.ring.one
        top, bottom = unknowns[-1], algebra.ring.one
        for k in range(len(unknowns) - 1, 0, -1):  # Taylor's series, by Horner's rule
            bottom = algebra.times(bottom, k * factor.coeff_wrt(_Z, 1))
            top = unknowns[k - 1] * bottom - algebra.times(top, factor)
        return top, bottom

    def _inverse(self, p: Polynomial, modulus: Polynomial) -> tuple[Polynomial, Polynomial]:
        """A polynomial that agrees with 1/p at the roots of `modulus`, and its divisor."""
        algebra, z = self.algebra, self.algebra.ring.gens[_Z]
        # Euclid's algorithm, on pairs of a remainder and the multiple of p that leaves it.
        last, pair = {0: modulus, 1: algebra.ring.zero}, {0: p, 1: algebra.ring.one}
        while pair[0].degree(_Z) > 0:
            while (gap := last[0].degree(_Z) - pair[0].degree(_Z)) >= 0:
                a, b = (x[0].coeff_wrt(_Z, x[0].degree(_Z)) for x in (pair, last))
                last = algebra.reduced(combined(algebra, a, last, -b * z**gap, pair))
            last, pair = pair, last
        algebra.watch(pair[0])
        return pair[1], pair[0]

    def _times(self, vector: Row, p: Polynomial, divisor: Polynomial) -> Row:
        """The vector times p(Q)/divisor, by Horner's rule."""
        algebra, total = self.algebra, dict[int, Polynomial]()
        entries = {i: x for i, x in vector.items() if i != SCALE}
        scale = algebra.ring.one
        for k in range(p.degree(_Z), -1, -1):
            total, before = algebra.scaled(entries, p.coeff_wrt(_Z, k) * scale), total
            for i, x in before.items():
                for j, rate in self.rates[i].items():
                    total[j] = algebra.times(x, rate) + total.get(j, 0)
            scale = algebra.times(scale, self.one) if k else scale
        total = {i: x for i, x in total.items() if x}
        return algebra.reduced(total | {SCALE: algebra.product([vector[SCALE], scale, divisor])})

    def _sum(self, x: Row, y: Row) -> Row:
        scales = self.algebra.reduced({0: y[SCALE], 1: x[SCALE]})
        return self.algebra.reduced(
            combined(self.algebra, scales[0], x, scales[1], y | {SCALE: 0 * y[SCALE]})
        )


class RootSum(sympy.RootSum):  # type: ignore[misc]
    """A sum over the roots of a polynomial, which stays unexpanded, and real where it is."""

    @sympy.cacheit  # type: ignore[untyped-decorator]
    def __new__(cls, polynomial: Any, term: Any, x: Any) -> Any:
        return super().__new__(cls, polynomial, term, x, auto=False)

    @sympy.cacheit  # type: ignore[untyped-decorator]
    def doit(self, **hints: Any) -> sympy.Expr:
        polynomial, term, x = self.args
        return RootSum(polynomial, term.doit(**hints), x)

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return None if self.free_symbols else self._value(50 * (prec // 150 + 2))

    @sympy.cacheit  # type: ignore[untyped-decorator]
    def _value(self, digits: int) -> sympy.Expr:
        term = self.fun.doit()
        total = sympy.Add(*(term(root).evalf(digits) for root in _roots(self.poly, digits)))
        return total if term.has(sympy.I) else sympy.re(total)


@lru_cache(maxsize=64)
def _roots(polynomial: sympy.Poly, digits: int) -> list[sympy.Expr]:
    return list(polynomial.nroots(n=digits, maxsteps=1000))
