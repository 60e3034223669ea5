"""A simulated value with its standard error."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import checked_count, checked_level
from relnb._model.laws import is_number

PLAIN, TILTED, EXACT = "plain runs", "importance sampling", "no chance involved"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A simulated `value` and its standard error `stderr`: two floats, or two arrays.

    `method` says how it was made, and `bounds` is the range in which the true value must lie.
    An estimate can be scaled and shifted by a number. Two estimates cannot be combined, since
    their errors may be linked.

    >>> estimate = Estimate.mean_of([1.0, 2.0, 3.0, 6.0])
    >>> estimate
    3.0 ± 1.1
    >>> [round(end, 2) for end in estimate.interval(0.95)]
    [0.88, 5.12]
    >>> 100 - 10 * estimate
    70 ± 11
    """

    value: Any
    stderr: Any
    _: KW_ONLY
    method: str = PLAIN
    bounds: tuple[float, float] = (-math.inf, math.inf)

    __array_ufunc__ = None  # so that a NumPy number leaves the arithmetic to this class

    @classmethod
    def mean_of(cls, draws: ArrayLike) -> Estimate:
        """The mean of independent draws, along the first axis."""
        sample = np.atleast_1d(np.asarray(draws, dtype=float))
        count = checked_count(len(sample), "the number of draws", least=2)
        value, stderr = sample.mean(axis=0), sample.std(axis=0, ddof=1) / count**0.5
        return cls(value, stderr) if sample.ndim > 1 else cls(float(value), float(stderr))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The ends of the normal confidence interval, kept within the bounds."""
        half = NormalDist().inv_cdf((1 + checked_level(level)) / 2) * self.stderr
        low, high = (np.clip(end, *self.bounds) for end in (self.value - half, self.value + half))
        return (low, high) if np.ndim(low) else (float(low), float(high))

    def __add__(self, number: float) -> Estimate:
        shift = _checked_number(number)
        low, high = self.bounds
        return replace(self, value=self.value + shift, bounds=(low + shift, high + shift))

    def __mul__(self, number: float) -> Estimate:
        scale = _checked_number(number)
        low, high = sorted(end * scale if scale else 0.0 for end in self.bounds)
        value, stderr = np.multiply(self.value, scale), np.multiply(self.stderr, abs(scale))
        if not np.ndim(value):
            value, stderr = float(value), float(stderr)
        return replace(self, value=value, stderr=stderr, bounds=(low, high))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Estimate:
        return self * -1

    def __sub__(self, number: float) -> Estimate:
        return self + -_checked_number(number)

    def __rsub__(self, number: float) -> Estimate:
        return -self + number

    def __truediv__(self, number: float) -> Estimate:
        return self * (1 / _checked_number(number))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return np.array_equal(self.value, other.value) and np.array_equal(self.stderr, other.stderr)

    def __str__(self) -> str:
        pairs = [_rounded(*pair) for pair in np.broadcast(self.value, self.stderr)]
        if len(pairs) > 8:
            pairs[4:-3] = ["..."]
        return f"[{', '.join(pairs)}]" if np.ndim(self.value) else pairs[0]

    def __repr__(self) -> str:
        return f"{self} by {TILTED}" if self.method == TILTED else str(self)


def _checked_number(number: Any) -> float:
    if not is_number(number) or not math.isfinite(number):
        raise TypeError(f"an Estimate is scaled or shifted by a finite number, not by {number!r}")
    return float(number)


def _rounded(value: Any, stderr: Any) -> str:
    """Two digits of the error, and the value to the same place."""
    if not 0 < stderr < np.inf or not np.isfinite(value):
        return f"{value:g} ± {stderr:g}"
    power = math.floor(math.log10(max(abs(value), stderr)))
    if not -7 < power < 7:
        return f"({_rounded(value / 10.0**power, stderr / 10.0**power)})e{power}"
    places = min(max(0, 1 - math.floor(math.log10(stderr))), 15 - power)
    shown = f"{stderr:.{places}f}" if stderr >= 10.0**-places else f"{stderr:.1e}"
    return f"{value:.{places}f} ± {shown}"
