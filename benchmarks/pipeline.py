"""A model of ten million states: the oil pipeline of Villén-Altamirano (2010).

The rules are those in the tests of the FIG simulator. Twenty pumps in a row each fail at the rate
0.001, also while the line is down, which it is while three neighbours are. One repairer finishes
each job, and then takes the failed pump with the lowest number.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from scipy import stats

from relnb import Estimate, Event, System, simulated

from .measure import Reading, require_consistent

FAILURE, REPAIR = 0.001, stats.lognorm(0.8, scale=math.exp(1.21))
PUBLISHED = Estimate(1.53e-5, 0.0)  # the unavailability, itself from a simulation


def pipeline(pumps: int = 20) -> System:
    """A state lists the failed pumps: first the one in repair, then those that wait, in order."""

    def events(failed: tuple[int, ...]) -> Iterator[Event]:
        for pump in range(pumps):
            if pump not in failed:
                after = (*failed[:1], *sorted((*failed[1:], pump)))
                yield Event(f"failure {pump}", FAILURE, after)
        if failed:
            yield Event("repair", REPAIR, failed[1:])

    def up(failed: tuple[int, ...]) -> bool:
        return not any(pump + 1 in failed and pump + 2 in failed for pump in failed)

    return System((), events, up)


def readings() -> list[Reading]:
    start = time.process_time()
    estimate = simulated.steady_unavailability(pipeline(), seed=1, progress=False)
    seconds = time.process_time() - start
    require_consistent("relnb", estimate, PUBLISHED)
    return [
        Reading("Oil pipeline", "unavailability", estimate.value * 1e6, "per million"),
        Reading("Oil pipeline", "standard error", 100 * estimate.stderr / estimate.value, "%"),
        Reading("Oil pipeline", "time", seconds, "s"),
    ]
