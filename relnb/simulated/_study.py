"""Sizing a simulation, and running it in batches that do not depend on who runs them.

Every refusal rests on a count of events, never on the time taken, so it is the same everywhere.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from relnb._model.checks import checked_count
from relnb._model.space import RouteError
from relnb.simulated._jobs import Job, Passage, Ratio
from relnb.simulated._race import Flags, Race

PILOT_RUNS, PILOT_STEPS = 512, 30_000
MOST_PER_RUN, MOST_EVENTS = 1e7, 1e11
PATIENCE = 5e7  # events without a sight of what is measured
BATCH, BATCH_EVENTS, BATCH_NUMBERS = 10_000, 3e7, 4_000_000  # runs, work and memory
PENDING = 64
MORE = "Raise runs, or use"
DELAY = 2  # seconds before progress shows


def refusal(reason: str, advice: str = "Use") -> RouteError:
    """The error for a simulation that would not end, or would mislead."""
    return RouteError(f"{reason}. {advice} relnb.numeric, which needs no runs")


def too_long(goal: str, steps: float) -> RouteError:
    """The error for runs that do not get to their `goal`."""
    return refusal(f"{goal} is too rare or too far off to simulate: runs pass {steps:,.0f} events")


class Sought(NamedTuple):
    """What runs must meet for a result to mean anything: its name, edges and result columns."""

    name: str
    edges: Flags
    columns: Any

    def require(self, totals: Any) -> None:
        """Raise if there is something to meet, and the totals show none of it."""
        if self.edges.any() and not totals[..., self.columns].any():
            raise refusal(f"{self.name} is too rare to simulate: no run showed it", MORE)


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
        self.cost = 0.0  # the mean number of events in a run of the last job

    def total(
        self, job: Job, goal: str, count: int | None = None, sought: Sought | None = None
    ) -> Any:
        """The sum of the job's results over `count` runs, each of which must get to `goal`."""
        count = count or self.runs
        cost = self.cost = _events_per_run(job, goal, sought)
        if cost * count > MOST_EVENTS:
            raise refusal(
                f"{goal} is too rare or too far off for runs={self.runs:,}: that would take about "
                f"{cost * count:.0e} events, and the limit is {MOST_EVENTS:.0e}",
                "Lower runs, or use",
            )
        most = min(BATCH, max(BATCH // 4, BATCH_EVENTS // cost), BATCH_NUMBERS // job.columns)
        if isinstance(job, Passage) and cost > 1000:
            most = 4 * BATCH  # a batch lasts as long as its longest run, so have few
        size = math.ceil(count / math.ceil(count / most))
        limit = 2 * PILOT_STEPS + 100 * cost  # a run that goes past this is stuck
        tasks = (
            (job, min(size, count - first), self.streams.spawn(1)[0], limit, goal)
            for first in range(0, count, size)
        )
        total, done, events = None, 0, 0
        # The plain text bar needs no widgets in Jupyter.
        bar = tqdm(
            desc="simulating",
            total=count,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            delay=DELAY,
            mininterval=0.5,
            miniters=0,
            leave=False,
            disable=not self.progress,
        )

        def watch(race: Race) -> None:
            if race.steps % 1000 == 0:  # one batch of long runs can take minutes
                bar.update(done + min(int(race.events / cost), race.size) - bar.n)

        with bar, closing(self._results(tasks, watch)) as results:
            for result, runs, work in results:
                total = result if total is None else total + result
                done, events = done + runs, events + work
                if sought and (events > PATIENCE or done == count):
                    sought.require(total.y if isinstance(total, Ratio) else total)
                bar.update(done - bar.n)
        return total

    def _results(self, tasks: Iterable[Any], watch: Any) -> Generator[Any, None, None]:
        """The results of the tasks, in their order."""
        if self.executor is None:
            yield from (_batch(task, watch) for task in tasks)
            return
        pending: deque[Future[Any]] = deque()
        try:
            for task in tasks:
                pending.append(self.executor.submit(_batch, task))
                if len(pending) >= PENDING:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def _batch(task: Any, watch: Callable[[Race], None] | None = None) -> tuple[Any, int, int]:
    job, runs, seed, limit, goal = task
    race = Race(job.tables, np.full(runs, job.start), seed, limit)
    race.watch = watch or race.watch
    result = job(race)
    if race.alive:
        raise too_long(goal, limit)
    return result, runs, race.events


def _events_per_run(job: Job, goal: str, sought: Sought | None) -> float:
    """The mean work of a run, from a pilot whose own seed makes it the same for every caller."""
    runs = min(PILOT_RUNS, BATCH_NUMBERS // job.columns)
    race = Race(job.tables, np.full(runs, job.start), 0, PILOT_STEPS)
    taken, history = np.zeros_like(job.tables.real), []

    def watch(race: Race) -> None:
        taken[race.edge] = True
        history.append(race.alive)

    race.watch = watch
    with np.errstate(invalid="ignore"):  # there may be no finished run to average
        job(race)
    if not race.alive:
        return race.events / runs
    if sought and sought.edges.any() and not (sought.edges & taken).any():
        raise too_long(sought.name, race.steps)
    # The runs still going will end at the pace of the last to end, or else at the horizon.
    late = history[PILOT_STEPS // 8 :]
    by_chance = sum(late) / (late[0] - race.alive) if late[0] > race.alive else math.inf
    reached = float(np.median(race.now[race.going()]))
    by_time = race.steps * (job.horizon / reached - 1) if reached else math.inf
    if min(by_chance, by_time) > MOST_PER_RUN:
        raise too_long(goal, race.steps)
    return (race.events + race.alive * min(by_chance, by_time)) / runs
