"""Up and down times from a CSV, TSV or xlsx file, as people save them."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb.logs._dates import read_instants
from relnb.logs._numbers import read_numbers
from relnb.logs._table import Table, listed, read_table

__all__ = ["Cycles", "read_cycles", "read_outages"]

_PER_HOUR = {"ms": 3_600_000, "s": 3600, "min": 60, "h": 1, "d": 1 / 24}


@dataclass(frozen=True, eq=False)
class Cycles:
    """Arrays `up` and `down`: each up-time, and the outage that ends it.

    `notes` holds a sentence on everything that the reader set aside, merged or inferred.

    >>> Cycles(np.array([90.0, 110.0]), np.array([1.0, 3.0]))
    2 cycles: mean up 100, mean down 2
    """

    up: Floats
    down: Floats
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.up)

    def __repr__(self) -> str:
        means = f"mean up {np.mean(self.up):.6g}, mean down {np.mean(self.down):.6g}"
        return "\n".join([f"{len(self):,} cycle{'s' * (len(self) != 1)}: {means}", *self.notes])


def read_cycles(
    path: str | PathLike[str],
    up: str = "up",
    down: str = "down",
    *,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Cycles:
    """Read one cycle a row from the columns of durations called `up` and `down`.

    Numbers keep the file's unit; durations such as 1:30 or 26:15:00 become hours. The encoding,
    delimiter, header row and decimal mark are detected, and names match in any case. If the file
    leaves a choice open, the error asks for it: `decimal` is "." or ",", and `sheet` is a
    worksheet's name or its position from 0. Errors count rows from the top of the file.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pump.csv")
    ...     _ = path.write_text("Up;Down\\n1.200;2,5\\n800;1,5\\n")
    ...     read_cycles(path)
    2 cycles: mean up 1000, mean down 2
    """
    table = read_table(path, {"up": up, "down": down}, sheet, encoding)
    values = read_numbers(table, decimal)
    table.refuse(values < 0, "is negative, and a duration cannot be. Correct it, or delete the row")
    return Cycles(values[0::2].copy(), values[1::2].copy(), tuple(table.notes))


def read_outages(
    path: str | PathLike[str],
    start: str | tuple[str, str] = "start",
    end: str | tuple[str, str] = "end",
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Cycles:
    """Read one outage a row from the columns of timestamps `start` and `end`, as cycles in hours.

    Outages may come in any order, and those that overlap or touch are merged. The first has no
    known up-time and is set aside, so n outages give n - 1 cycles. If date and time have a column
    each, name both: `start=("Start date", "Start time")`.

    `dayfirst` says whether 01/02/2024 is in February, if no other date shows it. Times without a
    zone are taken as written, unless `timezone`, such as "Europe/Paris", says where the clocks
    change. If the columns hold plain numbers, such as Unix times or an hour meter's readings, give
    their `unit`: "ms", "s", "min", "h" or "d". The other arguments are those of `read_cycles`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pump.csv")
    ...     _ = path.write_text('''start,end
    ... 2024-03-01 08:00,2024-03-01 10:00
    ... 2024-03-05 14:00,2024-03-05 15:30''')
    ...     read_outages(path)
    1 cycle: mean up 100, mean down 1.5
    The first outage (row 2, 2 h) has no known up-time and was set aside.
    """
    if unit is not None and unit not in _PER_HOUR:
        raise ValueError(f"unit must be one of {', '.join(map(repr, _PER_HOUR))}, not {unit!r}")
    table = read_table(path, {"start": start, "end": end}, sheet, encoding)
    if unit:
        return _cycles(table, read_numbers(table, decimal), _PER_HOUR[unit])
    return _cycles(table, read_instants(table, dayfirst, timezone), np.timedelta64(1, "h"))


def _cycles(table: Table, instants: Any, hour: Any) -> Cycles:
    """Sort and merge the outages, and pair each with the up-time before it."""
    starts, ends = instants[0::2], instants[1::2]
    table.refuse(
        np.outer(ends < starts, [False, True]),
        "is before its start. Correct it, or add offsets such as +01:00 if the clocks went back",
    )
    order = np.argsort(starts, kind="stable")
    rows, starts = np.array(table.rows)[order], starts[order]
    reach = np.maximum.accumulate(ends[order])  # the latest end so far
    fresh = np.r_[True, starts[1:] > reach[:-1]]
    starts, ends = starts[fresh], reach[np.r_[fresh[1:], True]]
    if len(starts) < 2:
        raise ValueError(
            f"too few data: the file holds one outage ({listed(rows)}), and a cycle runs from the "
            "end of one outage to the end of the next"
        )
    up, down = (starts[1:] - ends[:-1]) / hour, (ends - starts) / hour
    if not fresh.all():
        merged = listed(np.sort(rows[~fresh]))
        table.notes.append(f"Merged into an earlier outage that it overlaps or touches: {merged}.")
    first = f"{listed(np.sort(rows[fresh.cumsum() == 1]))}, {down[0]:g} h"
    table.notes.append(f"The first outage ({first}) has no known up-time and was set aside.")
    return Cycles(up, down[1:], tuple(table.notes))
