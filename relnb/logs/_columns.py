"""Which machine each row is about, and warnings for columns that the caller may have overlooked."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from relnb._model.checks import checked_count
from relnb.logs._files import MAX_ROWS
from relnb.logs._table import Table, label, names_in, quoted
from relnb.logs._units import SECONDS, words_in

_NO_NAME = {"", "-", "?", "n/a", "#n/a", "na", "nan", "null", "none"}
_MACHINE = re.compile(
    r"(machine|asset|unit|equip(ment)?|eq|node|host|server|device|system|pump|turbine|wtg|vehicle"
    r"|truck|bus|aircraft|tail|engine|generator|compressor|inverter|robot|lift|elevator|line|plant"
    r"|site|station|location|monitor|check|service|instance|endpoint|url|target|serial|sn|tag"
    r"|component|resource|maschine|anlage|gerät|équipement|equipo|m[aá]quina|macchina|equnr|tplnr"
    r"|friendlyname|displayname|configurationitem|cmdbci|work(ing)?cent(er|re))s?"
    r"(id|no|nr|num|number|name|code|tag|ref|key|label|affected)*"
)
_OTHER_TOPIC = re.compile(
    r"cause|reason|fault|failure|error|alarm|mode|type|kind|class|category|priority|severity|impact"
    r"|status|state|shift|crew|team|tech\w*|operator|engineer|by|user|owner|department|assign\w*"
    r"|notes?|comments?|remarks?|description|action|ticket|order|wo|incident|cost|price|date|time"
    r"|week|quarter|version|count|load|speed|temp\w*|pressure|level|part"
)
_PEOPLE = re.compile(r"crew|team|tech\w*|operator|by|owner|department|assign\w*|result")
_PARTS = re.compile(r"seal|bearing|motor|valve|belt|impeller|gearbox|sensor|filter|disk|fan|psu")
_UP = r"(up|ok|running|run|operational|operating|online|available|working|healthy|in service)$"
_PLANNED = r"planned|scheduled|prevent(at)?ive|routine|geplant|wartung|(under.)?maintenance$|pm\b"
NO_FAILURE = re.compile(f"{_UP}|{_PLANNED}")
_COUNT = re.compile(r"(count|quantity|qty|freq|frequency|n|number|number (of|in) \w+|units|weight)")


def machines_in(table: Table, by: Any, fleet: int | None = None) -> tuple[Table, Any, int]:
    """The rows that name a machine, its number from 0 in each, and how many machines there are."""
    if by is True:
        raise ValueError("by must name the column of machines, or be False for one, not True")
    if names := names_in(by):
        labels = pd.DataFrame({name: table.labels(name) for name in names}, dtype=object)
        # Beside other pairs of letters, such as EU, NA is a name.
        codes = any(
            re.fullmatch("(?!na)[a-z]{2}", name) for name in pd.unique(labels.to_numpy().ravel())
        )
        named = ~labels.isin(_NO_NAME - {"na"} if codes else _NO_NAME).any(axis=1).to_numpy()
        if len(table) and not named.any():
            raise ValueError(
                f"no row names a machine in {by!r}: pass by=False if there is only one"
            )
        if named.sum() < 0.9 * len(table):
            advice = "If a blank means the machine above, fill in the names."
            table.note(~named, "Over a tenth of the rows name no machine", advice, warn=True)
        for name in names:
            _doubt_names(table, name, set(labels[name]))
        table = table.keep(named, "Set aside as naming no machine")
        machine = labels[named].groupby(list(labels)).ngroup().to_numpy()
    else:
        machine = np.zeros(len(table), int)
    found = int(machine.max(initial=0)) + 1
    if fleet is None:
        return table, machine, found
    count = checked_count(fleet, "fleet")
    if count > 1 and len(table) and not names:
        raise ValueError(
            f"{fleet=} needs by=, the column that says which machine each row is about"
        )
    if not found <= count <= MAX_ROWS:
        raise ValueError(
            f"fleet counts all machines, so must be from the {found:,} in the log to {MAX_ROWS:,}, "
            f"not {fleet!r}"
        )
    return table, machine, count


def _doubt_names(table: Table, column: str, names: set[str]) -> None:
    """Warn of a name that is another's in a second spelling, such as P-01 for P1, or a list."""
    plain: dict[str, str] = {}
    for name in sorted(names):
        twin = plain.setdefault(re.sub(r"(?<=[^\W\d_])[\W_]*0*(?=\d)", "", name), name)
        parts = re.split(" ?[,;] ?", name)
        if twin != name or (parts[1:] and names.issuperset(parts)):
            table.doubts.append(
                f"In column {column!r}, {name!r} was counted as a machine apart from "
                f"{twin if twin != name else parts[0]!r}. Give each machine one name, and each "
                "row one machine."
            )
            return


def doubt_fleet(table: Table, by: Any, where: Mapping[str, Any], machines: int) -> None:
    """Warn if `where` chose kinds of outage, and so lost the machines that had none of them."""
    whole = table.unfiltered or table
    labels = pd.DataFrame({name: whole.labels(name) for name in names_in(by)}, dtype=object)
    watched = ~labels.isin(_NO_NAME).any(axis=1).to_numpy()
    machine = labels.groupby(list(labels)).ngroup().to_numpy()
    for name, values in where.items():
        kept = whole.holds(name, values)
        varies = np.isin(machine[kept & watched], machine[~kept]).any()
        if not varies and not any(map(NO_FAILURE.match, pd.unique(whole.labels(name)[~kept]))):
            watched = watched & kept  # the column chooses machines, as a site does
    if (count := len(pd.unique(machine[watched]))) > machines:
        table.doubts.append(
            f"where= leaves rows for only {machines:,} of {count:,} machines, and the others are "
            f"not counted. If they were watched too, pass fleet={count}; if not, fleet={machines}."
        )


def doubt_machines(
    table: Table, used: list[Any], by: Any, machine: Any, overlapping: bool = False
) -> None:
    """Speak of columns that seem to tell apart machines that were read as one.

    Many `overlapping` outages make that likelier.
    """
    if by is False:
        return
    columns = dict(_varied_columns(table, used))
    groups = len(pd.unique(machine))
    for lenient in (False, True) if overlapping and by is None else (False,):
        found = [
            name
            for name, values in columns.items()
            if _names_machines(words_in(name), values, len(table), lenient)
            and len({*zip(machine.tolist(), table.labels(name), strict=True)}) > groups
        ]
        if found:
            break
    else:
        return
    name, also = found[0], f" (so may {quoted(found[1:])})" if found[1:] else ""
    seems = f"Column {name!r} seems to name machines, {quoted(columns[name][:3])}{also}"
    if by is None:
        choice = found if found[1:] else f'"{name}"'
        table.doubts.append(
            f"{seems}, but all rows were read as one machine's. Pass by={choice}, or "
            "by=False if there is only one."
        )
    else:
        advice = f"{seems}. If it does, pass by={[*names_in(by), name]}."
        (table.doubts if overlapping else table.notes).append(advice)


def _names_machines(words: list[str], values: list[str], rows: int, lenient: bool) -> bool:
    if any(_OTHER_TOPIC.fullmatch(word) or (word in SECONDS and len(word) > 3) for word in words):
        return False
    values = [value for value in values if value not in _NO_NAME]
    if len(values) < 2 or set(values) <= SECONDS.keys():
        return False
    if "component" in words and any(map(_PARTS.search, values)):
        return False  # parts of one machine
    if any(word.endswith("s") for word in words) and all(map(str.isdigit, values)):
        return False  # how many, as in "servers affected"
    if any(_MACHINE.fullmatch("".join(words[i:])) for i in range(len(words))):
        return True
    numbered = all(re.fullmatch(r"[^\W\d]+([\W_]?\d[\w.-]*|[\W_]\w)", value) for value in values)
    if numbered and _MACHINE.fullmatch("".join(words_in(os.path.commonprefix(values))[:1])):
        return True
    likely = lenient or (numbered and "code" not in words) or words in (["id"], ["name"])
    return likely and len(values) <= 0.7 * rows


def doubt_kinds(table: Table, used: list[Any], by: Any) -> None:
    """Warn of columns that seem to mark some rows as no failure."""
    for name, values in _varied_columns(table, used):
        words = words_in(name)
        marks = [value for value in values if NO_FAILURE.match(value)]
        if {"planned", "scheduled", "maintenance", "pm"} & {*words}:
            marks += [value for value in values if value in ("1", "true", "yes", "y", "x")]
        if {"unplanned", "unscheduled", "forced", "down", "failure", "breakdown"} & {*words}:
            marks += [value for value in values if value in ("false", "no", "n")]
        if words[-1:] in (["state"], ["status"], ["up"]) and {*values} == {"0", "1"}:
            marks = ["1"]
        if marks and not any(map(_PEOPLE.fullmatch, words)):
            kept = [value for value in values if value not in marks]
            kept = ["down"] if "down" in kept else kept
            rows = table.holds(name, marks)
            choice = f"lambda value: value not in {marks[:8]}" if len(kept) > 8 else repr(kept)
            table.note(
                rows,
                f"Column {name!r} seems to mark rows as up or planned, with {quoted(marks[:3])}",
                f"They were counted as failures. Pass where={{{name!r}: {choice}}} to leave them "
                "out, or list all the column's values there to count them.",
                warn=len(kept) <= 8 or not by,  # one of a fleet's many causes gets a note
            )


def doubt_lives(table: Table, used: list[Any], flagged: bool) -> None:
    """Warn of columns that seem to mark survivors, bound the lives or count units."""
    for name, values in _varied_columns(table, used):
        if not flagged and re.search("cens|susp|fail|status|state|event", name, re.I):
            table.doubts.append(
                f"Column {name!r} may mark survivors, but all were read as failed. If it does, "
                f'pass failed="{name}".'
            )
        if re.search(r"last.?insp|(entry|left|lower).?(age|time|bound)|truncat", name, re.I):
            table.doubts.append(
                f"Column {name!r} seems to bound the lives from below, but each failure was read "
                "as at a known age, in a unit watched from new. For a failure between two "
                "inspections, use scipy.stats.CensoredData.interval_censored."
            )
        if _COUNT.fullmatch(" ".join(words_in(name))) and all(map(str.isdigit, values)):
            table.doubts.append(
                f"Column {name!r} seems to count units, but each row was read as one. If it does, "
                f'pass count="{name}".'
            )


def refuse_mixed_units(table: Table, used: list[Any]) -> None:
    """Raise if a column gives each row its own unit of time."""
    for name, values in _varied_columns(table, used):
        units = {SECONDS.get(value) for value in values}
        if (
            None not in units
            and len(units) > 1
            and (max(map(len, values)) > 1 or "unit" in label(name))
        ):
            raise ValueError(
                f"column {name!r} gives the rows different units, {quoted(values)}. Move each "
                'unit into its cell, as in "90 min"'
            )


def _varied_columns(table: Table, used: list[Any]) -> Iterator[tuple[str, list[str]]]:
    """The name and the distinct values of each column that is not used, and not constant."""
    taken = {table.position(name) for names in used for name in names_in(names)}
    for i, name in enumerate(table.names):
        if i not in taken and name and table.names.count(name) == 1:
            values = list(dict.fromkeys(map(label, pd.unique(table.cells[:, i]))))
            if len(values) > 1:
                yield name, values
