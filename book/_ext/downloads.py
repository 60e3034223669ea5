"""Sphinx extension: the notebooks that a reader downloads, whole or as hand-outs.

A hand-out is a notebook with an empty cell in place of each solution. A page lists them all with:

    ```{handouts}
    ```
"""

import json
import re
from pathlib import Path
from urllib.parse import urljoin

import nbformat
from docutils import nodes
from nbformat.v4 import new_code_cell, new_markdown_cell
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.osutil import relative_uri

from book._tools import stored

RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+\.(?:ipynb|md)(?=[#)])")


class HandoutList(nodes.General, nodes.Element):
    """Stands for the list until every page's title is known."""


class Handouts(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return [HandoutList()]


def repository(app: Sphinx) -> tuple[str, str]:
    options = app.config.html_theme_options
    return options.get("repository_url", ""), options.get("repository_branch", "main")


def how_to_install(url: str, branch: str) -> str:
    if not url:
        return 'To run this notebook, first run `pip install ".[data]"` in a copy of the book.'
    address = url if branch == "main" else f"{url}@{branch}"
    return (
        "To run this notebook in Colab or your own Jupyter, first run this in a cell:\n\n"
        f'```text\n%pip install "relnb[data] @ git+{address}"\n```'
    )


def without_solutions(cells: list[stored.Cell]) -> list[stored.Cell]:
    kept: list[stored.Cell] = []
    for number, (is_solution, group) in enumerate(stored.by_solution(cells)):
        kept += [new_code_cell(id=f"answer-{number}")] if is_solution else group
    return kept


def notebook_pages(app: Sphinx) -> dict[str, Path]:
    """The notebooks by the names of their pages, in reading order."""
    paths = {name: Path(app.env.doc2path(name)) for name in app.env.collect_relations()}
    return {name: path for name, path in paths.items() if path.suffix == ".ipynb"}


def has_solutions(path: Path) -> bool:
    return any("solution" in stored.tags(cell) for cell in stored.cells(path))


def list_handouts(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for place in list(doctree.findall(HandoutList)):
        items = nodes.bullet_list()
        for name, path in notebook_pages(app).items():
            if has_solutions(path):
                address = relative_uri(docname, f"handouts/{name}.ipynb")
                start = nodes.raw("", f'<a href="{address}" download>', format="html")
                title = app.env.titles[name].deepcopy().children
                link = [start, *title, nodes.raw("", "</a>", format="html")]
                items += nodes.list_item("", nodes.paragraph("", "", *link))
        place.replace_self(items)


def add_command_to_page(app: Sphinx, docname: str, source: list[str]) -> None:
    """The Colab button opens the repository's own file, which cannot know its address."""
    url, branch = repository(app)
    if url and str(app.env.doc2path(docname)).endswith(".ipynb"):
        notebook = json.loads(source[0])
        notebook["cells"].append(new_markdown_cell(how_to_install(url, branch)))
        source[0] = json.dumps(notebook)


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error:
        return
    url, branch = repository(app)
    for name, path in notebook_pages(app).items():
        notebook = nbformat.read(path, as_version=4)
        for cell in notebook.cells:
            if url and cell.cell_type == "markdown":
                cell.source = with_full_links(cell.source, f"{url}/blob/{branch}/{name}")
        notebook.cells.insert(0, new_markdown_cell(how_to_install(url, branch), id="install"))
        nbformat.write(notebook, app.outdir / "_sources" / f"{name}.ipynb")
        if has_solutions(path):
            notebook.cells = without_solutions(notebook.cells)
            handout = app.outdir / "handouts" / f"{name}.ipynb"
            handout.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, handout)


def with_full_links(markdown: str, address: str) -> str:
    """A downloaded notebook has no neighbours, so its links lead to the repository."""
    return RELATIVE_LINK.sub(lambda link: urljoin(address, link[0]), markdown)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("handouts", Handouts)
    app.connect("source-read", add_command_to_page)
    app.connect("doctree-resolved", list_handouts)
    app.connect("build-finished", write_downloads)
    return {"parallel_read_safe": True}
