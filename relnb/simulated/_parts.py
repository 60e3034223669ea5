"""A block with too many states to list: the clocks of all its parts race, with no product."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from relnb._model.block import Block, leaves
from relnb._model.checks import Floats
from relnb._model.space import Clock, StateSpace
from relnb.simulated._race import Race
from relnb.simulated._reach import whole_tables
from relnb.simulated._tables import TIE, Flags, Ints, Tables

# The number of members needed, the members that are parts, and those that are blocks.
_Plan: TypeAlias = tuple[int, list[int], list["_Plan"]]


class Parts(Tables):
    """The edges that a job sees: two states, up and down, and every event between any two.

    `inner` holds the parts' own states, one part after another. `starts` is where each begins.
    """

    whole = False

    def __init__(self, block: Block, until_failure: bool) -> None:
        self.until_failure = until_failure
        owners, systems = zip(*leaves(block), strict=True)
        self.plan = _plan(block, "", owners)
        self.parts = [whole_tables(system) for system in systems]
        self.starts = np.cumsum([0, *(part.parked for part in self.parts[:-1])])
        self.inner = Tables(_side_by_side([part.space for part in self.parts], self.starts))
        names = [
            o + name for o, part in zip(owners, self.parts, strict=True) for name in part.names
        ]
        numbers = {name: number for number, name in enumerate(names)}
        self.inner_names = np.zeros(len(self.inner.name), np.intp)
        own = list(self.inner.names)
        for edge in self.inner.real.nonzero()[0]:
            owner = owners[self.starts.searchsorted(self.inner.source[edge], side="right") - 1]
            self.inner_names[edge] = numbers[owner + own[self.inner.name[edge]]]
        up = bool(self.works(self.inner.up[self.starts]))
        row = tuple(Clock(name, 1, ((0, 0.5), (1, 0.5)), frozenset(), 0) for name in names)
        super().__init__(StateSpace((up, not up), (up, not up), (row, row), tuple(names)))

    def works(self, up: Flags, plan: _Plan | None = None) -> Any:
        """Whether the block is up, from a row of flags for each part."""
        needed, parts, blocks = plan or self.plan
        working = up[parts].sum(axis=0, dtype=np.int16 if len(parts) < 10_000 else np.intp)
        return sum((self.works(up, block) for block in blocks), start=working) >= needed


def _plan(block: Block, prefix: str, owners: tuple[str, ...]) -> _Plan:
    """The block's logic over its innermost parts. `owners` has the prefixes of their events."""
    parts, blocks = [], []
    for member in block.members:
        own = member.members[0] if isinstance(member, Block) else member
        if isinstance(own, Block):
            assert isinstance(member, Block)
            blocks.append(_plan(member, prefix, owners))
        elif isinstance(part := block.parts[own], Block):
            blocks.append(_plan(part, f"{prefix}{own}: ", owners))
        else:
            parts.append(owners.index(f"{prefix}{own}: "))
    return block.needed, parts, blocks


def _side_by_side(spaces: list[StateSpace], starts: Ints) -> StateSpace:
    rows = tuple(
        tuple(c._replace(branches=tuple((first + j, p) for j, p in c.branches)) for c in row)
        for space, first in zip(spaces, starts.tolist(), strict=True)
        for row in space.clocks
    )
    up = tuple(flag for space in spaces for flag in space.up)
    return StateSpace(tuple(range(len(up))), up, rows, ())


class PartsRace(Race):
    """Each part of each run knows its own next event. The soonest of them happens."""

    carried = (*Race.carried, "up")
    tables: Parts

    def __init__(self, tables: Parts, starts: Ints, seed: Any, limit: float) -> None:
        super().__init__(tables, starts, seed, limit)
        inner, shape = tables.inner, (self.size, len(tables.starts))
        self._race = Race(inner, np.tile(tables.starts, self.size), seed, limit)
        self._due = self._race.step().reshape(shape)
        self._edges, self._left = self._race.edge, self._race.left
        self._rows = self.run  # the run in each row of `_due`
        self.up = np.repeat(inner.up[tables.starts, None], self.size, axis=1)

    def advance(self) -> Floats:
        tables, inner, race = self.tables, self.tables.inner, self._race
        if len(self._rows) > len(self.run):
            self._due, self._rows = self._due[self._rows.searchsorted(self.run)], self.run
        columns, state = np.arange(len(self.run)), tables.target.take(self.edge)
        part = self._due.argmin(axis=1)
        moment = self._due[columns, part]
        if inner.ties:  # the first part listed wins
            part = (self._due <= moment[:, None] * (1 + TIE / 100)).argmax(axis=1)
        idle = (state == tables.parked) | np.isinf(moment)
        if tables.until_failure:
            idle |= ~tables.up.take(state)
        cells = self.run * len(tables.starts) + part
        race.edge, race.left = self._edges.take(cells), self._left.take(cells, axis=1)
        self.up[part, columns] = inner.up.take(inner.target.take(race.edge))
        code = 1 + 2 * tables.inner_names.take(race.edge) + (tables.works(self.up) != tables.up[0])
        self.edge = state * tables.width + code * ~idle
        self._due[columns, part] = moment + race.advance()
        self._edges[cells], self._left[:, cells] = race.edge, race.left
        return np.where(idle, np.inf, moment - self.now)
