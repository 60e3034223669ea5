"""Integrals of arrays whose elements differ vastly in size, each to its own relative accuracy."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb._model.space import Unable

_MAX_SPLITS = 4_000


class Integral(NamedTuple):
    """An integral's value, and the edges of panels that are fine enough to give it."""

    value: Floats
    edges: Floats


def integral(
    sums: Callable[[Floats, Floats], Floats], edges: Floats, gap: float, floor: float, what: str
) -> Integral:
    """Halve panels until they differ from their halves, which are far better, by a relative `gap`.

    `sums(lows, highs)` applies a rule to each panel. `what` names the integrand in a refusal.
    """
    lows, highs, most = edges[:-1], edges[1:], 20 * len(edges) + _MAX_SPLITS
    wholes = sums(lows, highs)
    total = np.zeros(wholes.shape[1:])
    while len(edges) < most and wholes.size < 2e7 and np.isfinite(wholes).all():
        middles = (lows + highs) / 2
        lows, highs = np.append(lows, middles), np.append(middles, highs)
        halves = sums(lows, highs)
        better = halves[: len(middles)] + halves[len(middles) :]
        allowed = gap * (total + better.sum(axis=0)) + floor
        rough = ~(np.abs(better - wholes) <= allowed).reshape(len(better), -1).all(axis=1)
        total += better[~rough].sum(axis=0)
        if not rough.any():
            return Integral(total, edges)
        edges, again = np.append(edges, middles[rough]), np.tile(rough, 2)
        lows, highs, wholes = lows[again], highs[again], halves[again]
    raise Unable(f"{what} is too rough to integrate to a relative 1e-7")
