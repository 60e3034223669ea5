"""A record: the spells that each machine spent up and down, and their totals."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import CensoredData

from relnb._model.checks import Floats
from relnb.logs._times import HOUR

UP, UNOBSERVED, DOWN = 1, 0, -1
PASS_WINDOW = "Pass window=(start, end), the time that the log covers, to count all of it."


class Spells(NamedTuple):
    """Stretches in one state, by machine and in order. `ended` marks a failure or a repair."""

    machine: Any
    is_up: Any
    length: Floats
    ended: Any

    @classmethod
    def of_cycles(cls, up: Floats, down: Floats, machine: Any) -> Spells:
        """The spells of complete cycles."""
        length, is_up = np.column_stack([up, down]).ravel(), np.tile([True, False], len(up))
        return cls(np.repeat(machine, 2), is_up, length, np.ones(len(length), bool))


@dataclass(frozen=True, eq=False)
class Cycles:
    """A record of one or more `machines`, as the readers return it.

    The arrays `up` and `down` hold the complete cycles: each up-time, and the outage that ends it.
    The totals, `lives` and `repairs` also cover what a window cuts short. `notes` holds a sentence
    on everything that the reader set aside, merged or inferred.

    >>> record = Cycles(np.array([90.0, 106.0]), np.array([1.0, 3.0]))
    >>> record
    2 cycles: mean up 98, mean down 2
    >>> record.failures, record.uptime, record.downtime, record.availability
    (2, 196.0, 4.0, 0.98)
    """

    up: Floats
    down: Floats
    notes: tuple[str, ...] = ()
    machines: int = 1
    _observed: Spells | None = field(default=None, repr=False)

    @property
    def _spells(self) -> Spells:
        return self._observed or Spells.of_cycles(self.up, self.down, np.zeros(len(self), int))

    @property
    def failures(self) -> int:
        """How many outages were seen to begin."""
        return int(np.sum(self._spells.is_up & self._spells.ended))

    @property
    def uptime(self) -> float:
        """The time up, over all machines."""
        return float(self._spells.length[self._spells.is_up].sum())

    @property
    def downtime(self) -> float:
        """The time down, over all machines."""
        return float(self._spells.length[~self._spells.is_up].sum())

    @property
    def availability(self) -> float:
        """The time up, as a share of the time observed."""
        return self.uptime / (self.uptime + self.downtime)

    @property
    def lives(self) -> CensoredData:
        """The up-times. Those that had not ended in a failure are right-censored.

        One that was running when the watch began counts from then. That is exact for an
        exponential law, or for machines that were new.
        """
        return self._durations(self._spells.is_up)

    @property
    def repairs(self) -> CensoredData:
        """The down-times, censored as `lives` are."""
        return self._durations(~self._spells.is_up)

    def _durations(self, chosen: Any) -> CensoredData:
        length, ended = self._spells.length[chosen], self._spells.ended[chosen]
        return CensoredData(length[ended], right=length[~ended & (length > 0)])

    def __len__(self) -> int:
        return len(self.up)

    def __repr__(self) -> str:
        failures, repairs = self.failures, int(self._spells.ended.sum()) - self.failures
        if failures:
            means = f"mean up {self.uptime / failures:.6g}"
        else:
            means = (
                f"mean up above {self.uptime / math.log(20):.6g} (95%, one-sided, if exponential)"
            )
        if repairs:
            means += f", mean down {self.downtime / repairs:.6g}"
        if 2 * len(self) == len(self._spells.length):
            summary = f"{_counted(len(self), 'cycle')}: {means}"
        else:
            totals = f"{self.uptime:,.8g} h up and {self.downtime:,.8g} h down"
            summary = f"{_counted(failures, 'failure')}, {totals}: {means}"
        fleet = f"{self.machines:,} machines, " * (self.machines > 1)
        return "\n".join([fleet + summary, *self.notes])


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def timeline(
    machine: Any, time: Floats, state: Any, machines: int, window: tuple[float, float] | None
) -> tuple[Spells, Any]:
    """The spells between changes of state, and the places of those that begin a complete cycle.

    The changes come sorted by machine and time. In a window, all machines are up until their first.
    """
    if window:
        places = np.searchsorted(machine, np.arange(machines))
        machine = np.insert(machine, places, np.arange(machines))
        time, state = np.insert(time, places, -np.inf), np.insert(state, places, UP)
    start, end = window or (-np.inf, np.inf)
    last = np.diff(machine, append=-1) != 0
    until = np.where(last, np.inf if window else time, np.roll(time, -1))
    closes = last | (state != np.roll(state, -1))  # repeats of a state make one spell
    time = time[np.roll(closes, 1)]
    machine, state, until, last = machine[closes], state[closes], until[closes], last[closes]

    is_up = state == UP
    turns = ~last & (state * np.roll(state, -1) == -1)
    # An outage belongs to the window if it begins at its start, and not if at its end.
    ended = turns & np.where(is_up, until < end, until <= end)
    inside = (time < end) & ((until > start) | (time >= start) | (is_up & ended & (until == start)))
    inside &= state != UNOBSERVED
    whole = is_up & np.roll(turns, 1) & (time >= start) & ended & np.roll(ended, -1)
    length = (np.minimum(until, end) - np.maximum(time, start)) / HOUR
    spells = Spells(machine[inside], is_up[inside], length[inside], ended[inside])
    return spells, np.flatnonzero(whole[inside])
