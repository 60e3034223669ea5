"""A system as arrays: all its states at once, or those that runs come to.

An edge is a state with what happens next there, numbered `state * width + code`. Code 0 enters
the state with every clock fresh. Then come the branches of the exponential clocks, a code for each
slot that holds a general clock, and the further branches of those.
"""

from __future__ import annotations

import math
import sys
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnb._model.laws import Fixed, Law, can_tie, is_rate
from relnb._model.space import Clock, Key, StateSpace, Unable, require_numbers
from relnb._model.system import System, clocks_in, is_up

Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Row: TypeAlias = Sequence[Clock]

TIE = 1e-10  # times that differ by this share of a duration are the same: 3 * 0.1 ties with 0.3
LOTS = 2**16
MEMORY = 1e9  # bytes for the states that runs have come to
CORE_EDGES = 80_000  # listed nearest the start, before any run


class Cramped(Exception):
    """A run has come to a state with more clocks than the tables have room for."""


def typical(law: Law) -> float:
    """A usual duration of a general law."""
    return law.duration if isinstance(law, Fixed) else float(law.frozen.median()) or 1.0


class Tables:
    """A whole state space as arrays, which pickle. Finished runs go to one more, `parked`."""

    whole = True  # whether `space` shows all that can happen

    def __init__(self, space: StateSpace) -> None:
        self._lay_out(space, spare=0)
        self._allocate(len(space.states))
        for state, row in enumerate(space.clocks):
            for edge, target in self._write(state, row, space.up[state]).items():
                self.target[edge] = target
        self._link(np.arange(len(self.target)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"space": None}  # a state need not pickle

    def label(self, rule: Callable[[Ints], Any]) -> Any:
        """An array that holds `rule(edges)` for every edge that a run can have taken."""
        return rule(np.arange(len(self.target)))

    def meet(self, edges: Ints) -> None:
        """Make ready for runs that have just taken these edges."""

    def expect(self, events: float) -> None:
        """Take note of how many events are still to come."""

    def state(self, number: int) -> Hashable:
        return self.space.states[number]

    def failures(self) -> Any:
        """The edges from an up state to a down one."""
        return self.label(lambda e: self.up[self.source[e]] & ~self.up[self.target[e]])

    def _lay_out(self, space: StateSpace, spare: int) -> None:
        """Choose the codes. General clocks that never run together share a slot, unless `spare`."""
        self.space, self.names = space, {name: k for k, name in enumerate(space.names)}
        rivals: dict[str, set[str]] = defaultdict(set)
        rates = extra = 1
        for row in space.clocks:
            general = [clock for clock in row if not is_rate(clock.law)]
            branches = sum(len(clock.branches) for clock in general)
            rates = max(rates, sum(len(clock.branches) for clock in row) - branches)
            extra = max(extra, 1 + branches - len(general))
            for clock in general:
                rivals[clock.name].update(other.name for other in general)
        self.slots: dict[str, int] = {}
        for name, others in rivals.items():
            taken = {self.slots.get(other) for other in (rivals if spare else others)}
            self.slots[name] = min(set(range(len(taken) + 1)) - taken)
        self.general = max(self.slots.values(), default=-1) + 1 + spare
        self.rates = rates + spare
        self.width = self.rates + self.general + extra + spare
        self.ties = self.forks = False
        self.laws: list[Law] = []
        self.users: list[list[int]] = [[] for _ in range(self.general)]  # each slot's laws
        self._keys: dict[Key, tuple[int, float]] = {}  # the index into `laws`, and the slack

    def _allocate(self, states: int) -> None:
        """Arrays of zeros take no memory until they are written."""
        self.parked, states = states, states + 1
        edges = states * self.width
        self.up, self.stay = np.zeros(states, bool), np.zeros(states)  # stay: 1 / total rate
        self.cuts = np.zeros((self.rates - 1, states))  # each rate's share of the total, summed
        self.coarse_cuts = np.zeros(self.cuts.shape, np.uint16)  # the same in whole LOTS
        self.running = np.zeros((self.general, states), np.int32)  # an index into `laws`, or -1
        self.stop, self.slack = np.zeros((2, self.general, states))
        self.priority = np.zeros((self.general, states), np.int32)
        self.source, self.target, self.other = np.zeros((3, edges), np.intp)
        self.name = np.zeros(edges, np.int32)  # an index into `names`, or -1
        self.weight = np.zeros(edges)  # the branch's chance, times the rate if there is one
        self.keep = np.zeros(edges)  # the chance of this branch rather than the `other` ones
        self.real, self.renews = np.zeros((2, edges), bool)  # renews: no clock keeps a past
        self.resets = np.zeros((self.general, edges), bool)
        self.start = np.zeros((self.general, edges), np.int32)  # the law to draw from, or -1
        self._write(self.parked, (), up=True)

    def _write(self, state: int, row: Row, up: bool) -> dict[int, Any]:
        """Fill in one state, and return the target of each of its edges."""
        first, width = state * self.width, self.width
        self.running[:, state], self.stop[:, state] = -1, math.inf
        names, weights, targets = [-1] * width, [0.0] * width, {}
        rated, spare = 1, 1 + self.rates + self.general
        for clock in row:
            count, rate = len(clock.branches), 1.0
            if is_rate(clock.law):
                codes, rated, rate = [*range(rated, rated + count)], rated + count, float(clock.law)
            else:
                codes = [1 + self.rates + self._run(state, clock), *range(spare, spare + count - 1)]
                spare += count - 1
                self._fork(clock, first + np.array(codes), room=spare <= width)
            if rated > 1 + self.rates:
                raise Cramped
            name = self.names.setdefault(clock.name, len(self.names))
            for code, (target, chance) in zip(codes, clock.branches, strict=True):
                names[code], weights[code] = name, rate * float(chance)
                targets[first + code] = target
            for other in row if clock.restarts else ():
                if other.name in clock.restarts and not is_rate(other.law):
                    self.resets[self._slot(other.name), first + np.array(codes)] = True
        edges, sums = slice(first, first + width), list(accumulate(weights[1 : 1 + self.rates]))
        self.source[edges] = self.target[edges] = state
        self.name[edges], self.weight[edges] = names, weights
        self.real[edges] = self.name[edges] >= 0
        self.up[state], self.stay[state] = up, 1 / sums[-1] if sums[-1] else math.inf
        self.cuts[:, state] = np.divide(sums[:-1], sums[-1]) if sums[-1] else 1
        self.coarse_cuts[:, state] = np.minimum(self.cuts[:, state] * LOTS, LOTS - 1)
        return targets

    def _slot(self, name: str) -> int:
        if name not in self.slots:
            self.slots[name] = max(self.slots.values(), default=-1) + 1
        if self.slots[name] >= self.general:
            raise Cramped
        return self.slots[name]

    def _run(self, state: int, clock: Clock) -> int:
        """Put a general clock in its slot."""
        slot, law = self._slot(clock.name), clock.law
        if self.running[slot, state] >= 0:
            raise Cramped
        if (clock.name, law) not in self._keys:
            self._keys[clock.name, law] = len(self.laws), TIE * typical(law) if can_tie(law) else 0
            self.users[slot].append(len(self.laws))
            self.laws.append(law)
            self.ties |= can_tie(law)
        self.running[slot, state], self.slack[slot, state] = self._keys[clock.name, law]
        self.stop[slot, state] = 0
        # The highest priority wins a tie, and its remainder by the width is its code.
        self.priority[slot, state] = (2**30 // self.width - clock.rank) * self.width
        self.priority[slot, state] += 1 + self.rates + slot
        return slot

    def _fork(self, clock: Clock, edges: Ints, room: bool) -> None:
        """Chain the branches of a general clock, each of which ends it."""
        if not room:
            raise Cramped
        self.resets[self.slots[clock.name], edges] = True
        if len(edges) > 1:
            chances = np.array([float(chance) for _, chance in clock.branches])
            self.keep[edges] = chances / chances[::-1].cumsum()[::-1]
            self.other[edges[:-1]], self.forks = edges[1:], True

    def _link(self, edges: Ints) -> None:
        """Work out which clocks keep their age across these edges, whose targets are written."""
        before, after = self.running[:, self.source[edges]], self.running[:, self.target[edges]]
        kept = (before == after) & (after >= 0) & ~self.resets[:, edges] & self.real[edges]
        self.renews[edges] = ~kept.any(axis=0) & self.real[edges]
        self.start[:, edges] = np.where(kept, -1, after)


class Growing(Tables):
    """Tables that list a state when a run first comes to it. `space` is the core, near the start.

    They hold the system's own functions, so they stay in one process.
    """

    whole = False

    def __init__(self, system: System, until_failure: bool, spare: int) -> None:
        self._system, self._until_failure = system, until_failure
        self._lay_out(self._core(), spare)
        self._bytes = self.width * (80 + 5 * self.general)  # of one state's arrays and labels
        self._allocate(max(int(MEMORY / (self._bytes + 60 * self.width)), len(self.space.up)))
        self.ready = np.zeros(len(self.target), bool)
        self._labels: list[tuple[Any, Callable[[Ints], Any]]] = []
        self._states: list[Hashable] = []
        self._numbers: dict[Hashable, int] = {}
        self._leads: dict[int, Hashable] = {}  # the targets of edges that no run has taken
        self._used = self._events = self._planned = 0.0
        self._history: list[tuple[float, float]] = []  # events so far, and the memory used
        for state, row, up in zip(self.space.states, self.space.clocks, self.space.up, strict=True):
            self._add(state, row, up)
        inner = [edge for edge, target in self._leads.items() if target in self._numbers]
        self._settle(np.array(inner, np.intp), [*range(len(self._states)), self.parked])

    def label(self, rule: Callable[[Ints], Any]) -> Any:
        edges = self.ready.nonzero()[0]
        known = rule(edges)
        values = np.zeros(len(self.target), known.dtype)
        values[edges] = known
        self._labels.append((values, rule))
        return values

    def meet(self, edges: Ints) -> None:
        self._events += len(edges)
        missing = edges[~self.ready.take(edges)]
        if len(missing):
            self._settle(np.unique(missing), [])

    def expect(self, events: float) -> None:
        self._planned = self._events + events

    def state(self, number: int) -> Hashable:
        return self._states[number]

    def _look(self, state: Hashable) -> tuple[Row, bool]:
        up = is_up(self._system, state)
        row = clocks_in(self._system, state) if up or not self._until_failure else []
        require_numbers(row)
        return row, up

    def _core(self) -> StateSpace:
        """The states nearest the start. Their clocks' targets are states, not numbers."""
        states, seen, edges = [self._system.start], {self._system.start}, 0
        found: list[tuple[Row, bool]] = []
        while edges < CORE_EDGES and len(found) < min(len(states), CORE_EDGES // 16):
            found.append(self._look(states[len(found)]))
            for target, _ in (branch for clock in found[-1][0] for branch in clock.branches):
                edges += 1
                if target not in seen:
                    seen.add(target)
                    states.append(target)
        rows, up = zip(*found, strict=True)
        return StateSpace(tuple(states[: len(up)]), up, rows, ())

    def _add(self, state: Hashable, row: Row, up: bool) -> None:
        if len(self._states) == self.parked or self._outgrows():
            raise Unable(
                f"the states that runs come to would pass the limit of {MEMORY / 1e9:g} GB "
                f"({len(self._states):,} are listed so far)",
                "lower runs, or build the system from relnb.blocks",
            )
        targets = self._write(len(self._states), row, up)
        self._numbers[state] = len(self._states)
        self._states.append(state)
        self._leads |= targets
        self._used += self._bytes + (1 + len(targets)) * (100 + _size(state))

    def _outgrows(self) -> bool:
        """Whether the memory is used up, or a tenth is and its growth leaves no hope."""
        if self._used < MEMORY / 10 or not self._history:
            return False
        events, used = self._history[max(bisect(self._history, (self._events / 2,)) - 1, 0)]
        power = math.log(self._used / used) / math.log(max(self._events / events, 2))
        foreseen = self._used * max(self._planned / self._events, 1) ** min(power, 1)
        return bool(self._used > MEMORY or foreseen > 10 * MEMORY)

    def _settle(self, edges: Ints, added: list[int]) -> None:
        """List the targets of these edges, and label the edges."""
        for edge in edges.tolist():
            target = self._leads.pop(edge)
            if target not in self._numbers:
                added.append(len(self._states))
                self._add(target, *self._look(target))
            self.target[edge] = self._numbers[target]
        idle = (np.array(added, np.intp)[:, None] * self.width + np.arange(self.width)).ravel()
        edges = np.concatenate([edges, idle[~self.real[idle]]])
        self._link(edges)
        self.ready[edges] = True
        for values, rule in self._labels:
            values[edges] = rule(edges)
        if self._events:
            self._history.append((self._events, self._used))


def _size(state: Any) -> int:
    """Roughly the bytes that a state takes. Its numbers and words are shared with other states."""
    parts = (
        state if isinstance(state, tuple | frozenset) else getattr(state, "__dict__", {}).values()
    )
    return sys.getsizeof(state) + sum(_size(p) for p in parts if isinstance(p, tuple | frozenset))
