"""What the measures share: chances at a time, transforms, and long-run rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy

from relnb._model.block import Block, event_names, leaves
from relnb._model.laws import AnyLaw
from relnb._model.rewards import Rewards
from relnb._model.space import Clock, StateSpace, Unable
from relnb._model.structure import Pair
from relnb._model.system import System, space_of
from relnb.symbolic._blocks import combined, importance, wear
from relnb.symbolic._chain import Chain
from relnb.symbolic._exact import exact, exact_branches, exact_point
from relnb.symbolic._residues import inverse_transform
from relnb.symbolic._rows import Reward, S, time_in


def chance(system: System, t: sympy.Expr, *, up: bool, until_failure: bool = False) -> sympy.Expr:
    """The probability of being up at time t, or down; with `until_failure`, down is for ever."""
    if isinstance(system, Block):
        block = system.until_failure() if until_failure else system
        if block is not None and (t is not sympy.oo or block.settles()):
            return combined(block, _part_chances(block, t))[0 if up else 1]
    return _up_or_down(space_of(system, until_failure=until_failure), t, [up])[0]


def _part_chances(block: Block, t: sympy.Expr) -> dict[str, Pair]:
    """Each part's chances of being up and down at time t."""
    found = {}
    for name, part in block.parts.items():
        try:
            if isinstance(part, Block):
                found[name] = combined(part, _part_chances(part, t))
            else:
                up, down = _up_or_down(space_of(part), t, [True, False])
                found[name] = up, down
        except Unable as refusal:
            raise Unable(f"in part {name!r}, {refusal}", refusal.remedy) from None
    return found


def failure_rate(system: System) -> sympy.Expr:
    """The long-run number of changes from up to down per unit of time."""
    if isinstance(system, Block) and system.settles():
        decides = importance(system, _part_chances(system, sympy.oo))
        return sympy.Add(*(decides[n] * failure_rate(part) for n, part in system.parts.items()))
    space = space_of(system)
    failures = _per_firing(space, lambda i, _, j: int(space.up[i] and not space.up[j]))
    return at_time(space, sympy.oo, [failures])[0]


def mean_earned(system: System, t: sympy.Expr, rewards: Rewards) -> sympy.Expr:
    """The mean per unit of time over [0, t]. What events earn is a sum over a block's parts."""
    apart = isinstance(system, Block) and rewards.states is None
    parts = leaves(system) if apart else [("", system)]
    rewards.require_events(event_names(system))
    return sympy.Add(*(_earned(space_of(part), prefix, t, rewards) for prefix, part in parts))


def _earned(space: StateSpace, prefix: str, t: sympy.Expr, rewards: Rewards) -> sympy.Expr:
    amounts = {name: exact(rewards.events.get(prefix + name, 0)) for name in space.names}
    states = {i: exact(rewards.per_time(state)) for i, state in enumerate(space.states)}
    if prefix and not any(amounts.values()):
        return sympy.S.Zero
    for amount in {*states.values(), *amounts.values()}:
        if t.is_Symbol and t.name in {x.name for x in amount.free_symbols}:
            raise ValueError(f"the reward {amount} holds the time {t}, and must be constant")
    firings = _per_firing(space, lambda _, clock, __: amounts[clock.name]).firings
    return at_time(space, t, [Reward(states, firings)], mean=True)[0]


def at_time(
    space: StateSpace, t: sympy.Expr, rewards: Sequence[Reward], *, mean: bool = False
) -> list[sympy.Expr]:
    """What each reward earns per unit of time at t, or its `mean` over [0, t]."""
    if t is sympy.oo:
        return Chain(space, rewards).long_run()
    space.require_constant(t.name if t.is_Symbol else "t")
    if t.is_zero:
        return [reward.states.get(0, sympy.S.Zero) for reward in rewards]
    for name, law, *_ in space.general_clocks():
        if isinstance(law, AnyLaw):
            reason = f"event {name!r} has the unknown law {law}, so no function of time is known"
            raise Unable(reason, "ask for a transform, the MTTF or a long-run measure")
    chain = Chain(space, rewards, S)
    algebra, fractions = chain.algebra, chain.fractions()
    if not mean:
        return [inverse_transform(algebra, a, b, t) for a, b in fractions]
    totals = [algebra.lowest_terms(a, b * algebra.ring.gens[0]) for a, b in fractions]
    return [inverse_transform(algebra, a, b, t) / t for a, b in totals]


def transforms(space: StateSpace, s: Any, rewards: Sequence[Reward]) -> list[sympy.Expr]:
    """The Laplace transform of what each reward earns per unit of time."""
    point = exact_point(s)
    space.require_constant(point.name if point.is_Symbol else "s", "the transform's variable")
    if point.is_zero:
        return [Chain(space, [reward]).total() for reward in rewards]
    values = Chain(space, rewards, point).transforms()
    return [sympy.oo if value.has(sympy.zoo) else value for value in values]


def time_up(space: StateSpace, up: bool = True) -> Reward:
    """The reward that measures the time spent up, or down."""
    return time_in([i for i, flag in enumerate(space.up) if flag == up])


def each_state(space: StateSpace) -> list[Reward]:
    """The rewards that measure the time spent in each state."""
    return [time_in([i]) for i in range(len(space.states))]


def _per_firing(space: StateSpace, amount: Callable[[int, Clock, int], Any]) -> Reward:
    """The reward of `amount(state, clock, target)` for each firing."""
    firings = {
        (i, clock.name): sympy.Add(*(p * amount(i, clock, j) for j, p in exact_branches(clock)))
        for i, row in enumerate(space.clocks)
        for clock in row
    }
    return Reward(firings=firings)


def _up_or_down(space: StateSpace, t: sympy.Expr, flags: list[bool]) -> list[sympy.Expr]:
    life = wear(space) if space.general_clocks() else None
    if life is None:
        return at_time(space, t, [time_up(space, up) for up in flags])
    survival = sympy.exp(-life[0] * t ** life[1])
    return [survival if up else 1 - survival for up in flags]
