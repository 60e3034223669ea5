"""Find two named columns in a CSV, TSV or xlsx file, and keep each cell's row number."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

import charset_normalizer
import numpy as np
import pandas as pd

_HEAD = 200  # rows searched for the header
_SUMMARY = re.compile(
    r"((grand )?total[es]?|sum|summe|gesamt|mean|average|avg|median|min|max|count)"
    r"( hours| time| \(.*\))?\s*:?",
    re.I,
)
_SUBTOTAL = re.compile(r"sub-?total\b", re.I)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$|\d)|```")  # but not an error such as #N/A
_WORDS = re.compile(r"(?!.*\d(:|\d\d)\d).*[^\W\d]{2}", re.S)  # and no time or year
_REMARK = re.compile(r"\W*[^\W\d]+(:|ed | [^\W\d]{2,} [^\W\d]| by)")  # words, and not a date
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


@dataclass
class Table:
    """The `cells` of two columns, row by row: text, or a spreadsheet's numbers."""

    names: list[str]
    rows: list[int]
    cells: list[Any]
    delimiter: str | None
    notes: list[str]

    def show(self, cell: int) -> str:
        """Where a cell is, and what it holds."""
        return f"row {self.rows[cell // 2]}, column {self.names[cell % 2]!r}: {self.cells[cell]!r}"

    def refuse(self, cells: Any, problem: str) -> None:
        """Raise for the first cell marked in `cells`, if there is one."""
        marked = np.flatnonzero(cells)
        if marked.size:
            others = sorted({self.rows[cell // 2] for cell in marked})[1:]
            also = f" (see also {listed(others)})" if others else ""
            raise ValueError(f"{self.show(marked[0])} {problem}{also}")


def listed(rows: Any) -> str:
    """Row numbers as a short phrase."""
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"


def read_table(
    path: str | PathLike[str],
    wanted: dict[str, str | Sequence[str]],
    sheet: str | int | None,
    encoding: str | None,
) -> Table:
    """Read the columns that `wanted` names; its keys are the arguments that chose them.

    Several names under one key are joined into one cell, as a date and its time.
    """
    groups = [[*map(str, n if isinstance(n, tuple | list) else [n])] for n in wanted.values()]
    if groups[0] == groups[1] or not all(groups):
        raise ValueError(f"{' and '.join(wanted)} must name different columns, not {wanted}")
    names = groups[0] + groups[1]
    data, seen = Path(path).expanduser().read_bytes(), []
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or password-protected workbook: save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheets = _sheets(data, sheet)
        seen = [row for grid in sheets.values() for row in grid[:_HEAD]]
        found = [name for name, grid in sheets.items() if _header(grid, names) is not None]
        if len(found) > 1:
            raise ValueError(f"the sheets {found} all have these columns: choose one with sheet=")
        if found:
            return _table(sheets[found[0]], groups, None)
    else:
        for text in _decodings(data, encoding):
            lines = re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\0").split("\n")
            declared = re.match(r'"?sep=(.)', lines[0], re.I)
            for delimiter in declared[1] if declared else ",;\t|":
                head = _split(lines[:_HEAD], delimiter, whole=False)
                if _header(head, names) is not None:
                    return _table(_split(lines, delimiter), groups, delimiter)
                seen += head
    _refuse_header(seen, dict(zip(wanted, groups, strict=True)))


def _sheets(data: bytes, sheet: str | int | None) -> dict[Any, list[list[Any]]]:
    try:
        book = pd.ExcelFile(io.BytesIO(data), engine="openpyxl")
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError("this is not a readable xlsx workbook: save it as xlsx or CSV") from None
    with book:
        names = book.sheet_names
        chosen = [n for i, n in enumerate(names) if sheet in (None, i) or _key(sheet) == _key(n)]
        if not chosen:
            raise ValueError(f"there is no sheet {sheet!r}: pass sheet= one of {names}")
        options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
        frames = {name: pd.read_excel(book, name, **options) for name in chosen}
    # A program may save formulas without their values. Keep their text, or they would look blank.
    with zipfile.ZipFile(io.BytesIO(data)) as parts:
        uncomputed = any(_UNCOMPUTED.search(parts.read(part)) for part in parts.namelist())
    for name in chosen if uncomputed else ():
        typed = pd.read_excel(io.BytesIO(data), name, engine_kwargs={"data_only": False}, **options)
        values = frames[name].reindex(index=typed.index, columns=typed.columns, fill_value="")
        frames[name] = values.mask(values == "", typed)
    return {name: frame.fillna("#ERROR").to_numpy().tolist() for name, frame in frames.items()}


def _decodings(data: bytes, encoding: str | None) -> Iterator[str]:
    """Readings of the bytes, likeliest first. The one that shows the wanted names is right."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = encoding or "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = encoding or "utf-16"
    if encoding:
        yield data.decode(encoding, "replace")
        return
    if b"\0" in data[:1000]:
        wide = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        yield from (data.decode(name, "replace") for name in wide)
    try:
        yield data.decode("utf-8")
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
        yield data.decode("cp1252", "replace")
        guesses = [match.encoding for match in charset_normalizer.from_bytes(data[:20_000])]
        usual = ["utf-8", "cp1250", "cp1251", "cp850", "mac-roman", "cp932", "gb18030", "cp949"]
        yield from (data.decode(name, "replace") for name in guesses[:5] + usual)


def _split(lines: list[str], delimiter: str, whole: bool = True) -> list[list[Any]]:
    """The fields on each line. A record that spans lines is followed by None for each extra one."""
    text = "\n".join(lines).replace("\0", "\ufffd") + "\n"
    width = 2 + max(line.count(delimiter) for line in lines) * (2 if '"' in text else 1)
    options: dict[str, Any] = {"sep": delimiter, "header": None, "names": range(width)}
    options |= {"dtype": object, "skip_blank_lines": False, "skipinitialspace": True}
    try:
        frame = pd.read_csv(io.StringIO(text), engine="python", na_filter=False, **options)
    except (pd.errors.ParserError, csv.Error):
        # Stray quotation marks are harmless as long as none swallows a line.
        unpaired = [i for i, line in enumerate(lines) if line.count('"') % 2]
        opening = re.compile(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*$')
        unclosed = [i + 1 for i in unpaired if opening.search(lines[i])]
        if not whole:
            text = text.replace('"', "")
        elif unclosed:
            raise ValueError(
                f"a quotation mark opens in {listed(unclosed)} and never closes: delete or close it"
            ) from None
        frame = pd.read_csv(io.StringIO(text), na_filter=False, **options)
    grid: list[Any] = []
    for record in frame.to_numpy().tolist():
        fields = [field for field in record if isinstance(field, str)]
        grid += [fields, *[None] * "".join(fields).count("\n")]
    return grid


def _key(name: Any) -> str:
    """A name without regard to case, spacing or underscores."""
    return re.sub(r"[\s_\u200b\ufeff]|^#", "", unicodedata.normalize("NFKC", str(name))).casefold()


def _header(grid: list[list[Any]], names: list[str]) -> int | None:
    keys = set(map(_key, names))
    return next((i for i, row in enumerate(grid[:_HEAD]) if keys <= {*map(_key, row or ())}), None)


def _refuse_header(seen: list[list[Any]], wanted: dict[str, list[str]]) -> NoReturn:
    keys = {_key(name) for group in wanted.values() for name in group}
    rows = [[str(cell).strip() for cell in row if cell != ""] for row in seen if row]
    rows = [row for row in rows if any(row) and "\ufffd" not in "".join(row)]
    if not rows:
        raise ValueError("the file is empty, or is not a CSV, TSV or xlsx file")

    def likeness(row: list[str]) -> tuple[int, int]:
        return len(keys & {*map(_key, row)}), sum(cell[:1].isalpha() for cell in row)

    likeliest = max(rows, key=likeness)
    present = {*map(_key, likeliest)}
    missing = {arg: n for arg, group in wanted.items() for n in group if _key(n) not in present}
    raise ValueError(
        f"no column is called {' or '.join(map(repr, missing.values()))}. The header seems to be "
        f"{[name[:60] for name in likeliest[:30]]}: choose with {'= and '.join(missing)}=, or add "
        "a header row"
    )


def _position(header: list[Any], name: str) -> int:
    alike = [i for i, cell in enumerate(header) if _key(cell) == _key(name)]
    found = [i for i in alike if header[i] == name] or alike
    if len(found) > 1:
        places = " and ".join(str(i + 1) for i in found)
        raise ValueError(f"columns {places} are both called {name!r}: rename all but one")
    return found[0]


def _clean(cell: Any) -> Any:
    if type(cell) in (int, float):
        return float(cell)
    if isinstance(cell, datetime) and cell.year == 1900:  # 24 hours or more, formatted as h:mm
        cell -= datetime(1899, 12, 31 if cell.month < 3 else 30)
    text = str(cell)
    if not text.isascii():  # plain spaces and digits, but 10² is not 102
        text = re.sub("[^²³¹⁰-⁹¼-¾]+", lambda run: unicodedata.normalize("NFKC", run[0]), text)
    return text.strip(" \t\n\u200b\u200e\u200f\ufeff")


def _table(grid: list[list[Any]], groups: list[list[str]], delimiter: str | None) -> Table:
    top = _header(grid, groups[0] + groups[1]) or 0
    header, aside = grid[top], defaultdict(list)
    places = [[_position(header, name) for name in group] for group in groups]
    first, last = places[0][0], max(places[0] + places[1])
    title, records = _key(header[first]), {}
    for number, fields in enumerate(grid, 1):
        row = [*map(_clean, fields or ())]
        if row.count("") == len(row) or number == top + 1:
            continue
        if number <= top:
            aside["Set aside as a title above the header"].append(number)
        elif len(row) > first and _key(row[first]) == title:
            aside["Set aside as a repeat of the header"].append(number)
        elif _COMMENT.match(str(row[0])) and not any(re.search(r"\d", str(c)) for c in row[1:]):
            aside["Set aside as a comment"].append(number)
        elif _SUBTOTAL.match(str(row[0])):
            aside["Set aside as a subtotal"].append(number)
        else:
            records[number] = row
    aside["Set aside as a summary or footer"] = _pop_footer(records)
    if not records:
        raise ValueError(f"there are no data below the header in row {top + 1}")
    if delimiter:
        longer = _longer_rows(records, len(header), last, delimiter)
        aside["Read without the text beyond the header's last column"] = longer
        named = len(header) - header.count("")
        aside["Read with fewer fields than the header"] = [
            n for n, row in records.items() if len(row) < named
        ]
        aside["Read as part of a quoted cell that starts above"] = [
            n for n, row in enumerate(grid, 1) if row is None
        ]
    cells = [_cell(row, group) for row in records.values() for group in places]
    notes = [f"{reason}: {listed(rows)}." for reason, rows in aside.items() if rows]
    table = Table([" + ".join(group) for group in groups], list(records), cells, delimiter, notes)
    table.refuse([cell == "" for cell in cells], "is empty. Fill it in, or delete the row")
    table.refuse(
        [isinstance(cell, str) and cell[0] == "=" for cell in cells],
        "is a formula with no saved value. Open the file in a spreadsheet, and save it again",
    )
    return table


def _cell(row: list[Any], places: list[int]) -> Any:
    """The cell at one place, or those at several joined. It is empty if any part is."""
    *dates, cell = parts = [row[i] if i < len(row) else "" for i in places]
    if "" in parts:
        return ""
    for date in reversed(dates):
        cell = f"{str(date).removesuffix(' 00:00:00')} {cell}"
    return cell


def _pop_footer(records: dict[int, list[Any]]) -> list[int]:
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


def _longer_rows(records: dict[int, list[Any]], width: int, last: int, mark: str) -> list[int]:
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
