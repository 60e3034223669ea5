"""Sizing a simulation, and running it in batches that do not depend on who runs them.

Every refusal rests on a count of events, never on the time taken, so it is the same everywhere.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import closing
from typing import Any

import numpy as np
from tqdm import tqdm

from relnb._checks import checked_count
from relnb._sim_jobs import Job
from relnb._sim_race import Race
from relnb._space import RouteError

PILOT_RUNS, PILOT_STEPS = 512, 30_000
MOST_PER_RUN, MOST_EVENTS = 1e7, 1e11
PATIENCE = 1e8  # events without a sight of what is measured
BATCH, BATCH_EVENTS, BATCH_NUMBERS = 16_000, 3e7, 4_000_000
PENDING = 64
DELAY = 2  # seconds before progress shows


def refusal(reason: str, advice: str = "Use") -> RouteError:
    """The error for a simulation that would not end, or would mislead."""
    return RouteError(f"{reason}. {advice} relnb.numeric, which needs no runs")


def too_long(goal: str, steps: float) -> RouteError:
    """The error for runs that do not get to their `goal`."""
    return refusal(f"{goal} is too rare or too far off to simulate: runs pass {steps:,.0f} events")


class Study:
    """The options of one call, and its random streams."""

    def __init__(self, runs: int, seed: int | None, executor: Executor | None, progress: bool):
        self.runs = checked_count(runs, "runs", least=2)
        self.seed = None if seed is None else checked_count(seed, "seed", least=0)
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        if not isinstance(progress, bool | np.bool_):
            raise TypeError(f"progress must be True or False, not {progress!r}")
        self.executor = executor
        self.progress = progress and not os.environ.get("TQDM_DISABLE")
        self.streams = np.random.SeedSequence(self.seed)
        self.limit: float = PILOT_STEPS  # the most events in one run of the last job

    def total(
        self,
        job: Job,
        goal: str,
        count: int | None = None,
        require: Callable[[Any], None] = lambda total: None,
    ) -> Any:
        """The sum of the job's results over `count` runs, each of which must get to `goal`.

        `require` raises if a sum has not seen what is measured; it is asked early in a long job.
        """
        count = count or self.runs
        cost = _events_per_run(job, goal)
        if cost * count > MOST_EVENTS:
            raise refusal(
                f"{goal} is too rare or too far off for runs={self.runs:,}: that would take about "
                f"{cost * count:.0e} events, and the limit is {MOST_EVENTS:.0e}",
                "Lower runs, or use",
            )
        self.limit = 3 * PILOT_STEPS + 100 * cost
        most = min(BATCH, max(BATCH // 4, BATCH_EVENTS // cost), BATCH_NUMBERS // job.columns)
        size = math.ceil(count / math.ceil(count / most))
        tasks = (
            (job, min(size, count - done), self.streams.spawn(1)[0], self.limit, goal)
            for done in range(0, count, size)
        )
        total, events = None, 0
        # The plain text bar needs no widgets in Jupyter.
        bar = tqdm(
            desc="simulating",
            total=count,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            delay=DELAY,
            leave=False,
            disable=not self.progress,
        )
        with bar, closing(self._results(tasks)) as results:
            for result, runs, work in results:
                total, events = result if total is None else total + result, events + work
                if events > PATIENCE:
                    require(total)
                bar.update(runs)
        require(total)
        return total

    def _results(self, tasks: Iterable[tuple[Any, ...]]) -> Any:
        """The results of the tasks, in their order."""
        if self.executor is None:
            yield from (_batch(*task) for task in tasks)
            return
        pending: deque[Future[Any]] = deque()
        try:
            for task in tasks:
                pending.append(self.executor.submit(_batch, *task))
                if len(pending) >= PENDING:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def _batch(job: Job, runs: int, seed: Any, limit: float, goal: str) -> tuple[Any, int, int]:
    race = Race(job.tables, np.full(runs, job.start), seed, limit)
    with np.errstate(all="ignore"):  # finished runs compute with inf and NaN
        result = job(race)
    if race.alive:
        raise too_long(goal, limit)
    return result, runs, race.events


def _events_per_run(job: Job, goal: str) -> float:
    """The mean work of a run, from a pilot whose own seed makes it the same for every caller."""
    runs = min(PILOT_RUNS, BATCH_NUMBERS // job.columns)
    race = Race(job.tables, np.full(runs, job.start), 0, PILOT_STEPS)
    with np.errstate(all="ignore"):
        job(race)
    if not race.alive:
        return race.events / runs
    # The runs still going will end at the pace of the last to end, or else at the horizon.
    alive, events = race.early
    ended = alive - race.alive
    by_chance = (race.events - events) / ended if ended else math.inf
    reached = np.median(race.now[race.edge < job.tables.parked * job.tables.width])
    by_time = race.steps * (job.horizon / reached - 1) if reached else math.inf
    if min(by_chance, by_time) > MOST_PER_RUN:
        raise too_long(goal, race.steps)
    return float(race.events + race.alive * min(by_chance, by_time)) / runs
