"""Sphinx extension: fit the notebooks' cells, figures and maths to the page."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from . import stored

logger = logging.getLogger(__name__)


def raw(html: str) -> nodes.raw:
    return nodes.raw("", html, format="html")


def framed(image: nodes.Node, svg: str) -> list[nodes.Node]:
    """Put a figure in a frame that knows its size, so that book.css can keep its text legible."""
    size = re.search(r'viewBox="\S+ \S+ (\S+) (\S+)"', svg)
    style = f' style="--width:{size[1]};--height:{size[2]}"' if size else ""
    return [raw(f'<div class="relnb-figure"{style}>'), image, raw("</div>")]


def dress_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Name the solutions' folds, and give figures the alt text that MyST-NB drops."""
    path = Path(app.env.doc2path(app.env.docname))
    if path.suffix != ".ipynb":
        return
    cells = stored.cells(path)
    for node in list(doctree.findall(nodes.container)):
        if node.get("nb_element") != "cell_code":
            continue
        cell = cells[node["cell_index"]]
        if "solution" in stored.tags(cell):
            node["prompt_show"], node["prompt_hide"] = "Show solution", "Hide solution"
        images = [i for i in node.findall(nodes.image) if i.parent.get("mime_type") == stored.SVG]
        for image, (svg, alt) in zip(images, stored.figures(cell), strict=False):
            if not alt:
                logger.warning("a figure has no alt text: use plots.show", location=node)
            image["alt"] = alt
            image["classes"].append("dark-light")  # or the dark theme dims it
            holder = image.parent
            holder[:] = framed(image, svg)


def keep_maths_as_written(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    r"""Sphinx wraps any formula that has a line break in `split`, where \tag is an error."""
    for node in doctree.findall(nodes.math_block):
        if r"\begin" in node.astext() and not node["nowrap"] and not node["number"]:
            node[:] = [nodes.Text(rf"\[{node.astext()}\]")]
            node["nowrap"] = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.set_html_assets_policy("always")  # Sphinx cannot see the maths in tables and titles
    app.connect("doctree-read", dress_cells)
    app.connect("doctree-resolved", keep_maths_as_written)
    return {"parallel_read_safe": True}
