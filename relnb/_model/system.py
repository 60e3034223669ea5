"""The one description of a system: where it starts, which clocks run, and when it is up."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy

from relnb._model.laws import Law, checked_law, is_number
from relnb._model.space import StateSpace, explore
from relnb._model.summary import summary_html


@dataclass(frozen=True)
class Event:
    """A clock called `name` that runs in a state, and moves the system to `target` when it fires.

    `law` is a rate (a number or SymPy expression; 0 never fires), a frozen `scipy.stats`
    distribution, or `Fixed`. The clock keeps running across another clock's event if the new state
    lists the same name and law. Otherwise it is dropped, and starts afresh when next listed. Of
    two clocks due at once, the first listed fires.

    >>> Event("repair", 0.5, target=0)
    Event(name='repair', law=0.5, target=0)
    """

    name: str
    law: Law
    target: Hashable
    _checked: Law = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"an Event starts with its name, a string, not {self.name!r}")
        _require_hashable(self.target, f"the target of event {self.name!r}")
        object.__setattr__(self, "_checked", checked_law(self.law, f"event {self.name!r}"))


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A system that starts in `start`, runs the clocks `events(state)`, and works if `up(state)`.

    A state is any hashable value. Up to 25,000 states may be reachable.

    >>> def events(failed):
    ...     if failed < 2:
    ...         yield Event("failure", 0.01, failed + 1)
    ...     if failed > 0:
    ...         yield Event("repair", 0.5, failed - 1)
    >>> pair = System(start=0, events=events, up=lambda failed: failed < 2)
    >>> pair.states
    (0, 1, 2)
    """

    start: Hashable
    events: Callable[[Any], Iterable[Event]]
    up: Callable[[Any], bool]

    def __post_init__(self) -> None:
        _require_hashable(self.start, "start")
        for name, rule in (("events", self.events), ("up", self.up)):
            if not callable(rule):
                raise TypeError(f"{name} must be a function of the state, not {rule!r}")

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The reachable states, the start first. Matrices and diagrams use this order."""
        return self._space.states

    def subs(self, values: Mapping[Any, Any]) -> System:
        """The same system with values put in for symbols, given as symbols or by name."""
        by_name = {}
        for symbol, value in values.items():
            if not is_number(value) and not isinstance(value, sympy.Expr):
                raise TypeError(f"{symbol} needs a number or a SymPy expression, not {value!r}")
            by_name[str(symbol)] = sympy.sympify(value)

        @cache
        def bound(rate: sympy.Expr) -> sympy.Expr:
            return rate.xreplace({s: by_name.get(str(s), s) for s in rate.free_symbols})

        def events(state: Hashable) -> Iterator[Event]:
            for event in self._listed(state):
                symbolic = isinstance(event.law, sympy.Expr)
                yield Event(event.name, bound(event.law), event.target) if symbolic else event

        return System(self.start, events, self.up)

    @cached_property
    def _space(self) -> StateSpace:
        return explore(self.start, self._listed, self._is_up)

    def _listed(self, state: Hashable) -> Iterator[Event]:
        listed = self.events(state)
        seen = set()
        for event in [listed] if isinstance(listed, Event) else listed or ():
            if not isinstance(event, Event):
                raise TypeError(f"events({state!r}) must give Event objects, not {event!r}")
            if event.name in seen:
                raise ValueError(
                    f"state {state!r} lists two events called {event.name!r}: "
                    "give each clock its own name"
                )
            seen.add(event.name)
            yield event

    def _is_up(self, state: Hashable) -> bool:
        answer = self.up(state)
        if not isinstance(answer, int | np.bool_ | np.integer):
            raise TypeError(f"up({state!r}) must be True or False, not {answer!r}")
        return bool(answer)

    def __repr__(self) -> str:
        space = self._space
        return (
            f"<System: {len(space.states)} states, {sum(space.up)} up; starts in {self.start!r}; "
            f"events: {', '.join(space.names) or 'none'}>"
        )

    def _repr_html_(self) -> str:
        return summary_html(self._space)


def space_of(system: System) -> StateSpace:
    """The tables of `system`, explored on first use."""
    if not isinstance(system, System):
        raise TypeError(f"expected a relnb.System, not {system!r}")
    return system._space


def _require_hashable(state: object, role: str) -> None:
    try:
        hash(state)
    except TypeError:
        raise TypeError(f"{role} must be hashable (a tuple, not a list): {state!r}") from None
