"""A table whose cells know their row and column, so that every message can name them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from relnb.logs._files import key
from relnb.logs._units import is_unit_label


@dataclass
class Table:
    """`cells` holds text, or a spreadsheet's floats. `titles` are the `names` with their units.

    The parts of a table share its `notes`, and its `doubts`, which become warnings too.
    `unfiltered` is the table as it was before `where=` chose among its rows. `region` is the time
    zone of a DataFrame's times, whose text shows only their offsets.
    """

    names: list[str]
    titles: list[str]
    rows: Any
    cells: Any
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unfiltered: Table | None = None
    region: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def position(self, name: Any) -> int:
        """Where a column is. The closest spelling wins."""
        found = (
            [i for i, cell in enumerate(self.names) if cell == name]
            or [i for i, cell in enumerate(self.names) if key(cell) == key(name)]
            or [i for i, cell in enumerate(self.names) if key(name) in keys_of(cell)]
        )
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise ValueError(f"columns {places} are both called {name!r}: rename all but one")
        return found[0]

    def pick(self, *groups: Any) -> Table:
        """A column for each name. Several names are joined into one, as a date and its time."""
        places = [[self.position(name) for name in names_in(group)] for group in groups]
        columns = [
            self.cells[:, group[0]] if len(group) == 1 else [*map(_joined, self.cells[:, group])]
            for group in places
        ]
        return replace(
            self,
            names=[" + ".join(names_in(group)) for group in groups],
            titles=[" ".join(self.titles[i] for i in group) for group in places],
            cells=np.array(columns, dtype=object).T,
        )

    def keep(self, rows: Any, reason: str) -> Table:
        """The rows that are marked, with a note on the others."""
        self.note(~rows, f"{reason} ({np.sum(~rows):,} of {len(self):,})")
        return self if rows.all() else replace(self, rows=self.rows[rows], cells=self.cells[rows])

    def each(self, function: Callable[[Any], Any], dtype: Any = object) -> Any:
        """`function` of every cell, called once for each distinct value."""
        codes, distinct = pd.factorize(self.cells.ravel())
        return np.array([*map(function, distinct)], dtype)[codes].reshape(self.cells.shape)

    def labels(self, name: Any) -> Any:
        """A column as text, without regard to case or spacing."""
        return self.pick(name).each(label)[:, 0]

    def holds(self, name: Any, values: Any, required_by: str | None = None) -> Any:
        """The rows where a column has one of `values`. An argument may require that some do."""
        accepts = values if callable(values) else _is_one_of(values)
        rows = self.pick(name).each(lambda cell: accepts(label(cell)), bool)[:, 0]
        if required_by and len(self) and not rows.any():
            raise ValueError(
                f"column {name!r} never holds {values!r}: give {required_by}= one or more of its "
                f"values, {quoted(self.labels(name))}"
            )
        return rows

    def show(self, cell: int) -> str:
        """Where a cell is, counting along the rows, and what it holds."""
        row, column = divmod(int(cell), len(self.names))
        place = "" if self.rows[row] is None else f"row {self.rows[row]}, column "
        return f"{place}{self.names[column]!r}: {self.cells[row, column]!r}"

    def refuse(self, cells: Any, problem: str) -> None:
        """Raise for the first cell marked in `cells`, if there is one."""
        marked = np.flatnonzero(cells)
        if marked.size:
            others = pd.unique(self.rows[marked // len(self.names)])[1:]
            also = f" (see also {listed(others)})" if len(others) else ""
            raise ValueError(f"{self.show(marked[0])} {problem}{also}")

    def refuse_blanks(self, excused: Any = False, advice: str = "") -> None:
        """Raise for a cell without a value, unless it is marked as `excused`."""
        needed = ~np.asarray(excused)
        self.refuse(
            (self.cells == "") & needed,
            f"is empty. Fill it in, with an estimate if need be{advice}",
        )
        self.refuse(
            self.cells.astype("U1") == "=",
            "is a formula with no saved value. Open the file in a spreadsheet, and save it again",
        )

    def note(self, rows: Any, text: str, advice: str = "", *, warn: bool = False) -> None:
        """Say something of the rows that are marked, if there are any."""
        if rows.any():
            sentence = f"{text}: {listed(self.rows[rows])}. {advice}".strip()
            (self.doubts if warn else self.notes).append(sentence)

    def report(self) -> tuple[str, ...]:
        """All notes. The doubts come first, and are raised as warnings to the reader's caller."""
        for doubt in self.doubts:
            warnings.warn(doubt, stacklevel=3)
        return (*self.doubts, *self.notes)


def _is_one_of(values: Any) -> Callable[[str], bool]:
    """Whether a label stands for a value, or for any in a list. 007 and 7.00 both stand for 7."""
    texts = set()
    for value in values if pd.api.types.is_list_like(values) else [values]:
        texts.add("" if pd.isna(value) else label(value))
        if isinstance(value, Real | np.bool_) and value in (0, 1):
            texts |= {"1", "true", "yes", "y"} if value else {"0", "false", "no", "n"}
    return lambda text: text in texts or re.sub(r"^0*(\d+)(\.0+|,0)?$", r"\1", text) in texts


def label(cell: Any) -> str:
    """A value as text, without regard to case, spacing or a closing full stop."""
    text = f"{cell:.16g}" if isinstance(cell, float) else "" if cell is None else str(cell)
    return " ".join(text.casefold().split()).removesuffix(".")


def keys_of(*header: Any) -> set[str]:
    """The names that these cells answer to: "Up (h)" is also "up"."""
    split = (re.fullmatch(r"(.+)([(\[].*)", str(cell), re.S) for cell in header)
    return {*map(key, header), *(key(part[1]) for part in split if part and is_unit_label(part[2]))}


def names_in(names: Any) -> list[str]:
    """An argument that names no column, one or several, as a list."""
    if names is None or names is False:
        return []
    return [*map(str, names if pd.api.types.is_list_like(names) else [names])]


def listed(rows: Any) -> str:
    """Row numbers as a short phrase."""
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"


def quoted(values: Iterable[str]) -> str:
    """The distinct values as a short phrase."""
    distinct = list(dict.fromkeys(values))
    return ", ".join(repr(value[:40]) for value in distinct[:8]) + ", ..." * (len(distinct) > 8)


def _joined(parts: Any) -> str:
    """A date and its time as one cell, which is empty if any part is."""
    *dates, time = parts
    if time == "" or "" in dates:
        return ""
    days = (label(d) if isinstance(d, float) else d.removesuffix(" 00:00:00") for d in dates)
    return f"{' '.join(days)} {time}"
