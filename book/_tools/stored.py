"""Read what a notebook has stored in its outputs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SVG = "image/svg+xml"

Cell = dict[str, Any]


def cells(path: Path) -> list[Cell]:
    return list(json.loads(path.read_text(encoding="utf-8"))["cells"])


def tags(cell: Cell) -> list[str]:
    return list(cell["metadata"].get("tags", []))


def forms(output: dict[str, Any]) -> dict[str, Any]:
    """An output by MIME type, with the HTML that it keeps in its metadata for the book."""
    html = output.get("metadata", {}).get("relnb", {}).get("html")
    return dict(output.get("data", {})) | ({"text/html": html} if html else {})


def displayed(cell: Cell, mime: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The content and metadata of each output of one MIME type."""
    for output in cell.get("outputs", []):
        if mime in (data := forms(output)):
            yield "".join(data[mime]), output["metadata"]


def figures(cell: Cell) -> list[tuple[str, str]]:
    """The SVG and alt text of each figure."""
    return [(svg, about.get(SVG, {}).get("alt", "")) for svg, about in displayed(cell, SVG)]


def claims(path: Path) -> list[dict[str, Any]]:
    """The records that `Audit.show` left in a notebook."""
    return records(cells(path))


def records(cells: list[Cell]) -> list[dict[str, Any]]:
    return [
        record
        for cell in cells
        for output in cell.get("outputs", [])
        for record in output.get("metadata", {}).get("relnb", {}).get("claims", [])
    ]


def by_solution(cells: list[Cell]) -> list[tuple[bool, list[Cell]]]:
    """The cells in groups, and whether each group is one solution: its words and its code."""
    groups: list[tuple[bool, list[Cell]]] = []
    for cell in cells:
        is_solution = "solution" in tags(cell)
        starts_one = "".join(cell["source"]).startswith("**Solution")
        if not groups or groups[-1][0] != is_solution or starts_one:
            groups.append((is_solution, []))
        groups[-1][1].append(cell)
    return groups
