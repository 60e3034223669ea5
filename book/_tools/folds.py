"""Fold in JupyterLab and Colab what the tags fold on the site. Neither of them reads tags.

JupyterLab shows the first line of a folded cell. Colab folds code that has a title, and Markdown
only within <details>.
"""

import re
from copy import deepcopy

from .stored import Cell, tags

OPENING, CLOSING = "\n\n<details><summary>Show</summary>\n\n", "\n\n</details>"
HEADING = re.compile(r"\*\*[^*\n]+\*\*")


def hides_source(cell: Cell) -> bool:
    return not {"hide-input", "hide-cell"}.isdisjoint(tags(cell))


def hides_outputs(cell: Cell) -> bool:
    return cell["cell_type"] == "code" and not {"hide-output", "hide-cell"}.isdisjoint(tags(cell))


def as_written(cell: Cell) -> str:
    """A cell's source without what `fold` adds."""
    source = "".join(cell["source"])
    if cell["cell_type"] == "code":
        return re.sub(r"\A# @title ", "# ", source)
    heading, opening, body = source.partition(OPENING)
    if not opening:
        return source
    body = body.replace(CLOSING, "", 1)
    starts_a_sentence = re.match(r"\w|\$[^$]", body) and not re.match(r"\d+\. ", body)
    return heading + (" " if starts_a_sentence else "\n\n") + body


def fold(cell: Cell) -> None:
    """Bring a cell in step with its tags."""
    source, metadata = as_written(cell), cell["metadata"]
    for key in ("jupyter", "cellView", "collapsed"):
        metadata.pop(key, None)
    if hides_source(cell):
        metadata["jupyter"] = {"source_hidden": True}
        if cell["cell_type"] == "code":
            metadata["cellView"] = "form"
            source = re.sub(r"\A# ", "# @title ", source)
        elif heading := HEADING.match(source):
            source = heading[0] + OPENING + source[heading.end() :].strip() + CLOSING
    cell["source"] = source
    if hides_outputs(cell):
        metadata["jupyter"] = {**metadata.get("jupyter", {}), "outputs_hidden": True}
        metadata["collapsed"] = True


def faults(cells: list[Cell]) -> list[str]:
    """The cells that have no line to show while folded, or are out of step with their tags."""
    found = []
    for number, cell in enumerate(cells, start=1):
        source = "".join(cell["source"])
        where = f"cell {number} ({source[:40]!r})"
        if hides_source(cell) and cell["cell_type"] == "code" and not source.startswith("# "):
            found.append(f"{where} is folded: start it with a # comment that says what is inside")
        if hides_source(cell) and cell["cell_type"] == "markdown" and not HEADING.match(source):
            found.append(f"{where} is folded: start it with a title such as **Solution 1.**")
        folded = deepcopy(cell)
        fold(folded)
        if folded != cell:
            found.append(f"{where} is not folded as its tags say: run `run.py refresh`")
    return found
