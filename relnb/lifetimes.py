"""Joint laws for the lives of units that depend on each other."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._checks import Floats
from relnb._life_checks import (
    Seed,
    Size,
    checked_number,
    checked_points,
    checked_rates,
    checked_shape,
    generator,
)

__all__ = ["MarshallOlkin"]


class MarshallOlkin:
    """Exponential lives that one common shock can end together (Marshall and Olkin, 1967).

    Unit i fails of its own at rates[i]. A shock comes at rate `shock` and fails every unit that
    still works, so those lives are exactly equal. Because of these ties the law has no density.

    >>> pair = MarshallOlkin([2, 3], shock=1)
    >>> pair.mean().round(3).tolist()
    [0.333, 0.25]
    >>> round(float(pair.sf([0.1, 0.2])), 4)
    0.3679
    >>> pair.rvs(5, random_state=1).shape
    (5, 2)
    """

    def __init__(self, rates: ArrayLike, shock: float) -> None:
        self.rates = checked_rates(rates)
        self.shock = checked_number(shock, "shock", "non-negative")
        if min(self.rates) + self.shock == 0:
            raise ValueError(f"with shock=0 every rate must be positive, not {self.rates}")

    def __repr__(self) -> str:
        return f"MarshallOlkin(rates={self.rates}, shock={self.shock})"

    def rvs(self, size: Size = None, random_state: Seed = None) -> Floats:
        """Random lives, of shape (size, units)."""
        rates = np.array([*self.rates, self.shock])
        draws = generator(random_state).standard_exponential((*checked_shape(size), len(rates)))
        clocks = np.divide(draws, rates, out=np.full_like(draws, np.inf), where=rates > 0)
        return np.minimum(clocks[..., :-1], clocks[..., -1:])

    def sf(self, x: ArrayLike) -> Any:
        """The probability that every unit outlives its own entry of x."""
        ages = np.maximum(checked_points(x, "x", len(self.rates)), 0)
        exposures = np.concatenate([ages, ages.max(axis=-1, keepdims=True)], axis=-1)
        rates = np.array([*self.rates, self.shock])
        return np.exp(-exposures[..., rates > 0] @ rates[rates > 0])

    def mean(self) -> Floats:
        """The mean life of each unit."""
        return 1 / (np.array(self.rates) + self.shock)

    def cov(self) -> Floats:
        """The covariance matrix of the lives."""
        correlation = self.shock / (np.add.outer(self.rates, self.rates) + self.shock)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation * np.outer(self.mean(), self.mean()))
