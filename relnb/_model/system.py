"""The one description of a system: where it starts, which clocks run, and when it is up."""

from __future__ import annotations

import dataclasses
import reprlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relnb._model.event import Event, require_hashable, substitution
from relnb._model.laws import is_zero
from relnb._model.space import MAX_STATES, Clock, StateSpace, Unable
from relnb._model.summary import summary_html


class TooManyStates(Unable):
    """The reachable states are too many to list."""


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A system that starts in `start`, runs the clocks `events(state)`, and works if `up(state)`.

    A state is any hashable value. `symbolic` and `numeric` take up to 25,000 reachable states; for
    a measure that ends at the first failure, only those up to it count. The rules are read once,
    so to change a rate, build a new system or use `subs`.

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
        require_hashable(self.start, "start")
        for name, rule in (("events", self.events), ("up", self.up)):
            if not callable(rule):
                raise TypeError(f"{name} must be a function of the state, not {rule!r}")

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The reachable states, the start first. Matrices and diagrams use this order."""
        return space_of(self).states

    def subs(self, values: Mapping[Any, Any]) -> System:
        """The same system with values for symbols and laws for `AnyLaw`s, as such or by name."""
        bound = substitution(values)
        return System(self.start, lambda state: map(bound, listed(self, state)), self.up)

    @cached_property
    def _spaces(self) -> dict[tuple[bool, bool], StateSpace | str]:
        """What `space_of` has found: the tables, or why there are none."""
        return {}

    def __repr__(self) -> str:
        try:
            space = space_of(self)
        except TooManyStates:
            return f"<System: more than {MAX_STATES:,} states; starts in {self.start!r}>"
        return (
            f"<System: {len(space.states)} states, {sum(space.up)} up; starts in {self.start!r}; "
            f"events: {', '.join(space.names) or 'none'}>"
        )

    def _repr_html_(self) -> str | None:
        try:
            return summary_html(space_of(self))
        except TooManyStates:
            return None


def checked_system(system: System) -> System:
    """The argument, if it is a System."""
    if not isinstance(system, System):
        raise TypeError(f"expected a relnb.System, not {system!r}")
    return system


def listed(system: System, state: Hashable) -> list[Event]:
    """The events of one state as the system lists them, with those of rate 0."""
    given = system.events(state)
    events: dict[str, Event] = {}
    for event in [given] if isinstance(given, Event) else given or ():
        if not isinstance(event, Event):
            raise TypeError(f"events({state!r}) must give Event objects, not {event!r}")
        if event.name in events:
            raise ValueError(
                f"state {state!r} lists two events called {event.name!r}: "
                "give each clock its own name"
            )
        events[event.name] = event
    return [events[name] for name in (sorted(events) if isinstance(given, Set) else events)]


def is_up(system: System, state: Hashable) -> bool:
    """Whether the system works in one state."""
    answer = system.up(state)
    if not isinstance(answer, int | np.bool_ | np.integer):
        raise TypeError(f"up({state!r}) must be True or False, not {answer!r}")
    return bool(answer)


def clocks_in(system: System, state: Hashable) -> list[Clock]:
    """The clocks of one state, whose targets are states. Nothing is stored, and there is no limit.

    Clocks and branches come in an order that is the same in every process, as with `by_name`.
    """
    return _clocks(listed(system, state), by_name=True)


def space_of(system: System, *, until_failure: bool = False, by_name: bool = False) -> StateSpace:
    """The tables of `system`, explored on first use. It may raise TooManyStates.

    With `until_failure` no clock runs in a down state, and nothing beyond one is looked at.
    States are found in the order in which events are listed, which changes from one process to
    the next if they are listed from a set. `by_name` gives an order that does not: only each
    clock's `rank` then follows the listing, so a simulation must use that for true ties alone.
    """
    spaces, key = checked_system(system)._spaces, (until_failure, by_name)
    if key not in spaces:
        spaces[key] = _explore(system, until_failure, by_name)
    found = spaces[key]
    if isinstance(found, str):
        raise TooManyStates(found)
    return found


def _explore(system: System, until_failure: bool, by_name: bool) -> StateSpace | str:
    listed(system, system.start)  # faulty rules are reported even if the system starts down
    states, up, rows = [system.start], [], []
    index = {system.start: 0}
    names: dict[str, None] = {}
    for state in states:
        up.append(is_up(system, state))
        events = listed(system, state) if up[-1] or not until_failure else []
        names.update((event.name, None) for event in events)
        row = []
        for name, law, branches, restarts, rank in _clocks(events, by_name):
            for target, _ in branches:
                if index.setdefault(target, len(states)) == len(states):
                    states.append(target)
            numbered = tuple([(index[target], chance) for target, chance in branches])
            row.append(Clock(name, law, numbered, restarts, rank))
        rows.append(tuple(row))
        if len(states) > MAX_STATES:
            last = reprlib.repr(states[-1])
            return f"the system has more than {MAX_STATES:,} states (it reaches {last})"
    order = sorted(names) if by_name else names
    space = StateSpace(tuple(states), tuple(up), tuple(rows), tuple(order))
    _require_restarted(system, space, until_failure)
    return space


def _require_restarted(system: System, space: StateSpace, until_failure: bool) -> None:
    """Raise if an event restarts a clock that no state lists: its name is misspelt."""
    for clock in (clock for row in space.clocks for clock in row if clock.restarts):
        for name in sorted(clock.restarts.difference(space.names)):
            if not until_failure:
                known = ", ".join(map(repr, space.names))
                raise ValueError(
                    f"event {clock.name!r} restarts {name!r}, which is none of {known}"
                )
            with suppress(TooManyStates):  # the clock may run only beyond a failure
                space_of(system)


def _clocks(events: list[Event], by_name: bool) -> list[Clock]:
    clocks = []
    for rank, event in enumerate(events):
        if not is_zero(event._checked):
            branches = event._branches
            if by_name and len(branches) > 1:
                branches = tuple(sorted(branches, key=lambda branch: _spelling(branch[0])))
            clocks.append(Clock(event.name, event._checked, branches, event._restarts, rank))
    return sorted(clocks) if by_name else clocks  # no two share a name


def _spelling(state: Any) -> str:
    """A state as text that depends on no hash and no address."""
    if isinstance(state, Set):
        return str(sorted(map(_spelling, state)))
    if dataclasses.is_dataclass(state):
        state = tuple(getattr(state, field.name) for field in dataclasses.fields(state))
    if isinstance(state, tuple):
        return str(list(map(_spelling, state)))
    return repr(state).partition(" at 0x")[0]
