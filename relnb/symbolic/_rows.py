"""A system as rows of polynomials, one for each state in which it starts afresh."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from relnb._model.laws import AnyLaw, is_rate
from relnb._model.space import StateSpace, Unable, general
from relnb.symbolic._algebra import Algebra, Polynomial, Row
from relnb.symbolic._exact import exact, exact_branches
from relnb.symbolic._period import MAX_CYCLE, CycleError, Period

S, _Z = sympy.Dummy("s"), sympy.Dummy("z")
EXIT = TIME = -1  # a target that is no state, and a reward that is no measure
_Table = dict[int, dict[int, sympy.Expr]]


class Reward(NamedTuple):
    """What is earned per unit of time, by state, and when a clock fires, by state and name."""

    states: Mapping[int, sympy.Expr] = {}
    firings: Mapping[tuple[int, str], sympy.Expr] = {}


def time_in(states: Sequence[int]) -> Reward:
    return Reward(dict.fromkeys(states, sympy.S.One))


class Rows:
    """The `weights` of where the system next starts afresh, and what is `earned` until then.

    Both are given up to a factor for each row. There is a row for every state in which only rates
    run, and for every state in which an unknown clock may start. With `discounted`, all is weighed
    by exp(-S t), as if the system took an exit at the rate S.
    """

    def __init__(self, space: StateSpace, rewards: Sequence[Reward], discounted: bool) -> None:
        _require_solvable(space)
        self._space, self._s = space, S if discounted else sympy.S.Zero
        self._one, tables = self._polynomials(_arrows(space) + _earnings(space, rewards))
        self._inner, self._leaving, self._firing, self._per_time, self._per_firing = tables
        periods = self._periods()
        self.algebra.add_unknowns(x for p in periods.values() if p for x in p.unknowns(self._s))
        if any(periods.values()):
            self.algebra.watch(self.algebra.widened(self._one))
        self.weights: dict[int, Row] = {}
        self.earned: dict[int, Row] = {}
        for state, period in periods.items():
            self.weights[state], self.earned[state] = self._row(state, period)
            if discounted:
                self.weights[state][EXIT] = self.algebra.ring(S) * self.earned[state].pop(TIME)

    def _polynomials(self, tables: list[_Table]) -> tuple[Polynomial, list[dict[int, Row]]]:
        """A common denominator, and the tables multiplied by it."""
        values = list(dict.fromkeys(x for t in tables for row in t.values() for x in row.values()))
        parts = [part for value in values for part in value.as_numer_denom()]
        found, polynomials = sympy.sring(parts or [1], domain=sympy.ZZ)
        ring = sympy.ring([S, _Z, *found.symbols], sympy.ZZ)[0]
        polynomials = [ring({(0, 0, *powers): c for powers, c in p.items()}) for p in polynomials]
        self.algebra, one = Algebra(ring), ring.one
        for denominator in dict.fromkeys(polynomials[1::2]):
            one = self.algebra.times(one, self.algebra.lowest_terms(denominator, one)[0])
        fractions = zip(values, polynomials[::2], polynomials[1::2], strict=False)
        scaled = {value: a * self.algebra.over(one, b) for value, a, b in fractions}
        return one, [
            defaultdict(dict, {i: {j: scaled[x] for j, x in row.items()} for i, row in t.items()})
            for t in tables
        ]

    def _periods(self) -> dict[int, Period | None]:
        """Each state in which the system starts afresh, with the run of its unknown clock."""
        entered = (j for t in (self._leaving, self._firing) for row in t.values() for j in row)
        return {state: self._period(state) for state in sorted({0, *entered})}

    def _period(self, start: int) -> Period | None:
        running = general(self._space.clocks[start])
        if not running:
            return None
        ((name, law),) = running
        rates, pending = dict[int, Row](), [start]
        for i in pending:
            if i not in rates:
                self.algebra.spend(5_000)
                onward = {j: rate for j, rate in self._inner[i].items() if j != i}
                outflow = sum([*onward.values(), *self._leaving[i].values()], 0 * self._one)
                rates[i] = onward | {i: -outflow}
                pending += onward
        try:
            return Period(self.algebra, law, start, rates, self._one)
        except CycleError as error:
            cycle = [repr(self._space.states[i]) for i in sorted(error.args[0])]
            shown = ", ".join(cycle[:4]) + ", ..." * (len(cycle) > 4)
            raise Unable(
                f"the states {shown} form a cycle while {name!r} runs to the unknown law {law}, "
                f"and a closed form then needs numbers for their rates and at most {MAX_CYCLE} "
                "states in a cycle"
            ) from None

    def _row(self, state: int, period: Period | None) -> tuple[Row, Row]:
        """The weights of the states that may come next, and the time and rewards until then."""
        algebra, ring = self.algebra, self.algebra.ring
        fired, spent = period.solve(self._s) if period else ({}, {state: ring.one})

        def weighed(per_time: dict[int, Row], per_firing: dict[int, Row]) -> Row:
            total: Row = {}
            for weights, table in ((spent, per_time), (fired, per_firing)):
                for i, weight in weights.items():
                    for key, amount in table[i].items():
                        share = algebra.times(weight, algebra.widened(amount))
                        total[key] = share + total.get(key, 0)
            return {key: amount for key, amount in total.items() if amount}

        return weighed(self._leaving, self._firing), weighed(self._per_time, self._per_firing)


def _require_solvable(space: StateSpace) -> None:
    for clock in space.general_clocks():
        if not isinstance(clock.law, AnyLaw):
            raise Unable(
                f"event {clock.name!r} has the law {clock.law}, and closed forms need rates or "
                "unknown laws (relnb.AnyLaw)"
            )
    for state, row in zip(space.states, space.clocks, strict=True):
        if len(names := sorted(repr(name) for name, _ in general(row))) > 1:
            raise Unable(
                f"in state {state!r} the unknown laws of {' and '.join(names)} run at once, so "
                "their transforms do not determine the answer"
            )


def _arrows(space: StateSpace) -> list[_Table]:
    """The rates that let an unknown clock run on, the other rates, and its own chances."""
    inner, leaving, firing = _table(), _table(), _table()
    for i, row in enumerate(space.clocks):
        for clock in row:
            for j, chance in exact_branches(clock):
                if is_rate(clock.law):
                    table = inner if clock.kept(row, space.clocks[j]) else leaving
                    table[i][j] += exact(clock.law) * chance
                else:
                    firing[i][j] += chance
    return [inner, leaving, firing]


def _earnings(space: StateSpace, rewards: Sequence[Reward]) -> list[_Table]:
    """What each state earns per unit of time, and when its unknown clock fires."""
    per_time, per_firing = _table(), _table()
    for i in range(len(space.states)):
        per_time[i][TIME] = sympy.S.One
    for k, reward in enumerate(rewards):
        for i, amount in reward.states.items():
            per_time[i][k] += amount
        for (i, name), amount in reward.firings.items():
            law = next(clock.law for clock in space.clocks[i] if clock.name == name)
            if is_rate(law):
                per_time[i][k] += exact(law) * amount
            else:
                per_firing[i][k] += amount
    return [per_time, per_firing]


def _table() -> _Table:
    return defaultdict(lambda: defaultdict(lambda: sympy.S.Zero))
