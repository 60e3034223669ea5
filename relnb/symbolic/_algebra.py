"""Polynomials within a budget of work, and how they are written as expressions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeAlias

import sympy
from sympy.polys.galoistools import gf_gcd, gf_strip

from relnb._model.space import Unable

Polynomial: TypeAlias = Any  # an element of a `sympy.ring` over the integers
Row: TypeAlias = dict[int, Polynomial]
_Groups: TypeAlias = dict[tuple[int, ...], Polynomial]

_BUDGET = 4_000_000  # in products of two small terms; a few seconds
_MAX_FACTORED = 40  # terms
_PRIME = 2**61 - 1


class Algebra:
    """Arithmetic on polynomials that refuses before it does more than a fixed amount of work."""

    def __init__(self, ring: Any) -> None:
        self.ring = ring
        self._work_left: float = _BUDGET
        self._watched: dict[Polynomial, None] = {}
        self._first_unknown = ring.ngens

    @property
    def one(self) -> Polynomial:
        return self.ring.one

    @property
    def zero(self) -> Polynomial:
        return self.ring.zero

    def allow(self, work: float = _BUDGET) -> None:
        """Start on a new budget."""
        self._work_left = work

    def add_unknowns(self, unknowns: Iterable[sympy.Expr]) -> None:
        """Widen the ring by values of unknown laws. Results are collected in these."""
        self.ring = sympy.ring(list(dict.fromkeys([*self.ring.symbols, *unknowns])), sympy.ZZ)[0]

    def widened(self, p: Polynomial) -> Polynomial:
        """A polynomial from before `add_unknowns`, in the wider ring."""
        more = (0,) * (self.ring.ngens - p.ring.ngens)
        return self.ring.from_dict({powers + more: c for powers, c in p.items()})

    def watch(self, p: Polynomial) -> None:
        """Note the factors of a denominator, which trial division can then cancel cheaply."""
        for factor in self._watched:
            while (quotient := self.over(p, factor)) is not None:
                p = quotient
        if len(p) > 1:
            self._watched |= {f: None for f, _ in self._factor_list(p)[1] if len(f) > 1}

    def reduced(self, row: Row) -> Row:
        """The row divided by the single term and the watched factors that all of it shares."""
        self.spend(sum(map(len, row.values())) * 5)
        common = _common_term(list(row.values()))
        row = {key: p.quo_term(common) for key, p in row.items()}
        keys = sorted(row, key=lambda key: len(row[key]))
        for factor in self._watched:
            while all(self.over(row[key], factor) is not None for key in keys):
                row = {key: self.over(p, factor) for key, p in row.items()}
        return row

    def scaled(self, row: Row, factor: Polynomial) -> Row:
        return {key: self.times(factor, p) for key, p in row.items()}

    def spend(self, work: float) -> None:
        self._work_left -= work * (15 + self.ring.ngens) / 16
        if self._work_left < 0:
            raise Unable("the closed form is too large to finish", "keep fewer symbols or states")

    def times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.spend(25 + len(a) * len(b) * (1 + _length(a) * _length(b)))
        return a * b

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        result = self.ring.one
        for factor in factors:
            result = self.times(result, factor)
        return result

    def over(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """The quotient, or None if the division is not exact."""
        if b == 1:
            return a
        self.spend(25)
        quotient, rest = self.ring.zero, a.copy()
        top, step = b.leading_expv(), 3 + len(b) * (1 + _length(a) * _length(b))
        while rest:  # SymPy's own division cannot be stopped half way
            self.spend(step + len(rest) / 10)
            lead = rest.leading_expv()
            power, coefficient = self.ring.monomial_ldiv(lead, top), rest[lead] // b[top]
            if min(power) < 0 or rest[lead] % b[top]:
                return None
            quotient[power] = coefficient
            rest = rest._iadd_poly_monom(b, (power, -coefficient))
        return quotient

    def lowest_terms(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The fraction a/b without common factors."""
        if not a:
            return a, self.ring.one
        self.spend((len(a) + len(b)) * (self.ring.ngens + _length(b) ** 2))
        a, b = self.reduced({0: a, 1: b}).values()
        if any(self._may_share(a, b, k) for k in range(self.ring.ngens)):
            self.spend(self._gcd_work(a, b))
            a, b = a.cancel(b)
        return a, b

    def _may_share(self, a: Polynomial, b: Polynomial, k: int) -> bool:
        """A quick test for a common factor that holds variable k, with numbers for the others."""
        if min(a.degree(k), b.degree(k)) < 1:
            return False
        self.spend(a.degree(k) * b.degree(k))
        images = [[c % _PRIME for c in image(p, k)] for p in (a, b)]
        return len(gf_gcd(*map(gf_strip, images), _PRIME, sympy.ZZ)) > 1

    def _gcd_work(self, a: Polynomial, b: Polynomial) -> float:
        """SymPy packs both into integers, with a digit for every possible term."""
        digits = math.prod(max(pair) + 1 for pair in zip(a.degrees(), b.degrees(), strict=True))
        return float(min(digits, 10**9) * (_length(b) + 0.02)) ** 2 + 30 * (len(a) + len(b))

    def expression(self, top: Polynomial, bottom: Polynomial | None = None) -> sympy.Expr:
        """The fraction in powers of the first variable, and factored where it is short."""
        below = [] if bottom is None else self._factors(bottom)
        return sympy.Mul(*self._factors(top), *(1 / factor for factor in below))

    def _factors(self, p: Polynomial) -> list[sympy.Expr]:
        self.spend(150 * len(p))
        if not p:
            return [sympy.S.Zero]
        common = _common_term([p])
        p = p.quo_term(common)
        constant, factors = self._factor_list(p)
        written = []
        for factor, power in factors:
            if _leads_with_minus(groups := self._by_unknowns(factor)):
                constant, groups = constant * (-1) ** power, self._by_unknowns(-factor)
            written.append(self._collected(groups) ** power)
        return [constant * self.ring.term_new(*common).as_expr(), *written]

    def _factor_list(self, p: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        """The factors of a short polynomial; a long one is left whole."""
        if not (1 < len(p) <= _MAX_FACTORED and max(map(sum, p)) <= 6):
            return 1, [(p, 1)]
        self.spend(1_000 * len(p))
        plain = sympy.ring(f"x:{self.ring.ngens}", sympy.ZZ)[0]  # set_ring would print the symbols
        degrees = dict(zip(plain.symbols, p.degrees(), strict=True))
        # SymPy puts random numbers for all variables but the first. If what is left splits by
        # chance, it can search for minutes, so the first is one of the lowest degree.
        used = sorted((x for x in degrees if degrees[x]), key=degrees.__getitem__)
        constant, found = plain.from_dict(p).set_ring(sympy.ring(used, sympy.ZZ)[0]).factor_list()
        factors = []
        for factor, power in found:
            factor = self.ring.from_dict(factor.set_ring(plain))
            if factor.LC < 0:  # in the ring's own order
                constant, factor = constant * (-1) ** power, -factor
            factors.append((factor, power))
        return constant, factors

    def _by_unknowns(self, p: Polynomial) -> _Groups:
        """The coefficient of each product of unknowns."""
        groups: _Groups = defaultdict(lambda: self.ring.zero)
        first = self._first_unknown
        for powers, c in p.items():
            known = powers[:first] + (0,) * len(powers[first:])
            groups[(0,) * first + powers[first:]][known] = c
        return groups

    def _collected(self, groups: _Groups) -> sympy.Expr:
        if any(map(any, groups)):
            terms = ((self.ring.term_new(x, 1).as_expr(), p) for x, p in groups.items())
            return sympy.Add(*(sympy.Mul(x, *self._factors(p)) for x, p in terms))
        (p,) = groups.values()
        powers = {monomial[0] for monomial in p}
        return sympy.Add(*(p.coeff_wrt(0, k).as_expr() * p.ring.symbols[0] ** k for k in powers))


def image(p: Polynomial, k: int) -> list[int]:
    """The coefficients of `p` in variable k, highest first, with the others at arbitrary values."""
    values = [1 if i == k else pow(7, 20 + i, 1009) + i for i in range(p.ring.ngens)]
    coefficients = [0] * (p.degree(k) + 1)
    for powers, coefficient in p.items():
        coefficients[-1 - powers[k]] += coefficient * math.prod(map(pow, values, powers))
    return coefficients


def combined(
    algebra: Algebra, a: Polynomial, x: Row, b: Polynomial, y: Row, divisor: Polynomial = 1
) -> Row:
    """(a x + b y) / divisor."""
    total = algebra.scaled(x, a)
    for key, value in y.items():
        total[key] = algebra.times(b, value) + total.get(key, 0)
    return {key: algebra.over(value, divisor) for key, value in total.items()}


def _length(p: Polynomial) -> float:
    """The size of the largest coefficient, in units that take about as long as a small term."""
    return int(max(map(abs, p.values()), default=0)).bit_length() / 600


def _common_term(polynomials: list[Polynomial]) -> tuple[tuple[int, ...], int]:
    powers = zip(*(monomial for p in polynomials for monomial in p), strict=True)
    return tuple(map(min, powers)), math.gcd(*(c for p in polynomials for c in p.values()))


def _leads_with_minus(groups: _Groups) -> bool:
    """Whether a sum reads like g* - 1, where 1 - g* is usual."""
    return len(groups) > 1 and bool(groups[min(groups, key=sum)].LC < 0)
