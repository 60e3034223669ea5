"""Notebook output that Jupyter, Colab and the book all typeset."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

MATHS = re.compile(r"\$([^$]+)\$")


def rich(text: str) -> str:
    """Escape `text`, and mark what stands between dollar signs as maths."""
    return MATHS.sub(r'<span class="math">\\(\1\\)</span>', escape(text, quote=False))


def literal_markdown(text: str) -> str:
    """Escape whatever Markdown would take for markup or maths."""
    return re.sub(r"[\\`*_~\[\]<>&|$]", lambda mark: f"&#{ord(mark[0])};", text)


def markdown(text: str) -> str:
    """Like `rich`, for Markdown. The result is one line with no bar, and so fits a table's cell."""
    parts = MATHS.split(" ".join(text.split()))
    parts[::2] = map(literal_markdown, parts[::2])
    formulas = [tex.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}") for tex in parts[1::2]]
    parts[1::2] = [f"${tex.strip()}$" for tex in formulas]
    return "".join(parts)


def table_markdown(header: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """A table of `rows` whose cells are Markdown already."""
    lines = [map(markdown, header), [":--"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def table_html(header: list[str], rows: list[str], kind: str) -> str:
    """A table of ready-made `rows` that scrolls sideways where it does not fit."""
    heads = "".join(f'<th style="text-align:left">{rich(name)}</th>' for name in header)
    return (
        f'<div class="relnb-scroll" style="overflow-x:auto"><table class="{kind}">\n'
        f"<thead><tr>{heads}</tr></thead><tbody>\n" + "\n".join(rows) + "\n</tbody></table></div>"
    )


def cells_html(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    """A plain table of `rows` whose cells are HTML already."""
    lines = ("".join(f'<td style="text-align:left">{cell}</td>' for cell in row) for row in rows)
    return table_html(header, [f"<tr>{line}</tr>" for line in lines], "relnb-table")


def publish(forms: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """Display an output, given by MIME type. Outside a notebook, print its plain text.

    Colab typesets maths in Markdown, but prefers HTML, where it does not. So an output with maths
    shows as Markdown, and its HTML waits in the metadata for the book. Others need no Markdown.
    """
    from IPython.core.interactiveshell import InteractiveShell

    if not InteractiveShell.initialized():
        print(forms["text/plain"])
        return
    forms, metadata = dict(forms), dict(metadata or {})
    if "text/html" in forms and "text/markdown" in forms:
        if 'class="math' in forms["text/html"] or "$" in forms["text/markdown"]:
            metadata["relnb"] = metadata.get("relnb", {}) | {"html": forms.pop("text/html")}
        else:
            del forms["text/markdown"]
    InteractiveShell.instance().display_pub.publish(forms, metadata)
