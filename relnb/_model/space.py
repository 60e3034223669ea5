"""The states that a system can reach, as the tables that all three routes start from."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy

from relnb._model.laws import Law, is_rate

MAX_STATES = 25_000


class RouteError(ValueError):
    """A route cannot serve this system. The message says why, and what to use instead.

    >>> from relnb import Fixed, symbolic, systems
    >>> try:
    ...     symbolic.mttf(systems.warm_standby(2, Fixed(10), 0, 1))
    ... except RouteError as refusal:
    ...     print("numeric" in str(refusal))
    True
    """


class Clock(NamedTuple):
    """An event with a checked law, and its target as an index into the states."""

    name: str
    law: Law
    target: int


@dataclass(frozen=True)
class StateSpace:
    """Reachable states in order of discovery. The start is state 0; zero rates are left out."""

    states: tuple[Hashable, ...]
    up: tuple[bool, ...]
    clocks: tuple[tuple[Clock, ...], ...]
    names: tuple[str, ...]  # every event listed, with those that never fire

    def general_clocks(self) -> list[Clock]:
        """The clocks that are not exponential, over all states."""
        return [clock for row in self.clocks for clock in row if not is_rate(clock.law)]

    def require_event(self, name: str) -> None:
        """Raise unless some state lists an event called `name`."""
        if name not in self.names:
            known = ", ".join(map(repr, self.names)) or "none"
            raise ValueError(f"the system has no event {name!r}; its events are: {known}")

    def require_numbers(self) -> None:
        """Raise if any rate still holds a symbol."""
        for row in self.clocks:
            for name, law, _ in row:
                if isinstance(law, sympy.Expr) and law.free_symbols:
                    unbound = ", ".join(sorted(map(str, law.free_symbols)))
                    raise RouteError(
                        f"event {name!r} has the rate {law}, with no value for {unbound}: "
                        "give one with system.subs({...}), or use relnb.symbolic"
                    )

    def until_failure(self) -> StateSpace:
        """The part reached up to the first failure, with no clock running in a down state."""
        order, rows = [0], []
        index = {0: 0}
        for old in order:
            row = self.clocks[old] if self.up[old] else ()
            for clock in row:
                if clock.target not in index:
                    index[clock.target] = len(order)
                    order.append(clock.target)
            rows.append(tuple(Clock(name, law, index[target]) for name, law, target in row))
        states = tuple(self.states[i] for i in order)
        return StateSpace(states, tuple(self.up[i] for i in order), tuple(rows), self.names)

    def closed_classes(self) -> list[list[int]]:
        """The sets of states that are never left once entered, by the arrows alone."""
        return closed_classes([[clock.target for clock in row] for row in self.clocks])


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


def explore(
    start: Hashable, events: Callable[[Any], Iterable[Any]], up: Callable[[Any], bool]
) -> StateSpace:
    """Find every state reachable from `start`, breadth first."""
    states, rows = [start], []
    index = {start: 0}
    names: dict[str, None] = {}
    for state in states:
        row = []
        for event in events(state):
            names[event.name] = None
            law = event._checked
            if law.is_zero if isinstance(law, sympy.Expr) else law == 0:
                continue
            if event.target not in index:
                index[event.target] = len(states)
                states.append(event.target)
            row.append(Clock(event.name, law, index[event.target]))
        rows.append(tuple(row))
        if len(states) > MAX_STATES:
            raise ValueError(
                f"the system has more than {MAX_STATES:,} states, the limit of every route (it "
                f"reaches {states[-1]!r}). Bound any counter in `events`, or count like units "
                "instead of naming each; relnb.numeric then solves it"
            )
    return StateSpace(tuple(states), tuple(map(up, states)), tuple(rows), tuple(names))
