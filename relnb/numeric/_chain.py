"""The long run of a Markov chain, by elimination without subtraction (Grassmann, Taksar, Heyman).

A chain is a list of rows, each mapping a target to a rate or a probability. It starts in state 0.
Only sums, products and quotients of positive numbers occur, so tiny results keep all their digits.
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from relnb._model.checks import Floats
from relnb._model.space import Unable, closed_classes

Rows: TypeAlias = list[dict[int, float]]
# A mantissa and a power of two: along a chain, weights soon leave the range of a float.
Wide: TypeAlias = tuple[float, int]

_SPARSE_WORK = 900  # arrows in times arrows out, past which dense elimination is quicker
_MAX_DENSE = 6_000
_BLOCK = 64
_TINY = 1e-300  # stands in for a way out so unlikely that it underflows


class _Removed(NamedTuple):
    """The balance equation of a state at the moment of its removal."""

    state: int
    inflow: dict[int, float]
    outflow: float


def long_run(rows: Rows, durations: list[float]) -> Floats:
    """Visits to each state per unit of time, if a visit takes `durations` on average.

    For rows of rates every duration is 1, and the result is the share of time in each state.
    """
    reached = reachable([list(row) for row in rows])
    chain = _restricted(rows, reached)
    classes = _closed_classes(chain)
    visits = np.zeros(len(rows))
    for members, chance in zip(classes, _entry_chances(chain, classes), strict=True):
        states = [reached[i] for i in members]
        weights = _floats(_balance(_restricted(rows, states)))
        visits[states] = chance * weights / (weights @ [durations[i] for i in states])
    return visits


def time_to_absorption(rows: Rows, durations: list[float], ends: list[bool]) -> float:
    """The mean time to reach one of the states flagged in `ends`; infinite unless it is certain."""
    restarted = [{0: 1.0} if end else row for row, end in zip(rows, ends, strict=True)]
    reached = reachable([list(row) for row in restarted])
    chain = _restricted(restarted, reached)
    if not _irreducible(chain):
        return math.inf
    weights = list(zip(reached, _floats(_balance(chain)).tolist(), strict=True))
    restarts = math.fsum(weight for i, weight in weights if ends[i])
    time = math.fsum(weight * durations[i] for i, weight in weights if not ends[i])
    return time / restarts if restarts else math.inf


def reachable(targets: list[list[int]], start: int = 0) -> list[int]:
    """The states that the arrows lead to from `start`, itself first."""
    found, seen = [start], {start}
    for state in found:
        for target in targets[state]:
            if target not in seen:
                seen.add(target)
                found.append(target)
    return found


def _restricted(rows: Rows, states: list[int]) -> Rows:
    """The chain on a closed set of states, renumbered and without self-loops."""
    index = {state: i for i, state in enumerate(states)}
    return [{index[j]: rate for j, rate in rows[i].items() if j != i} for i in states]


def _irreducible(rows: Rows) -> bool:
    """Whether every state leads back to the start, which leads to every state."""
    sources: list[list[int]] = [[] for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            sources[j].append(i)
    return len(reachable(sources)) == len(rows)


def _closed_classes(rows: Rows) -> list[list[int]]:
    if _irreducible(rows):  # the usual case, and much quicker to see
        return [list(range(len(rows)))]
    return closed_classes([list(row) for row in rows])


def _entry_chances(rows: Rows, classes: list[list[int]]) -> Floats:
    """The chance of ending in each class, from a chain that restarts whenever it enters one."""
    if len(classes) == 1:
        return np.ones(1)
    closed = {state for members in classes for state in members}
    restarted = [{0: 1.0} if i in closed else row for i, row in enumerate(rows)]
    reached = reachable([list(row) for row in restarted])
    weight = dict(zip(reached, _balance(_restricted(restarted, reached)), strict=True))
    entries = [_total([(weight[i], 1.0) for i in members if i in weight]) for members in classes]
    chances = _floats(entries)
    return chances / float(chances.sum())


def _balance(rows: Rows) -> list[Wide]:
    """Stationary weights of an irreducible chain, up to a factor. Uses up `rows`."""
    removed = _eliminate_sparse(rows)
    kept = sorted(set(range(len(rows))) - {step.state for step in removed})
    weights = [(1.0, 0)] * len(rows)
    if len(kept) > 1:
        for state, weight in zip(kept, _balance_dense(_restricted(rows, kept)), strict=True):
            weights[state] = weight
    for state, inflow, outflow in reversed(removed):
        weights[state] = _total([(weights[i], rate) for i, rate in inflow.items()], outflow)
    return weights


def _eliminate_sparse(rows: Rows) -> list[_Removed]:
    """Remove states while that is cheap: fewest new arrows first, then furthest from the start."""
    sources: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            sources[j].add(i)
    queue = [(len(sources[i]) * len(rows[i]), -i) for i in range(1, len(rows))]
    heapq.heapify(queue)
    removed = []
    while queue:
        listed, negated = heapq.heappop(queue)
        state, row = -negated, rows[-negated]
        work = len(sources[state]) * len(row)
        if work > listed:
            heapq.heappush(queue, (work, negated))
            continue
        if work > _SPARSE_WORK:
            break
        outflow = sum(row.values()) or _TINY
        inflow = {i: rows[i].pop(state) for i in sources[state]}
        for j, rate in row.items():
            chance = rate / outflow
            sources[j].discard(state)
            for i, arriving in inflow.items():
                if i != j:
                    rows[i][j] = rows[i].get(j, 0.0) + arriving * chance
                    sources[j].add(i)
        removed.append(_Removed(state, inflow, outflow))
    return removed


def _balance_dense(rows: Rows) -> list[Wide]:
    """The same elimination on a full matrix, last state first, a block of states at a time."""
    size = len(rows)
    if size > _MAX_DENSE:
        raise Unable(
            f"{size:,} states are too closely linked to eliminate (the limit is {_MAX_DENSE:,})",
            "count like units instead of naming each",
        )
    rates, outflow = np.zeros((size, size)), np.ones(size)
    for i, row in enumerate(rows):
        rates[i, list(row)] = list(row.values())
    for top in range(size, 1, -_BLOCK):
        low = max(top - _BLOCK, 1)
        into, out = rates[:top, low:top].T.copy(), rates[low:top, :top]
        for k in reversed(range(top - low)):
            state = low + k
            into[k, :state] += out[k + 1 :, state] @ into[k + 1 :, :state]
            out[k, :state] += into[k + 1 :, state] @ out[k + 1 :, :state]
            outflow[state] = out[k, :state].sum() or _TINY
            out[k, :state] /= outflow[state]
        for first in range(0, low, 512):  # in strips, to spare memory
            strip = slice(first, min(first + 512, low))
            rates[strip, :low] += into[:, strip].T @ out[:, :low]
        out[:] = into  # each row now holds the flows into its state
    mantissas, powers = np.ones(size), np.zeros(size, dtype=int)
    for state in range(1, size):
        flows = mantissas[:state] * rates[state, :state]
        power = int(powers[:state][flows > 0].max()) if flows.any() else 0
        inflow = float(np.ldexp(flows, powers[:state] - power).sum())
        mantissas[state], powers[state] = _total([((inflow, power), 1.0)], outflow[state])
    return list(zip(mantissas.tolist(), powers.tolist(), strict=True))


def _total(terms: list[tuple[Wide, float]], divisor: float = 1.0) -> Wide:
    """The sum of weights times rates, over `divisor`."""
    flows = [(mantissa * rate, power) for (mantissa, power), rate in terms if mantissa * rate]
    top = max([power for _, power in flows], default=0)
    scale, shift = math.frexp(divisor)
    mantissa, power = math.frexp(sum([math.ldexp(flow, p - top) for flow, p in flows]) / scale)
    return mantissa, power + top - shift


def _floats(weights: list[Wide]) -> Floats:
    """Weights as floats, the largest near 1."""
    top = max([power for mantissa, power in weights if mantissa], default=0)
    return np.array([math.ldexp(mantissa, power - top) for mantissa, power in weights])
