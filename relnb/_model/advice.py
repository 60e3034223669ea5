"""What a refusal tells the reader to do, from the structure of the system.

A route raises `Unable(reason, remedy)` and names no other route. Each of its public functions is
decorated with `advised` or `advised_until_failure`, which adds the routes that can serve.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from relnb._model.block import Block
from relnb._model.laws import AnyLaw, Distribution, is_rate
from relnb._model.space import RouteError, StateSpace, Unable, general, require_numbers
from relnb._model.system import System, TooManyStates, clocks_in, space_of

_Measure = TypeVar("_Measure", bound=Callable[..., Any])
_FEW_STATES = 40  # past which a closed form is seldom within reach


def advised(measure: _Measure, until_failure: bool = False) -> _Measure:
    """A route's public function, whose refusals say what to do instead."""
    route = measure.__module__.split(".")[1]

    @wraps(measure)
    def with_advice(system: System, *args: Any, **options: Any) -> Any:
        try:
            return measure(system, *args, **options)
        except Unable as refusal:
            steps = [refusal.remedy, *advice(system, route, until_failure)]
            what = ", or ".join(dict.fromkeys(step for step in steps if step))
            raise RouteError(f"{refusal}: {what or 'simplify the system'}") from None

    return cast(_Measure, with_advice)


def advised_until_failure(measure: _Measure) -> _Measure:
    """The same, for a measure that ends at the first failure."""
    return advised(measure, until_failure=True)


def advice(system: System, refusing: str, until_failure: bool) -> list[str]:
    """What to do when the route `refusing` cannot serve: other routes, or a change of model."""
    spaces = _spaces(system, until_failure)
    rows = [row for space in spaces for row in space.clocks] or [
        tuple(clocks_in(system, system.start))
    ]
    laws = {clock.law for row in rows for clock in row if not is_rate(clock.law)}
    try:
        require_numbers(clock for row in rows for clock in row)
    except Unable:
        if refusing == "symbolic":
            after = "relnb.numeric" if _numeric(spaces) else "relnb.simulated"
            return [f"give every symbol and law a value with system.subs({{...}}) for {after}"]
        closed = all(isinstance(law, AnyLaw) for law in laws) and _symbolic(spaces)
        return ["use relnb.symbolic"] if closed else []
    if refusing != "numeric" and _numeric(spaces):
        return ["use relnb.numeric"]
    steps = [] if refusing == "simulated" else ["use relnb.simulated if failure is not too rare"]
    if not spaces:
        steps.append("count like units instead of naming each")
    elif any(space.staggered() is not None for space in spaces):
        steps.append("give all but one of the clocks that overlap a constant rate, 1/mean")
    return steps


def _spaces(system: System, until_failure: bool) -> list[StateSpace]:
    """What an exact route would solve: a block's parts, or the whole; none if too big."""
    if isinstance(system, Block):
        block = system.until_failure() if until_failure else system
        if block is not None and (until_failure or block.settles()):
            found = [_spaces(part, until_failure=False) for part in block.parts.values()]
            return [space for spaces in found for space in spaces] if all(found) else []
    try:
        return [space_of(system, until_failure=until_failure)]
    except TooManyStates:
        return []


def _numeric(spaces: list[StateSpace]) -> bool:
    laws = {clock.law for space in spaces for clock in space.general_clocks()}
    discrete = any(isinstance(law, Distribution) and law.discrete for law in laws)
    return bool(spaces) and not discrete and all(space.staggered() is None for space in spaces)


def _symbolic(spaces: list[StateSpace]) -> bool:
    alone = all(len(general(row)) < 2 for space in spaces for row in space.clocks)
    return bool(spaces) and alone and all(len(space.states) <= _FEW_STATES for space in spaces)
