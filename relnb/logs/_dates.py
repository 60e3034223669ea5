"""Timestamps as people write them. The whole file settles the order of day and month.

Each cell is cut into a date, a time and a zone. Dates go to pandas with explicit formats, since
its own inference swaps day and month from row to row and fills in what a cell leaves out.
"""

from __future__ import annotations

import re
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from relnb.logs._table import Table, listed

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
_HOURS_EAST = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1}
_HOURS_EAST |= {"CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9}
_HOURS_EAST |= {"SGT": 8, "HKT": 8, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_AMERICAN = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_REGIONS = {"ET": "New_York", "CT": "Chicago", "MT": "Denver", "PT": "Los_Angeles"}


def read_instants(table: Table, dayfirst: bool | None, timezone: str | None) -> Any:
    """Every cell as a datetime64, all on one clock."""
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}")
    if timezone is not None and _region(str(timezone)) is None:
        raise ValueError(f'timezone must be a name such as "Europe/Paris", not {timezone!r}')
    dates, seconds, zones = zip(*map(_cut, table.cells), strict=True)
    table.refuse(np.isnan(seconds), "has no such time of day. Correct it")
    bare = [i // 2 for i, cell in enumerate(table.cells) if dates[i] == cell]
    if rows := sorted({table.rows[i] for i in bare}) if any(seconds) else table.rows:
        table.notes.append(
            f"A date with no time was read as midnight: {listed(rows)}. If times have their own "
            'columns, name both, as in start=("Start date", "Start time").'
        )
    days = _days(table, dates, dayfirst)
    table.refuse(
        (days < np.datetime64("1901")) | (days > np.datetime64("2200")),
        "looks like a placeholder. Write the true date, or delete the row",
    )
    _refuse_half_converted(table, dates, days)
    clock = np.round(np.array(seconds) * 1e6).astype("timedelta64[us]")
    return _on_one_clock(table, days + clock, np.array(zones), timezone)


def _refuse_half_converted(table: Table, dates: tuple[str, ...], days: Any) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    if table.delimiter is None:
        text = np.array([bool(re.match(r"\d\d?\W\d", date)) for date in dates])
        index = pd.DatetimeIndex(days)
        if text.any() and (text == (index.day > 12)).all():
            table.refuse(
                ~text & (index.day != index.month),
                "may have had its day and month swapped by the spreadsheet, which left all dates "
                "past the 12th as text. Import the dates again, or write all like 2024-03-25",
            )


def _cut(cell: Any) -> tuple[str, float, str]:
    """The date, the seconds since midnight and the zone."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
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


def _days(table: Table, dates: tuple[str, ...], dayfirst: bool | None) -> Any:
    codes, distinct = pd.factorize(np.array(dates, dtype=object))
    tokens = pd.Series([_tokens(date) for date in distinct])

    def parsed(*formats: str) -> Any:
        days = np.full(len(tokens), np.datetime64("NaT", "us"))
        for pattern in formats:
            left = np.isnat(days)
            days[left] = pd.to_datetime(tokens[left], format=pattern, errors="coerce")
        return days[codes]

    by_day = parsed(*_PLAIN, "%d %m %Y", "%d %m %y")
    by_month = parsed(*_PLAIN, "%m %d %Y", "%m %d %y")
    table.refuse(
        np.isnat(by_day) & np.isnat(by_month),
        "is not a full date. Write it like 2024-03-25 14:30 or delete the row; for plain "
        'numbers, pass unit=, such as "s" for Unix times or "d" for spreadsheet serial numbers',
    )
    if dayfirst is not None:
        days = by_day if dayfirst else by_month
        table.refuse(np.isnat(days), f"does not fit dayfirst={dayfirst}. Correct one of them")
        return days
    # 24/03/15 may also be 15 March 2024. Ask if that order brings the dates closer together.
    by_year = parsed("%y %m %d")
    spans = [np.ptp(days) for days in (by_day, by_month) if not np.isnat(days).any()]
    if all(re.match(r"\d\d\D", date) for date in distinct) and not np.isnat(by_year).any():
        table.refuse(
            np.full(len(dates), all(np.ptp(by_year) < span for span in spans)),
            "may start or end with the year. Write years in full, or if they come last, pass "
            "dayfirst=True or dayfirst=False",
        )
    for days, other, first in ((by_day, by_month, "day"), (by_month, by_day, "month")):
        if np.isnat(other).any() and np.isnat(other).sum() >= np.isnat(days).sum():
            witness = table.show(int(np.isnat(other).argmax()))
            problem = f"does not put the {first} first, as {witness} does. Use one order"
            table.refuse(np.isnat(days), problem)
            table.notes.append(f"Dates were read with the {first} first, as in {witness}.")
            return days
    unsure = by_day != by_month
    table.refuse(
        unsure & np.array([date.count(".") < 2 for date in distinct])[codes],
        "is ambiguous: pass dayfirst=True if the day comes first, or dayfirst=False if the month",
    )
    if unsure.any():
        table.notes.append("Dates with dots were read day first; dayfirst=False changes that.")
    return by_day


def _region(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(f"America/{_REGIONS[name]}" if name in _REGIONS else name)
    except (KeyError, ValueError, OSError):
        return None


def _on_one_clock(table: Table, local: Any, zones: Any, timezone: str | None) -> Any:
    labels = sorted(set(zones.tolist()))
    if labels == [""] and timezone is None:
        return local
    # CST is also China's time, so it counts as American only beside another American zone.
    known = _HOURS_EAST | _AMERICAN | ({"CST": -6} if _AMERICAN.keys() & labels else {})
    instants = local.copy()
    for label in labels:
        here = zones == label
        if offset := re.search(r"([+-])(0?\d|1[0-4]):?([0-5]\d)?$", label):
            minutes = int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0))
            instants[here] -= np.timedelta64(minutes, "m")
        elif label.upper() in known:
            instants[here] -= np.timedelta64(known[label.upper()], "h")
        elif region := _region(label or str(timezone)):
            aware = pd.DatetimeIndex(local[here]).tz_localize(region, "NaT", "NaT")
            instants[here] = aware.tz_convert(None)
        elif not label:
            table.refuse(here, "has no time zone, but other cells do. Add one, or pass timezone=")
        elif len(labels) > 1 or not re.fullmatch("[A-Z]{3,}", label):  # one fixed zone cancels out
            table.refuse(here, "has an unknown or ambiguous zone. Write its offset, like +05:30")
    table.refuse(
        np.isnat(instants),
        "is skipped or repeated when the clocks change. Add its offset, like +01:00",
    )
    return instants
