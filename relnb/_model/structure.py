"""Which parts must work, as a binary decision diagram.

A node asks whether one part is up, and no path asks twice, so a shared part needs no special care.
Chances come from sums and products alone: nothing cancels, and any kind of number will do.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from relnb._model.space import Unable

Pair: TypeAlias = tuple[Any, Any]  # the chances of being up and of being down
_Choice: TypeAlias = tuple[int, int, int]

DOWN, UP = 0, 1
_MAX_STEPS = 1_000_000


class Structure:
    """Nodes (part, node if up, node if down) over numbered parts. A node follows its children."""

    def __init__(self, parts: int) -> None:
        self._nodes = [(parts, DOWN, DOWN), (parts, UP, UP)]
        self._numbers: dict[_Choice, int] = {}
        self._chosen: dict[_Choice, int] = {}

    def node(self, part: int, high: int = UP, low: int = DOWN) -> int:
        """The node that asks about `part`; by default, the part itself."""
        if high == low:
            return high
        if (part, high, low) not in self._numbers:
            self._numbers[part, high, low] = len(self._nodes)
            self._nodes.append((part, high, low))
        return self._numbers[part, high, low]

    def at_least(self, needed: int, members: Sequence[int]) -> int:
        """The node that is up when `needed` of the nodes `members` are."""
        enough = {0: UP}  # by how many of the later members are needed
        for place in reversed(range(len(members))):
            counts = range(max(needed - place, 1), min(needed, len(members) - place) + 1)
            enough = {0: UP} | {
                k: self._choose((members[place], enough[k - 1], enough.get(k, DOWN)))
                for k in counts
            }
        return enough[needed]

    def chances(self, root: int, parts: Sequence[Pair]) -> Pair:
        """The chances that `root` is up and that it is down."""
        return self._values([root], parts, UP)[root], self._values([root], parts, DOWN)[root]

    def importance(self, root: int, parts: Sequence[Pair]) -> list[Any]:
        """For each part, the chance that `root` is up with it and down without it."""
        nodes = {n: self._nodes[n] for n in reversed(self._below([root]))}
        decides = {n: self._choose((low, DOWN, high)) for n, (_, high, low) in nodes.items()}
        values = self._values(list(decides.values()), parts, UP)
        reached: dict[int, Any] = {root: 1}
        found: list[Any] = [0] * len(parts)
        for node, (part, high, low) in nodes.items():
            found[part] = found[part] + reached[node] * values[decides[node]]
            for child, chance in zip((high, low), parts[part], strict=True):
                reached[child] = reached.get(child, 0) + reached[node] * chance
        return found

    def _values(self, roots: list[int], parts: Sequence[Pair], end: int) -> dict[int, Any]:
        """The chance of coming to `end`, from each node under `roots`."""
        values: dict[int, Any] = {end: 1, 1 - end: 0}
        for node in self._below(roots):
            part, high, low = self._nodes[node]
            values[node] = parts[part][0] * values[high] + parts[part][1] * values[low]
        return values

    def _below(self, roots: list[int]) -> list[int]:
        found = set(roots)
        for node in range(max(roots, default=UP), UP, -1):
            if node in found:
                found.update(self._nodes[node][1:])
        return sorted(found - {DOWN, UP})

    def _choose(self, choice: _Choice) -> int:
        """The node for "if the first, then the second, else the third", without recursion."""
        pending = [choice]
        while pending:
            top = test, then, otherwise = pending[-1]
            if test in (DOWN, UP) or then == otherwise:
                self._chosen[top] = then if test else otherwise
            elif (then, otherwise) == (UP, DOWN):
                self._chosen[top] = test
            if top in self._chosen:
                pending.pop()
                continue
            part = min(self._nodes[node][0] for node in top)
            sides = [self._given(top, part, side) for side in (1, 2)]
            if unknown := [side for side in sides if side not in self._chosen]:
                pending += unknown
            else:
                self._chosen[top] = self.node(part, *(self._chosen[side] for side in sides))
            if len(self._chosen) > _MAX_STEPS:
                raise Unable("the blocks are too many, or share too many parts, to be combined")
        return self._chosen[choice]

    def _given(self, choice: _Choice, part: int, side: int) -> _Choice:
        a, b, c = (self._nodes[n][side] if self._nodes[n][0] == part else n for n in choice)
        return a, b, c
