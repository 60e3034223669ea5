"""Sphinx extension: turn cells that are stored for JupyterLab and Colab into the site's own."""

import json
import re
from typing import Any

from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx

from book._tools import folds, stored
from book._tools.stored import Cell

# The markup of MyST-NB's own folds, which hold one code cell and no more.
OPEN_SOLUTION = (
    '<div class="cell tag_solution docutils container">'
    '<details class="admonition hide above-input"><summary>'
    '<p class="collapsed admonition-title">Show solution</p>'
    '<p class="expanded admonition-title">Hide solution</p></summary>'
)
CLOSE_SOLUTION = "</details></div>"


def site_forms(output: dict[str, Any]) -> dict[str, Any]:
    """An output's richest form, without the stand-ins that notebooks need."""
    forms = stored.forms(output)
    if stored.SVG in forms:
        return {stored.SVG: forms[stored.SVG]}
    if "text/html" in forms:
        forms.pop("text/markdown", None)
    if label := output["metadata"].get("relnb", {}).get("label"):
        html = re.sub(r'(?s)<div class="relnb-still">.*?</div>', "", "".join(forms["text/html"]))
        forms["text/html"] = re.sub(
            r"<label [^>]*><span>.*?</span>", lambda _: f"<label>{label}", html
        )
    return forms


def for_site(cells: list[Cell]) -> list[Cell]:
    """Restore the cells' HTML, and give the words and the code of each solution one fold."""
    for cell in cells:
        cell["source"] = folds.as_written(cell)
        for output in cell.get("outputs", []):
            if "data" in output:
                output["data"] = site_forms(output)
    shown: list[Cell] = []
    for is_solution, group in stored.by_solution(cells):
        if is_solution:
            for cell in group:
                cell["metadata"]["tags"] = []
            group = [new_markdown_cell(OPEN_SOLUTION), *group, new_markdown_cell(CLOSE_SOLUTION)]
        shown += group
    return shown


def read_notebook(app: Sphinx, docname: str, source: list[str]) -> None:
    if str(app.env.doc2path(docname)).endswith(".ipynb"):
        notebook = json.loads(source[0])
        source[0] = json.dumps(notebook | {"cells": for_site(notebook["cells"])})


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", read_notebook)
    return {"parallel_read_safe": True}
