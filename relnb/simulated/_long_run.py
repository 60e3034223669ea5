"""Long-run averages: over regeneration cycles, or else over windows far from the start."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.estimate import EXACT, PLAIN, TILTED, Estimate
from relnb._model.laws import Fixed, is_rate
from relnb._model.space import Unable
from relnb.simulated import _study
from relnb.simulated._jobs import UNSEEN, Cycles, Passage, Ratio, Reward, Window
from relnb.simulated._parts import Parts
from relnb.simulated._race import Race
from relnb.simulated._rare import RARE, Cycle, first_of
from relnb.simulated._reach import arrows_are_sure, is_periodic, require_variance, too_heavy
from relnb.simulated._study import Sought, Study, checked_error, probe, survey
from relnb.simulated._tables import Flags, Ints, Row, Tables

WARM_UP, WINDOW = 12, 40  # in units of the system's memory
LEAST_WINDOWS = 200
GOAL = "the long run"


def long_run(tables: Tables, reward: Reward, sought: Sought, study: Study) -> Estimate:
    """The long-run reward per unit of time, for each of its columns."""
    if isinstance(tables, Parts):
        return _over_parts(tables, reward, sought, study)
    if is_periodic(tables):
        edges, waits, first = orbit(tables)
        if math.isinf(waits[-1]):
            return _exact(_earned(reward, edges[-1:], np.ones(1)))
        return _exact(_earned(reward, edges[first:], waits[first:]) / waits[first:].sum())

    classes = _classes(tables)
    sure = tables.whole and arrows_are_sure(tables.space)
    known = [_certain(tables, reward, states) for states in classes]
    if sure and all(value is not None and (value == known[0]).all() for value in known):
        return _exact(known[0])
    ends, anchors, regenerates = _ends(tables, classes, [value is None for value in known])
    lasting = np.concatenate(classes)
    if not regenerates:
        return _windows(tables, reward, ends, lasting, _within(tables, sought, lasting), study)

    if len(classes) > 1 or not (sure or (0 in classes[0] if tables.whole else not anchors[0])):
        counts = study.total(Passage(tables, 0, ends), GOAL)
    parts = [
        _cycles(Cycles(tables, anchors[number], reward, ends, 1), states, sought, study)
        if number in anchors
        else _exact(known[number])
        for number, states in enumerate(classes)
    ]
    if len(parts) == 1:
        return parts[0]
    shares = np.array([counts[states].sum() for states in classes])[:, None] / study.runs
    values, errors = np.array([(part.value, part.stderr) for part in parts]).swapaxes(0, 1)
    value = (shares * values).sum(axis=0)
    if _within(tables, sought, lasting):
        sought.require(value)
    # The last terms allow for a class that few runs or none have ended in.
    moves = (values - value) ** 2 / study.runs
    variance = (shares * moves + (shares * errors) ** 2).sum(0) + UNSEEN * moves.max(0) / study.runs
    method = TILTED if any(part.method == TILTED for part in parts) else PLAIN
    return Estimate(value, np.sqrt(variance), method=method)


def orbit(tables: Tables) -> tuple[Ints, Floats, int]:
    """The edges and waits of the one path of Fixed clocks, and where its period begins."""
    race = Race(tables, np.zeros(1, np.intp), 0, _study.PILOT_STEPS)
    grain = 1e-7 * min((law.duration for law in tables.laws), default=1)
    edges, waits = [], []
    seen: dict[tuple[int, bytes], int] = {}
    while race.running():
        waits.append(race.step()[0])
        edges.append(race.edge[0])
        first = seen.setdefault((edges[-1], (race.left / grain).round().tobytes()), race.steps)
        if first < race.steps or math.isinf(waits[-1]):
            return np.array(edges), np.array(waits), first
    raise Unable(
        f"the Fixed clocks do not repeat within {race.steps:,} events",
        "round their durations to a common unit, or ask about a finite time",
    )


def _exact(values: Any) -> Estimate:
    return Estimate(values, np.zeros(len(values)), method=EXACT)


def _earned(reward: Reward, edges: Ints, waits: Floats) -> Any:
    columns = 0 * edges if reward.column is None else reward.column[edges]
    return np.bincount(columns, reward.gain(edges, waits), reward.size)


def _edges(tables: Tables, states: Any) -> Ints:
    return np.ravel(np.array(states)[:, None] * tables.width + np.arange(tables.width))


def _classes(tables: Tables) -> list[list[int]]:
    """The closed classes. Runs alone can show that growing tables have more than one."""
    return tables.space.closed_classes() if tables.whole else [[*range(len(tables.space.up))]]


def _within(tables: Tables, sought: Sought, states: Any) -> Sought | None:
    """What is sought, unless these states rule it out."""
    return sought if not tables.whole or sought.edges[_edges(tables, states)].any() else None


def _certain(tables: Tables, reward: Reward, states: list[int]) -> Any:
    """The reward of a closed class that earns the same all the time, or else None."""
    edges = _edges(tables, states)
    varies = any(np.ptp(part[edges]) for part in (reward.rate, reward.column) if part is not None)
    if varies or not tables.whole or (reward.lump is not None and reward.lump[edges].any()):
        return None
    return _earned(reward, edges[:1], np.ones(1))


def _ends(
    tables: Tables, classes: list[list[int]], open_: list[bool]
) -> tuple[Flags, dict[int, int], bool]:
    """The edges into an open class's anchor or into any other class, the anchors by class, and
    whether the system regenerates at them all."""
    anchors, loose, fresh = {}, list[int](), list[int]()
    for number, states in enumerate(classes):
        if open_[number]:
            anchors[number], renews = _anchor(tables, states)
            (fresh if renews else loose).append(anchors[number])
    plain = loose + [s for states, o in zip(classes, open_, strict=True) if not o for s in states]

    def rule(edges: Ints) -> Any:
        target = tables.target[edges]
        renewed = tables.renews[edges] & np.isin(target, fresh)
        return renewed | (tables.real[edges] & np.isin(target, plain))

    return tables.label(rule), anchors, not loose


def _anchor(tables: Tables, states: list[int]) -> tuple[int, bool]:
    """The state of a closed class to measure from, and whether the system regenerates there."""
    edges = survey(tables, states[0], 100 + 4 * min(len(states), 2000 if tables.whole else 100))[0]
    late = np.indices(edges.shape)[0].ravel() + 1.0  # later steps are nearer the long run
    target, renews = tables.target[edges.ravel()], tables.renews[edges.ravel()]
    renewals = np.bincount(target, late * renews)
    overlap = np.isfinite(tables.stop[:, states]).sum(axis=0).max() > 1
    if renewals.max() > late.sum() / 300 or (renewals.any() and not overlap):
        return int(renewals.argmax()), True
    return int(np.bincount(target, late).argmax()), False


def _cycles(one: Cycles, states: list[int], sought: Sought, study: Study) -> Estimate:
    """The average over regeneration cycles in a closed class."""
    tables, reward, starts = one.tables, one.reward, np.array(states)
    goal = f"a return to state {tables.state(one.start)!r}"
    count = min(max(study.runs // 10_000, 1), 16)  # several cycles to a run keep the arrays full
    runs, needed = -(-study.runs // count), _within(tables, sought, states)
    amounts = [part[_edges(tables, states)] for part in reward[:2] if part is not None]
    steerable = reward.column is None and min(map(np.min, amounts)) >= 0
    job = Cycles(tables, one.start, reward, one.ends, count)
    total = study.total(job, goal, runs, None if steerable else needed)
    cost, lump = study.cost, reward.largest_lump(_edges(tables, states))
    if tables.whole and not tables.forks and _all_fixed([tables.space.clocks[s] for s in states]):
        return _exact(total.value)

    def plain() -> Estimate:
        require_variance(tables, states, study.runs)
        if needed:
            needed.require(total.y)
        stderr = checked_error(total, one, starts, _residuals(one, total), cost, goal)
        return Estimate(total.value, np.maximum(stderr, total.stderr(lump)))

    def tilted() -> Estimate:
        rate = Cycle(tables, one.ends, reward, study).rate(one.start, starts)
        return Estimate(np.array([rate.value]), np.array([rate.stderr]), method=TILTED)

    # A count of rare cycles has about this relative variance.
    few = total.value[0] ** 2 <= total.stderr(lump)[0] ** 2 * max(RARE * study.runs / 2, 50)
    if not steerable:
        return plain()
    return first_of(tilted, plain) if few else first_of(plain, tilted)


def _all_fixed(rows: list[Row]) -> bool:
    return all(isinstance(clock.law, Fixed) for row in rows for clock in row)


def _windows(
    tables: Tables, reward: Reward, ends: Flags, lasting: Ints, sought: Sought | None, study: Study
) -> Estimate:
    """The average over independent runs, each many times as long as the system's memory."""
    memory = max(_time_away(tables, ends), _clock_memory(tables.space.clocks))
    total = _window(tables, reward, memory, sought, study)
    one = Cycles(tables, 0, reward, ends, 1)
    missed = probe(one, _moving(tables), _residuals(one, total), study.cost, GOAL)[1]
    edges = _edges(tables, lasting)  # what only the first states earn does not last
    rate, lump = (None if part is None else abs(part) for part in reward[:2])
    earns = reward._replace(rate=rate, lump=lump)
    recurs = (_earned(earns, edges, np.ones(len(edges))) > 0) | (not tables.whole)
    stderr = total.stderr(missed + reward.largest_lump(edges))
    return Estimate(total.value * recurs, stderr * recurs)


def _over_parts(tables: Parts, reward: Reward, sought: Sought, study: Study) -> Estimate:
    """The same for a block, which forgets its past when each of its parts has."""
    spans, clocks = [], [clock for row in tables.inner.space.clocks for clock in row]
    for part in tables.parts:
        classes = _classes(part)
        ends = _ends(part, classes, [bool(part.space.clocks[states[0]]) for states in classes])[0]
        spans.append(_time_away(part, ends))
    total = _window(tables, reward, max(*spans, _clock_memory([clocks])), sought, study)
    return Estimate(total.value, total.stderr(reward.largest_lump(tables.real)))


def _window(
    tables: Tables, reward: Reward, memory: float, sought: Sought | None, study: Study
) -> Ratio:
    job = Window(tables, 0, reward, WARM_UP * memory, horizon=(WARM_UP + WINDOW) * memory)
    total: Ratio = study.total(job, GOAL, max(study.runs // WINDOW, LEAST_WINDOWS), sought)
    return total


def _moving(tables: Tables) -> Ints:
    return np.flatnonzero([len(row) for row in tables.space.clocks])


def _time_away(tables: Tables, ends: Flags) -> float:
    """The longest mean time from a state to an edge of `ends`."""
    home, starts = Passage(tables, 0, ends), _moving(tables)
    return probe(home, starts, lambda race: home.walk(race)[0], 0, GOAL)[1][0] if len(starts) else 0


def _clock_memory(rows: Sequence[Row]) -> float:
    """How long the general clocks take to forget their ages, and their phases to one another."""
    spans = [0.0]
    for name, law in dict.fromkeys(c[:2] for row in rows for c in row if not is_rate(c.law)):
        mean, variance = (law.duration, 0) if isinstance(law, Fixed) else law.frozen.stats()
        if not np.isfinite(variance):
            raise too_heavy(name, law)
        # A renewal process loses its phase in mean**2 / (2 * pi**2 * variance) renewals.
        spans.append((mean + variance / mean) * max(1, mean**2 / variance / 20 if variance else 1))
    for row in rows:
        fixed = {clock.law.duration for clock in row if isinstance(clock.law, Fixed)}
        spans += [a * b / abs(a - b) for a, b in combinations(fixed, 2) if not math.isclose(a, b)]
    return float(max(spans))


def _residuals(job: Cycles, total: Ratio) -> Callable[[Race], Floats]:
    """What each run earns beyond the average for its length; rounding counts as nothing."""

    def residuals(race: Race) -> Floats:
        earned, lengths = job.walk(race)
        excess = earned - np.outer(total.value, lengths)
        return np.where(abs(excess) > 1e-12 * abs(earned), excess, 0)

    return residuals
