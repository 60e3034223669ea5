"""Tables of durations: one cycle a row, or one life a row."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from scipy.stats import CensoredData

from relnb.logs import _columns
from relnb.logs._files import MAX_ROWS, Source
from relnb.logs._layout import read_table
from relnb.logs._numbers import read_durations, read_numbers
from relnb.logs._record import Cycles, Spells
from relnb.logs._table import Table, names_in, quoted
from relnb.logs._units import checked_unit

_YES = re.compile(r"1([.,]0+)?|true|t|yes|y|ja|wahr|oui|vrai|s[ií]")
_NO = re.compile(r"0([.,]0+)?|false|no|n|nein|falsch|non|faux")
_FAILED = re.compile(r"f|fail(ed|ure)?|dead|died|death|broken?|event|observed|uncensored|exact")
_SURVIVED = re.compile(
    r"[sc]|rc|(right.?)?censor(ed)?|susp(ended|ension)?|surviv(ed|or|ing)|alive|ok|good|active"
    r"|pass(ed)?"
    r"|(still )?(running|working|operating|in.service)|(not |un|no )fail(ed|ure)"
)
_ASKS_IF_SURVIVED = re.compile(
    r"cens|susp|surviv|alive|running|working|service|active|\bok\b|\bpass|success|intact|healthy"
    r"|good|in.?use|operat(ing|ional)|(\bno|not|un).?fail",
    re.I,
)


def read_cycles(
    path: Source,
    up: str = "up",
    down: str = "down",
    *,
    by: str | Sequence[str] | Literal[False] | None = None,
    where: Mapping[str, Any] | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Cycles:
    """Read one cycle a row from the columns of durations called `up` and `down`.

    `path` may also be an open file or a DataFrame, of up to 2,000,000 rows and 400 MB. `by` names
    the column or columns that tell machines apart; False says that there is one machine.
    `where={"type": "fault"}` keeps the rows with that value, or with one in a list; a function
    in its place is asked of each value, as text in lower case.

    Numbers keep the file's unit if both columns share it. Otherwise they become hours, as do
    durations such as 1:30 or "1h 30m". `unit` is that of a column that names none.

    The encoding, delimiter, header row and decimal mark are detected, and names match in any case.
    If the file leaves a choice open, the error asks for it: `decimal` is "." or ",", and `sheet`
    is a worksheet's name or its position from 0. Messages count a file's rows from 1 at its top,
    and a DataFrame's from 0.

    >>> import io
    >>> read_cycles(io.StringIO("Up;Down\\n1.200;2,5\\n800;1,5\\n"))
    2 cycles: mean up 1000, mean down 2
    """
    table = read_table(path, {"up": up, "down": down, "by": by}, where, sheet, encoding)
    table, machine, machines = _columns.machines_in(table, by)
    used = [up, down, by, list(where or ())]
    _columns.refuse_mixed_units(table, used)
    _columns.doubt_kinds(table, used, by)
    _columns.doubt_machines(table, [up, down, by], by, machine)
    cells = table.pick(up, down)
    cells.refuse_blanks(advice=". For units that have not failed, use read_lives")
    values, units = read_durations(cells, decimal)
    units = [seconds or checked_unit(unit) for seconds in units]
    if None not in units and units[0] != units[1]:
        values = values * units / 3600
        table.notes.append("The two columns have different units, and both were turned into hours.")
    elif units[0] != units[1]:
        (table.notes if 3600 in units else table.doubts).append(
            f"Column {cells.names[units.index(None)]!r} names no unit, and was taken to share the "
            'other\'s. If it does not, pass unit="s", "min", "h" or "d".'
        )
    ups, downs = values.T.copy()
    return Cycles(ups, downs, table.report(), machines, Spells.of_cycles(ups, downs, machine))


def read_lives(
    source: Source,
    life: str = "life",
    failed: str | Mapping[str, Any] | None = "failed",
    *,
    count: str | None = None,
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> CensoredData:
    """Read one unit a row: its `life` so far, and whether it `failed`. Survivors are censored.

    The flag may be 1 and 0, yes and no, true and false, F and S, or words such as "failed",
    "suspended" and "running". For any other, say what marks a failure: `failed={"status": 2}`.
    None says that all failed. `count` names a column that says how many units each row stands for.

    Numbers keep the file's unit; durations such as "4d 2h" become hours. The other arguments are
    those of `read_cycles`. The result is SciPy's `CensoredData`, with the reader's `notes` added.

    >>> import io
    >>> from scipy import stats
    >>> lives = read_lives(io.StringIO("life,failed\\n300,yes\\n700,yes\\n1000,no\\n"))
    >>> round(stats.expon.fit(lives, floc=0)[1])
    1000
    """
    flag = list(failed) if isinstance(failed, Mapping) else names_in(failed)
    if failed is not None and len(flag) != 1:
        raise ValueError(f'failed must name one column, as in {{"status": 2}}, not {failed!r}')
    wanted = {"life": life, "failed": flag, "count": count}
    table = read_table(source, wanted, where, sheet, encoding)
    used = [*wanted.values(), list(where or ())]
    _columns.refuse_mixed_units(table, used)
    column = table.pick(life)
    column.refuse(
        column.each(lambda cell: bool(re.fullmatch(r">.*\d|\d.*[+*]", str(cell))), bool),
        "seems to mark a survivor. Move that mark to a column of its own, and name it in failed=",
    )
    lives = read_durations(column, decimal)[0][:, 0]
    if isinstance(failed, Mapping):
        ended = table.holds(flag[0], failed[flag[0]], "failed")
        blank = ~ended & table.holds(flag[0], None)
        marks = set(table.labels(flag[0])[~ended])  # do survivors have a mark of their own?
        marked = any(mark.isdigit() or _SURVIVED.fullmatch(mark) for mark in marks)
        table.note(blank, "Has no flag, and was read as a survivor", warn=marked)
    else:
        ended = _flags(table, flag[0]) if flag else np.ones(len(table), bool)
    if where and ended.all():
        _doubt_lost_survivors(table, where, flag)
    _columns.doubt_lives(table, used, flagged=bool(flag))
    if count is None:
        units = np.ones(len(table), int)
    else:
        numbers = read_numbers(table.pick(count), decimal)[:, 0]
        table.pick(count).refuse((numbers < 0) | (numbers % 1 > 0), "is no count. Correct it")
        table.pick(count).refuse(numbers.cumsum() > MAX_ROWS, f"passes {MAX_ROWS:,} units in all")
        units = numbers.astype(int)
    data = CensoredData.right_censored(lives.repeat(units), ~ended.repeat(units))
    data.notes = table.report()
    return data


def _doubt_lost_survivors(table: Table, where: Mapping[str, Any], flag: list[str]) -> None:
    """Warn if `where` chose by how units ended, so that those that have not are lost."""
    whole = table.unfiltered or table
    for name, values in where.items():
        others = set(whole.labels(name)[~whole.holds(name, values)])
        if any(name in flag or re.match("$|cens|susp|surviv|none$", other) for other in others):
            table.doubts.append(
                "where= seems to leave out the units that did not fail in this way, which makes "
                f"lives too short. To count them as survivors, pass failed={ {name: values} } "
                "in its place."
            )


def _flags(table: Table, name: str) -> Any:
    """Whether each unit failed."""
    labels = table.labels(name)
    values = list(dict.fromkeys(labels))
    yes, no = ({*filter(words.fullmatch, values)} for words in (_YES, _NO))
    no |= {"f"} if "t" in yes else set()
    failed, survived = ({*filter(words.fullmatch, values)} - no for words in (_FAILED, _SURVIVED))
    inverted = _ASKS_IF_SURVIVED.search(name) and (yes or no or values == ["f"])
    unclear = set(values) if inverted else set(values) - yes - no - failed - survived
    table.pick(name).refuse(
        [value in unclear for value in labels],
        f"does not say for certain whether the unit failed. Of the values {quoted(values)}, name "
        f"those that mark a failure, as in failed={{{name!r}: [...]}}",
    )
    failed |= yes
    return np.array([value in failed for value in labels])
