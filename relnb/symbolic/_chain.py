"""The chain of states in which a system starts afresh, solved for what its rewards earn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import sympy

from relnb._model.space import StateSpace, Unable, closed_classes
from relnb.symbolic._algebra import Polynomial, Row
from relnb.symbolic._elimination import eliminate, upstream
from relnb.symbolic._rows import EXIT, TIME, Reward, Rows, S
from relnb.symbolic._unexpanded import Unexpanded

_Fraction = tuple[Polynomial, Polynomial]
_Result = TypeVar("_Result")
_TIDY_BUDGET = 1_500_000  # the work worth spending on one fraction, where a nested form would do


class Chain:
    """A system with numbered rewards, which are discounted at the rate `s`."""

    def __init__(
        self, space: StateSpace, rewards: Sequence[Reward], s: sympy.Expr = sympy.S.Zero
    ) -> None:
        space.require_constant()
        rows = Rows(space, rewards, discounted=not s.is_zero)
        self.algebra: Any = rows.algebra
        self._rows, self._earned, self._s, self._count = rows.weights, rows.earned, s, len(rewards)
        self._nests = bool(space.general_clocks())
        self.algebra.allow()

    def fractions(self) -> list[_Fraction]:
        """The Laplace transform of what each reward earns per unit of time, in lowest terms."""
        exits, earned = self._eliminated(list(self._rows), {})
        amounts = [earned.get(k, self.algebra.zero) for k in range(self._count)]
        return [self.algebra.lowest_terms(amount, exits[EXIT]) for amount in amounts]

    def transforms(self) -> list[sympy.Expr]:
        """The same as expressions, at `s`."""
        return self._tidy_or_nested(lambda: [self._at_s(*pair) for pair in self.fractions()])

    def total(self) -> sympy.Expr:
        """All that the one reward, which is not negative, ever earns."""
        earning = self._leading_to([i for i, earned in self._earned.items() if earned.get(0)])
        if 0 not in earning:
            return sympy.S.Zero
        spent = dict.fromkeys(self._rows.keys() - earning, EXIT)
        if len(self._leading_to(list(spent))) < len(self._rows):
            return sympy.oo
        self._earned = {i: {0: row[0]} if 0 in row else {} for i, row in self._earned.items()}

        def solve() -> sympy.Expr:
            exits, earned = self._eliminated(sorted(earning), spent)
            return self._expression(earned[0], exits[EXIT])

        return self._tidy_or_nested(solve)

    def long_run(self) -> list[sympy.Expr]:
        """What each reward earns per unit of time in the long run."""
        return self._tidy_or_nested(self._long_run)

    def _long_run(self) -> list[sympy.Expr]:
        algebra, classes = self.algebra, self._closed_classes()
        totals = [(algebra.zero, algebra.one)] * self._count
        for members, (entries, starts) in zip(classes, self._entries(classes), strict=True):
            earned = self._eliminated(members, {})[1]
            time = earned.pop(TIME)
            for k, amount in earned.items():
                top, bottom = algebra.lowest_terms(amount, time)
                (a, b), c, d = totals[k], algebra.times(entries, top), algebra.times(starts, bottom)
                if b == d or not a:
                    totals[k] = a + c, d
                else:
                    totals[k] = algebra.times(a, d) + algebra.times(b, c), algebra.times(b, d)
        finish = self._expression if len(classes) > 1 else algebra.expression
        return [finish(*total) for total in totals]

    def _tidy_or_nested(self, solve: Callable[[], _Result]) -> _Result:
        """The result as one fraction. With an unknown law, a long one is left nested."""
        if not self._nests:
            return solve()
        self.algebra.allow(_TIDY_BUDGET)
        try:
            return solve()
        except Unable:
            self.algebra.allow()
        for i, row in self._rows.items():
            total = sum(row.values()) or self.algebra.one
            for table in (self._rows, self._earned):
                table[i] = {key: self._expression(x, total) for key, x in table[i].items()}
        self.algebra, self._s = Unexpanded(), S
        return solve()

    def _eliminated(
        self, states: list[int], exits: dict[int, int], *, earn: bool = True
    ) -> tuple[Row, Row]:
        """The first of `states` once the others are removed, where `exits` renames targets."""
        rows: dict[int, Row] = {i: {} for i in states}
        for i, row in rows.items():
            for j, weight in self._rows[i].items():
                row[exits.get(j, j)] = weight + row.get(exits.get(j, j), 0)
        rewards = {i: self._earned[i].copy() if earn else {} for i in states}
        if isinstance(self.algebra, Unexpanded):
            return self.algebra.eliminate(rows, rewards)
        return eliminate(self.algebra, rows, rewards)

    def _leading_to(self, goals: list[int]) -> set[int]:
        arrows_in = {j: set[int]() for j in self._rows}
        for i, row in self._rows.items():
            for j in row:
                arrows_in[j].add(i)
        return upstream(goals, arrows_in, arrows_in).union(goals)

    def _closed_classes(self) -> list[list[int]]:
        states = list(self._rows)
        if len(self._leading_to([0])) == len(states):  # the usual case spares importing SciPy
            return [states]
        place = {state: k for k, state in enumerate(states)}
        found = closed_classes([[place[j] for j in row] for row in self._rows.values()])
        return [[states[k] for k in members] for members in found]

    def _entries(self, classes: list[list[int]]) -> list[_Fraction]:
        """The chance of ending in each closed class."""
        if len(classes) == 1:
            return [(self.algebra.one, self.algebra.one)]
        exit_of = {i: EXIT - k for k, members in enumerate(classes) for i in members}
        passing = [i for i in self._rows if i not in exit_of]
        exits, _ = self._eliminated(passing, exit_of, earn=False)
        total = sum(exits.values())
        return [(exits[EXIT - k], total) for k in range(len(classes))]

    def _expression(self, top: Polynomial, bottom: Polynomial) -> sympy.Expr:
        return self._at_s(*self.algebra.lowest_terms(top, bottom))

    def _at_s(self, top: Polynomial, bottom: Polynomial) -> sympy.Expr:
        expression = self.algebra.expression(top, bottom)
        return expression if self._s in (0, S) else expression.xreplace({S: self._s})
