"""A log with one change of state a row."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from relnb.logs._columns import doubt_machines, machines_in
from relnb.logs._files import Source
from relnb.logs._layout import read_table
from relnb.logs._record import DOWN, PASS_WINDOW, UNOBSERVED, UP, Cycles, timeline
from relnb.logs._table import Table, quoted
from relnb.logs._times import DAY, HOUR, Clock, Times

_LIKE_UP_OR_DOWN = re.compile(
    r"down|fail|fault|error|outage|offline|crit|trip|up\b|run|\bok\b|start|resum|recover|resolv"
    r"|stop|break|broke|repair"
)


def read_states(
    source: Source,
    time: str | tuple[str, str] = "time",
    state: str = "state",
    *,
    up: Any = "up",
    down: Any = "down",
    by: str | Sequence[str] | Literal[False] | None = None,
    window: tuple[Any, Any] | None = None,
    fleet: int | None = None,
    where: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Cycles:
    """Read a `time` and the `state` from then on from each row, as a record in hours.

    `up` and `down` are each a value or a list of them. Time in any other state is unobserved, and
    only a step straight from up to down is a failure. Rows may come in any order, and may repeat
    a state. Each machine counts from its first row to its last. In a `window`, it is up before
    its first row, and keeps its last state. The other arguments are those of `read_outages`.

    >>> import io
    >>> log = io.StringIO('''time,state
    ... 2024-03-01 00:00,up
    ... 2024-03-03 00:00,down
    ... 2024-03-03 02:00,up
    ... 2024-03-05 04:00,paused''')
    >>> record = read_states(log, window=("2024-03-01", "2024-04-01"))
    >>> record.failures, record.uptime, record.downtime
    (1, 98.0, 2.0)
    """
    if fleet is not None and window is None:
        raise ValueError(f"{fleet=} needs window=, to say how long the machines were watched")
    wanted = {"time": time, "state": state, "by": by}
    table = read_table(source, wanted, where, sheet, encoding)
    table, machine, machines = machines_in(table, by, fleet)
    states = _states(table, state, up, down)
    times = Clock(window, dayfirst, timezone, unit, decimal).read(table.pick(time))
    order, instants = _in_order(table, machine, times)
    doubled = pd.DataFrame({"time": instants, "state": states}).duplicated().mean() > 0.1
    doubt_machines(table, [time, state, by], by, machine, overlapping=bool(by) or doubled)
    machine, instants, states = machine[order], instants[order], states[order]
    table = replace(table, rows=table.rows[order], cells=table.cells[order])
    opening = np.diff(machine, prepend=-1) != 0
    _doubt_steps(table, opening, instants, states)
    if times.window:
        unseen = opening & (instants > times.window[0])
        text = "The time in the window before a machine's first row was counted as up"
        advice = 'If it was not watched, add a row at the start with a state such as "unknown".'
        table.note(unseen & (states == DOWN), text)
        table.note(unseen & (states != DOWN), text, advice, warn=True)
    else:
        table.note(opening & (states == DOWN), "Down from the first row, so counted as no failure")
        table.notes.append(f"The time after a machine's last row is left out. {PASS_WINDOW}")
    spells, whole = timeline(machine, instants, states, machines, times.window)
    if not spells.length.any():
        raise ValueError(f"too few data: no time passes up or down. {PASS_WINDOW}")
    return Cycles(spells.length[whole], spells.length[whole + 1], table.report(), machines, spells)


def _states(table: Table, name: str, up: Any, down: Any) -> Any:
    is_down = table.holds(name, down)
    is_up = table.holds(name, up, required_by=None if is_down.all() else "up")
    table.pick(name).refuse(is_up & is_down, "is in both up= and down=. Put it in one")
    if is_down.all() and table.unfiltered and table.unfiltered.holds(name, up).any():
        table.doubts.append("where= leaves no row that is up, so no outage ends. Keep those too.")
    other = ~is_up & ~is_down
    names = pd.unique(table.labels(name)[other])
    table.note(
        other,
        f"Unobserved while the state is {quoted(names)}",
        "To count a state, list it in up= or down=.",
        warn=not is_down.any() or any(map(_LIKE_UP_OR_DOWN.search, names)),
    )
    return np.select([is_up, is_down], [UP, DOWN], UNOBSERVED)


def _doubt_steps(table: Table, opening: Any, instants: Any, states: Any) -> None:
    """Speak of steps that may hide a failure, a repair or a gap. The rows come sorted."""
    closing = np.roll(opening, -1)
    before, after = np.roll(states, 1), np.roll(states, -1)
    lasts = np.where(closing, np.nan, np.roll(instants, -1) - instants)
    falls = ~opening & (states == DOWN)
    unheralded = falls & (before == UNOBSERVED)
    table.note(
        unheralded,
        "Down after unobserved time, so counted as no failure",
        "To count it, list the state before it in up= or down=.",
        warn=unheralded.sum() > np.sum(falls & (before == UP)),
    )
    # Up, then up and down at one instant, is as likely a short outage with its two rows swapped.
    confirmed = np.roll(~closing & (states == after), -1)
    table.note(
        (lasts == 0) & ~opening & (states == before) & (states * after == -1) & ~confirmed,
        "Up and down at one instant were taken in the file's order, which repeats a state",
        "If that is wrong, swap the two rows.",
        warn=True,
    )
    if not (instants % DAY).any():
        text = "With dates but no times, a state that changes within its day has no length"
        advice = 'Name the times too, as in time=("Date", "Time").'
        table.note((lasts == 0) & (states * after == -1), text, advice, warn=True)
    steps = lasts[lasts > 0]
    if len(steps) >= 10 and np.mean(np.isclose(steps, np.median(steps), rtol=0.1)) > 0.8:
        table.note(
            (lasts > 10 * np.median(steps)) & (states != UNOBSERVED),
            "The log is polled at regular steps, but a state was kept through a long gap after",
            'If it was not watched, add a row in the gap with a state such as "unknown".',
            warn=bool(np.mean(states == after) > 0.5),
        )


def _in_order(table: Table, machine: Any, times: Times) -> tuple[Any, Any]:
    """The rows by machine and time, and their instants. The file's direction settles ties."""
    early, late = times.early[:, 0], times.late[:, 0]
    steps = pd.Series(early).groupby(machine).diff()
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    rows = np.arange(len(table))[::direction]
    # Once the clock has stepped back in a repeated hour, the rest of that hour is its second pass.
    repeated = rows[(early != late)[rows]]
    night = [machine[repeated], early[repeated] // DAY]
    second = (pd.Series(early[repeated]).groupby(night).diff() < 0).groupby(night).cummax()
    instants = early.copy()
    instants[repeated] = np.where(second, late[repeated], early[repeated])

    back = -direction * pd.Series(instants).groupby(machine).diff().to_numpy()
    if not (back > HOUR).any():
        advice = 'If the clocks went back, pass timezone=, such as "Europe/Paris".'
        table.note(back > 0, "Out of order by an hour or less, and sorted", advice, warn=True)
    return rows[np.lexsort((instants[rows], machine[rows]))], instants
