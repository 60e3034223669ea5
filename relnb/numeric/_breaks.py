"""The jumps and corners that Fixed clocks put in a curve, in a form that can be taken out of it.

They lie at sums of Fixed durations. Each is matched by pulses that begin there,
(rate t)^k exp(-decay t) / k!, whose transforms are rate^k / (s + decay)^(k + 1).
"""

from __future__ import annotations

import heapq
from fractions import Fraction
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.laws import Fixed
from relnb._model.space import RouteError
from relnb.numeric._renewal import Renewal

_MAX_BREAKS = 20_000
_ORDERS = 6


class Breaks:
    """The `times` of the breaks up to `horizon`, and their `sizes` by time, order and group.

    With `corners`, five derivatives are matched as well as the jumps. The pulses are then as brief
    as the quickest state, so they only help a series that can follow that.
    """

    def __init__(self, process: Renewal, groups: list[int], horizon: float, corners: bool) -> None:
        size, orders = len(groups), _ORDERS if corners else 1
        self.rate = max(*process.exits, 1 / horizon)
        self.decay = self.rate if corners else 0.0
        leave = _matrix(process.leaving) / self.rate
        staying = [{i: self.decay - leaving} for i, leaving in enumerate(process.exits)]
        move = leave + (_matrix(process.within) + _matrix(staying)) / self.rate
        fire = _matrix([{clock.target: 1.0} if clock else {} for clock in process.general])
        delays = _delays(process)

        queue = [Fraction(0)]
        found: dict[float, Floats] = {}
        due = {queue[0]: np.zeros((orders, size))}  # firings, by order and state
        while queue:
            time = heapq.heappop(queue)
            firings = due.pop(time)
            begun = (fire @ firings.T).T if time else np.eye(1, orders * size).reshape(orders, size)
            pulses = begun - firings
            for k in range(1, orders):
                begun[k] += leave @ pulses[k - 1]
                pulses[k] += move @ pulses[k - 1]
            found[float(time)] = found.get(float(time), 0) + np.array(
                [np.bincount(groups, pulse) for pulse in pulses]
            )
            for duration, fired in delays.items():
                later, end = (fired @ begun.T).T, time + duration
                if end <= horizon and np.abs(later).max() > 1e-11:
                    if end not in due:
                        heapq.heappush(queue, end)
                    due[end] = due.get(end, 0) + later
            if len(found) > min(_MAX_BREAKS, 1e7 / pulses.size):
                raise RouteError(
                    f"Fixed clocks break the curve {len(found):,} times by t = {float(time):g}, "
                    "too often to follow: ask for an earlier time or t=inf, or use relnb.simulated"
                )
        self.times, self.sizes = np.array(list(found)), np.array(list(found.values()))

    def shapes(self, s: Any) -> Any:
        """The transform of a pulse that begins at 0, by s and order."""
        shifted = s[:, None] + self.decay
        return (self.rate / shifted) ** np.arange(self.sizes.shape[1]) / shifted

    def at(self, times: Floats) -> Floats:
        """The pulses' sum by time and group. A jump that is late by a rounding error counts."""
        total = np.zeros((len(times), self.sizes.shape[2]))
        for row, time in zip(total, times.tolist(), strict=True):
            begun = int(np.searchsorted(self.times, time * (1 + 1e-14), side="right"))
            ages = time - self.times[:begun]
            pulse = np.exp(-self.decay * ages)
            for k in range(self.sizes.shape[1]):
                row += pulse @ self.sizes[:begun, k]
                pulse = pulse * self.rate * ages / (k + 1)
        return total


def _delays(process: Renewal) -> dict[Fraction, Any]:
    """For each Fixed duration, the matrix from where such a clock starts to where it fires."""
    rows: dict[float, list[dict[int, float]]] = {}
    for states, _, period in process.blocks:
        if isinstance(period.law, Fixed):
            if period.law.duration not in rows:
                rows[period.law.duration] = [{} for _ in process.general]
            for entry, chances in zip(states, period.fired.value.tolist(), strict=False):
                rows[period.law.duration][entry] = dict(zip(states, chances, strict=True))
    return {Fraction(duration): _matrix(fired) for duration, fired in rows.items()}


def _matrix(rows: list[dict[int, float]]) -> Any:
    """The rows as a matrix that moves a column; dense if small, for speed."""
    from scipy.sparse import csc_array

    values, heads = [v for row in rows for v in row.values()], [j for row in rows for j in row]
    matrix = csc_array((values, heads, np.cumsum([0, *map(len, rows)])), shape=(len(rows),) * 2)
    return matrix.toarray() if len(rows) <= 100 else matrix
