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


def displayed(cell: Cell, mime: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The content and metadata of each output of one MIME type."""
    for output in cell.get("outputs", []):
        if mime in output.get("data", {}):
            yield "".join(output["data"][mime]), output["metadata"]


def figures(cell: Cell) -> list[tuple[str, str]]:
    """The SVG and alt text of each figure."""
    return [(svg, about.get(SVG, {}).get("alt", "")) for svg, about in displayed(cell, SVG)]


def claims(path: Path) -> list[dict[str, Any]]:
    """The records that `Audit.show` left in a notebook."""
    return [
        record
        for cell in cells(path)
        for _, about in displayed(cell, "text/html")
        for record in about.get("relnb", {}).get("claims", [])
    ]
