"""Notebook output that both Jupyter and the book typeset."""

from __future__ import annotations

import re
from html import escape
from typing import Any


def rich(text: str) -> str:
    """Escape `text`, and mark what stands between dollar signs as maths."""
    return re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', escape(text, quote=False))


def table_html(header: list[str], rows: list[str], kind: str) -> str:
    """A table of ready-made `rows` that scrolls sideways where it does not fit."""
    heads = "".join(f'<th style="text-align:left">{rich(name)}</th>' for name in header)
    return (
        f'<div class="relnb-scroll" style="overflow-x:auto"><table class="{kind}">\n'
        f"<thead><tr>{heads}</tr></thead><tbody>\n" + "\n".join(rows) + "\n</tbody></table></div>"
    )


def publish(forms: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """Display an output, given by MIME type. Outside a notebook, print its plain text."""
    from IPython.core.interactiveshell import InteractiveShell

    if InteractiveShell.initialized():
        InteractiveShell.instance().display_pub.publish(forms, metadata)
    else:
        print(forms["text/plain"])
