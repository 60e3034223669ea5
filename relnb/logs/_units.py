"""Units of time, as headers and cells name them."""

from __future__ import annotations

import re

_SPELLINGS = {  # by the seconds in each
    1e-9: "ns",
    1e-6: "us",
    1e-3: "ms msec millis millisecond milliseconds",
    1: "s sec secs second seconds sek sekunden secondes segundos",
    60: "m min mins minute minutes mn minuten minutos minuti",
    3600: "h hr hrs hour hours std stunde stunden heure heures hora horas",
    86_400: "d day days tag tage jour jours dias días",
    604_800: "w wk wks week weeks wochen",
    2_629_800: "mo month months monate mois",
    31_557_600: "y yr yrs year years jahre",
}
SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_ARGUMENTS = ("ns", "us", "ms", "s", "min", "h", "d")
_FORMAT = re.compile(r"\b(yy(yy)?|jjjj|hh?:mm|mm:ss|utc|local|date|datetime|timestamp)\b", re.I)


def checked_unit(unit: str | None, name: str = "unit") -> float | None:
    """The seconds in the unit that an argument names."""
    if unit is not None and unit not in _ARGUMENTS:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, _ARGUMENTS))}, not {unit!r}")
    return SECONDS[unit] if unit else None


def words_in(title: str) -> list[str]:
    """The words of a header such as "repairTime_min", in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])|'s", " ", title).lower())


def unit_in(title: str) -> float | None:
    """The seconds in the unit that a header names, if it names just one."""
    title = re.sub(r"(?i)(second|minute|hour|day|week|month|year)\(s\)", r"\1", title)
    for part in [*re.findall(r"[(\[](.*?)[)\]]", title), title]:
        words = words_in(part)
        named = [word for word in words[:-1] if len(word) > 2 and word != "tag"] + words[-1:]
        units = {SECONDS[word] for word in named if word in SECONDS}
        if len(units) == 1 and len(title) > 1:
            return units.pop()
    return None


def is_unit_label(cell: str) -> bool:
    """Whether a cell holds just a unit or a format, such as "[min]" or "yyyy-mm-dd"."""
    label = cell.lower().strip("()[]. ").removeprefix("in ")
    return label in {*SECONDS, "km", "miles", "cycles"} or bool(_FORMAT.search(label))
