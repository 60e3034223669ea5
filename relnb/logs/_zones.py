"""From local times and their zones to one clock."""

from __future__ import annotations

import re
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from relnb.logs._table import Table

_HOURS_EAST = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1}
_HOURS_EAST |= {"CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9}
_HOURS_EAST |= {"SGT": 8, "HKT": 8, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_AMERICAN = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_REGIONS = {"ET": "New_York", "CT": "Chicago", "MT": "Denver", "PT": "Los_Angeles"}


def _region(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(f"America/{_REGIONS[name]}" if name in _REGIONS else name)
    except (KeyError, ValueError, OSError):
        return None


def on_one_clock(table: Table, local: Any, zones: Any, timezone: str | None) -> tuple[Any, Any]:
    """The earliest and the latest instant that each time can mean.

    They differ only in the hour that is repeated when the clocks go back.
    """
    if timezone is not None and _region(str(timezone)) is None:
        raise ValueError(f'timezone must be a name such as "Europe/Paris", not {timezone!r}')
    given = ~np.isnat(local)
    labels = sorted(set(zones[given]))
    if labels == [""] and timezone is None:
        return local, local
    # CST is also China's time, so it counts as American only beside another American zone.
    known = _HOURS_EAST | _AMERICAN | ({"CST": -6} if _AMERICAN.keys() & labels else {})
    instants, changing = np.array([local, local]), np.zeros(local.shape, bool)
    for label in labels:
        here = (zones == label) & given
        if offset := re.search(r"([+-])(0?\d|1[0-4]):?([0-5]\d)?$", label):
            minutes = int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0))
            instants[:, here] -= np.timedelta64(minutes, "m")
        elif label.upper() in known:
            instants[:, here] -= np.timedelta64(known[label.upper()], "h")
        elif region := _region(label or str(timezone)):
            index = pd.DatetimeIndex(local[here])
            changing[here] = index.tz_localize(region, "NaT", "NaT").isna()
            for summer in (0, 1):
                aware = index.tz_localize(
                    region, np.full(len(index), summer, bool), "shift_forward"
                )
                instants[summer, here] = aware.tz_convert(None)
        elif not label:
            table.refuse(here, "has no time zone, but other cells do. Add one, or pass timezone=")
        elif len(labels) > 1 or not re.fullmatch("[A-Z]{3,}", label):  # one fixed zone cancels out
            table.refuse(here, "has an unknown or ambiguous zone. Write its offset, like +05:30")
    table.note(
        changing.any(axis=1),
        "A time that the clocks skip or repeat was read as the earliest that keeps the order",
        "An offset, like +01:00, would settle it.",
    )
    return instants.min(axis=0), instants.max(axis=0)
