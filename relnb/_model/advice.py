"""What a refusal tells the reader to do, from the structure of the system.

A route raises `Unable(reason, remedy)` and names no other route. Each of its public functions is
decorated with `advised` or `advised_until_failure`, which adds the routes that can serve.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from relnb._model.block import Block, leaves
from relnb._model.laws import AnyLaw, Distribution, Fixed, is_rate
from relnb._model.space import Clock, RouteError, StateSpace, Unable, general, require_numbers
from relnb._model.system import System, TooManyStates, clocks_in, space_of

_Measure = TypeVar("_Measure", bound=Callable[..., Any])
_BY_STATE = ("state_probabilities", "first_failure")  # these list every state, on any route
_ONE_ROUTE = ("generator", "importance", "transform", "transforms")  # how such names end
_FEW_STATES = 40  # past which a closed form is seldom within reach
_MANY_STATES, _MANY_TIMED = 4_000, 300  # past which relnb.numeric may find too much work


def advised(measure: _Measure, until_failure: bool = False) -> _Measure:
    """A route's public function, whose refusals say what to do instead."""
    route, name = measure.__module__.split(".")[1], measure.__name__

    @wraps(measure)
    def with_advice(*args: Any, **options: Any) -> Any:
        try:
            return measure(*args, **options)
        except Unable as refusal:
            given = inspect.signature(measure).bind(*args, **options).arguments
            system, timed = next(iter(given.values())), np.any(given.get("t", np.inf) != np.inf)
            steps = [refusal.remedy]
            if not name.endswith(_ONE_ROUTE):
                spaces = _spaces(system, until_failure, name in _BY_STATE)
                steps += _advice(system, spaces, route, name, bool(timed))
            what = ", or ".join(dict.fromkeys(step for step in steps if step))
            raise RouteError(f"{refusal}: {what or 'simplify the system'}") from None

    return cast(_Measure, with_advice)


def advised_until_failure(measure: _Measure) -> _Measure:
    """The same, for a measure that ends at the first failure."""
    return advised(measure, until_failure=True)


def _advice(
    system: System, spaces: list[StateSpace], refusing: str, measure: str, timed: bool
) -> list[str]:
    """What to do when the route `refusing` cannot serve: other routes, or a change of model."""
    rows = [row for space in spaces for row in space.clocks] or [
        tuple(clocks_in(system, system.start))
    ]
    laws = {clock.law for row in rows for clock in row if not is_rate(clock.law)}
    staggered = any(space.staggered() is not None for space in spaces)
    discrete = any(isinstance(law, Distribution) and law.discrete for law in laws)
    solvable = bool(spaces) and not staggered and not discrete
    try:
        require_numbers(clock for row in rows for clock in row)
    except Unable:
        if refusing == "symbolic":
            route = "relnb.numeric" if solvable else "relnb.simulated"
            return [f"give every symbol and law a value with system.subs({{...}}) for {route}"]
        unknown = all(isinstance(law, AnyLaw) for law in laws) and not (laws and timed)
        small = spaces and all(len(space.states) <= _FEW_STATES for space in spaces)
        alone = all(len(general(row)) < 2 for row in rows)
        return ["use relnb.symbolic"] if unknown and small and alone else []
    if refusing != "numeric" and solvable and (timed or not _unbounded(rows, "mean")):
        large = any(
            len(space.states) > _MANY_STATES or len(space.general_clocks()) > _MANY_TIMED
            for space in spaces
        )
        return ["use relnb.numeric" + " if the states are not too closely linked" * large]
    steps = []
    if not timed and measure != "first_failure" and _unbounded(rows, "var"):
        steps.append("cut off the law's tail, as scipy.stats.truncate does")
    elif refusing != "simulated" and (spaces or measure not in _BY_STATE):
        steps.append("use relnb.simulated if failure is not too rare")
    if staggered and _one_calendar(rows):
        steps.append("let one Fixed clock drive the timetables, and count its ticks in the state")
    elif staggered:
        steps.append("approximate all but one of the clocks that overlap by the rate 1/mean")
    if not spaces:
        steps += ["bound any counter among the states", "count like units instead of naming each"]
    return steps


def _unbounded(rows: list[tuple[Clock, ...]], moment: str) -> bool:
    """Whether in some state every clock's law has an infinite `moment`: "mean" or "var"."""
    return any(
        laws and not any(np.isfinite(getattr(law.frozen, moment)()) for law in laws)
        for laws in {frozenset(clock.law for clock in row) for row in rows}
        if all(isinstance(law, Distribution) for law in laws)
    )


def _one_calendar(rows: list[tuple[Clock, ...]]) -> bool:
    """Whether the same Fixed clocks run in every state that is left, and none is restarted."""
    clocks = {frozenset(general(row)) for row in rows if row}
    fixed = all(isinstance(law, Fixed) for keys in clocks for _, law in keys)
    return len(clocks) == 1 and fixed and not any(clock.restarts for row in rows for clock in row)


def _spaces(system: System, until_failure: bool, by_state: bool) -> list[StateSpace]:
    """What an exact route would solve: a block's parts, or the whole; none if too big."""
    try:
        if isinstance(system, Block) and not by_state:
            block = system.until_failure() if until_failure else system
            if block is not None:
                return [space_of(part) for _, part in leaves(block)]
        return [space_of(system, until_failure=until_failure)]
    except TooManyStates:
        return []
