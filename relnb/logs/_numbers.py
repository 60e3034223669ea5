"""Numbers and durations as people write them. The whole file settles the decimal mark."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb.logs._table import Table
from relnb.logs._units import SECONDS, unit_in

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '’])(\d\d\2)*\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# pandas would read "1,5 h" as 15 hours, and knows neither "hrs" nor a clock without seconds.
_PART = re.compile(r"(\d[\d.,]*|\.\d+) ?([^\W\d]+)\.?,? ?(?:and )?")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_SPELLED = re.compile(r":|[^\W\de]", re.I)


def read_durations(table: Table, decimal: str | None, excused: Any = False) -> tuple[Floats, Any]:
    """The cells as durations, and the seconds in each column's unit, or None if it has none."""
    values = read_numbers(table, decimal, excused)
    table.refuse(values < 0, "is negative, and a duration cannot be. Correct it")
    spelled = table.each(lambda cell: isinstance(cell, str) and bool(_SPELLED.search(cell)), bool)
    spelled &= ~np.asarray(excused)
    units = [unit_in(title) for title in table.titles]
    for i in np.flatnonzero(spelled.any(axis=0)):
        column, name = np.arange(len(units)) == i, table.names[i]
        plain = ~spelled & column & (values > 0)
        clock = table.each(lambda cell: bool(re.fullmatch(r"\d+:\d\d", str(cell))), bool) & column
        if re.search(r"\bd(d|ays?)?:h", table.titles[i], re.I):
            table.refuse(spelled & column, "starts with days. Write it like 3d 2:30, under (h:mm)")
        if re.search(r"(?<![:\w])m(m|in\w*)?:s", table.titles[i].replace("_", " "), re.I):
            values[clock] /= 60
        elif units[i] in (1, 60):
            table.refuse(clock, "may be minutes:seconds. End the header in (mm:ss) or (h:mm)")
        if plain.any() and (units[i] is None or clock.any()):
            problem = "is a plain number among hours:minutes or units. Write the column in one way"
            table.refuse(plain, problem)
        values[plain] *= (units[i] or 3600) / 3600
        units[i] = 3600
        example = int((spelled & column).argmax())
        hours = f"{values.flat[example]:.6g}"
        table.notes.append(
            f"Column {name!r} gives hours: {table.cells.flat[example]!r} is {hours}."
        )
    return values, units


def read_numbers(table: Table, decimal: str | None, excused: Any = False) -> Floats:
    """Every cell as a number, or as NaN if `excused`. One such as 1:30 or 1h 30m gives hours."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    table.refuse_blanks(excused)
    excused = np.broadcast_to(excused, table.cells.shape)
    point, comma = (
        np.where(excused, np.nan, table.each(partial(number, mark=mark), float)) for mark in ".,"
    )

    def unread(values: Floats) -> Any:
        return ~np.isfinite(values) & ~excused

    table.refuse(
        unread(point) & unread(comma),
        "is not a number. Write it like 1.5, 1:30 or 1h 30m, with an estimate if need be",
    )
    if decimal:
        values = point if decimal == "." else comma
        table.refuse(unread(values), f"does not fit decimal={decimal!r}. Correct one of them")
        return values
    for values, other in ((point, comma), (comma, point)):
        if unread(other).any() and unread(other).sum() >= unread(values).sum():
            witness = table.show(int(unread(other).argmax()))
            table.refuse(unread(values), f"has another decimal mark than {witness}. Use one mark")
            return values
    unsure = (point != comma) & ~excused
    # Where commas part the fields, the decimal mark is a point. But if a column has a comma in
    # every cell, as in "1,250", it may as well be written to three decimal places.
    commas = abs(point) > abs(comma)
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


def number(cell: Any, mark: str = ".") -> float:
    """The cell's value if `mark` is the decimal mark, or NaN."""
    if isinstance(cell, float):
        return cell
    cell = cell.replace("\u2212", "-")
    if match := _NUMBER[mark].fullmatch(cell):
        return float((cell.replace(match[2], "") if match[2] else cell).replace(",", "."))
    return _hours(" ".join(cell.lower().split()), mark)


def _hours(text: str, mark: str) -> float:
    """A duration whose units run from large to small, such as "3 days, 6:38" or "PT1H20M"."""
    text = re.sub(r"^p(\d+[dw])?(?:t|$)", r"\1", text)
    text = re.sub(r"^(\d+ ?h ?[0-5]\d)$", r"\1m", text)  # 1h30
    text = re.sub(r"^(\d+)\.(?=\d\d:\d\d:)", r"\1d ", text)  # .NET's 1.02:30:00
    text = re.sub(r"(\dy ?\d+)m\b", r"\1mo", text)  # 1y 2m
    parts: list[tuple[float, float]] = []
    while part := _PART.match(text):
        parts.append((number(part[1], mark), SECONDS.get(part[2], np.nan)))
        text = text[part.end() :]
    if clock := _CLOCK.fullmatch(re.sub(r" ?(h|hrs?)$", "", text)):
        amounts = (float(amount.replace(",", ".")) for amount in clock.groups("0"))
        parts += zip(amounts, (3600, 60, 1), strict=True)
    units = [unit for _, unit in parts]
    if not parts or (text and not clock) or units != sorted(set(units), reverse=True):
        return np.nan
    return sum(amount * unit for amount, unit in parts) / 3600
