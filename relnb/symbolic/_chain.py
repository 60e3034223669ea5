"""A system as rows of polynomials, one for each state in which it starts afresh."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from relnb._model.laws import AnyLaw, is_rate
from relnb._model.space import StateSpace, Unable, closed_classes, general
from relnb.symbolic._elimination import Algebra, Polynomial, Row, eliminate, upstream
from relnb.symbolic._exact import exact, exact_branches
from relnb.symbolic._period import MAX_CYCLE, CycleError, Period

S = sympy.Dummy("s")
_Z = sympy.Dummy("z")
_EXIT = _TIME = -1  # a target that is no state, and a reward that is no measure
_Fraction = tuple[Polynomial, Polynomial]
_Table = dict[int, dict[int, sympy.Expr]]


class Reward(NamedTuple):
    """What is earned per unit of time, by state, and when a clock fires, by state and name."""

    states: Mapping[int, sympy.Expr] = {}
    firings: Mapping[tuple[int, str], sympy.Expr] = {}


def time_in(states: Sequence[int]) -> Reward:
    return Reward(dict.fromkeys(states, sympy.S.One))


class Chain:
    """Where the system next starts afresh, and what it earns until then, each up to a factor.

    That is every state in which only rates run, and every state in which an unknown clock may
    start. With `discounted`, all is weighed by exp(-s t), as if the system left at the rate s.
    """

    def __init__(
        self, space: StateSpace, rewards: Sequence[Reward], *, discounted: bool = False
    ) -> None:
        _require_solvable(space)
        self._space, self._count = space, len(rewards)
        self._s = S if discounted else sympy.S.Zero
        tables = _arrows(space) + _earnings(space, rewards)
        self._one, polynomials = self._polynomials(tables)
        self._inner, self._leaving, self._firing, self._per_time, self._per_firing = polynomials
        periods = self._periods()
        self.algebra.add_unknowns(x for p in periods.values() if p for x in p.unknowns(self._s))
        if any(periods.values()):
            self.algebra.watch(self._one.set_ring(self.algebra.ring))
        self._rows: dict[int, Row] = {}
        self._earned: dict[int, Row] = {}
        for state in sorted(periods):
            self._rows[state], self._earned[state] = self._row(state, periods[state])

    def transforms(self) -> list[_Fraction]:
        """The Laplace transform of what each reward earns per unit of time, in lowest terms."""
        ring = self.algebra.ring
        for state, row in self._rows.items():
            row[_EXIT] = ring.gens[0] * self._earned[state].pop(_TIME)
        exits, earned = eliminate(self.algebra, self._rows, self._earned)
        amounts = [earned.get(k, ring.zero) for k in range(self._count)]
        return [self.algebra.lowest_terms(amount, exits[_EXIT]) for amount in amounts]

    def total(self) -> sympy.Expr:
        """All that the first reward, which is not negative, ever earns."""
        earning = self._leading_to([i for i, earned in self._earned.items() if earned.get(0)])
        if 0 not in earning:
            return sympy.S.Zero
        spent = dict.fromkeys(self._rows.keys() - earning, _EXIT)
        if len(self._leading_to(list(spent))) < len(self._rows):
            return sympy.oo
        rows = {i: self._renamed(i, spent) for i in sorted(earning)}
        rewards = {i: {0: self._earned[i].get(0, self.algebra.ring.zero)} for i in rows}
        exits, earned = eliminate(self.algebra, rows, rewards)
        return self._expression(earned[0], exits[_EXIT])

    def long_run(self) -> list[sympy.Expr]:
        """What each reward earns per unit of time in the long run."""
        algebra, classes = self.algebra, self._closed_classes()
        totals = [(algebra.ring.zero, algebra.ring.one)] * self._count
        for members, (entries, starts) in zip(classes, self._entries(classes), strict=True):
            rows, rewards = ({i: table[i] for i in members} for table in (self._rows, self._earned))
            earned = eliminate(algebra, rows, rewards)[1]
            time = earned.pop(_TIME)
            for k, amount in earned.items():
                top, bottom = algebra.lowest_terms(amount, time)
                (a, b), c, d = totals[k], algebra.times(entries, top), algebra.times(starts, bottom)
                if b == d or not a:
                    totals[k] = a + c, d
                else:
                    totals[k] = algebra.times(a, d) + algebra.times(b, c), algebra.times(b, d)
        finish = self._expression if len(classes) > 1 else algebra.expression
        return [finish(*total) for total in totals]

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
                        total[key] = algebra.times(weight, amount.set_ring(ring)) + total.get(
                            key, 0
                        )
            return {key: amount for key, amount in total.items() if amount}

        return weighed(self._leaving, self._firing), weighed(self._per_time, self._per_firing)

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
            return [(self.algebra.ring.one, self.algebra.ring.one)]
        exit_of = {i: _EXIT - k for k, members in enumerate(classes) for i in members}
        rows = {i: self._renamed(i, exit_of) for i in self._rows if i not in exit_of}
        exits = eliminate(self.algebra, rows, {i: {} for i in rows})[0]
        total = sum(exits.values())
        return [(exits[_EXIT - k], total) for k in range(len(classes))]

    def _renamed(self, state: int, names: dict[int, int]) -> Row:
        """A state's row, summed by the new names of its targets."""
        row: Row = {}
        for j, weight in self._rows[state].items():
            row[names.get(j, j)] = weight + row.get(names.get(j, j), 0)
        return row

    def _expression(self, top: Polynomial, bottom: Polynomial) -> sympy.Expr:
        return self.algebra.expression(*self.algebra.lowest_terms(top, bottom))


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
        per_time[i][_TIME] = sympy.S.One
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
