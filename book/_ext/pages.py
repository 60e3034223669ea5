"""Sphinx extension: fit the notebooks' cells, figures and maths to the page.

A page reuses the figure of the cell that has a given tag, with its alt text, like this:

    ```{stored-figure} ../notebooks/chapter.ipynb tag
    A caption. Without one, the notebook's own is shown.
    ```
"""

import base64
import re
from html import escape
from pathlib import Path
from typing import TypeGuard

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from book._ext.cells import for_site
from book._tools import stored
from relnb._html import rich

logger = logging.getLogger(__name__)


def raw(html: str) -> nodes.raw:
    return nodes.raw("", html, format="html")


def framed(image: nodes.Node, svg: str) -> list[nodes.Node]:
    """Put a figure in a frame that knows its size, so that book.css can keep its text legible."""
    size = re.search(r'viewBox="\S+ \S+ (\S+) (\S+)"', svg)
    style = f' style="--width:{size[1]};--height:{size[2]}"' if size else ""
    return [raw(f'<div class="relnb-figure"{style}>'), image, raw("</div>")]


def dress_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Give figures the alt text that MyST-NB drops."""
    path = Path(app.env.doc2path(app.env.docname))
    if path.suffix != ".ipynb":
        return
    cells = for_site(stored.cells(path))
    for node in list(doctree.findall(nodes.container)):
        if node.get("nb_element") != "cell_code":
            continue
        cell = cells[node["cell_index"]]
        images = [i for i in node.findall(nodes.image) if i.parent.get("mime_type") == stored.SVG]
        for image, (svg, alt) in zip(images, stored.figures(cell), strict=False):
            if not alt:
                logger.warning("a figure has no alt text: use plots.show", location=node)
            image["alt"] = alt
            image["classes"].append("dark-light")  # or the dark theme dims it
            holder = image.parent
            holder[:] = framed(image, svg)


def join_folds(app: Sphinx, doctree: nodes.document) -> None:
    """Give a run of folded cells one fold, unless an output stands between them."""

    def folded(node: nodes.Node | None) -> TypeGuard[nodes.container]:
        return isinstance(node, nodes.container) and node.get("hide_mode") == "input"

    for cell in list(doctree.findall(nodes.container)):
        following = cell.next_node(descend=False, siblings=True)
        if folded(cell) and len(cell) == 1 and folded(following):
            source = next(following.findall(nodes.container, include_self=False))
            source[:0] = list(cell.findall(nodes.literal_block))
            cell.parent.remove(cell)


def keep_maths_as_written(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    r"""Sphinx wraps any formula that has a line break in `split`, where \tag is an error."""
    for node in doctree.findall(nodes.math_block):
        if r"\begin" in node.astext() and not node["nowrap"] and not node["number"]:
            node[:] = [nodes.Text(rf"\[{node.astext()}\]")]
            node["nowrap"] = True


class StoredFigure(SphinxDirective):
    required_arguments = 2
    has_content = True

    def run(self) -> list[nodes.Node]:
        name, tag = self.arguments
        relative, absolute = self.env.relfn2path(name)
        if not Path(absolute).is_file():
            raise self.error(f"there is no notebook {name}")
        self.env.note_dependency(relative)
        tagged = [cell for cell in stored.cells(Path(absolute)) if tag in stored.tags(cell)]
        figures = [figure for cell in tagged for figure in stored.figures(cell)]
        if len(figures) != 1:
            raise self.error(f"{name} has {len(figures)} figures tagged {tag!r}, not one")
        [(svg, alt)] = figures
        address = f"data:{stored.SVG};base64,{base64.b64encode(svg.encode()).decode()}"
        image = raw(f'<img class="dark-light" alt="{escape(alt)}" src="{address}">')
        if self.content:
            captions = [f'<p class="relnb-caption">{rich(" ".join(self.content))}</p>']
        else:
            shown = [html for cell in tagged for html, _ in stored.displayed(cell, "text/html")]
            captions = [html for html in shown if html.startswith('<p class="relnb-caption"')]
        return [*framed(image, svg), *map(raw, captions)]


def setup(app: Sphinx) -> dict[str, bool]:
    app.set_html_assets_policy("always")  # Sphinx cannot see the maths in tables and titles
    app.add_directive("stored-figure", StoredFigure)
    app.connect("doctree-read", dress_cells)
    app.connect("doctree-read", join_folds)
    app.connect("doctree-resolved", keep_maths_as_written)
    return {"parallel_read_safe": True}
