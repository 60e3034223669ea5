"""The rows of a CSV, TSV or xlsx file or of a DataFrame, whatever the encoding and delimiter."""

from __future__ import annotations

import codecs
import csv
import io
import re
import sys
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias

import charset_normalizer
import pandas as pd

Source: TypeAlias = str | PathLike[str] | IO[Any] | pd.DataFrame
Grid: TypeAlias = list[Any]  # tuples of text and floats; None where a quoted cell runs on

HEAD = 200  # rows searched for the header
MAX_ROWS, _MAX_BYTES = 2_000_000, 400_000_000
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def find_grid(
    source: Source, sheet: str | int | None, encoding: str | None, fits: Callable[[Grid], bool]
) -> tuple[Grid, str | None] | None:
    """The rows and the delimiter of the first reading of `source` whose top `fits`, if any."""
    if isinstance(source, pd.DataFrame):
        grid = _frame_rows(source)
        return (grid, None) if fits(grid[:1]) else None
    data = _contents(source)
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        found = {name: grid for name, grid in _sheets(data, sheet).items() if fits(grid[:HEAD])}
        if len(found) > 1:
            raise ValueError(
                f"the sheets {[*found]} all have these columns: choose one with sheet="
            )
        return next(((grid, None) for grid in found.values()), None)
    for text in [data] if isinstance(data, str) else _decodings(data, encoding):
        _check_size(max(text.count("\n"), text.count("\r")) - 1)
        text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
        lines = text.replace("\0", "\ufffd").split("\n")
        declared = re.match(r'"?sep=(.)', lines[0], re.I)
        for delimiter in declared[1] if declared else ",;\t|":
            if fits(_split(lines[:HEAD], delimiter, whole=False)):
                return _split(lines, delimiter), delimiter
    return None


def _check_size(rows: int, size: int = 0) -> None:
    if rows > MAX_ROWS or size > _MAX_BYTES:
        found = f"{rows:,} rows" if rows else "more"
        raise ValueError(
            f"the limit is {MAX_ROWS:,} rows and {_MAX_BYTES // 10**6} MB, and this has {found}. "
            "Split it by machine or by period, and read each part with its own window"
        )


def _contents(source: Any) -> str | bytes:
    if isinstance(source, str | PathLike):
        with Path(source).expanduser().open("rb") as file:
            return _contents(file)
    if not hasattr(source, "read"):
        raise TypeError(f"give a path, an open file or a DataFrame, not a {type(source).__name__}")
    data: str | bytes = source.read(_MAX_BYTES + 1)
    _check_size(0, len(data))
    if data[:4] == b"\xd0\xcf\x11\xe0":
        raise ValueError("this is an old or password-protected workbook: save it as xlsx or CSV")
    return data


def _frame_rows(frame: pd.DataFrame) -> Grid:
    _check_size(len(frame))
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for name, column in frame.items():
        values = column.astype(str) if column.dtype.kind == "M" else column
        cells = values.astype(object).where(column.notna(), "")
        columns.append([str(name), *map(_clean, cells.tolist())])
    return list(zip(*columns, strict=True))


def _sheets(data: bytes, sheet: str | int | None) -> dict[Any, Grid]:
    try:
        book = pd.ExcelFile(io.BytesIO(data), engine="openpyxl")
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError("this is not a readable xlsx workbook: save it as xlsx or CSV") from None
    with book:
        names = book.sheet_names
        chosen = [n for i, n in enumerate(names) if sheet in (None, i) or key(sheet) == key(n)]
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
    return {
        name: [tuple(map(_clean, row)) for row in frame.fillna("#ERROR").to_numpy().tolist()]
        for name, frame in frames.items()
    }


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


def _split(lines: list[str], delimiter: str, whole: bool = True, strict: bool = True) -> Grid:
    """The fields on each line. A record that spans lines is followed by None for each extra one."""
    clean = str.strip if all(map(str.isascii, lines)) else _clean
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    grid: Grid = []
    limit = csv.field_size_limit(_MAX_BYTES)
    try:
        for fields in reader:
            grid.append(tuple(map(sys.intern, map(clean, fields))))  # a repeated text is kept once
            grid += [None] * (reader.line_num - len(grid))
    except csv.Error:
        # Stray quotation marks are harmless as long as none swallows a line.
        if not whole:
            return _split([line.replace('"', "") for line in lines], delimiter)
        opening = re.compile(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*$')
        for number, line in enumerate(lines[len(grid) :], len(grid) + 1):
            if line.count('"') % 2 and opening.search(line):
                raise ValueError(
                    f"a quotation mark opens in row {number} and never closes: delete or close it"
                ) from None
        return _split(lines, delimiter, strict=False)
    finally:
        csv.field_size_limit(limit)
    return grid


def _clean(cell: Any) -> Any:
    """Plain text, or a float, whose decimal mark is in no doubt."""
    if isinstance(cell, float):
        return float(cell)
    if isinstance(cell, datetime) and cell.year == 1900:  # 24 hours or more, formatted as h:mm
        cell -= datetime(1899, 12, 31 if cell.month < 3 else 30)
    text = str(cell)
    if not text.isascii():  # plain spaces and digits, but 10² is not 102
        text = re.sub("[^²³¹⁰-⁹¼-¾]+", lambda run: unicodedata.normalize("NFKC", run[0]), text)
    return text.strip(" \t\n\u200b\u200e\u200f\ufeff")


def key(name: Any) -> str:
    """A name without regard to case, spacing or underscores."""
    return re.sub(r"[\s_\u200b\ufeff]|^#", "", unicodedata.normalize("NFKC", str(name))).casefold()
