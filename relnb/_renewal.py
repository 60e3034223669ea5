"""The embedded Markov renewal process."""

from __future__ import annotations

from relnb._chain import Rows
from relnb._laws import is_rate
from relnb._space import StateSpace


def rate_rows(space: StateSpace) -> Rows:
    """The rates of the exponential clocks between different states."""
    rows: Rows = [{} for _ in space.states]
    for i, clocks in enumerate(space.clocks):
        for _, law, target in clocks:
            if target != i and is_rate(law):
                rows[i][target] = rows[i].get(target, 0.0) + float(law)
    return rows
