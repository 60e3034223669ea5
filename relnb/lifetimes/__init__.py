"""Joint laws for the lives of units that depend on each other.

As in SciPy, the units lie along the last axis, and random_state is an int, a Generator, a
RandomState or None. An int or None is passed to numpy.random.default_rng.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import Floats, checked_level
from relnb.lifetimes._arguments import (
    Seed,
    Size,
    checked_number,
    checked_points,
    checked_rates,
    checked_shape,
    generator,
)
from relnb.lifetimes._maths import advance, pivot_quantile

__all__ = ["GACMVE", "BlockBasu", "MarshallOlkin", "SystemLife"]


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
        return np.asarray(np.minimum(clocks[..., :-1], clocks[..., -1:]))

    def sf(self, x: ArrayLike) -> Any:
        """The probability that every unit outlives its own entry of x."""
        ages = np.maximum(checked_points(x, "x", len(self.rates)), 0)
        exposures = np.concatenate([ages, ages.max(axis=-1, keepdims=True)], axis=-1)
        rates = np.array([*self.rates, self.shock])
        return np.exp(-exposures[..., rates > 0] @ rates[rates > 0])

    def mean(self) -> Floats:
        """The mean life of each unit."""
        return np.asarray(1 / np.add(self.rates, self.shock))

    def cov(self) -> Floats:
        """The covariance matrix of the lives."""
        correlation = self.shock / (np.add.outer(self.rates, self.rates) + self.shock)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation * np.outer(self.mean(), self.mean()))


class GACMVE:
    """The generalised absolutely continuous multivariate exponential law of k exchangeable lives.

    As in Revathy and Chandrasekar, with z = (x - loc) / scale, the density is proportional to
    exp(-rates[0] * (sum of z) - rates[1] * (sum of the maxima of all pairs) - ... - rates[k-1] *
    max(z)) for z >= 0. The gaps between successive failures are independent exponentials. Their
    rates at scale 1, the paper's B_0 to B_(k-1), are in the attribute `spacing_rates`.

    >>> units = GACMVE([1, 0.5, 0.25], loc=1, scale=2)
    >>> units.spacing_rates.tolist()
    [4.75, 3.75, 2.25]
    >>> sample = [[1.5, 2.0, 4.0], [3.0, 1.2, 2.2]]
    >>> [round(float(value), 3) for value in units.estimate(sample, "umvue")]
    [0.919, 2.67]
    """

    def __init__(self, rates: ArrayLike, loc: float = 0, scale: float = 1) -> None:
        self.rates = checked_rates(rates)
        checked_number(self.rates[0], "rates[0]", "positive")
        self.loc = checked_number(loc, "loc")
        self.scale = checked_number(scale, "scale", "positive")
        self._k = len(self.rates)
        # The paper's A_i: the life of rank i is the largest in comb(i, j) sets of j + 1 units.
        sets = [[math.comb(i, j) for j in range(self._k)] for i in range(self._k)]
        self._weights = np.array(sets, dtype=float) @ self.rates
        self.spacing_rates: Floats = np.cumsum(self._weights[::-1])[::-1]

    def __repr__(self) -> str:
        return f"GACMVE(rates={self.rates}, loc={self.loc}, scale={self.scale})"

    def rvs(self, size: Size = None, random_state: Seed = None) -> Floats:
        """Random lives, of shape (size, k)."""
        random, shape = generator(random_state), (*checked_shape(size), self._k)
        ordered = np.cumsum(random.standard_exponential(shape) / self.spacing_rates, axis=-1)
        ranks = random.random(shape).argsort(axis=-1)
        return self.loc + self.scale * np.take_along_axis(ordered, ranks, axis=-1)

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the joint density; minus infinity if a life is below loc."""
        z = self._ordered(x)
        constant = np.log(self.spacing_rates / self.scale).sum() - math.lgamma(self._k + 1)
        return np.where(z[..., 0] < 0, -np.inf, constant - np.abs(z) @ self._weights)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The joint density."""
        return np.exp(self.logpdf(x))

    def sf(self, x: ArrayLike) -> Any:
        """The probability that every unit outlives its own entry of x."""
        z = np.maximum(self._ordered(x), 0)
        endless = np.isinf(z[..., -1:])
        gaps = np.diff(np.where(endless, 0, z), prepend=0)
        failed, rates = np.arange(self._k), self.spacing_rates
        state = np.eye(self._k)[0]
        for free in range(self._k):  # only the units whose entry has passed are free to fail
            harmless = np.maximum(free - failed, 0) / (self._k - failed)
            state = advance(state, rates, rates * harmless, gaps[..., free])
        return np.minimum(np.where(endless, 0, state).sum(axis=-1), 1)

    def lifetime(self, structure: str) -> SystemLife:
        """The life of a "series", "parallel", "standby" or "relay" system of these units."""
        return SystemLife(self, structure)

    def statistics(self, sample: ArrayLike) -> tuple[Any, Any]:
        """The sufficient statistics (T1, T2) of samples of shape (..., n, k).

        T1 is the shortest life. T2 sums the density's exponent over the n systems, with lives
        measured from T1. They are independent: (T1 - loc) / scale is exponential with rate
        n * B_0, and T2 / scale is gamma with shape n * k - 1.
        """
        lives = checked_points(sample, "sample", self._k)
        if lives.ndim < 2 or lives.shape[-2] * self._k < 2:
            raise ValueError(f"sample needs shape (..., n, k) with n * k > 1, not {lives.shape}")
        if np.isinf(lives).any():
            raise ValueError(f"sample must be finite, but it holds {lives[np.isinf(lives)][0]}")
        first = lives.min(axis=(-2, -1))
        spread = (np.sort(lives) - first[..., None, None]).sum(axis=-2) @ self._weights
        if np.any(spread == 0):
            raise ValueError(f"sample is constant: every life is {first[spread == 0][0]:g}")
        return first, spread

    def estimate(self, sample: ArrayLike, method: str = "umvue") -> tuple[Any, Any]:
        """Estimates of (loc, scale) from samples of shape (..., n, k).

        The rates are taken as known; this law's own loc and scale play no part. The method is
        "mle" (maximum likelihood), "umvue" (unbiased, of least variance) or "mree" (equivariant,
        of least risk under squared error divided by the square of the scale).
        """
        if method not in ("mle", "umvue", "mree"):
            raise ValueError(f"method must be 'mle', 'umvue' or 'mree', not {method!r}")
        first, spread = self.statistics(sample)
        n = np.shape(sample)[-2]
        scale = spread / (n * self._k - (method == "umvue"))
        return first if method == "mle" else first - scale / (n * self.spacing_rates[0]), scale

    def _ordered(self, x: ArrayLike) -> Floats:
        return (np.sort(checked_points(x, "x", self._k)) - self.loc) / self.scale


class BlockBasu(GACMVE):
    """Block and Basu's (1974) pair of lives with equal marginals: GACMVE with rates (alpha, beta).

    As in Chandrasekar and Sajesh (2013), with z = (x - loc) / scale, the density is proportional
    to exp(-alpha * (z1 + z2) - beta * max(z1, z2)). The lives are independent when beta is 0.

    >>> round(BlockBasu(1, 0.5, loc=1, scale=2).lifetime("series").mean(), 3)
    1.8
    """

    def __init__(self, alpha: float, beta: float, loc: float = 0, scale: float = 1) -> None:
        self.alpha = checked_number(alpha, "alpha", "positive")
        self.beta = checked_number(beta, "beta", "non-negative")
        super().__init__((self.alpha, self.beta), loc, scale)

    def __repr__(self) -> str:
        return f"BlockBasu({self.alpha}, {self.beta}, loc={self.loc}, scale={self.scale})"


class SystemLife:
    """The life of a system of GACMVE or BlockBasu units, as their `lifetime` method returns it.

    A series system lasts for the shortest life, a parallel one for the longest, and a standby one
    for their sum. A relay system needs the first unit (index 0) and any one of the others.

    >>> relay = GACMVE([1, 0.5, 0.25], loc=1, scale=2).lifetime("relay")
    >>> round(relay.mean(), 3), round(float(relay.sf(2)), 4)
    (1.777, 0.2841)
    >>> sample = relay.law.rvs(20, random_state=1)
    >>> low, high = relay.interval(sample, level=0.95)
    >>> bool(low < relay.estimate(sample, "mree") < high)
    True
    """

    def __init__(self, law: GACMVE, structure: str) -> None:
        if structure not in tuple(_STRUCTURES):
            raise ValueError(f"structure must be one of {tuple(_STRUCTURES)}, not {structure!r}")
        k = len(law.rates)
        if structure == "relay" and k < 2:
            raise ValueError(f"a 'relay' system needs at least 2 units, not {k}")
        self.law, self.structure = law, structure
        # The life is _locs * loc, plus scale times a run of exponential stages, one per failure.
        working = np.arange(k, 0, -1)
        self._locs = k if structure == "standby" else 1
        rates = law.spacing_rates / (working if structure == "standby" else 1)
        # The chance of reaching each stage. Every working unit is as likely to fail next.
        shares = {"series": np.ones(1), "relay": working[:-1] / k}
        self._reach = shares.get(structure, np.ones(k))
        self._rates = rates[: len(self._reach)]
        self._scales = float(np.sum(self._reach / self._rates))

    def __repr__(self) -> str:
        return f"{self.law!r}.lifetime({self.structure!r})"

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Random system lives, of shape (size,): the structure applied to random unit lives."""
        return _STRUCTURES[self.structure](self.law.rvs(size, random_state))

    def sf(self, t: ArrayLike) -> Any:
        """The reliability R(t), for any t: 1 up to loc (k * loc in standby), and 0 at infinity."""
        age = (checked_points(t, "t") - self._locs * self.law.loc) / self.law.scale
        onward = self._rates * np.append(self._reach[1:], 0) / self._reach
        stages = advance(np.eye(len(onward))[0], self._rates, onward, np.asarray(age))
        return np.minimum(stages.sum(axis=-1), 1)

    def mean(self) -> float:
        """The expected life, which the papers call the MTBF.

        With a negative loc, lives can be negative and count as such. The mean stays linear in loc
        and scale and equal to the mean of rvs, so it is less than the integral of sf from 0.
        """
        return self._locs * self.law.loc + self._scales * self.law.scale

    def estimate(self, sample: ArrayLike, method: str = "umvue") -> Any:
        """The "mle", "umvue" or "mree" of the MTBF, from unit lives of shape (..., n, k)."""
        loc, scale = self.law.estimate(sample, method)
        return self._locs * loc + self._scales * scale

    def interval(self, sample: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The exact, equal-tailed interval (low, high) for the MTBF, from the same samples.

        If the MTBF is c * loc + d * scale, the law of (MTBF - c * T1) / T2 is free of both.
        """
        tail = (1 - checked_level(level)) / 2
        first, spread = self.law.statistics(sample)
        n, k = np.shape(sample)[-2:]
        lag = self._locs / (n * self.law.spacing_rates[0])  # mean of c * (T1 - loc) / scale
        low, high = (pivot_quantile(p, self._scales / lag, n * k - 1) for p in (tail, 1 - tail))
        return self._locs * first + lag * low * spread, self._locs * first + lag * high * spread


_STRUCTURES: dict[str, Callable[[Floats], Any]] = {
    "series": lambda lives: lives.min(axis=-1),
    "parallel": lambda lives: lives.max(axis=-1),
    "standby": lambda lives: lives.sum(axis=-1),
    "relay": lambda lives: np.minimum(lives[..., 0], lives[..., 1:].max(axis=-1)),
}
