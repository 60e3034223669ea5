"""An interval for any measure of a system, from samples of its exponential clocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import CensoredData, qmc

from relnb._model.checks import Floats, checked_level, checked_times
from relnb._model.system import System, space_of
from relnb.inference._interval import SEED, Interval, checked_sample, require_method


def measure_interval(
    measure: Callable[[System], Any],
    system: System,
    samples: Mapping[Any, ArrayLike | CensoredData],
    level: float = 0.95,
    *,
    method: str = "pivot",
    correlation: ArrayLike | None = None,
) -> Interval:
    """A confidence interval for `measure(system)`, from samples of its exponential clocks.

    `samples` maps each symbol in the rates of `system`, or its name, to observed durations of that
    clock: a list, or right-censored `CensoredData` such as a record's `lives`. The rate is
    estimated by the number that ended over the total time, which takes all machines to be alike.
    Masked values are not counted. `measure` returns one number.

    The default, "pivot", draws each rate from its exact gamma pivot and takes quantiles of the
    measure. It is reproducible, stays in the measure's range and does not depend on the unit of
    time. At the 95% level it calls `measure` about 500 times, which places each tail to within
    about 0.01 in probability. "delta" is the plain delta method, with the variance mean**2 / n for
    each sample mean; "log" and "logit" are the same on those scales. All four use only the samples'
    totals and counts.

    A censored sample adds half an event to its pivot, since the next was on its way. One with no
    event at all has the estimate 0, and gives a one-sided bound.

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
    require_method(method, ("pivot", "delta", "log", "logit"))
    data = _checked_samples(system, samples, varied=method == "pivot")
    sizes, totals, censored = np.array(list(data.values())).T
    # With no event, the rate of one event is the scale, and the estimate is 0 times that.
    rates, unseen = np.maximum(sizes, 1) / totals, sizes == 0
    matrix = _checked_correlation(correlation, sizes.astype(int))
    if unseen.any() and method != "pivot":
        raise ValueError(f'method="{method}" needs an event in every sample: use "pivot"')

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

    estimate = scaled(np.where(unseen, 0.0, 1.0))
    if method == "pivot":
        shapes = np.where(unseen, 1, sizes + censored / 2)
        draws = _pivots(list(data), shapes, matrix, level, centred=censored.any())
        values = np.array([scaled(row) for row in draws / np.maximum(sizes, 1)])
        rule: Any = "hazen" if censored.any() and np.isfinite(values).all() else "inverted_cdf"
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high, least, most = np.quantile(values, [*tails, 1 - level, level], method=rule)
        ends = np.array([low, high])
        if unseen.any() and not low <= estimate <= high:
            ends = np.array([least, estimate] if estimate > high else [estimate, most])
            method = "pivot, one-sided"
    elif not math.isfinite(estimate):
        raise ValueError(f'the measure is {estimate}, which has no slope: use method="pivot"')
    else:
        steps = 1e-4 * np.eye(len(data))
        slopes = np.array([scaled(np.exp(step)) - scaled(np.exp(-step)) for step in steps]) / 2e-4
        errors = slopes / np.sqrt(sizes)  # the logarithm of a mean has variance 1 / n
        half = special.ndtri((1 + level) / 2) * math.sqrt(max(errors @ matrix @ errors, 0))
        ends = _on_scale(method, estimate, np.array([-half, half]))
    return Interval(estimate, float(ends[0]), float(ends[1]), method, level)


def _pivots(
    names: list[str], shapes: Floats, correlation: Floats, level: float, centred: bool
) -> Floats:
    """Evenly spread draws of true rate times total time, a column each, on a Gaussian copula."""
    power = min(14, max(9, math.ceil(math.log2(25 / (1 - level)))))
    points = qmc.Sobol(len(names), rng=SEED).random_base2(power)
    if centred:  # each in the middle of its slice, so that a bound on one rate has four digits
        points = (np.floor(points * len(points)) + 0.5) / len(points)
    normals = special.ndtri(points)[:, np.argsort(np.argsort(names))]  # whatever their order
    variances, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    return np.asarray(special.gammaincinv(shapes, special.ndtr(normals @ root)))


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


def _checked_samples(
    system: System, samples: Mapping[Any, Any], varied: bool
) -> dict[str, tuple[int, float, bool]]:
    """The samples' summaries by name: exactly one for each symbol in the rates of `system`."""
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
    return {
        str(key): _summary(sample, f"samples[{key}]", varied) for key, sample in samples.items()
    }


def _summary(sample: Any, name: str, varied: bool) -> tuple[int, float, bool]:
    """How many durations ended, the total of all, and whether any is censored."""
    if isinstance(sample, CensoredData):  # SciPy has no public way to its parts
        ended, running = (checked_times(part, name) for part in (sample._uncensored, sample._right))
        if len(ended) + len(running) < len(sample):
            raise ValueError(f"{name} must not be left- or interval-censored")
        if not ended.any() and not running.any():
            raise ValueError(
                f"{name} holds no time, so says nothing of its rate. Assume one, bind it with "
                "system.subs, and leave this sample out"
            )
        return len(ended), ended.sum() + running.sum(), len(running) > 0
    times = checked_sample(sample, name)
    if varied and np.ptp(times) == 0:
        raise ValueError(
            f"{name} is constant at {times[0]:g}, which no exponential clock is. If these units "
            "have not failed, pass scipy.stats.CensoredData(right=...). If the clock always takes "
            f"that long, describe it with Fixed({times[0]:g})"
        )
    return len(times), times.sum(), False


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
