"""A system of independent parts, and what its structure lets a route do without their product.

- At a finite time: `block.chances` of each part's availability and unavailability.
- In the long run the same, if `block.settles()`. The failure frequency is then the sum of each
  part's own, times its `block.importance`.
- Up to the first failure: the reliability is the availability of `block.until_failure()`.

Otherwise a block is a System like any other. A part may itself be a Block.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from relnb._model import drawing
from relnb._model.event import Event, redirected
from relnb._model.space import StateSpace
from relnb._model.structure import Pair, Structure
from relnb._model.system import System, TooManyStates, is_up, listed, space_of


class Block(System):
    """A system that is up while `needed` of its `members` are: blocks, or the name of one part.

    `parts` holds each physical part once, by name. A state is the tuple of their states, in that
    order, and an event is called "part: event".
    """

    def __init__(
        self, needed: int, members: Sequence[Block | str], parts: Mapping[str, System]
    ) -> None:
        self.needed, self.members, self.parts = needed, tuple(members), dict(parts)
        super().__init__(tuple(part.start for part in parts.values()), self._events, self._up)

    def chances(self, parts: Mapping[str, Pair]) -> Pair:
        """The chances of being (up, down), from each part's, by sums and products alone.

        They may be floats, arrays, SymPy expressions or polynomials.
        """
        structure, root = self._structure
        return structure.chances(root, [parts[name] for name in self.parts])

    def importance(self, parts: Mapping[str, Pair]) -> dict[str, Any]:
        """For each part, the chance that it decides whether the block is up: Birnbaum's measure."""
        structure, root = self._structure
        found = structure.importance(root, [parts[name] for name in self.parts])
        return dict(zip(self.parts, found, strict=True))

    def settles(self) -> bool:
        """Whether the parts are independent in a time average: at most one follows a timetable."""
        return sum(bool(space.timetables()) for space in self._leaves()) < 2

    def until_failure(self) -> Block | None:
        """A block whose availability is this one's reliability, or None if only the product tells.

        A repair matters only where others cover for the part meanwhile. So each stretch of a series
        that holds a repair becomes one part, which stops at its first failure.
        """
        return self._until_failure

    def subs(self, values: Mapping[Any, Any]) -> Block:
        """The same block with values for symbols and laws for `AnyLaw`s, as such or by name."""
        return self._with({name: part.subs(values) for name, part in self.parts.items()})

    def __repr__(self) -> str:
        if isinstance(self.members[0], str):
            return repr(self.members[0])
        members = ", ".join(map(repr, self.members))
        if self.needed == len(self.members):
            return f"series({members})"
        return f"parallel({members})" if self.needed == 1 else f"at_least({self.needed}, {members})"

    def _repr_html_(self) -> str | None:
        return None  # a table of states would hide the diagram

    def _repr_svg_(self) -> str:
        return block_svg(self)

    def _events(self, state: tuple[Hashable, ...]) -> Iterator[Event]:
        for place, (name, part) in enumerate(self.parts.items()):
            for event in listed(part, state[place]):
                yield redirected(event, partial(_moved, state, place), f"{name}: ")

    def _up(self, state: tuple[Hashable, ...]) -> bool:
        pairs = zip(self.parts.items(), state, strict=True)
        return self._works({name: is_up(part, own) for (name, part), own in pairs})

    def _works(self, up: dict[str, bool]) -> bool:
        working = sum(up[m] if isinstance(m, str) else m._works(up) for m in self.members)
        return working >= self.needed

    @cached_property
    def _structure(self) -> tuple[Structure, int]:
        structure, places = Structure(len(self.parts)), {n: k for k, n in enumerate(self.parts)}

        def node(member: Block | str) -> int:
            if isinstance(member, str):
                return structure.node(places[member])
            return structure.at_least(member.needed, [node(inner) for inner in member.members])

        return structure, node(self)

    @cached_property
    def _until_failure(self) -> Block | None:
        stretches = self._stretches()
        members = []
        for stretch in stretches:
            name, part = next(iter(stretch.parts.items()))
            if len(stretch.parts) == 1:
                inner = part.until_failure() if isinstance(part, Block) else None
                members.append(Block(1, [name], {name: inner or _stopped(part)}))
            elif not stretch._recovers():
                members.append(stretch)
            elif len(stretches) == 1:
                return None
            else:
                members.append(Block(1, [name], {name: _stopped(stretch)}))
        return joined(len(members), members)

    def _stretches(self) -> list[Block]:
        """Blocks that share no part, and that make this one when put in series."""
        if self.needed < len(self.members) or isinstance(self.members[0], str):
            return [self]
        found: list[Block] = []
        for member in self.members:
            assert isinstance(member, Block)
            for stretch in member._stretches():
                linked = [
                    other for other in found if not other.parts.keys().isdisjoint(stretch.parts)
                ]
                found = [other for other in found if other not in linked]
                found.append(joined(len(linked) + 1, [*linked, stretch]) if linked else stretch)
        return found

    def _recovers(self) -> bool:
        """Whether some part may come up again once it is down."""
        try:
            return any(s.up[j] and not s.up[i] for s in self._leaves() for i, _, j, _ in s.arrows())
        except TooManyStates:
            return True

    def _leaves(self) -> Iterator[StateSpace]:
        return (space_of(part) for _, part in leaves(self))

    def _with(self, parts: Mapping[str, System]) -> Block:
        members = [m if isinstance(m, str) else m._with(parts) for m in self.members]
        return Block(self.needed, members, {name: parts[name] for name in self.parts})


def block_svg(block: Block, label: Callable[[str], Any] = str) -> str:
    """The block diagram. A part that is drawn more than once has a dashed border."""

    def names(member: Block | str) -> list[str]:
        if isinstance(member, str):
            return [member]
        return [name for inner in member.members for name in names(inner)]

    def picture(member: Block | str) -> drawing.Picture:
        if isinstance(member, str):
            return drawing.box(str(label(member)), shared=counts[member] > 1)
        return drawing.joined(member.needed, [picture(inner) for inner in member.members])

    counts = Counter(names(block))
    return drawing.framed(picture(block), f"Block diagram: {block!r}")


def leaves(system: System, prefix: str = "") -> Iterator[tuple[str, System]]:
    """The innermost parts, each with what stands before its events' names; else the system."""
    if isinstance(system, Block):
        for name, part in system.parts.items():
            yield from leaves(part, f"{prefix}{name}: ")
    else:
        yield prefix, system


def event_names(system: System) -> list[str]:
    """The names of a system's events, with no product of a block's parts."""
    return [prefix + name for prefix, part in leaves(system) for name in space_of(part).names]


def joined(needed: int, members: Sequence[Block]) -> Block:
    """The block that needs `needed` of `members`. A name stands for one part throughout."""
    parts: dict[str, System] = {}
    for member in members:
        for name, part in member.parts.items():
            first = parts.setdefault(name, part)
            if first is not part and space_of(first) != space_of(part):
                raise ValueError(f"two different parts are called {name!r}: give each its own name")
    return Block(needed, members, parts)


def _stopped(system: System) -> System:
    """The system, which stays for ever in the first down state that it enters.

    Clocks that change nothing until then, such as a proof test, are left out.
    """
    space = space_of(system, until_failure=True)
    acting = {(c.name, c.law) for i, c, j, _ in space.arrows() if j != i or c.restarts}
    names = {name for name, _ in acting}
    events = {
        state: [
            Event(name, law, {space.states[j]: p for j, p in branches}, sorted(restarts & names))
            for name, law, branches, restarts, _ in row
            if (name, law) in acting
        ]
        for state, row in zip(space.states, space.clocks, strict=True)
    }
    return System(system.start, events.__getitem__, system.up)


def _moved(state: tuple[Hashable, ...], place: int, target: Hashable) -> Hashable:
    return (*state[:place], target, *state[place + 1 :])
