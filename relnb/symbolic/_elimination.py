"""Exact solution of a Markov chain, by removing one state at a time from rows of polynomials."""

from __future__ import annotations

import heapq
import math
from collections.abc import Container, Iterable
from typing import Any, TypeAlias

import sympy
from sympy.polys.galoistools import gf_gcd, gf_strip

from relnb._model.space import RouteError

Polynomial: TypeAlias = Any  # an element of a `sympy.ring` over the integers
Row: TypeAlias = dict[int, Polynomial]

_BUDGET = 4_000_000  # in products of two small terms; a few seconds
_MAX_FACTORED = 40  # terms
_PRIME = 2**61 - 1


class Algebra:
    """Arithmetic on polynomials that refuses before it does more than a fixed amount of work."""

    def __init__(self, ring: Any) -> None:
        self.ring = ring
        self._work_left: float = _BUDGET

    def spend(self, work: float) -> None:
        self._work_left -= work * (1 + self.ring.ngens / 16)
        if self._work_left < 0:
            raise RouteError(
                "the closed form is too large to finish: use relnb.numeric, after giving any "
                "symbols values with system.subs({...}), or keep fewer symbols or states"
            )

    def times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.spend(25 + len(a) * len(b) * (1 + _length(a) * _length(b)))
        return a * b

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        result = self.ring.one
        for factor in factors:
            result = self.times(result, factor)
        return result

    def over(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """The quotient of an exact division."""
        if b == 1:
            return a
        self.spend(25)
        quotient, rest = self.ring.zero, a.copy()
        top, step = b.leading_expv(), 3 + len(b) * (1 + _length(a) * _length(b))
        while rest:  # SymPy's own division cannot be stopped half way
            self.spend(step + len(rest) / 10)
            lead = rest.leading_expv()
            power, coefficient = self.ring.monomial_ldiv(lead, top), rest[lead] // b[top]
            quotient[power] = coefficient
            rest = rest._iadd_poly_monom(b, (power, -coefficient))
        return quotient

    def lowest_terms(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The fraction a/b without common factors."""
        if not a:
            return a, self.ring.one
        self.spend((len(a) + len(b)) * (self.ring.ngens + _length(b) ** 2))
        common = _common_term([a, b])
        a, b = a.quo_term(common), b.quo_term(common)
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
        short = 1 < len(p) <= _MAX_FACTORED and max(map(sum, p)) <= 6
        self.spend(short * 1_000 * len(p))
        constant, factors = p.factor_list() if short else (1, [(p, 1)])
        term = constant * self.ring.term_new(*common).as_expr()
        return [term, *(_collected(factor) ** power for factor, power in factors)]


def eliminate(algebra: Algebra, rows: dict[int, Row], rewards: dict[int, Row]) -> tuple[Row, Row]:
    """Remove all states but the first, and return its rates and rewards, up to a common factor.

    `rows[i]` maps targets to rates, and may lead to exits that have no row. `rewards[i]` holds
    what state i earns per unit of time. A removed state hands both to the states that lead to it.
    Every state must lead to the first or to an exit. The arguments are used up.

    This is Bareiss's method for sparse rows: in place of denominators, a row is scaled by the
    determinant of each strongly connected block of removed states that it leads to. The factors
    that two rows share are then known without a greatest common divisor.
    """
    first, *others = rows
    arrows_in = {k: set[int]() for k in rows}
    for i, row in rows.items():
        row.pop(i, None)
        for j in row:
            if j in rows:
                arrows_in[j].add(i)
    sources = {k: set(tails) for k, tails in arrows_in.items()}
    blocks = {k: set[int]() for k in rows}  # a block goes by the last of its states to be removed
    determinants: dict[int, Polynomial] = {}

    def fill(k: int) -> tuple[int, int]:
        return len(sources[k]) * len(rows[k]), -k

    queue = sorted(map(fill, others))
    while queue:
        entry = heapq.heappop(queue)
        k = -entry[1]
        if k not in rows or entry != fill(k):
            continue
        row, reward = rows.pop(k), rewards.pop(k)
        outflow = sum(row.values(), algebra.ring.zero)
        leading_here = upstream([k], arrows_in, determinants)
        algebra.spend(3 * len(leading_here))
        merged = blocks[k] & leading_here
        downstream = algebra.product(determinants[b] for b in blocks[k] - merged)
        determinants[k] = algebra.over(outflow, downstream)
        for i in sorted(sources[k]):
            inflow = rows[i].pop(k)
            shared = algebra.product(determinants[b] for b in blocks[i] & blocks[k])
            onward = {j: rate for j, rate in row.items() if j != i}
            rows[i] = _combined(algebra, outflow, rows[i], inflow, onward, shared)
            rewards[i] = _combined(algebra, outflow, rewards[i], inflow, reward, shared)
            blocks[i] = (blocks[i] | blocks[k] | {k}) - merged
        for j in row:
            if j in rows:
                sources[j] = (sources[j] | sources[k]) - {j, k}
        for j in {*sources[k], *row}:
            if j in rows and j != first:
                heapq.heappush(queue, fill(j))
    return rows[first], rewards[first]


def image(p: Polynomial, k: int) -> list[int]:
    """The coefficients of `p` in variable k, highest first, with the others at arbitrary values."""
    values = [1 if i == k else pow(7, 20 + i, 1009) + i for i in range(p.ring.ngens)]
    coefficients = [0] * (p.degree(k) + 1)
    for powers, coefficient in p.items():
        coefficients[-1 - powers[k]] += coefficient * math.prod(map(pow, values, powers))
    return coefficients


def upstream(goals: list[int], arrows_in: dict[int, set[int]], within: Container[int]) -> set[int]:
    """The states that lead to one of `goals` by a path that stays `within` until then."""
    found, pending = set[int](), list(goals)
    while pending:
        new = {i for i in arrows_in[pending.pop()] if i in within} - found
        found |= new
        pending += new
    return found


def _combined(
    algebra: Algebra, a: Polynomial, x: Row, b: Polynomial, y: Row, divisor: Polynomial
) -> Row:
    """(a x + b y) / divisor."""
    total = {key: algebra.times(a, value) for key, value in x.items()}
    for key, value in y.items():
        total[key] = algebra.times(b, value) + total.get(key, 0)
    return {key: algebra.over(value, divisor) for key, value in total.items()}


def _length(p: Polynomial) -> float:
    """The size of the largest coefficient, in units that take about as long as a small term."""
    return int(max(map(abs, p.values()), default=0)).bit_length() / 600


def _common_term(polynomials: list[Polynomial]) -> tuple[tuple[int, ...], int]:
    powers = zip(*(monomial for p in polynomials for monomial in p), strict=True)
    return tuple(map(min, powers)), math.gcd(*(c for p in polynomials for c in p.values()))


def _collected(p: Polynomial) -> sympy.Expr:
    powers = {monomial[0] for monomial in p}
    return sympy.Add(*(p.coeff_wrt(0, k).as_expr() * p.ring.symbols[0] ** k for k in powers))
