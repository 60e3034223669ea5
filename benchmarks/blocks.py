"""The reliability of block diagrams of 100 unlike units with Weibull lives, at 100 times."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy import stats

from relnb import numeric
from relnb.blocks import at_least, parallel, series, unit

from .measure import Contest, installed, require_close, timed

LIVES = [(1 + k / 50, 100.0 + k) for k in range(100)]  # shape and scale
TIMES = np.linspace(80, 160, 100)


def contests() -> list[Contest]:
    found = []
    for work, voting in {"Blocks, 50 pairs": False, "Blocks, 50 of 100": True}.items():
        calls: dict[str, Callable[[], Any]] = {"relnb": partial(ours, voting)}
        if installed("repyability"):
            calls["RePyability"] = partial(_theirs, voting)
            calls["RePyability"]()  # compiling is not timed
        results, exact = timed(calls), formula(voting)
        for name, (_, answer) in results.items():
            require_close(name, answer, exact, 1e-9)
        seconds = {name: result.seconds for name, result in results.items()}
        found.append(Contest(work, "RePyability", seconds["relnb"], seconds.get("RePyability")))
    return found


def ours(voting: bool) -> Any:
    units = [
        unit(f"unit {k}", stats.weibull_min(shape, scale=scale))
        for k, (shape, scale) in enumerate(LIVES)
    ]
    block = at_least(50, *units) if voting else series(*map(parallel, units[::2], units[1::2]))
    return numeric.reliability(block, TIMES)


def formula(voting: bool) -> Any:
    """The reliability, from the law of the number of working units or from the pairs' product."""
    works = np.array([np.exp(-((TIMES / scale) ** shape)) for shape, scale in LIVES])
    if voting:
        return [stats.poisson_binom.pmf(np.arange(50, 101), chances).sum() for chances in works.T]
    return (works[::2] + works[1::2] - works[::2] * works[1::2]).prod(axis=0)


def _theirs(voting: bool) -> Any:
    weibull, diagram = import_module("surpyval").Weibull, import_module("repyability")
    lives = {k: weibull.from_params([scale, shape]) for k, (shape, scale) in enumerate(LIVES)}
    groups: list[Any] = [list(lives)] if voting else [[k, k + 1] for k in range(0, 100, 2)]
    stages = zip([["in"], *groups], [*groups, ["out"]], strict=True)
    edges = [(a, b) for before, after in stages for a in before for b in after]
    return diagram.NonRepairableRBD(edges, lives, k={"out": 50 if voting else 1}).sf(TIMES)
