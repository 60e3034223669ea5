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

from relnb._model.checks import Floats, checked_count
from relnb._model.space import Unable
from relnb.simulated._jobs import Job, Passage, Ratio
from relnb.simulated._parts import Parts
from relnb.simulated._race import Race
from relnb.simulated._tables import Flags, Growing, Ints, Tables

PILOT_RUNS, PILOT_STEPS = 512, 30_000
MOST_PER_RUN, MOST_EVENTS, PROBE_EVENTS = 1e7, 1e11, 2e8
LONG_WAIT = 2e9  # events that take minutes
PATIENCE = 5e7  # events without a sight of what is measured
BATCH, BATCH_EVENTS, BATCH_NUMBERS = 50_000, 3e7, 4_000_000  # runs, work and memory
PENDING = 64
MORE = "raise runs"
DELAY = 2  # seconds before progress shows


def too_long(goal: str, steps: float) -> Unable:
    """The error for runs that do not get to their `goal`."""
    return Unable(f"{goal} is too rare or too far off to simulate: runs pass {steps:,.0f} events")


def too_rare(tables: Tables, state: int) -> Unable:
    """The error for a state that matters, but that few runs or none have come to."""
    return Unable(
        f"state {tables.state(state)!r} is too rare to simulate with so few runs: one more visit "
        "to it would move the result by much of its error bar, or more",
        MORE,
    )


class Sought(NamedTuple):
    """What runs must meet for a result to mean anything: its name, edges and result columns."""

    name: str
    edges: Flags
    columns: Any = 0

    def require(self, totals: Any) -> None:
        """Raise if the totals show none of it."""
        if not totals[..., self.columns].any():
            raise Unable(f"{self.name} is too rare to simulate: no run showed it", MORE)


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
        cost = self.cost = _events_per_run(job, goal, sought, count)
        job.tables.expect(cost * count)
        if cost * count > (budget := MOST_EVENTS / _weight(job.tables)):
            raise Unable(
                f"{goal} is too rare or too far off for runs={self.runs:,}: that would take about "
                f"{cost * count:.0e} events, and the limit is {budget:.0e}",
                "lower runs",
            )
        most = min(BATCH, _most_runs(job))
        if not isinstance(job, Passage):  # whose batch lasts as long as its longest run
            most = min(most, max(BATCH // 20, int(BATCH_EVENTS / cost)))
        size = math.ceil(count / math.ceil(count / most))
        limit = 2 * PILOT_STEPS + 100 * cost  # a run that goes past this is stuck
        tasks = (
            (job, min(size, count - first), self.streams.spawn(1)[0], limit, goal)
            for first in range(0, count, size)
        )
        total, done, events = None, 0, 0
        # The plain text bar needs no widgets in Jupyter.
        bar = tqdm(
            desc="simulating" + " (lower runs= to wait less)" * int(cost * count > LONG_WAIT),
            total=count,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            delay=DELAY,
            mininterval=0.5,
            miniters=0,
            leave=False,
            disable=not self.progress,
        )

        def watch(race: Race) -> None:
            if race.steps % 100 == 0 or not job.tables.whole:  # one batch can take minutes
                bar.update(done + min(int(race.events / cost), race.size) - bar.n)

        executor = None if isinstance(job.tables, Growing) else self.executor
        with bar, closing(_results(tasks, watch, executor)) as results:
            for result, runs, work in results:
                total = result if total is None else total + result
                done, events = done + runs, events + work
                if sought and (events > PATIENCE or done == count):
                    sought.require(total.y if isinstance(total, Ratio) else total)
                bar.update(done - bar.n)
        return total


def _results(
    tasks: Iterable[Any], watch: Any, executor: Executor | None
) -> Generator[Any, None, None]:
    """The results of the tasks, in their order."""
    if executor is None:
        yield from (_batch(task, watch) for task in tasks)
        return
    pending: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(_batch, task))
            if len(pending) >= PENDING:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@np.errstate(all="ignore")  # finished runs, and those at rest, hold infinite times
def _batch(task: Any, watch: Callable[[Race], None] | None = None) -> tuple[Any, int, int]:
    job, runs, seed, limit, goal = task
    race = job.race(np.full(runs, job.start), seed, limit)
    race.watch = watch or race.watch
    result = job(race)
    if race.alive:
        raise too_long(goal, limit)
    return result, runs, race.events


def _weight(tables: Tables) -> int:
    """How many plain events' work one event is."""
    return 10 + len(tables.starts) // 10 if isinstance(tables, Parts) else 1


def _most_runs(job: Job) -> int:
    """The most runs that a race has the memory for."""
    parts = len(job.tables.starts) if isinstance(job.tables, Parts) else 0
    return max(BATCH_NUMBERS // (job.columns + job.tables.general + 16 * parts), 1)


@np.errstate(all="ignore")
def _events_per_run(job: Job, goal: str, sought: Sought | None, count: int) -> float:
    """The mean work of a run, from a pilot whose own seed makes it the same for every caller."""
    runs = min(PILOT_RUNS, _most_runs(job))
    race = job.race(np.full(runs, job.start), 0, PILOT_STEPS)
    seen, history = sought is None, []

    def watch(race: Race) -> None:
        nonlocal seen
        seen = seen or bool(sought and sought.edges.take(race.edge).any())
        history.append(race.alive)
        job.tables.expect(race.events * count / runs)

    race.watch = watch
    job(race)
    if not race.alive:
        return race.events / runs
    if sought and not seen:
        raise too_long(sought.name, race.steps)
    # The runs still going will end at the pace of the last to end, or else at the horizon.
    late = history[PILOT_STEPS // 8 :]
    by_chance = sum(late) / (late[0] - race.alive) if late[0] > race.alive else math.inf
    reached = float(np.median(race.now[race.going()]))
    by_time = race.steps * (job.horizon / reached - 1) if 0 < reached < math.inf else math.inf
    if min(by_chance, by_time) > MOST_PER_RUN:
        raise too_long(goal, race.steps)
    return (race.events + race.alive * min(by_chance, by_time)) / runs


def survey(tables: Tables, start: int, steps: int) -> tuple[Ints, float]:
    """The edges that 128 runs take, with a row for each step, and the time that a run takes."""
    race, edges = Race(tables, np.full(128, start), 0, steps), []
    while race.running() and np.isfinite(race.now).any():
        race.step()
        edges.append(race.edge)
    return np.array(edges), float(np.median(race.now))


@np.errstate(all="ignore")
def probe(
    job: Job, starts: Ints, measure: Callable[[Race], Floats], cost: float, goal: str
) -> tuple[Floats, Floats]:
    """Average a measure over a few runs from each start, to learn what one visit there changes.

    Runs from the start can miss a state that is seldom entered but long to leave, and their error
    bars do not show it. Returns the largest absolute mean of each start, and of each row.
    """
    repeats = min(max(2048 // len(starts), 1), 32)
    limit = 100 * cost + min(PILOT_STEPS, PROBE_EVENTS // (repeats * len(starts)))
    by_start, by_row = [], np.zeros(1)
    for part in np.array_split(starts, 1 + len(starts) * repeats * job.columns // BATCH_NUMBERS):
        race = job.race(np.repeat(part, repeats), 0, limit)
        means = measure(race).reshape(-1, len(part), repeats).mean(axis=2)
        if race.alive:
            raise too_long(f"from some states, {goal}", limit)
        by_start.append(abs(means).max(axis=0))
        by_row = np.maximum(by_row, abs(means).max(axis=1))
    return np.concatenate(by_start), by_row


def checked_error(
    total: Ratio, job: Job, starts: Ints, residual: Callable[[Race], Floats], cost: float, goal: str
) -> Any:
    """The error of a mean, with room for a visit that the runs have missed, if that is small."""
    by_start, by_row = probe(job, starts, residual, cost, goal)
    if by_start.max() > np.sqrt(total.zz.max()) / 4:
        raise too_rare(job.tables, starts[by_start.argmax()])
    return total.stderr(by_row)
