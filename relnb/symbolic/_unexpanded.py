"""The elimination of states without multiplying out, for closed forms that would be too long."""

from __future__ import annotations

import sympy

from relnb._model.space import Unable
from relnb.symbolic._algebra import Row

_MAX_NODES = 300_000


class Unexpanded:
    """What a chain asks of an `Algebra`, done on SymPy expressions as they stand."""

    one, zero = sympy.S.One, sympy.S.Zero

    def __init__(self) -> None:
        self._sizes: dict[sympy.Basic, int] = {}

    def times(self, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
        return a * b

    def lowest_terms(self, a: sympy.Expr, b: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        return a, b

    def expression(self, top: sympy.Expr, bottom: sympy.Expr) -> sympy.Expr:
        return self._checked(top / bottom)

    def eliminate(self, rows: dict[int, Row], rewards: dict[int, Row]) -> tuple[Row, Row]:
        """Remove all states but the first, from rows of chances that add up to 1."""
        first, *others = rows

        def fill(k: int) -> int:
            return sum(k in row for i, row in rows.items() if i != k) * (len(rows[k]) + 1)

        while others:
            others.remove(k := min(reversed(others), key=fill))
            row, reward = rows.pop(k), rewards.pop(k)
            leaving = 1 - row.pop(k, 0)
            for i in [i for i in rows if k in rows[i]]:
                visits = rows[i].pop(k) / leaving
                for own, handed in ((rows[i], row), (rewards[i], reward)):
                    for key, amount in handed.items():
                        own[key] = self._checked(own.get(key, 0) + visits * amount)
        rows[first].pop(first, None)
        return rows[first], rewards[first]

    def _checked(self, expression: sympy.Expr) -> sympy.Expr:
        if self._size(expression) > _MAX_NODES:
            raise Unable("the closed form is too large to write out", "keep fewer states")
        return expression

    def _size(self, expression: sympy.Basic) -> int:
        if expression not in self._sizes:
            self._sizes[expression] = 1 + sum(map(self._size, expression.args))
        return self._sizes[expression]
