"""A claim's record: its names, and how one stored by the first release is read."""

from __future__ import annotations

import re
from typing import Any, TypeAlias

Record: TypeAlias = dict[str, Any]

VERDICTS = ("holds", "definition", "misprint", "conditional", "wrong", "illegible")
FAILING = ("misprint", "conditional", "wrong")
CAUSES = ("source", "copy", "inherited")
_KINDS = {"table": "Table", "fig": "Figure", "note": "Note", "thm": "Theorem", "lem": "Lemma"}
_KINDS |= {"cor": "Corollary", "rem": "Remark"}


def anchor(label: str) -> str:
    return "claim-" + re.sub(r"[^A-Za-z0-9]", "-", label)


def name_of_claim(label: str, words: str = "") -> str:
    """What a person would call a claim: "(4.3.1)", "Table 5.11.1" or "§4.7, the optimum"."""
    if section := re.fullmatch(r"s([\d.]+)-(.+)", label):
        place, slug = f"§{section[1]}", section[2]
    elif (kind := re.fullmatch(r"([a-z]+)-([\d.]+)(?:-(.+))?", label)) and kind[1] in _KINDS:
        place, slug = f"{_KINDS[kind[1]]} {kind[2]}", kind[3]
    elif re.fullmatch(r"[\d.]+[a-z]?", label):
        place, slug = f"({label})", ""
    else:
        return words or label
    if not words and re.fullmatch("i+", slug or ""):
        return f"{place} ({slug})"
    words = words or (slug and "the " + slug.replace("-", " "))
    return f"{place}, {words}" if words else place


def upgraded(record: Record) -> Record:
    """A record in version 2. Version 1 had no formulas and no causes, and keeps its own words."""
    if "version" in record:
        return record
    kept = ("source", "label", "verdict", "routes", "evidence", "reason", "headline", "anchor")
    forms = [record["printed"], record["corrected"]]
    return {key: record[key] for key in kept} | {
        "version": 2,
        "name": name_of_claim(record["label"]),
        "statement": record["what"],
        "reads": forms if any(forms) else None,
        "follows": [],
        "effect": "",
        "note": "",
        **dict.fromkeys(["printed", "corrected", "cause", "figures", "calculator"]),
    }
