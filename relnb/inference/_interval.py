"""An interval, and the checks on what goes into one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import Floats, checked_times

SEED = 0  # fixed, so that the same data always give the same interval


@dataclass(frozen=True)
class Interval:
    """An `estimate`, the ends `low` and `high` of its interval, and their `method` and `level`.

    >>> Interval(0.9999912, 0.9999714, 0.9999973, "exact", 0.95)
    0.9999912 (95% interval 0.9999714 to 0.9999973, exact)
    """

    estimate: float
    low: float
    high: float
    method: str
    level: float = 0.95

    def __repr__(self) -> str:
        values = (self.estimate, self.low, self.high)
        # Four digits, or as many as show two of the width and two of each distance from 1.
        gaps = [self.high - self.low, *(1 - value for value in values)]
        finest = min((gap for gap in gaps if 0 < gap < math.inf), default=math.inf)
        ratio = abs(self.estimate) / finest if math.isfinite(self.estimate) else 0
        digits = min(16, max(4, 2 + int(math.log10(max(ratio, 1)))))
        estimate, low, high = (_shown(value, digits) for value in values)
        return f"{estimate} ({100 * self.level:g}% interval {low} to {high}, {self.method})"


def _shown(value: float, digits: int) -> str:
    """`value` to `digits` significant digits, with thousands and millions written in full."""
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def require_method(method: str, known: tuple[str, ...]) -> None:
    if method not in known:
        raise ValueError(f"method must be one of {', '.join(map(repr, known))}, not {method!r}")


def checked_sample(values: ArrayLike, name: str) -> Floats:
    """The durations that are not masked."""
    if np.ma.isMaskedArray(values) and np.ndim(values) == 1:
        values = np.ma.compressed(values)
    sample = checked_times(values, name)
    if sample.ndim != 1:
        raise ValueError(f"{name} must be a flat list of durations, not of shape {sample.shape}")
    if len(sample) < 2:
        raise ValueError(f"too few data: {name} needs at least 2 durations, not {len(sample)}")
    if not sample.any():
        raise ValueError(f"{name} is constant at 0: an interval needs some time above zero")
    return sample
