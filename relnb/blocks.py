"""Block diagrams: independent parts in series, in parallel, or so many out of so many.

A block is a `System`, and shows itself as a diagram. Its parts are independent, and run on while
the whole is down. A name stands for one physical part, so naming it in two blocks shares it.

A block's state is the tuple of its parts' states, in the order of `block.parts`. Its events are
called "part: event", such as "pump 1: repair".
"""

from __future__ import annotations

import operator
from functools import partial

from relnb._model.block import Block, joined
from relnb._model.checks import checked_count
from relnb._model.event import Event
from relnb._model.laws import Law, checked_law
from relnb._model.system import System, checked_system

__all__ = ["at_least", "parallel", "part", "series", "unit"]


def unit(name: str, life: Law, repair: Law | None = None) -> Block:
    """A part that fails after its `life`, and is as new after a `repair`, if it has one.

    Both take any law. The states are "up" and "down", and the events "failure" and "repair".

    >>> from relnb import numeric
    >>> round(numeric.steady_availability(unit("pump", life=0.01, repair=0.09)), 6)
    0.9
    """
    life = checked_law(life, f"the life of {name!r}")
    repair = checked_law(0 if repair is None else repair, f"the repair of {name!r}")
    events = {"up": [Event("failure", life, "down")], "down": [Event("repair", repair, "up")]}
    return part(name, System("up", events.__getitem__, partial(operator.eq, "up")))


def part(name: str, system: System) -> Block:
    """Any system as one part. Under two names, it makes two independent parts.

    A block that is made a part shares nothing with the outside. To share, nest the block itself.

    >>> from relnb import systems
    >>> part("power", systems.warm_standby(2, 0.01, 0, 0.5)).states
    ((0,), (1,), (2,))
    """
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"a part starts with its name, such as 'pump', not {name!r}")
    return Block(1, [name], {name: checked_system(system)})


def series(*members: Block) -> Block:
    """A block that is up while all its members are.

    >>> from relnb import numeric
    >>> round(numeric.mttf(series(unit("pump", 0.01), unit("valve", 0.04))), 6)
    20.0
    """
    return at_least(len(members), *members)


def parallel(*members: Block) -> Block:
    """A block that is up while any of its members is.

    >>> from relnb import numeric
    >>> round(numeric.mttf(parallel(unit("left", 0.01), unit("right", 0.01))), 6)
    150.0
    """
    return at_least(1, *members)


def at_least(needed: int, *members: Block) -> Block:
    """A block that is up while `needed` or more of its members are.

    >>> at_least(2, *(unit(name, 0.01) for name in "abc"))
    at_least(2, 'a', 'b', 'c')
    """
    if not members:
        raise ValueError("a block needs at least one member")
    needed = checked_count(needed, "the number of members needed")
    for member in members:
        if not isinstance(member, Block):
            fix = "unpack a list with *"
            if isinstance(member, System):
                fix = "name it with part(name, system)"
            raise TypeError(f"a member must be a unit, a part or a block, not {member!r}: {fix}")
    if needed > len(members):
        raise ValueError(f"a block of {len(members)} members cannot have {needed} of them up")
    block = joined(needed, members)
    seen = set()
    for text in map(repr, members):
        if text in seen:
            raise ValueError(f"{text} is in one block twice: give each physical part its own name")
        seen.add(text)
    _require_no_hidden_sharing(block)
    return block


def _require_no_hidden_sharing(whole: Block) -> None:
    """Raise if a part is both inside a `part` and elsewhere, but for copies of one whole block."""
    homes: dict[tuple[str, System], str] = {}
    blocks = [(whole, "")]
    for block, home in blocks:
        for name, inner in block.parts.items():
            if homes.setdefault((name, inner), home) != home:
                raise ValueError(
                    f"{name!r} is both inside part(..., {home}) and outside it, but a part shares "
                    "nothing: to share it, leave out part(); for a second one, give it another name"
                )
            if isinstance(inner, Block):
                blocks.append((inner, repr(inner)))
