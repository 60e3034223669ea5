"""Find the header and the records among a file's titles, comments, units and totals."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from relnb.logs._files import HEAD, Grid, Source, find_grid, key
from relnb.logs._table import Table, keys_of, listed, names_in, quoted
from relnb.logs._units import is_unit_label

_SUMMARY = re.compile(
    r"((grand )?total[es]?|sum|summe|gesamt|mean|average|avg|median|min|max|count)"
    r"( hours| time| \(.*\))?\s*:?",
    re.I,
)
_SUBTOTAL = re.compile(r"sub-?total\b", re.I)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$|\d)|```")  # but not an error such as #N/A
_WORDS = re.compile(r"(?!.*\d(:|\d\d)\d).*[^\W\d]{2}", re.S)  # and no time or year
_REMARK = re.compile(r"\W*[^\W\d]+(:|ed | [^\W\d]{2,} [^\W\d]| by)")  # words, and not a date


def read_table(
    source: Source,
    wanted: dict[str, Any],
    where: Mapping[Any, Any] | None,
    sheet: str | int | None,
    encoding: str | None,
    *,
    may_be_empty: bool = False,
) -> Table:
    """The rows that `where` keeps, under the header that has the columns that `wanted` names.

    The keys of `wanted` are the arguments that chose the columns, the two main ones first.
    """
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f'where must be a dict such as {{"type": "fault"}}, not {where!r}')
    groups = {argument: names_in(names) for argument, names in wanted.items()}
    main = dict(list(groups.items())[:2])
    first, second = main.values()
    if not first or first == second or not (second or "failed" in main):
        raise ValueError(f"{' and '.join(main)} must name different columns, not {main}")
    groups["where"] = names_in(list(where or ()))
    names = [name for group in groups.values() for name in group]
    seen: Grid = []

    def fits(head: Grid) -> bool:
        seen.extend(head)
        return _header(head, names) is not None

    grid, delimiter = find_grid(source, sheet, encoding, fits) or _refuse_header(seen, groups)
    top = _header(grid, names) or 0
    origin = -1 if isinstance(source, pd.DataFrame) else 1  # a frame's rows count from 0
    table = _table(grid, top, origin, names, delimiter)
    if not len(table) and not may_be_empty:
        raise ValueError(f"there are no data below the header in row {top + 1}")
    if isinstance(source, pd.DataFrame):
        column = table.names[table.position(first[0])]
        dated = column in source and source[column].dtype.kind == "M"
        zone = getattr(source[column].dt if dated else source.index, "tz", None)
        table.region = getattr(zone, "key", getattr(zone, "zone", None))  # zoneinfo's, or pytz's
    return _chosen(table, where, may_be_empty) if where else table


def _chosen(whole: Table, where: Mapping[Any, Any], may_be_empty: bool) -> Table:
    """The rows that `where` keeps. Each of its conditions must hold somewhere."""
    table = replace(whole, unfiltered=whole)
    for name, values in where.items():
        anywhere = (whole if may_be_empty else table).holds(name, values, "where")
        if callable(values) and anywhere.all() and len(set(table.labels(name))) > 1:
            table.doubts.append(
                f"The function in where= keeps every row. It is given column {name!r} as text in "
                f"lower case: {quoted(table.labels(name))}."
            )
        kept = table.holds(name, values)
        if kept.any() and table.holds(name, False)[kept].all():
            advice = "If a blank means no, add None to the values in where=."
            table.note(table.holds(name, None), f"Left out as blank in {name!r}", advice, warn=True)
        table = table.keep(kept, f"Left out by where= on {name!r}")
    return table


def _header(grid: Grid, names: list[str]) -> int | None:
    keys = set(map(key, names))
    return next((i for i, row in enumerate(grid[:HEAD]) if keys <= keys_of(*row or ())), None)


def _refuse_header(seen: Grid, wanted: dict[str, list[str]]) -> NoReturn:
    keys = {key(name) for group in wanted.values() for name in group}
    rows = [[str(cell).strip() for cell in row if cell != ""] for row in seen if row]
    rows = [row for row in rows if any(row) and "\ufffd" not in "".join(row)]
    if not rows:
        raise ValueError("the file is empty, or is not a CSV, TSV or xlsx file")

    def likeness(row: list[str]) -> tuple[int, int]:
        return len(keys & keys_of(*row)), sum(cell[:1].isalpha() for cell in row)

    likeliest = max(rows, key=likeness)
    present = keys_of(*likeliest)
    missing = {arg: n for arg, group in wanted.items() for n in group if key(n) not in present}
    others = ". For lengths of outages pass duration=, and for changes of state use read_states"
    raise ValueError(
        f"no column is called {' or '.join(map(repr, missing.values()))}. The header seems to be "
        f"{[name[:60] for name in likeliest[:30]]}: choose with {'= and '.join(missing)}=, or add "
        f"a header row{others * ('end' in missing)}"
    )


def _table(grid: Grid, top: int, first: int, names: list[str], delimiter: str | None) -> Table:
    """The records below row `top` of the grid, whose rows are numbered from `first`."""
    header = [f"{cell:g}" if isinstance(cell, float) else cell for cell in grid[top]]
    table = Table(header, header, np.array([]), np.array([]), delimiter)
    places, width = [table.position(name) for name in names], len(header)
    aside = defaultdict(list)
    records: dict[int, Any] = {}
    for number, row in enumerate(grid, first):
        if row is None:
            aside["Read as part of a quoted cell that starts above"].append(number)
        elif row.count("") == len(row) or number == top + first:
            continue
        elif number < top + first:
            aside["Set aside as a title above the header"].append(number)
        elif reason := _not_a_record(row, places[0], header[places[0]]):
            aside[f"Set aside as {reason}"].append(number)
        elif not records and table.titles == header and _holds_units(row, places):
            aside["Read as the units of the columns"].append(number)
            table.titles = [
                f"{name} ({unit})" if is_unit_label(str(unit)) else name
                for name, unit in zip(header, row + ("",) * width, strict=False)
            ]
        else:
            records[number] = row
    aside["Set aside as a summary or footer"] = _pop_footer(records)
    if delimiter and records:
        longer = _longer_rows(records, width, max(places), delimiter)
        aside["Read without the text beyond the header's last column"] = longer
        named = width - header.count("")
        aside["Read with fewer fields than the header"] = [
            n for n, row in records.items() if len(row) < named
        ]
    padded = [row[:width] + ("",) * (width - len(row)) for row in records.values()]
    table.rows = np.array(list(records), dtype=int)
    table.cells = np.array(padded, dtype=object).reshape(-1, width)
    table.notes += [f"{reason}: {listed(rows)}." for reason, rows in aside.items() if rows]
    return table


def _not_a_record(row: tuple[Any, ...], place: int, title: str) -> str | None:
    cell, label = str(row[place]) if place < len(row) else "", str(row[0])
    if cell[:1].isdigit() == title[:1].isdigit() and key(cell) == key(title):
        return "a repeat of the header"
    if _COMMENT.match(label) and not any(re.search(r"\d", str(c)) for c in row[1:]):
        return "a comment"
    return "a subtotal" if _SUBTOTAL.match(label) else None


def _holds_units(row: tuple[Any, ...], places: list[int]) -> bool:
    cells = [str(row[place]) for place in places if place < len(row)]
    if all(re.fullmatch(r"\W*", str(cell)) for cell in row):  # a rule, or dashes for "no unit"
        return True
    return not re.search(r"\d\d|^\d", " ".join(cells)) and any(map(is_unit_label, cells[:2]))


def _pop_footer(records: dict[int, Any]) -> list[int]:
    """Remove closing rows: a remark below a gap, or a label such as Total that is in no other."""
    popped: list[int] = []
    gap = max((n for n in records if n - 1 not in records), default=0)
    remarks = gap > min(records, default=0)
    for number in reversed(list(records)):
        label, *others = (str(cell) for cell in records[number] if cell != "")
        if _SUMMARY.fullmatch(label):
            if sum(label in row for row in records.values()) > 1:
                break
        elif others or not (remarks and number >= gap and _REMARK.match(label)):
            break
        del records[number]
        popped.insert(0, number)
    return popped


def _longer_rows(records: dict[int, Any], width: int, last: int, mark: str) -> list[int]:
    """The rows that run on in words. Raise if extra fields may have moved column `last`."""
    usual, longer = max(width, np.median([len(row) for row in records.values()])), []
    for number, row in records.items():
        if any(row[width:]) or (len(row) > usual and any(row[last + 1 :])):
            moved = row[last + 1 :][: len(row) - width]  # where the column would have gone
            if not moved[0] or not all(_WORDS.match(cell) for cell in moved if cell):
                raise ValueError(
                    f"row {number} has {len(row)} fields, but the header has {width}. Name every "
                    f"column, and put quotation marks round any number or text that holds {mark!r}"
                )
            longer.append(number)
    return longer
