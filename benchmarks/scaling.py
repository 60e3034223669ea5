"""How time and memory grow when the work is ten times as large."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relnb import Estimate, numeric, simulated, systems

from .measure import Reading, peak_megabytes, require_close, require_consistent, timed

LOAD = 0.99  # failure rate over repair rate


def states() -> list[Reading]:
    """The steady state of a birth-death chain, from its rules to every state's probability."""

    def solve(size: int) -> list[float]:
        chain = systems.warm_standby(size - 1, LOAD, 0, 1)
        return list(numeric.state_probabilities(chain).values())

    def check(shares: list[float]) -> None:
        geometric = LOAD ** np.arange(len(shares))
        require_close("relnb", shares, geometric / geometric.sum(), 1e-11)

    return _growth("Steady state", "states", 1_000, solve, check, time=20, megabytes=1000)


def runs() -> list[Reading]:
    """The simulated MTTF of `warm_standby(3, 3, 4, 4)`."""
    system = systems.warm_standby(3, 3, 4, 4)

    def solve(size: int) -> Estimate:
        return simulated.mttf(system, runs=size, seed=1, progress=False)

    check = partial(require_consistent, "relnb", expected=Estimate(numeric.mttf(system), 0.0))
    return _growth("Simulated MTTF", "runs", 1_000_000, solve, check, time=12, memory=1.2)


def _growth(
    work: str,
    unit: str,
    size: int,
    solve: Callable[[int], Any],
    check: Callable[[Any], None],
    *,
    time: float,
    memory: float | None = None,
    megabytes: float | None = None,
) -> list[Reading]:
    """Readings at `size` and at ten times that. `time` and `memory` limit the growth."""
    few, many = (f"{count:,} {unit}" for count in (size, 10 * size))
    # Equal work on both sides: the quickest of several short calls would flatter the small size.
    ten_small, large = timed(
        {few: lambda: [solve(size) for _ in range(10)][-1], many: partial(solve, 10 * size)}
    ).values()
    check(ten_small.answer)
    check(large.answer)
    small = ten_small.seconds / 10
    low, high = (peak_megabytes(partial(solve, count)) for count in (size, 10 * size))
    return [
        Reading(work, f"time, {few}", small, "s"),
        Reading(work, f"time, {many}", large.seconds, "s"),
        Reading(work, "growth in time", large.seconds / small, "×", time),
        Reading(work, f"memory, {many}", high, "MB", megabytes),
        Reading(work, "growth in memory", high / low, "×", memory),
    ]
