"""When and where a system first fails, from tables that stop there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.estimate import EXACT, Estimate
from relnb.simulated._jobs import Lives, Passage, share_error
from relnb.simulated._long_run import orbit
from relnb.simulated._parts import Parts
from relnb.simulated._race import Race
from relnb.simulated._rare import Failure, first_of
from relnb.simulated._reach import arrows_are_sure, is_periodic, require_variance
from relnb.simulated._study import Study, checked_error
from relnb.simulated._tables import Flags, Ints, Tables

_NEVER = Estimate(math.inf, 0.0, method=EXACT)


def mean_life(tables: Tables, study: Study) -> Estimate:
    """The mean time until a down state."""
    space = tables.space
    if not space.up[0]:
        return Estimate(0.0, 0.0, method=EXACT)
    if tables.whole and all(space.up):
        return _NEVER
    if is_periodic(tables):
        edges, waits, _ = orbit(tables)
        failed = not tables.up[tables.source[edges[-1]]]
        return Estimate(math.fsum(waits[:-1]), 0.0, method=EXACT) if failed else _NEVER
    safe, ends = _ends(tables)
    if safe and arrows_are_sure(space):
        return _NEVER
    if safe and study.total(Passage(tables, 0, ends), "failure")[safe].any():
        return _NEVER

    def plain() -> Estimate:
        own = tables.inner if isinstance(tables, Parts) else tables
        require_variance(own, np.flatnonzero(own.space.up), study.runs)
        lives = study.total(Lives(tables, 0, ends), "failure")
        value = lives.value[0]
        if math.isinf(value):
            return _NEVER
        if isinstance(tables, Parts):
            return Estimate(value, lives.stderr()[0])
        again = tables.label(lambda e: ends[e] | (tables.renews[e] & (tables.target[e] == 0)))
        visit = Passage(tables, 0, again)

        def excess(race: Race) -> Floats:
            """How far each run outlives the mean. One that is as new has the mean to come."""
            times, states = visit.walk(race)
            return np.asarray(times - (states != 0) * value * (1 + 1e-9)).clip(0)

        starts = np.setdiff1d(np.flatnonzero(space.up), safe)
        stderr = checked_error(lives, visit, starts, excess, study.cost, "failure")[0]
        return Estimate(value, stderr if stderr > 1e-14 * value else 0.0)  # less is rounding alone

    if safe or isinstance(tables, Parts) or (failure := Failure(tables, study)).often:
        return plain()
    return first_of(failure.mean_time, plain)


def first_down(tables: Tables, study: Study) -> Estimate:
    """The chance of each down state of a whole space to be entered, in the order of the states."""
    downs = np.flatnonzero(~tables.up)
    safe, ends = _ends(tables)
    if is_periodic(tables):
        last = tables.source[orbit(tables)[0][-1]]
        return Estimate(1.0 * (downs == last), 0.0 * downs, method=EXACT)
    if len(downs) + len(safe) == 1 or not len(downs):
        return Estimate(np.ones(len(downs)), 0.0 * downs, method=EXACT)

    def plain() -> Estimate:
        shares = study.total(Passage(tables, 0, ends), "failure")[downs] / study.runs
        return Estimate(shares, share_error(shares, study.runs))

    if safe or (failure := Failure(tables, study)).often:
        return plain()
    return first_of(lambda: failure.shares(downs), plain)


def _ends(tables: Tables) -> tuple[list[int], Flags]:
    """The states that are known never to fail, and the edges to them, to a failure or to rest."""
    classes = tables.space.closed_classes() if tables.whole else []
    safe = [state for states in classes for state in states if tables.up[state]]

    def rule(edges: Ints) -> Any:
        target = tables.target[edges]
        over = ~tables.real[edges] | ~tables.up[target] | np.isin(target, safe)
        return over & (target != tables.parked)

    return safe, tables.label(rule)
