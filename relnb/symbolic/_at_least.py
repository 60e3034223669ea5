"""The chance that at least so many of several independent events occur."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from relnb.symbolic._residues import TupleFunction

_MAX_WAYS = 35  # of choosing the events, in a sum that is written out


def at_least(needed: int, yes: Sequence[sympy.Expr], no: Sequence[sympy.Expr]) -> sympy.Expr:
    """The chance, given each event's chances of occurring and of not. Nothing is subtracted."""
    n = len(yes)
    if needed == n:
        return sympy.Mul(*yes)
    if len(set(yes)) == 1:
        counts = range(needed, n + 1)
        return sympy.Add(*(math.comb(n, k) * yes[0] ** k * no[0] ** (n - k) for k in counts))
    if math.comb(n, needed) <= _MAX_WAYS:
        return _summed(needed, yes, no)
    return AtLeast(needed, sympy.Tuple(*yes), sympy.Tuple(*no))


class AtLeast(TupleFunction):
    """`at_least`, where the sum has too many terms to write out. Numbers evaluate it quickly."""

    @classmethod
    def eval(cls, needed: sympy.Integer, yes: sympy.Tuple, no: sympy.Tuple) -> sympy.Expr | None:
        numbers = all(x.is_Number for x in (*yes, *no))
        return sympy.S(_summed(int(needed), yes, no)) if numbers or not needed else None

    @staticmethod
    def _imp_(needed: int, yes: Sequence[Any], no: Sequence[Any]) -> Any:
        """What `lambdify` calls."""
        return np.asarray(_summed(needed, yes, no))[()]

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        needed, *chances = self.args
        return AtLeast(needed, *(sympy.Tuple(*(x.n(prec // 3 + 5) for x in c)) for c in chances))

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        needed, yes, no = self.args
        terms = []
        for k, chance in enumerate(yes):
            others = yes[:k] + yes[k + 1 :], no[:k] + no[k + 1 :]
            terms.append(chance.diff(x) * (AtLeast(needed - 1, *others) - AtLeast(needed, *others)))
        return sympy.Add(*terms)


def _summed(needed: int, yes: Sequence[Any], no: Sequence[Any]) -> Any:
    enough: list[Any] = [1] + [0] * needed  # by how many of the later events are needed
    for place in reversed(range(len(yes))):
        for k in range(min(needed, len(yes) - place), max(needed - place, 1) - 1, -1):
            enough[k] = yes[place] * enough[k - 1] + no[place] * enough[k]
    return enough[needed]
