"""Confidence intervals from observed durations: for availability, and for any measure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relnb._model.checks import Floats, checked_level, checked_times
from relnb._model.system import System, space_of

__all__ = ["Interval", "availability_interval", "measure_interval"]

_SEED = 0  # fixed, so that the same data always give the same interval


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


def availability_interval(
    up: ArrayLike, down: ArrayLike, level: float = 0.95, method: str = "bootstrap-t"
) -> Interval:
    """Steady availability, with a confidence interval, from the up and down times of each cycle.

    The default, "bootstrap-t", is the symmetric bootstrap-t interval on the logit scale. It takes
    cycles to be independent of one another, and assumes neither exponential laws nor independence
    within a cycle. It needs four cycles or more, stays inside [0, 1], and depends on neither the
    unit of time nor the order of the cycles. "exact" is the F interval for independent exponential
    times. "delta" is the plain normal interval with sample variances, which can leave [0, 1].

    >>> up = [410, 1630, 95, 780, 2240, 1120, 330, 1905, 560, 920]
    >>> down = [0.5, 2.1, 0.3, 1.2, 0.9, 0.4, 1.8, 0.7, 1.5, 0.6]
    >>> availability_interval(up, down, method="exact")
    0.999 (95% interval 0.99754 to 0.99959, exact)
    >>> round(availability_interval(up, down).low, 3)
    0.998
    """
    level = checked_level(level)
    _require_method(method, ("bootstrap-t", "exact", "delta"))
    ups, downs = _checked_sample(up, "up"), _checked_sample(down, "down")
    count = len(ups)
    if count != len(downs):
        raise ValueError(f"each cycle needs both times, but up has {count} and down {len(downs)}")
    order = np.lexsort((downs, ups))
    ups, downs = ups[order], downs[order]
    estimate = ups.sum() / (ups.sum() + downs.sum())
    logit = math.log(ups.sum()) - math.log(downs.sum())
    ups, downs = ups / ups.mean(), downs / downs.mean()
    stderr = np.std(ups - downs, ddof=1) / math.sqrt(count)  # of the logit
    sides, upper = np.array([-1, 1]), (1 + level) / 2
    if method == "exact":
        ends = special.expit(logit + sides * math.log(special.fdtri(2 * count, 2 * count, upper)))
    elif stderr < 1e-12:
        raise ValueError(
            f"the data are constant: all {count} cycles have the same ratio of up to down, so "
            'they show no spread. method="exact" needs only totals, and assumes exponential laws'
        )
    elif method == "delta":
        ends = estimate + sides * special.ndtri(upper) * estimate * (1 - estimate) * stderr
    else:
        ends = special.expit(logit + sides * _bootstrap_t(ups, downs, level) * stderr)
    return Interval(float(estimate), float(ends[0]), float(ends[1]), method, level)


def _bootstrap_t(ups: Floats, downs: Floats, level: float) -> float:
    """The `level` quantile of |t| for the logit, over resampled cycles whose two means are 1."""
    count, gaps = len(ups), ups - downs
    columns = np.column_stack([ups, downs, gaps**2, gaps * downs, downs**2]) / count
    resamples = max(999, min(3999, 10**8 // count), min(math.ceil(20 / (1 - level)), 10**5))
    rng, batch, means = np.random.default_rng(_SEED), max(1, 2**16 // count), []
    for done in range(0, resamples, batch):
        rows = min(batch, resamples - done)
        picks = rng.integers(count, size=(rows, count)) + count * np.arange(rows)[:, None]
        weights = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
        means.append(weights.astype(float) @ columns)
    up, down, gap_gap, gap_down, down_down = np.concatenate(means).T
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = up / down - 1
        spread = gap_gap - 2 * shift * gap_down + shift**2 * down_down
        t = np.abs(np.log(up / down)) * up * np.sqrt((count - 1) / spread)
        t[~(spread > 1e-10 * gap_gap) | np.isnan(t)] = np.inf  # no spread, or only zeros
    quantile = float(np.quantile(t, level, method="higher"))
    if quantile == np.inf:
        raise ValueError(
            f"too few cycles differ from one another, and from zero, among these {count} for a "
            f'bootstrap at level {level:g}. Collect more, or use method="exact", which assumes '
            "exponential laws"
        )
    return quantile


def measure_interval(
    measure: Callable[[System], Any],
    system: System,
    samples: Mapping[Any, ArrayLike],
    level: float = 0.95,
    *,
    method: str = "pivot",
    correlation: ArrayLike | None = None,
) -> Interval:
    """A confidence interval for `measure(system)`, from samples of its exponential clocks.

    `samples` maps each symbol in the rates of `system`, or its name, to observed durations of that
    clock; the rate is estimated by one over their mean. `measure` returns one number.

    The default, "pivot", draws each rate from its exact gamma pivot and takes quantiles of the
    measure. It is reproducible, stays in the measure's range and does not depend on the unit of
    time. At the 95% level it calls `measure` about 500 times, which places each tail to within
    about 0.01 in probability. "delta" is the plain delta method, with the variance mean**2 / n for
    each sample mean; "log" and "logit" are the same on those scales. All four use only the samples'
    means and sizes.

    Samples are independent unless `correlation` gives the correlation between paired durations:
    a number for two samples, or a matrix in the order of `samples`.

    >>> import sympy
    >>> from relnb import numeric, systems
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> pair = systems.cold_standby(lam, mu, stages=1)
    >>> samples = {lam: [40, 160, 95, 75, 130], mu: [1.5, 3, 0.5, 3]}
    >>> measure_interval(numeric.mttf, pair, samples, method="log")
    5200 (95% interval 732 to 36939, log)
    """
    level = checked_level(level)
    _require_method(method, ("pivot", "delta", "log", "logit"))
    data = _checked_samples(system, samples, varied=method == "pivot")
    sizes = np.array([len(sample) for sample in data.values()])
    rates = np.array([1 / sample.mean() for sample in data.values()])
    matrix = _checked_correlation(correlation, sizes)

    def scaled(factors: Floats) -> float:
        """The measure, with each estimated rate multiplied by its factor."""
        bound = dict(zip(data, (rates * factors).tolist(), strict=True))
        value = measure(system.subs(bound))
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise TypeError(f"measure must return one number, not {value!r}") from None
        if math.isnan(number):
            raise ValueError(f"measure returned nan at the rates {bound}")
        return number

    estimate = scaled(np.ones(len(data)))
    if method == "pivot":
        values = [scaled(row) for row in _pivots(list(data), sizes, matrix, level)]
        ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
    elif not math.isfinite(estimate):
        raise ValueError(f'the measure is {estimate}, which has no slope: use method="pivot"')
    else:
        steps = 1e-4 * np.eye(len(data))
        slopes = np.array([scaled(np.exp(step)) - scaled(np.exp(-step)) for step in steps]) / 2e-4
        errors = slopes / np.sqrt(sizes)  # the logarithm of a mean has variance 1 / n
        half = special.ndtri((1 + level) / 2) * math.sqrt(max(errors @ matrix @ errors, 0))
        ends = _on_scale(method, estimate, np.array([-half, half]))
    return Interval(estimate, float(ends[0]), float(ends[1]), method, level)


def _pivots(names: list[str], sizes: Floats, correlation: Floats, level: float) -> Floats:
    """Evenly spread draws of true rate / estimated rate, a column each, on a Gaussian copula."""
    from scipy.stats import qmc  # slow to import

    power = min(14, max(9, math.ceil(math.log2(25 / (1 - level)))))
    points = qmc.Sobol(len(names), rng=_SEED).random_base2(power)
    normals = special.ndtri(points)[:, np.argsort(np.argsort(names))]  # whatever their order
    variances, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    return np.asarray(special.gammaincinv(sizes, special.ndtr(normals @ root)) / sizes)


def _on_scale(method: str, estimate: float, offsets: Floats) -> Any:
    """The ends `estimate + offsets`, with the step taken on the scale that `method` names."""
    if method == "delta" or not offsets.any():
        return estimate + offsets
    if method == "log" and estimate > 0:
        return estimate * np.exp(offsets / estimate)
    if method == "logit" and 0 < estimate < 1:
        return special.expit(special.logit(estimate) + offsets / (estimate * (1 - estimate)))
    needs = "above 0" if method == "log" else "between 0 and 1"
    raise ValueError(f'method="{method}" needs a measure {needs}, not {estimate:g}: use "pivot"')


def _require_method(method: str, known: tuple[str, ...]) -> None:
    if method not in known:
        raise ValueError(f"method must be one of {', '.join(map(repr, known))}, not {method!r}")


def _checked_sample(values: ArrayLike, name: str) -> Floats:
    sample = checked_times(values, name)
    if sample.ndim != 1:
        raise ValueError(f"{name} must be a flat list of durations, not of shape {sample.shape}")
    if len(sample) < 2:
        raise ValueError(f"too few data: {name} needs at least 2 durations, not {len(sample)}")
    if not sample.any():
        raise ValueError(f"{name} is constant at 0: an interval needs some time above zero")
    return sample


def _checked_samples(
    system: System, samples: Mapping[Any, ArrayLike], varied: bool
) -> dict[str, Floats]:
    """The samples by name: exactly one for each symbol in the rates of `system`."""
    if not hasattr(samples, "items"):
        raise TypeError(f"samples must map each symbol to its durations, not {samples!r}")
    laws = {clock.law for row in space_of(system).clocks for clock in row}
    symbols = sorted({str(symbol) for law in laws for symbol in getattr(law, "free_symbols", ())})
    given = sorted(map(str, samples))
    if given != symbols or not given:
        raise ValueError(
            f"samples needs one entry for each symbol in the system's rates, {symbols}, but has "
            f"{given}. Write estimated rates as symbols, and bind known ones with system.subs"
        )
    data = {str(key): _checked_sample(sample, f"samples[{key}]") for key, sample in samples.items()}
    for name, sample in data.items():
        if varied and np.ptp(sample) == 0:
            raise ValueError(
                f"samples[{name}] is constant at {sample[0]:g}, which no exponential clock is: "
                f"describe that clock with Fixed({sample[0]:g})"
            )
    return data


def _checked_correlation(correlation: ArrayLike | None, sizes: Floats) -> Floats:
    count = len(sizes)
    matrix = np.eye(count) if correlation is None else np.asarray(correlation, dtype=float)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(2), 1.0, matrix)
    valid = matrix.shape == (count, count) and np.allclose(matrix, matrix.T)
    if not valid or not np.allclose(matrix.diagonal(), 1) or np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError(
            "correlation must be a number from -1 to 1 for two samples, or a correlation matrix "
            f"with a row for each of the {count}, not {correlation!r}"
        )
    if matrix[sizes[:, None] != sizes].any():
        raise ValueError(f"correlated samples are paired, but their sizes are {sizes.tolist()}")
    return matrix


def _shown(value: float, digits: int) -> str:
    """`value` to `digits` significant digits, with thousands and millions written in full."""
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e9 else f"{value:.{digits}g}"
