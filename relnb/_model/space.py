"""The states that a system can reach, as the tables that all three routes start from."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import sympy

from relnb._model.laws import AnyLaw, Law, Rate, can_tie, is_rate, support

MAX_STATES = 25_000

Key: TypeAlias = tuple[str, Law]  # what makes a clock the same clock in two states


class RouteError(ValueError):
    """A route cannot serve this system. The message says why, and what to use instead.

    >>> from relnb import Fixed, symbolic, systems
    >>> try:
    ...     symbolic.mttf(systems.warm_standby(2, Fixed(10), 0, 1))
    ... except RouteError as refusal:
    ...     print("numeric" in str(refusal))
    True
    """


class Unable(RouteError):
    """A route's reason to refuse, and any `remedy` of its own, such as "raise runs".

    It names no other route: `advised` adds those that can serve the system.
    """

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(reason)
        self.remedy = remedy


class Clock(NamedTuple):
    """An event with a checked law that is not 0.

    `branches` holds (target, chance) for each place where it may lead: just one, of chance 1,
    unless the target is random. A chance is a number or a SymPy expression, and never 0. In a
    StateSpace a target is an index into the states; from `clocks_in` it is the state itself.
    Of two clocks due at once, the one of lower `rank` fires, whatever their order in the row.
    """

    name: str
    law: Law
    branches: tuple[tuple[Any, Rate], ...]
    restarts: frozenset[str]
    rank: int

    def kept(self, before: Iterable[Clock], after: Iterable[Clock]) -> set[Key]:
        """The general clocks that keep their age when this one fires between two states' rows."""
        both = general(before) & general(after)
        return {key for key in both if key[0] != self.name and key[0] not in self.restarts}


def general(row: Iterable[Clock]) -> set[Key]:
    """The name and law of each clock that is not exponential. Sort before use in a simulation."""
    return {(clock.name, clock.law) for clock in row if not is_rate(clock.law)}


def require_numbers(row: Iterable[Clock]) -> None:
    """Raise if one of these clocks has an unknown law, or a symbol in its rate or its chances."""
    for name, law, branches, _, _ in row:
        if type(law) is float and len(branches) == 1:  # the usual case, seen quickly
            continue
        if isinstance(law, AnyLaw):
            reason = f"event {name!r} has the unknown law {law}"
            raise Unable(reason, f"put a law in its place with system.subs({{{law}: ...}})")
        for role, value in [("rate", law), *(("chance", chance) for _, chance in branches)]:
            if isinstance(value, sympy.Expr) and value.free_symbols:
                _require_free_of("t", "the time", name, role, value)
                unbound = ", ".join(sorted(map(str, value.free_symbols)))
                reason = f"event {name!r} has the {role} {value}, with no value for {unbound}"
                raise Unable(reason, "give one with system.subs({...})")


def _require_free_of(variable: str, meaning: str, event: str, role: str, value: Rate) -> None:
    """Raise if a rate or a chance holds the symbol called `variable`. No route can serve then."""
    for x in getattr(value, "free_symbols", ()):
        if x.name == variable:
            meant = "For a law known by its transform, use relnb.AnyLaw. "
            if meaning == "the time":
                law = _law_of_hazard(value, x)
                meant = f"For a hazard that changes with age, give the event a law: {law}. "
            raise RouteError(
                f"event {event!r} has the {role} {value}, which holds {meaning} {x}, "
                f"but a {role} must be constant. {meant if role == 'rate' else ''}"
                f"If {x} is a constant, give it another name"
            )


def _law_of_hazard(rate: sympy.Expr, x: sympy.Symbol) -> str:
    factor, power = rate.as_coeff_exponent(x)
    shape = power + 1
    if factor.has(x) or shape.has(x) or shape.is_nonpositive:
        return "the scipy.stats law with that hazard"
    return f"scipy.stats.weibull_min({shape}, scale={(shape / factor) ** (1 / shape)})"


@dataclass(frozen=True)
class StateSpace:
    """Reachable states in order of discovery. The start is state 0; zero rates are left out."""

    states: tuple[Hashable, ...]
    up: tuple[bool, ...]
    clocks: tuple[tuple[Clock, ...], ...]
    names: tuple[str, ...]  # every event listed, with those that never fire

    def arrows(self) -> Iterator[tuple[int, Clock, int, Rate]]:
        """The source, clock, target and chance of every branch of every clock."""
        for source, row in enumerate(self.clocks):
            for clock in row:
                for target, chance in clock.branches:
                    yield source, clock, target, chance

    def targets(self) -> list[list[int]]:
        """For each state, the states that its arrows lead to."""
        return [[target for clock in row for target, _ in clock.branches] for row in self.clocks]

    def general_clocks(self) -> list[Clock]:
        """The clocks that are not exponential, over all states."""
        return [clock for row in self.clocks for clock in row if not is_rate(clock.law)]

    def require_numbers(self) -> None:
        """Raise if any law is unknown, or any rate or chance holds a symbol."""
        for row in self.clocks:
            require_numbers(row)

    def require_constant(self, variable: str = "t", meaning: str = "the time") -> None:
        """Raise if any rate or chance holds the symbol called `variable`."""
        for _, clock, _, chance in self.arrows():
            _require_free_of(variable, meaning, clock.name, "rate", clock.law)
            _require_free_of(variable, meaning, clock.name, "chance", chance)

    def closed_classes(self) -> list[list[int]]:
        """The sets of states that are never left once entered, by the arrows alone."""
        return closed_classes(self.targets())

    def staggered(self) -> int | None:
        """A state whose general clocks do not all start together and end together, if any."""
        for i, clock, j, _ in self.arrows() if self.general_clocks() else ():
            kept = clock.kept(self.clocks[i], self.clocks[j])
            for state in (j, i):
                if kept and kept != general(self.clocks[state]):
                    return state
        return None

    def timetables(self) -> list[list[int]]:
        """The sets of states in which it may keep time for ever, so that chances need not settle.

        It does not if a clock can fire at a random moment and leave no Fixed clock running on.
        """
        if not any(can_tie(clock.law) for clock in self.general_clocks()):
            return []
        rows = [[clock for clock in row if can_win(clock, row)] for row in self.clocks]

        def loses_time(i: int) -> bool:
            return any(
                not any(can_tie(law) for _, law in clock.kept(self.clocks[i], self.clocks[j]))
                for clock in rows[i]
                if not can_tie(clock.law)
                for j, _ in clock.branches
            )

        classes = closed_classes([[j for clock in row for j, _ in clock.branches] for row in rows])
        return [
            states for states in classes if rows[states[0]] and not any(map(loses_time, states))
        ]


def can_win(clock: Clock, row: Iterable[Clock]) -> bool:
    """Whether a clock can be the first to fire, if the clocks of its row start together."""
    return all(
        support(clock.law)[0] < support(other.law)[1]
        or (clock.law == other.law and clock.rank <= other.rank)
        for other in row
    )


def closed_classes(targets: list[list[int]]) -> list[list[int]]:
    """The strongly connected components of a graph that no arrow leaves."""
    from scipy.sparse import coo_array, csgraph

    tails = [i for i, row in enumerate(targets) for _ in row]
    heads = [j for row in targets for j in row]
    graph = coo_array(([1.0] * len(tails), (tails, heads)), shape=(len(targets),) * 2)
    component = csgraph.connected_components(graph, connection="strong")[1].tolist()
    left = {component[i] for i, j in zip(tails, heads, strict=True) if component[i] != component[j]}
    classes: dict[int, list[int]] = {}
    for state, label in enumerate(component):
        if label not in left:
            classes.setdefault(label, []).append(state)
    return list(classes.values())
