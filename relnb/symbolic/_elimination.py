"""Exact solution of a Markov chain, by removing one state at a time from rows of polynomials."""

from __future__ import annotations

import heapq
from collections.abc import Container

from relnb.symbolic._algebra import Algebra, Polynomial, Row, combined


def eliminate(algebra: Algebra, rows: dict[int, Row], rewards: dict[int, Row]) -> tuple[Row, Row]:
    """Remove all states but the first, and return its rates and rewards, up to a common factor.

    `rows[i]` maps targets to rates, and may lead to exits that have no row. `rewards[i]` holds
    what state i earns per unit of time. A removed state hands both to the states that lead to it.
    Every state must lead to the first or to an exit. The arguments are used up.

    This is Bareiss's method for sparse rows: in place of denominators, a row is scaled by the
    determinant of each strongly connected block of removed states that it leads to. The factors
    that two rows share are then known without a greatest common divisor.
    """
    first, *others = rows
    arrows_in = {k: set[int]() for k in rows}
    for i, row in rows.items():
        row.pop(i, None)
        for j in row:
            if j in rows:
                arrows_in[j].add(i)
    sources = {k: set(tails) for k, tails in arrows_in.items()}
    blocks = {k: set[int]() for k in rows}  # a block goes by the last of its states to be removed
    determinants: dict[int, Polynomial] = {}

    def fill(k: int) -> tuple[int, int]:
        return len(sources[k]) * len(rows[k]), -k

    queue = sorted(map(fill, others))
    while queue:
        entry = heapq.heappop(queue)
        k = -entry[1]
        if k not in rows or entry != fill(k):
            continue
        row, reward = rows.pop(k), rewards.pop(k)
        outflow = sum(row.values(), algebra.ring.zero)
        leading_here = upstream([k], arrows_in, determinants)
        algebra.spend(3 * len(leading_here))
        merged = blocks[k] & leading_here
        downstream = algebra.product(determinants[b] for b in blocks[k] - merged)
        determinants[k] = algebra.over(outflow, downstream)
        for i in sorted(sources[k]):
            inflow = rows[i].pop(k)
            shared = algebra.product(determinants[b] for b in blocks[i] & blocks[k])
            onward = {j: rate for j, rate in row.items() if j != i}
            rows[i] = combined(algebra, outflow, rows[i], inflow, onward, shared)
            rewards[i] = combined(algebra, outflow, rewards[i], inflow, reward, shared)
            blocks[i] = (blocks[i] | blocks[k] | {k}) - merged
        for j in row:
            if j in rows:
                sources[j] = (sources[j] | sources[k]) - {j, k}
        for j in {*sources[k], *row}:
            if j in rows and j != first:
                heapq.heappush(queue, fill(j))
    return rows[first], rewards[first]


def upstream(goals: list[int], arrows_in: dict[int, set[int]], within: Container[int]) -> set[int]:
    """The states that lead to one of `goals` by a path that stays `within` until then."""
    found, pending = set[int](), list(goals)
    while pending:
        new = {i for i in arrows_in[pending.pop()] if i in within} - found
        found |= new
        pending += new
    return found
