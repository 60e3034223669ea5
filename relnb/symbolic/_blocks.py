"""Blocks from their parts' own closed forms, with no product of states."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy

from relnb._model.block import Block
from relnb._model.laws import Distribution, is_rate
from relnb._model.space import StateSpace, Unable
from relnb._model.structure import Pair
from relnb._model.system import System, space_of
from relnb.symbolic._at_least import at_least
from relnb.symbolic._exact import exact

_MAX_TERMS = 2_000
_MAX_ROOT = 2_000  # SymPy raises whole numbers to such a power before it takes the root
Wear = tuple[sympy.Expr, sympy.Expr]  # a and k, for a life that outlasts t with chance exp(-a t^k)


def combined(block: Block, parts: Mapping[str, Pair]) -> Pair:
    """The chances that the block is up and that it is down, from those of its parts."""
    members = [member for member in block.members if isinstance(member, Block)]
    if not members:
        return parts[next(iter(block.parts))]
    if sum(len(member.parts) for member in members) > len(block.parts):  # a part is shared
        _require_short(block, parts, sum(block.chances(dict.fromkeys(block.parts, (1, 1)))))
        return block.chances(parts)
    up, down = zip(*(combined(member, parts) for member in members), strict=True)
    return at_least(block.needed, up, down), at_least(len(up) - block.needed + 1, down, up)


def importance(block: Block, parts: Mapping[str, Pair]) -> dict[str, Any]:
    """For each part, the chance that it decides whether the block is up."""
    _require_short(block, parts, sum(block.importance(dict.fromkeys(block.parts, (1, 1))).values()))
    return block.importance(parts)


def wear(space: StateSpace) -> Wear | None:
    """The law of a system that has one exponential or Weibull life and no repair, if it is one."""
    row, *others = space.clocks
    if not space.up[0] or any(space.up[1:]) or any(others) or 0 in space.targets()[0]:
        return None
    laws = [clock.law for clock in row]
    if all(map(is_rate, laws)):
        space.require_constant()
        return sympy.Add(*map(exact, laws)), sympy.S.One
    if len(laws) > 1 or not isinstance(laws[0], Distribution) or laws[0].fingerprint:
        return None
    given = dict(laws[0].parameters)
    if laws[0].family != "weibull_min" or given["loc"]:
        return None
    shape = exact(given["c"])
    if max(shape.p, shape.q) > _MAX_ROOT:
        reason = f"the Weibull shape {given['c']} has too many digits for an exact root"
        raise Unable(reason, "round it to three digits")
    return exact(given["scale"]) ** -shape, shape


def mean_life(system: System) -> sympy.Expr | None:
    """The MTTF as the integral of the reliability, if that is a short sum of terms exp(-a t^k)."""
    block = system.until_failure() if isinstance(system, Block) else Block(1, [""], {"": system})
    if block is None:
        return None
    found = {name: wear(space_of(part, until_failure=True)) for name, part in block.parts.items()}
    lives = {name: life for name, life in found.items() if life and life[0]}
    shapes, counts = {k for _, k in lives.values()}, Counter(a for a, _ in lives.values())
    if len(lives) < len(found) or len(shapes) > 1:
        return None
    expanded = block.chances(dict.fromkeys(lives, (1, 2)))[0]  # as 1 - exp(...) has two terms
    if min(expanded, math.prod(count + 1 for count in counts.values())) > _MAX_TERMS:
        return None
    (k,), survives = shapes, sympy.ring(f"x:{len(counts)}", sympy.ZZ)[1:]
    chance = dict(zip(counts, survives, strict=True))
    reliability = block.chances({n: (chance[a], 1 - chance[a]) for n, (a, _) in lives.items()})[0]
    terms = (
        int(c) / sympy.Add(*(n * a for n, a in zip(powers, counts, strict=True))) ** (1 / k)
        for powers, c in reliability.items()
    )
    return sympy.gamma(1 + 1 / k) * sympy.Add(*terms)


def _require_short(block: Block, parts: Mapping[str, Pair], terms: int) -> None:
    if terms > _MAX_TERMS and not all(parts[name][0].is_Number for name in block.parts):
        raise Unable(f"the closed form is too large to write out, with {terms:.3g} terms")
