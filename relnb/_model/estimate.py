"""A simulated value with its standard error."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import checked_count, checked_level


@dataclass(frozen=True, eq=False)
class Estimate:
    """A simulated `value` and its standard error `stderr`: two floats, or two arrays.

    >>> estimate = Estimate.mean_of([1.0, 2.0, 3.0, 6.0])
    >>> estimate
    3.0 ± 1.1
    >>> [round(end, 2) for end in estimate.interval(0.95)]
    [0.88, 5.12]
    """

    value: Any
    stderr: Any

    @classmethod
    def mean_of(cls, draws: ArrayLike) -> Estimate:
        """The mean of independent draws, along the first axis."""
        sample = np.atleast_1d(np.asarray(draws, dtype=float))
        count = checked_count(len(sample), "the number of draws", least=2)
        value, stderr = sample.mean(axis=0), sample.std(axis=0, ddof=1) / count**0.5
        return cls(value, stderr) if sample.ndim > 1 else cls(float(value), float(stderr))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The ends of the normal confidence interval."""
        half = NormalDist().inv_cdf((1 + checked_level(level)) / 2) * self.stderr
        return self.value - half, self.value + half

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return np.array_equal(self.value, other.value) and np.array_equal(self.stderr, other.stderr)

    def __repr__(self) -> str:
        pairs = [_rounded(*pair) for pair in np.broadcast(self.value, self.stderr)]
        if len(pairs) > 8:
            pairs[4:-3] = ["..."]
        return f"[{', '.join(pairs)}]" if np.ndim(self.value) else pairs[0]


def _rounded(value: Any, stderr: Any) -> str:
    """Two digits of the error, and the value to the same place."""
    if not 0 < stderr < np.inf:
        return f"{value:g} ± {stderr:g}"
    places = max(0, 1 - int(np.floor(np.log10(stderr))))
    return f"{value:.{places}f} ± {stderr:.{places}f}"
