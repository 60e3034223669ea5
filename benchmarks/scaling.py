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

    return _growth("Steady state", "states", 1_000, solve, check)


def runs() -> list[Reading]:
    """The simulated MTTF of `warm_standby(3, 3, 4, 4)`."""
    system = systems.warm_standby(3, 3, 4, 4)

    def solve(size: int) -> Estimate:
        return simulated.mttf(system, runs=size, seed=1, progress=False)

    check = partial(require_consistent, "relnb", expected=Estimate(numeric.mttf(system), 0.0))
    return _growth("Simulated MTTF", "runs", 200_000, solve, check)


def _growth(
    work: str, unit: str, size: int, solve: Callable[[int], Any], check: Callable[[Any], None]
) -> list[Reading]:
    """Time and memory at `size` and at ten times that."""
    found = []
    for count in (size, 10 * size):
        seconds, answer = timed({"relnb": partial(solve, count)})["relnb"]
        check(answer)
        label = f"{work}, {count:,} {unit}"
        found.append(Reading(label, "time", seconds, "s"))
        found.append(Reading(label, "memory", peak_megabytes(partial(solve, count)), "MB"))
    return found
