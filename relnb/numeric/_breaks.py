"""The corners that Fixed clocks put in a curve, in a form that can be taken out of it.

They lie at sums of Fixed durations. Five derivatives of each are matched by pulses that begin
there, (rate t)^k exp(-rate t) / k!, whose transforms are rate^k / (s + rate)^(k + 1). What is taken
out is added back, so a corner that is missed costs only terms.
"""

from __future__ import annotations

import heapq
from fractions import Fraction
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb.numeric._renewal import Renewal

_MAX_BREAKS = 5_000
_ORDERS = 6


class Breaks:
    """The `times` of the corners up to `horizon`, and their `sizes` by time, order and group.

    The pulses are as brief as the quickest state, so they only help a series that can follow that.
    """

    def __init__(self, process: Renewal, groups: list[int], width: int, horizon: float) -> None:
        size, orders = len(groups), _ORDERS
        self.rate = max(*process.exits, 1 / horizon)
        leave = _matrix(process.leaving) / self.rate
        staying = [{i: self.rate - leaving} for i, leaving in enumerate(process.exits)]
        move = leave + (_matrix(process.within) + _matrix(staying)) / self.rate
        fixed = {i for r in process.regions if None in r.period.ways for i in r.states}
        branches = [process.firing(i).branches if i in fixed else () for i in range(size)]
        fire = _matrix([{j: float(chance) for j, chance in row} for row in branches])
        delays = _delays(process)
        starting, ending = (_hazards(process, old) / self.rate for old in (False, True))

        queue = [Fraction(0)]
        found: dict[float, Floats] = {}
        due = {queue[0]: np.zeros((orders, size))}  # firings, by order and state
        while queue and len(found) < min(_MAX_BREAKS, 1e7 / orders / size):
            time = heapq.heappop(queue)
            firings = due.pop(time)
            begun = (fire @ firings.T).T if time else np.eye(1, orders * size).reshape(orders, size)
            pulses = begun - firings
            step = starting @ begun[0] - ending @ firings[0]  # in the flow that wear causes
            for k in range(1, orders):
                begun[k] += leave @ pulses[k - 1] + step
                pulses[k] += move @ pulses[k - 1] + step
            found[float(time)] = found.get(float(time), 0) + np.array(
                [np.bincount(groups, pulse, width)[:width] for pulse in pulses]
            )
            for duration, fired in delays.items():
                later, end = (fired @ begun.T).T, time + duration
                if end <= horizon and np.abs(later).max() > 1e-20:
                    if end not in due:
                        heapq.heappush(queue, end)
                    due[end] = due.get(end, 0) + later
        self.times, self.sizes = np.array(list(found)), np.array(list(found.values()))

    def shapes(self, s: Any) -> Any:
        """The transform of a pulse that begins at 0, by s and order."""
        shifted = s[:, None] + self.rate
        return (self.rate / shifted) ** np.arange(self.sizes.shape[1]) / shifted

    def at(self, times: Floats) -> Floats:
        """The pulses' sum by time and group."""
        total = np.zeros((len(times), self.sizes.shape[2]))
        for row, time in zip(total, times.tolist(), strict=True):
            begun = int(np.searchsorted(self.times, time, side="right"))
            ages = time - self.times[:begun]
            pulse = np.exp(-self.rate * ages)
            for k in range(self.sizes.shape[1]):
                row += pulse @ self.sizes[:begun, k]
                pulse = pulse * self.rate * ages / (k + 1)
        return total


def _delays(process: Renewal) -> dict[Fraction, Any]:
    """For each Fixed duration, the matrix from where such a clock starts to where it fires."""
    rows: dict[float, list[dict[int, float]]] = {}
    for states, _, period in process.regions:
        if None in period.ways:
            if period.limit not in rows:
                rows[period.limit] = [{} for _ in process.general]
            for entry, chances in zip(states, period.at_limit.tolist(), strict=False):
                rows[period.limit][entry] = dict(zip(states, chances, strict=True))
    return {Fraction(duration): _matrix(fired) for duration, fired in rows.items()}


def _hazards(process: Renewal, old: bool) -> Any:
    """The rates of the continuous clocks that a Fixed one cuts short: when new, or when `old`."""
    rows: list[dict[int, float]] = [{} for _ in process.general]
    for states, _, period in process.regions:
        for name, rate in period.hazards(period.limit * old).items() if None in period.ways else ():
            for i in states:
                for j, chance in process.firing(i, name).branches:
                    rows[i][j] = rows[i].get(j, 0.0) + rate * float(chance)
    return _matrix(rows)


def _matrix(rows: list[dict[int, float]]) -> Any:
    """The rows as a matrix that moves a column; dense if small, for speed."""
    from scipy.sparse import csc_array

    values, heads = [v for row in rows for v in row.values()], [j for row in rows for j in row]
    matrix = csc_array((values, heads, np.cumsum([0, *map(len, rows)])), shape=(len(rows),) * 2)
    return matrix.toarray() if len(rows) <= 100 else matrix
