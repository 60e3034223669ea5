"""Numbers and durations as people write them. The whole file settles the decimal mark."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb.logs._table import Table

_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '’])(\d\d\2)*\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def read_numbers(table: Table, decimal: str | None) -> Floats:
    """Every cell as a number; one written as hours:minutes[:seconds] gives hours."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    point, comma = (np.array([_number(cell, mark) for cell in table.cells]) for mark in ".,")
    table.refuse(
        ~np.isfinite(point) & ~np.isfinite(comma),
        "is not a number. Write a plain number, with no unit, or delete the row",
    )
    _note_clocks(table, point != 0)
    if decimal:
        values = point if decimal == "." else comma
        table.refuse(np.isnan(values), f"does not fit decimal={decimal!r}. Correct one of them")
        return values
    for values, other in ((point, comma), (comma, point)):
        if np.isnan(other).any() and np.isnan(other).sum() >= np.isnan(values).sum():
            witness = table.show(int(np.isnan(other).argmax()))
            table.refuse(np.isnan(values), f"has another decimal mark than {witness}. Use one mark")
            return values
    unsure = point != comma
    # Where commas part the fields, the decimal mark is a point. But if a column has a comma in
    # every cell, as in "1,250", it may as well be written to three decimal places.
    commas = (abs(point) > abs(comma)).reshape(-1, 2)
    if table.delimiter == "," and unsure.any() and not commas.all(axis=0).any():
        example = table.show(int(unsure.argmax()))
        value = point[unsure][0]
        table.notes.append(f'In {example} was read as {value:g}; decimal="," changes that.')
        return point
    table.refuse(
        unsure,
        'is ambiguous: its mark may be a decimal mark or part thousands. Pass decimal="." if the '
        'file writes a half as 0.5, or decimal="," if as 0,5',
    )
    return point


def _number(cell: Any, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or NaN."""
    if isinstance(cell, float):
        return cell
    cell = cell.replace("\u2212", "-")
    if match := _NUMBER[mark].fullmatch(cell):
        return float((cell.replace(match[2], "") if match[2] else cell).replace(",", "."))
    if match := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(p.replace(",", ".")) for p in match.groups("0"))
        return 24 * days + hours + minutes / 60 + seconds / 3600
    return np.nan


def _note_clocks(table: Table, nonzero: Any) -> None:
    """Say which columns became hours. Beside such cells, a plain number has no known unit."""
    clock = np.array([":" in str(cell) for cell in table.cells]).reshape(-1, 2)
    table.refuse(
        (~clock & clock.any(axis=0)).ravel() & nonzero,
        "is a plain number among hours:minutes. Write the whole column in one way",
    )
    for name in np.array(table.names)[clock.any(axis=0)].tolist():
        table.notes.append(f"Column {name!r} was read as hours:minutes[:seconds], giving hours.")
