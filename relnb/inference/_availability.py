"""An interval for the long-run availability of one machine or of a fleet."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relnb._model.checks import Floats, checked_level
from relnb.inference._interval import SEED, Interval, checked_sample, require_method
from relnb.logs import Cycles

_SIDES = np.array([-1, 1])
_NO_SPREAD = 1e-12
_MANY_MACHINES = 10  # with fewer, resampling them gives a needlessly wide interval


def availability_interval(
    up: ArrayLike | Cycles,
    down: ArrayLike | None = None,
    level: float = 0.95,
    method: str = "bootstrap-t",
) -> Interval:
    """Steady availability, with a confidence interval, from a record or from each cycle's times.

    The default, "bootstrap-t", is the symmetric bootstrap-t interval on the logit scale. It takes
    cycles to be independent of one another, and assumes neither exponential laws nor independence
    within a cycle. It stays inside [0, 1], and depends on neither the unit of time nor the order
    of the cycles. "exact" is the F interval for independent exponential times, and a record too
    short for the bootstrap gets it in any case. "delta" is the plain normal interval with sample
    variances, which can leave [0, 1]. A cycle with a masked time is not counted.

    A record counts all its window. In a fleet whole machines are resampled, so they may differ,
    and the interval is for machines of their kind. It reaches at least as low as the exact one.
    With fewer than ten machines, or too few that failed, it is the wider of the exact interval and
    Student's t over the machines.

    One failure gives a one-sided bound, and so does none. That last bound is weak, since nothing
    shows how long a repair takes: it uses only that every machine was found up.

    >>> up = [410, 1630, 95, 780, 2240, 1120, 330, 1905, 560, 920]
    >>> down = [0.5, 2.1, 0.3, 1.2, 0.9, 0.4, 1.8, 0.7, 1.5, 0.6]
    >>> availability_interval(up, down, method="exact")
    0.999 (95% interval 0.99754 to 0.99959, exact)
    >>> round(availability_interval(up, down).low, 3)
    0.998
    """
    level = checked_level(level)
    require_method(method, ("bootstrap-t", "exact", "delta"))
    if isinstance(up, Cycles) != (down is None):
        raise TypeError("give a record alone, with level= by name, or both up-times and down-times")
    record = up if isinstance(up, Cycles) else _checked_cycles(up, down, method)
    if not record.downtime:  # n machines are all up at one instant with probability A ** n
        return Interval(1.0, (1 - level) ** (1 / record.machines), 1.0, "exact, one-sided", level)
    if not record.uptime:
        high = 1 - (1 - level) ** (1 / record.machines)
        return Interval(0.0, 0.0, high, "exact, one-sided", level)

    exact = _exact(record, level, count_zeros=method == "exact")
    ups, downs = _independent_pairs(record)
    if method == "exact" or record.failures < 2 or len(ups) < 2:
        return exact
    estimate, logit = record.availability, math.log(record.uptime) - math.log(record.downtime)
    ups, downs = ups / ups.mean(), downs / downs.mean()
    stderr = np.std(ups - downs, ddof=1) / math.sqrt(len(ups))  # of the logit

    def between(ends: Floats, name: str) -> Interval:
        return Interval(estimate, float(ends[0]), float(ends[1]), name, level)

    if stderr < _NO_SPREAD:
        return exact
    if method == "delta":
        half = special.ndtri((1 + level) / 2) * estimate * (1 - estimate) * stderr
        return between(estimate + _SIDES * half, method)
    if record.machines == 1 or len(ups) >= _MANY_MACHINES:
        quantile = _bootstrap_t(ups, downs, level)
        if quantile < math.inf:
            ends = special.expit(logit + _SIDES * quantile * stderr)
            if record.machines > 1:  # a few failures may show no long repair, and flatter a fleet
                ends[0] = min(ends[0], exact.low)
            return between(ends, method)
    if record.machines == 1:
        return exact
    half = special.stdtrit(len(ups) - 1, (1 + level) / 2) * stderr
    student = between(special.expit(logit + _SIDES * half), "Student's t")
    return max(exact, student, key=lambda found: np.ptp(special.logit([found.low, found.high])))


def _checked_cycles(up: Any, down: Any, method: str) -> Cycles:
    if np.shape(up) == np.shape(down) and (np.ma.is_masked(up) or np.ma.is_masked(down)):
        mask = np.ma.getmaskarray(up) | np.ma.getmaskarray(down)
        up, down = np.ma.array(up, mask=mask), np.ma.array(down, mask=mask)
    ups, downs = checked_sample(up, "up"), checked_sample(down, "down")
    count = len(ups)
    if count != len(downs):
        raise ValueError(f"each cycle needs both times, but up has {count} and down {len(downs)}")
    if (
        method != "exact"
        and count > 3
        and np.std(ups / ups.mean() - downs / downs.mean()) < _NO_SPREAD
    ):
        raise ValueError(
            f"the data are constant: all {count} cycles have the same ratio of up to down, so "
            'they show no spread. method="exact" needs only totals, and assumes exponential laws'
        )
    order = np.lexsort((downs, ups))
    return Cycles(ups[order], downs[order])


def _independent_pairs(record: Cycles) -> tuple[Any, Any]:
    """The time up and down of each machine in a fleet, or of each cycle of one machine."""
    group, is_up, length, _ = record._spells
    if record.machines == 1:  # the time after the last outage joins that before the first
        closes = ~is_up
        group = (closes.cumsum() - closes) % closes.sum()
    ups, downs = np.bincount(group, length * is_up), np.bincount(group, length * ~is_up)
    order = np.lexsort((downs, ups))
    if record.machines > 1:
        order = order[(ups + downs)[order] > 0]
    return ups[order], downs[order]


def _exact(record: Cycles, level: float, count_zeros: bool) -> Interval:
    """The F interval. A time that is cut short adds one event to the side where it could end."""
    _, is_up, length, ended = record._spells
    # Outages of no length add nothing to what is known of the downtime.
    zeros = 0 if count_zeros else int(np.sum(~is_up & ended & (length == 0)))
    counts = []
    for state in (is_up, ~is_up):
        seen = max(0, int(np.sum(state & ended)) - zeros)
        counts.append((seen, seen + int(np.any(state & ~ended))))
    (failures, most_failures), (repairs, most_repairs) = counts
    one_sided = record.failures < 2
    tail = (1 - level) / (1 if one_sided else 2)

    def availability(failures: int, repairs: int, probability: float) -> float:
        """The quantile of availability that goes with this one of failure rate over repair rate."""
        ratio = special.fdtri(2 * failures, 2 * repairs, probability) * failures / repairs
        return float(record.uptime / (record.uptime + record.downtime * ratio))

    estimate = record.availability
    low = availability(most_failures, repairs, 1 - tail) if most_failures and repairs else 0.0
    high = availability(failures, most_repairs, tail) if failures and not one_sided else 1.0
    return Interval(
        estimate,
        min(low, estimate),
        max(high, estimate),
        "exact" + ", one-sided" * one_sided,
        level,
    )


def _bootstrap_t(ups: Floats, downs: Floats, level: float) -> float:
    """The `level` quantile of |t| for the logit, over resampled pairs whose two means are 1."""
    count, gaps = len(ups), ups - downs
    columns = np.column_stack([ups, downs, gaps**2, gaps * downs, downs**2]) / count
    resamples = max(999, min(3999, 10**8 // count), min(math.ceil(20 / (1 - level)), 10**5))
    rng, batch, means = np.random.default_rng(SEED), max(1, 2**16 // count), []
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
    return float(np.quantile(t, level, method="higher"))
