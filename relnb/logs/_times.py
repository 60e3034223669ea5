"""A log's instants and its window on one scale, whether the log holds dates or plain numbers."""

from __future__ import annotations

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from relnb._model.checks import Floats
from relnb.logs._dates import DAY_NUMBER, DAY_ZERO, read_dates
from relnb.logs._numbers import number, read_numbers
from relnb.logs._table import Table, label
from relnb.logs._units import checked_unit, unit_in
from relnb.logs._zones import on_one_clock

HOUR = 3.6e9  # instants are whole microseconds, which floats hold exactly
DAY, YEAR = 24 * HOUR, 8766 * HOUR


class Times(NamedTuple):
    """The instant in each cell, or NaN. `late` is its second reading where the clocks go back."""

    early: Floats
    late: Floats
    window: tuple[float, float] | None


@dataclass(frozen=True)
class Clock:
    """The arguments that say how to read a log's times."""

    window: Any
    dayfirst: bool | None
    timezone: str | None
    unit: str | None
    decimal: str | None

    def read(self, table: Table, endless: Any = False, one_date: bool = False) -> Times:
        """Read a column of times, or one of starts and one of ends, of which some are `endless`.

        With `one_date`, an end that comes before its start is on the next day.
        """
        pair = isinstance(self.window, tuple | list | np.ndarray) and len(self.window) == 2
        if self.window is not None and not (pair and all(end is not None for end in self.window)):
            raise ValueError(
                'window must be a start and an end, such as ("2024-01-01", "2025-01-01"), not '
                f"{self.window!r}"
            )
        excused = np.zeros(table.cells.shape, bool)
        excused[:, 1:] = np.reshape(endless, (-1, 1))
        if units := self._units(table):
            times = self._numbers(table, excused, units)
        else:
            times = self._dates(table, excused, one_date)
        if times.window:
            self._check_window(table, times.early, *times.window)
        return times

    def _units(self, table: Table) -> list[float]:
        """The seconds in each column's unit, if the times are plain numbers that have one."""
        unit = checked_unit(self.unit)
        if not len(table):
            return [unit or 3600] * len(table.names) if self._numeric_window() else []
        first = label(table.cells[0, 0])
        if not np.isfinite([number(first, mark) for mark in ".,"]).any():
            return []
        named = [unit_in(title) for title in table.titles]
        if unit is None and (None in named or re.match(r"(19|20)\d{6}(\d{6})?$", first)):
            return []
        return [unit or seconds or 0 for seconds in named]

    def _numeric_window(self) -> bool:
        return self.window is not None and all(isinstance(end, Real) for end in self.window)

    def _numbers(self, table: Table, excused: Any, units: list[float]) -> Times:
        values = read_numbers(table, self.decimal, excused)
        if units[0] == 1:
            table.refuse(
                (values > 1e11) & (np.arange(len(units)) == 0),
                'is thousands of years, if in seconds. For milliseconds pass unit="ms"',
            )
        instants = np.round(values * (np.array(units) * 1e6))
        if self.window is None:
            return Times(instants, instants, None)
        if self._numeric_window():
            ends = np.round(np.array(self.window, float) * (units[0] * 1e6))
        elif units[0] <= 1:  # Unix times
            ends = _microseconds(on_one_clock(*self._window_dates(), self.timezone or "UTC")[0])
        elif units[0] == 86_400:
            ends = _microseconds(self._window_dates()[1]) - _microseconds(np.datetime64(DAY_ZERO))
        else:
            raise ValueError(
                f"the log holds plain numbers, so window must too, not {self.window!r}"
            )
        return Times(instants, instants, tuple(ends.ravel()))

    def _dates(self, table: Table, excused: Any, one_date: bool) -> Times:
        local, zones = np.empty(excused.shape, "datetime64[us]"), np.empty(excused.shape, object)
        if len(table):
            optional = np.arange(len(table.names)) > 0
            local, zones, dateless = read_dates(table, self.dayfirst, excused, optional)
            if self.timezone and all(re.search(r"(?i)[\W_]utc\W*$", t) for t in table.titles):
                zones[zones == ""] = "UTC"
            _past_midnight(table, local, one_date | dateless[:, -1])
            if all(DAY_NUMBER.fullmatch(label(cell)) for cell in table.cells[:, 0]):
                sure = self.window is not None and not self._numeric_window()
                (table.notes if sure else table.doubts).append(
                    f"Numbers were read as a spreadsheet's days: in {table.show(0)} is "
                    f'{local[0, 0].astype("datetime64[D]")}. Pass unit="d" to confirm that, or '
                    'unit="h" if they are an hour meter\'s readings.'
                )
        early, late = on_one_clock(table, local, zones, self.timezone)
        if self.window is None:
            return Times(_microseconds(early), _microseconds(late), None)
        window, ends, window_zones = self._window_dates()
        zoned, starts = any(zones[:, 0]), local[:, 0]
        if len(table) and self.timezone is None and any(window_zones[0]) and not zoned:
            raise ValueError("window has a time zone, but the log has none: pass its timezone=")
        region = self.timezone or table.region
        if region is None and zoned and not any(window_zones[0]):
            nearest = abs(starts[:, None] - ends).argmin(axis=0)
            ends = ends + (early[:, 0] - starts)[nearest]
            table.notes.append(
                "The window was read in the log's own time zone, at the nearest row's offset. If "
                "the clocks change in between, pass timezone=."
            )
        else:
            ends = on_one_clock(window, ends, window_zones, region)[0]
        return Times(_microseconds(early), _microseconds(late), tuple(_microseconds(ends)[0]))

    def _window_dates(self) -> tuple[Table, Any, Any]:
        names, none = ["window"] * 2, np.zeros((1, 2), bool)
        cells = np.array([[str(end).strip() for end in self.window]], object)
        window = Table(names, names, np.array([None]), cells, ",")
        local, zones, _ = read_dates(window, self.dayfirst, none, none)
        return window, local, zones

    def _check_window(self, table: Table, instants: Floats, start: float, end: float) -> None:
        if not -np.inf < start < end < np.inf:
            raise ValueError(f"window must end after it starts, but is {self.window!r}")
        span = f"{self.window[0]} to {self.window[1]}"
        table.notes.append(f"The window, {span}, lasts {(end - start) / HOUR:,.10g} h.")
        if re.fullmatch(r"\d{4}-(\d\d-3[01]|02-2[89])", str(self.window[1])):
            lost = (instants[:, 0] >= end) & (instants[:, 0] < end + DAY)
            (table.doubts if lost.any() else table.notes).append(
                "The window ends as its last date begins: name the next day to include it."
            )
        if len(table) and (np.nanmin(instants) > end + YEAR or np.nanmax(instants) < start - YEAR):
            table.doubts.append(f"The window, {span}, is over a year from every row. Check both.")


def _past_midnight(table: Table, local: Any, one_date: Any) -> None:
    """Move to the next day each end that shares its start's date and comes before it."""
    overnight = one_date & (local[:, -1] < local[:, 0])
    local[overnight, -1] += np.timedelta64(1, "D")
    long = overnight & (local[:, -1] - local[:, 0] > np.timedelta64(16, "h"))
    text = "An end before its start was read as on the next day"
    table.note(overnight & ~long, text)
    table.note(long, f"{text}, which makes over 16 h", "Check for a slip.", warn=True)


def _microseconds(instants: Any) -> Any:
    return (instants - np.datetime64(0, "us")) / np.timedelta64(1, "us")
