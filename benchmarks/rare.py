"""Rare failure: the time to an error of 1%, and whether the error bars can be believed."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from relnb import Estimate, Event, Fixed, System, numeric, simulated, systems

from .measure import Reading, installed, require_consistent, timed

LOGNORMAL = stats.lognorm(0.8, scale=math.exp(-0.32))  # of mean 1, like the other repairs
REPAIRS = (1.0, LOGNORMAL, Fixed(1))
MISSION, SEEDS, RUNS = 1000, 200, 10_000
MEASURES = {
    "mttf": (),
    "unreliability": (MISSION,),
    "steady_unavailability": (),
    "failure_frequency": (),
}
GRID = list(itertools.product(range(2, 7), (1e-3, 1e-4, 1e-5, 1e-6)))  # units, and the ratio

RATIOS = (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)  # for three units in cold standby
LOOP_EVENTS = 10_000_000


def standby(repair: Any, units: int, ratio: float) -> System:
    return systems.warm_standby(units, ratio, ratio / 2, repair)


def shocked(units: int, ratio: float) -> System:
    """A common shock brings about half of the failures."""
    shock = 1 / numeric.mttf(standby(LOGNORMAL, units, ratio))
    return systems.warm_standby(units, ratio, ratio / 2, LOGNORMAL, shock=shock)


def uncovered(units: int, ratio: float) -> System:
    """A unit's failure may take the system down at once, about as often as the spares run out."""
    missed = ratio ** (units - 1)

    def events(failed: int) -> Iterator[Event]:
        if failed < units:
            last = failed == units - 1
            yield Event(
                "failure", ratio, units if last else {failed + 1: 1 - missed, units: missed}
            )
        if failed:
            yield Event("repair", Fixed(1), failed - 1)

    return System(0, events, lambda failed: failed < units)


FAMILIES: dict[str, Callable[[int, float], System]] = {
    "Exponential repair": partial(standby, 1.0),
    "Lognormal repair": partial(standby, LOGNORMAL),
    "Fixed repair": partial(standby, Fixed(1)),
    "Common shock": shocked,
    "Imperfect coverage": uncovered,
}


class Coverage(NamedTuple):
    """For each measure, the share of 95% intervals that hold the numeric value."""

    family: str
    shares: list[float]
    largest_error: float  # of any estimate, relative to the value


def coverage(family: str, seeds: int = SEEDS) -> Coverage:
    """The seeds go round the grid of systems. No two estimates share one."""
    models = [FAMILIES[family](*point) for point in GRID[:seeds]]
    fresh = itertools.count(list(FAMILIES).index(family) * len(MEASURES) * seeds)
    shares, errors = [], []
    for name, arguments in MEASURES.items():
        truths = [(model, getattr(numeric, name)(model, *arguments)) for model in models]
        held = 0
        for model, truth in itertools.islice(itertools.cycle(truths), seeds):
            found = getattr(simulated, name)(
                model, *arguments, runs=RUNS, seed=next(fresh), progress=False
            )
            low, high = found.interval()
            held += low <= truth <= high
            errors.append(found.stderr / truth)
        shares.append(held / seeds)
    return Coverage(family, shares, max(errors))


def readings() -> list[Reading]:
    """The worst of four measures and three laws of repair, for six units at the default runs."""
    found = []
    for ratio in (1e-3, 1e-6):
        errors, seconds = [], []
        for repair, (name, arguments) in itertools.product(REPAIRS, MEASURES.items()):
            system, start = standby(repair, 6, ratio), time.process_time()
            estimate = getattr(simulated, name)(system, *arguments, seed=1, progress=False)
            seconds.append(time.process_time() - start)
            truth = getattr(numeric, name)(system, *arguments)
            require_consistent("relnb", estimate, Estimate(truth, 0.0))
            errors.append(100 * estimate.stderr / truth)
        work = f"Six units, ratio {ratio:f}".rstrip("0")
        found.append(Reading(work, "largest standard error", max(errors), "%"))
        found.append(Reading(work, "longest time", max(seconds), "s"))
    return found


class Effort(NamedTuple):
    """Seconds of CPU for an MTTF with an error of 1%. `loop` is None without numba."""

    ratio: float
    ours: float
    loop: float | None


def efforts() -> list[Effort]:
    """relnb runs until it has 1%. The loop's time follows from its speed and the events needed."""
    per_event = _loop_seconds_per_event() if installed("numba") else None
    found = []
    for ratio in RATIOS:
        mttf = numeric.mttf(systems.warm_standby(3, ratio, 0, Fixed(1)))
        seconds, estimate = timed({"relnb": partial(_to_one_percent, ratio)})["relnb"]
        require_consistent("relnb", estimate, Estimate(mttf, 0.0))
        events = 10_000 * events_per_life(ratio, mttf)  # a life's deviation is about its mean
        found.append(Effort(ratio, seconds, per_event and per_event * events))
    return found


def events_per_life(ratio: float, mttf: float) -> float:
    """Each unit that fails is repaired, but for the last three."""
    return 2 * ratio * mttf - 3


def _to_one_percent(ratio: float) -> Estimate:
    system = systems.warm_standby(3, ratio, 0, Fixed(1))
    for runs in (11_000 * 2**k for k in itertools.count()):
        estimate = simulated.mttf(system, runs=runs, seed=1, progress=False)
        if estimate.stderr <= 0.01 * estimate.value:
            break
    return estimate


def _loop_seconds_per_event() -> float:
    import numba

    compiled, rng, ratio = numba.njit(loop), np.random.Generator(np.random.SFC64(2)), 0.03
    compiled(1, ratio, rng)  # compiling is not timed
    start = time.process_time()
    lives, elapsed = compiled(LOOP_EVENTS, ratio, rng)
    seconds = time.process_time() - start
    mttf = numeric.mttf(systems.warm_standby(3, ratio, 0, Fixed(1)))
    found = Estimate(elapsed / lives, elapsed / lives**1.5)
    require_consistent("the loop", found, Estimate(mttf, 0.0))
    return seconds / LOOP_EVENTS


def loop(events: int, ratio: float, rng: np.random.Generator) -> tuple[int, float]:
    """How many systems fail one after another, and in what time. It is compiled by numba."""
    lives, failed, now, repaired = 0, 0, 0.0, math.inf
    failure = rng.standard_exponential() / ratio
    for _ in range(events):
        if repaired < failure:
            failed, now = failed - 1, repaired
            repaired = now + 1 if failed else math.inf
        else:
            failed, now = failed + 1, failure
            failure = now + rng.standard_exponential() / ratio
            if failed == 1:
                repaired = now + 1
            elif failed == 3:
                lives, failed, repaired = lives + 1, 0, math.inf
    return lives, now
