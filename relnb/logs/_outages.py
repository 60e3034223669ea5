"""A log with one outage a row."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from relnb._model.checks import Floats
from relnb.logs._columns import (
    NO_FAILURE,
    doubt_fleet,
    doubt_kinds,
    doubt_machines,
    machines_in,
    refuse_mixed_units,
)
from relnb.logs._dates import DAY_NUMBER
from relnb.logs._files import Source
from relnb.logs._layout import read_table
from relnb.logs._numbers import number, read_durations
from relnb.logs._record import DOWN, PASS_WINDOW, UP, Cycles, Spells, timeline
from relnb.logs._table import Table, label, listed, names_in
from relnb.logs._times import DAY, HOUR, YEAR, Clock
from relnb.logs._units import checked_unit

_NO_END = re.compile(
    r"\W*(|on-?going|(still )?(open|down)|active|current|present|now|pending|in progress|continuing"
    r"|unresolved|not (yet )?(resolved|fixed|restored|ended)( yet)?|tb[acd]|unknown|n/?a|na[nt]"
    r"|null|none|nil|\\n|inf(inity)?|offen|laufend|en cours)\W*|-1"
)


def read_outages(
    path: Source,
    start: str | tuple[str, str] = "start",
    end: str | tuple[str, str] = "end",
    *,
    duration: str | None = None,
    by: str | Sequence[str] | Literal[False] | None = None,
    window: tuple[Any, Any] | None = None,
    fleet: int | None = None,
    where: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    duration_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Cycles:
    """Read one outage a row, from its `start` and its `end` or `duration`, as a record in hours.

    Outages may come in any order, and those of one machine that overlap or touch are merged. If
    date and time have a column each, name both: `start=("Start date", "Start time")`.

    `window` says when the machines were watched, from its first instant up to its second. All of
    it counts, and a machine's last outage runs to its end if the log gives none. Without a window
    only complete cycles count, so n outages give n - 1. `fleet` is the number of machines, with
    those that never failed.

    `dayfirst` says whether 01/02/2024 is in February, if no other date shows it. Times without a
    zone are taken as written, unless `timezone`, such as "Europe/Paris", says where the clocks
    change. If they are plain numbers, such as Unix times or an hour meter's readings, give their
    `unit`: "ns", "us", "ms", "s", "min", "h" or "d". Plain durations take theirs from
    `duration_unit`, the header or `unit`. The other arguments are those of `read_cycles`.

    >>> import io
    >>> log = io.StringIO('''pump,start,end
    ... A,2024-03-01 08:00,2024-03-01 10:00
    ... B,2024-03-05 14:00,2024-03-05 15:00
    ... A,2024-03-10 15:00,ongoing''')
    >>> record = read_outages(log, by="pump", window=("2024-03-01", "2024-03-11"), fleet=5)
    >>> record.failures, record.downtime, record.availability
    (3, 12.0, 0.99)
    """
    if duration is not None and end != "end":
        raise ValueError(f"give end= or duration=, not both {end!r} and {duration!r}")
    if fleet is not None and window is None:
        raise ValueError(f"{fleet=} needs window=, to say how long the machines were watched")
    wanted = {"start": start, **({"end": end} if duration is None else {"duration": duration})}
    used = [*wanted.values(), by, list(where or ())]
    table = read_table(path, {**wanted, "by": by}, where, sheet, encoding, may_be_empty=True)
    table, machine, machines = machines_in(table, by, fleet)
    if by:
        idle = (table.pick(*names_in(start), *names_in(duration or end)).cells == "").all(axis=1)
        table, machine = table.keep(~idle, "Read as a machine with no outage"), machine[~idle]
    clock = Clock(window, dayfirst, timezone, unit, decimal)
    if duration is None:
        starts, ends, span = _from_ends(table, clock, start, end)
    else:
        refuse_mixed_units(table, used)
        starts, ends, span = _from_durations(table, clock, start, duration, duration_unit)
    ends = _settle_open_ends(table, machine, starts, ends, span)
    if where and (ends == np.inf).any():
        _doubt_open_ends(table, clock, start, by, where, np.where(ends == np.inf, starts, np.inf))
    first, last, merged = _merge(table, machine, starts, ends)

    _doubt_lengths(table, starts, ends, merged, timed=duration is not None)
    doubt_kinds(table, used, by)
    overlapping = merged.sum() >= max(3, 0 if by else len(table) / 10)
    doubt_machines(table, [*wanted.values(), by], by, machine, overlapping)
    changes = np.column_stack([starts[first], last]).ravel()
    states = np.tile([DOWN, UP], len(first))
    spells, whole = timeline(machine[first].repeat(2), changes, states, machines, span)
    up, down = spells.length[whole], spells.length[whole + 1]
    if span:
        outside = (starts >= span[1]) | ((ends <= span[0]) & (starts < span[0]))
        table.note(outside, "Outside the window")
        table.note(
            ~outside & ((starts < span[0]) | (ends > span[1])) & (ends < np.inf),
            "Clipped to the window",
        )
        if by and fleet is None:
            table.notes.append("Only the machines in the log count; fleet= adds the others.")
            if where:
                doubt_fleet(table, by, where, machines)
    else:
        opening = np.diff(machine[first], prepend=-1) != 0
        until = np.full(machines, np.nan)
        until[machine[first[opening]]] = last[opening]
        hours = (last - starts[first])[opening] / HOUR
        _note_no_window(table, ends <= until[machine], hours, len(whole))
        spells = Spells.of_cycles(up, down, spells.machine[whole])
    return Cycles(up, down, table.report(), machines, spells)


def _endless(table: Table, name: str) -> Any:
    """The rows whose cell is blank, or a word that says that the outage has no end."""
    column = table.pick(name)
    return column.each(lambda cell: bool(_NO_END.fullmatch(str(cell).lower())), bool)[:, 0]


def _from_ends(table: Table, clock: Clock, start: Any, end: Any) -> tuple[Floats, Floats, Any]:
    """The starts, the ends (NaN if there is none) and the window."""
    shared = {*map(label, names_in(start))}
    own = [name for name in names_in(end) if label(name) not in shared] or names_in(end)
    endless = _endless(table, own[0])
    if own[1:]:  # an export may leave midnight beside a blank date
        endless &= _endless(table, own[-1]) | table.holds(own[-1], ["00:00", "00:00:00"])
    cells = table.pick(start, end)
    early, late, span = clock.read(cells, endless, one_date=own != names_in(end))
    starts, ends = early[:, 0], np.where(early[:, 1] < early[:, 0], late[:, 1], early[:, 1])
    ends[(ends < starts - 10 * YEAR) & (ends <= DAY)] = np.nan  # the zero of Unix time
    backwards = ends < starts
    clocks = ', or pass timezone=, such as "Europe/Paris", if the clocks went back'
    slight = clock.timezone is None and (starts - ends)[backwards][:1].sum() <= HOUR
    cells.refuse(
        np.outer(backwards, [0, 1]), f"is before its start. Correct it{clocks * int(slight)}"
    )
    return starts, ends, span


def _from_durations(
    table: Table, clock: Clock, start: Any, duration: str, unit: str | None
) -> tuple[Floats, Floats, Any]:
    column, endless = table.pick(duration), _endless(table, duration)
    lengths, (named,) = read_durations(column, clock.decimal, endless[:, None])
    given = checked_unit(unit, "duration_unit")
    if given and named and given != named:
        raise ValueError(f"column {duration!r} has a unit of its own: drop duration_unit={unit!r}")
    seconds = named or given or checked_unit(clock.unit)
    starts = table.pick(start)
    if clock.unit and not given and seconds == checked_unit(clock.unit) and len(table):
        first = label(starts.cells[0, 0])
        doubtful = (
            clock.unit != "d" if DAY_NUMBER.fullmatch(first) else not named and len(first) > 11
        )
        starts.refuse(
            doubtful and np.isfinite(number(first)),
            'may have another unit than the durations. Give its own in unit=, which is "d" for a '
            "spreadsheet's days, and theirs in duration_unit=",
        )
    early, _, span = clock.read(starts)
    if seconds is None:
        column.refuse(lengths > 0, 'has no unit. Pass duration_unit="s", "min", "h" or "d"')
    return early[:, 0], early[:, 0] + np.round(lengths[:, 0] * ((seconds or 0) * 1e6)), span


def _settle_open_ends(table: Table, machine: Any, starts: Floats, ends: Floats, span: Any) -> Any:
    """The ends, with infinity for an outage that still runs, and NaN for one to set aside."""
    latest = max(starts.max(initial=-np.inf), span[1] if span else -np.inf)
    endless = np.isnan(ends) | (ends > latest + 5 * YEAR)  # a far date stands for "not yet"
    order = np.lexsort((~endless, starts, machine))
    final, repeated = np.zeros((2, len(table)), bool)
    final[order] = np.diff(machine[order], append=-1) != 0
    repeated[order] = ~final[order] & (np.diff(starts[order], append=np.nan) == 0)
    table.note(endless & repeated, "Set aside as having no end, and the start of another row")
    table.note(
        endless & ~final & ~repeated,
        "Set aside, since its end is unknown and the machine has a later row",
        "Its downtime is missing, so the availability is too high: fill in or estimate the end.",
        warn=True,
    )
    if span:
        table.note(endless & final, "Has no end, or a far one, so is down until the window's end")
    else:
        advice = "Pass window=(start, end) to count it as down until the window's end."
        text = "Set aside as still down, since it has no end or a far one"
        table.note(endless & final, text, advice, warn=True)
    return np.where(endless, np.where(final & bool(span), np.inf, np.nan), ends)


def _doubt_open_ends(
    table: Table, clock: Clock, start: Any, by: Any, where: Mapping[str, Any], since: Floats
) -> None:
    """Warn if a machine that is down `since` then has a later row, left out as up or planned."""
    whole = replace(table.unfiltered or table, notes=[], doubts=[])
    rows = [whole.holds(name, where[name]) | whole.holds(name, NO_FAILURE.match) for name in where]
    whole = whole.keep(np.all(rows, axis=0), "")
    try:
        times = clock.read(whole.pick(start)).early[:, 0]
    except ValueError:  # rows that are left out need not be readable
        return
    keys = [whole.labels(name) for name in names_in(by)] or np.zeros(len(whole))
    latest = pd.Series(times).groupby(keys).transform("max").to_numpy()
    table.note(
        latest[np.isin(whole.rows, table.rows)] > since,
        "Counted as still down, though the machine has a later row that where= left out",
        "If the outage ended, fill in or estimate its end.",
        warn=True,
    )


def _merge(table: Table, machine: Any, starts: Floats, ends: Floats) -> tuple[Any, Floats, Any]:
    """The first row and the end of each outage, by machine and time, and the rows merged in."""
    order = np.lexsort((starts, machine))
    order = order[~np.isnan(ends[order])]
    reach = pd.Series(ends[order]).groupby(machine[order]).cummax().to_numpy()
    fresh = (np.diff(machine[order], prepend=-1) != 0) | (starts[order] > np.roll(reach, 1))
    merged = np.zeros(len(table), bool)
    merged[order] = ~fresh
    table.note(merged, "Merged into an earlier outage that it overlaps or touches")
    return order[fresh], reach[np.roll(fresh, -1)], merged


def _doubt_lengths(table: Table, starts: Floats, ends: Floats, merged: Any, timed: bool) -> None:
    """Warn of lengths that look like a slip, or that dates without times have falsified."""
    lengths = np.where(np.isfinite(ends), ends - starts, np.nan)
    if (lengths > 0).any():
        usual = np.quantile(lengths[lengths > 0], 0.5, method="lower")
        long = lengths > max(360 * DAY, 100 * usual)
        advice = "Check the end. If it means that the machine is still down, leave it blank."
        table.note(long, "Lasts a year or more, far longer than most outages", advice, warn=True)
    if not (starts % DAY).any():
        times = 'name the times too, as in start=("Date", "Time")'
        text = "With dates but no times, a row of no length was counted as a failure"
        advice = f"If it was one, {times}; if not, leave it out with where=."
        table.note(lengths == 0, text, advice, warn=True)
        text = "With dates but no times, durations that overlap were merged"
        table.note(merged & timed, text, f"If they did not overlap, {times}.", warn=True)


def _note_no_window(table: Table, opening: Any, hours: Floats, cycles: int) -> None:
    """Say what complete cycles leave out, or raise if that is everything."""
    if not cycles:
        found = "no machine has two whole outages" if len(table) else "there are no data"
        raise ValueError(
            f"too few data: {found}, and a cycle runs from the end of one outage to the end of "
            f"the next. {' '.join([PASS_WINDOW, *table.doubts])}"
        )
    rows = f"{listed(table.rows[opening])}, {hours.sum():g} h"
    whose = "The" if len(hours) == 1 else "Each machine's"
    table.notes += [
        f"{whose} first outage ({rows}) has no known up-time and was set aside.",
        f"The time before {whose.lower()} first outage and after the last is left out. "
        + PASS_WINDOW,
    ]
