"""Timestamps as people write them. The whole file settles the order of day and month.

Each cell is cut into a date, a time and a zone. Dates go to pandas with explicit formats, since
its own inference swaps day and month from row to row and fills in what a cell leaves out.
"""

from __future__ import annotations

import re
import sys
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from relnb.logs._table import Table

_TIME = re.compile(
    r"(?:(?<=\d)[Tt_]|(?<=\d{4}):|(?<![\d:.+-]))(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?![\d:])"
    r"|(?= ?[AaPp]\.? ?[Mm]\b))"
    r" ?(?:(?P<half>[AaPp])\.? ?[Mm]\b\.?|Uhr|hrs|h\b)? ?\(?"
    r"(?P<zone>(?:UTC|GMT)? ?[+-]\d\d?(?::?[0-5]\d)?|[A-Z]\w+/[\w/-]+|[A-Z]{2,5}\b|[Zz]\b|utc)?"
    r"(?(zone)\)? ?(?:[(\[].*|[A-Z]{3,5}$)?)"
)
_NO_COLONS = re.compile(  # 20240105T143000, 2024-01-05 1430 and 5.1.2024 14.30
    r"^(\d{8}|\d+[-/.]\w+[-/.]\d+ )[T _]?(\d\d)(\d\d)(\d\d)?(?!\d)"
    r"|^(\d+[-/. ]+\w+[-/. ]+\d+),?[ _-](\d\d?)[.-](\d\d)(?:[.-](\d\d(?:\.\d+)?))?(?![\d:])"
)
_FILLER = re.compile(
    r"\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of|de|um|à)\b|(?<=\d)(st|nd|rd|th)|@"
)
# How the months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen feb|fév|fev mar|mär|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|aoû|ago sep|set oct|okt|ott|out nov dec|dez|déc|dic"
)
_MONTH = re.compile(rf"(?<![^\W\d])(?:({_MONTHS.replace(' ', ')|(')}))[^\W\d]*")
_PLAIN = ("%Y %m %d", "%d m%m %Y", "m%m %d %Y", "%Y m%m %d", "%d m%m %y", "m%m %d %y")
_NUMERIC = re.compile(r"(\d+[-/.]\d+[-/.]\d+)[ T](?=\d\d?:)")
_PLACEHOLDER = re.compile(
    r"(?<!\d)(000[01]|1753|1899|1900|2[2-9]\d\d|[3-9]\d{3})(?!\d)|^9{4}1231|^0$"
)
DAY_NUMBER = re.compile(r"([3-7]\d{4}|2958465)(?:(?: 0)?[.,](\d+)| 0$)?(?= |$)")  # 1982 to 2119
DAY_ZERO = datetime(1899, 12, 30)


def read_dates(
    table: Table, dayfirst: bool | None, excused: Any, optional: Any
) -> tuple[Any, Any, Any]:
    """Each cell's local time and zone, and whether it took its date from the first in its row.

    A cell that is `excused` gives NaT, and so does a placeholder in one that is `optional`.
    """
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}")
    table.refuse_blanks(excused)
    dates, seconds, zones = np.frompyfunc(_cut, 1, 3)(table.cells)
    seconds, bare = seconds.astype(float), (dates == table.cells) & ~excused
    table.refuse(np.isnan(seconds) & ~excused, "has no such time of day. Correct it")
    marked = [date for date in pd.unique(dates.ravel()) if _PLACEHOLDER.search(date)]
    placeholder = pd.DataFrame(dates, dtype=object).isin(marked).to_numpy() & optional
    absent, dateless = excused | placeholder, (dates == "") & ~excused
    dates = np.where(dateless, dates[:, :1], dates)
    dates[absent] = None
    table.note(
        (bare & ~absent).any(axis=1),
        "A date with no time was read as midnight",
        'If times have their own columns, name both, as in ("Start date", "Start time").',
    )
    days = _days(table, dates, dayfirst).reshape(dates.shape)
    table.refuse(
        ((days < np.datetime64("1901")) | (days > np.datetime64("2200"))) & ~absent,
        "looks like a placeholder. Write the true date, or an estimate",
    )
    if table.delimiter is None:
        _refuse_half_converted(table, dates.ravel(), days.ravel())
    local = days + np.round(np.nan_to_num(seconds) * 1e6).astype("timedelta64[us]")
    return np.where(absent, np.datetime64("NaT", "us"), local), zones, dateless


def _refuse_half_converted(table: Table, dates: Any, days: Any) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    codes, distinct = pd.factorize(dates)
    text = np.array([bool(re.match(r"\d\d?\W\d", date)) for date in distinct])[codes]
    index, given = pd.DatetimeIndex(days), codes >= 0
    if text[given].any() and (text == (index.day > 12))[given].all():
        table.refuse(
            given & ~text & (index.day != index.month),
            "may have had its day and month swapped by the spreadsheet, which left all dates "
            "past the 12th as text. Import the dates again, or write all like 2024-03-25",
        )


def _cut(cell: Any) -> tuple[str, float, str]:
    """The date, the seconds since midnight and the zone."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    if numeric := _NUMERIC.match(text):  # times of day repeat, so cutting them alone is quick
        rest, seconds, zone = _cut_text(text[numeric.end() :])
        if not rest:
            return sys.intern(numeric[1]), seconds, zone
    elif day := DAY_NUMBER.match(text):
        seconds = round(86_400 * float(f"0.{day[2] or 0}"))
        moment = DAY_ZERO + timedelta(int(day[1]), seconds)
        text = f"{moment if day[2] else moment.date()}{text[day.end() :]}"
    return _cut_text(text)


@lru_cache(maxsize=2**17)
def _cut_text(text: str) -> tuple[str, float, str]:
    text = " ".join(text.replace("\u2212", "-").split())
    if short := _NO_COLONS.match(text):
        parts = [part for part in short.groups() if part]
        text = "{} {}:{}:{}".format(*parts, "00") + text[short.end() :]
    if not (time := _TIME.search(text)):
        return text, 0, ""
    hour, minute, second = (float(part.replace(",", ".")) for part in time.groups("0")[:3])
    if time["half"] and hour <= 12:
        hour = hour % 12 + 12 * (time["half"] in "Pp")
    seconds = 3600 * hour + 60 * minute + second
    valid = seconds <= 86_400 and not (time["half"] in ("A", "a") and hour > 12)
    date = f"{text[: time.start()]} {text[time.end() :]}".strip()
    return date, seconds if valid else np.nan, time["zone"] or ""


def _tokens(date: str) -> str:
    """The date as numbers parted by spaces; a month that was named is marked with m."""
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", _FILLER.sub(" ", date.lower()))
    date = _MONTH.sub(lambda month: f" m{month.lastindex} ", date)
    return " ".join(re.sub("[-/.,年月日]", " ", date).split())


def _days(table: Table, dates: Any, dayfirst: bool | None) -> Any:
    """The day of each cell. One whose date is None gets any day."""
    codes, distinct = pd.factorize(dates.ravel())
    given = codes >= 0
    tokens = pd.Series([_tokens(date) for date in distinct])

    def parsed(*formats: str) -> Any:
        days = np.full(len(tokens), np.datetime64("NaT", "us"))
        for pattern in formats:
            left = np.isnat(days)
            days[left] = pd.to_datetime(tokens[left], format=pattern, errors="coerce")
        return days

    def spread(marks: Any) -> Any:
        return given & marks[codes]

    by_day = parsed(*_PLAIN, "%d %m %Y", "%d %m %y")
    by_month = parsed(*_PLAIN, "%m %d %Y", "%m %d %y")
    unread = spread(np.isnat(by_day) & np.isnat(by_month))
    cell = (
        "" if table.rows[0] is None else table.cells.flat[unread.argmax()]
    )  # a window has no unit
    table.refuse(unread, f"is not a full date. {_advice(cell)}")
    if dayfirst is not None:
        days = by_day if dayfirst else by_month
        table.refuse(spread(np.isnat(days)), f"does not fit {dayfirst=}. Correct one of them")
        return days[codes]
    # 24/03/15 may also be 15 March 2024. Ask if that order brings the dates closer together.
    by_year = parsed("%y %m %d")
    spans = [np.ptp(days) for days in (by_day, by_month) if not np.isnat(days).any()]
    if all(re.match(r"\d\d\D", date) for date in distinct) and not np.isnat(by_year).any():
        table.refuse(
            given & all(np.ptp(by_year) < span for span in spans),
            "may start or end with the year. Write years in full, or if they come last, pass "
            "dayfirst=True or dayfirst=False",
        )
    for days, other, first in ((by_day, by_month, "day"), (by_month, by_day, "month")):
        unfit, unfit_other = spread(np.isnat(days)), spread(np.isnat(other))
        if unfit_other.any() and unfit_other.sum() >= unfit.sum():
            witness = table.show(unfit_other.argmax())
            table.refuse(unfit, f"does not put the {first} first, as {witness} does. Use one order")
            table.notes.append(f"Dates were read with the {first} first, as in {witness}.")
            return days[codes]
    unsure = by_day != by_month
    table.refuse(
        spread(unsure & np.array([date.count(".") < 2 for date in distinct])),
        "is ambiguous: pass dayfirst=True if the day comes first, or dayfirst=False if the month",
    )
    if unsure.any():
        table.notes.append("Dates with dots were read day first; dayfirst=False changes that.")
    return by_day[codes]


def _advice(cell: Any) -> str:
    text = f"{cell:.0f}" if isinstance(cell, float) else cell
    if digits := re.fullmatch(r"(\d+)([.,]\d*)?", text):
        if unit := {9: "s", 10: "s", 12: "ms", 13: "ms", 16: "us", 19: "ns"}.get(len(digits[1])):
            return f'If it is a Unix time, pass unit="{unit}"'
        return 'For plain numbers pass their unit, such as unit="h" for an hour meter'
    return 'Write it like 2024-03-25 14:30. If date and time are apart, name both: ("Date", "Time")'
