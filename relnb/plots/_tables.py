"""Tables and equations as notebook output."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from relnb._html import cells_html, markdown, publish, rich, table_markdown


def table(columns: Mapping[str, Iterable[Any]], digits: int = 4) -> None:
    """Display columns by header: text, SymPy expressions, estimates, or numbers to `digits`.

    >>> table({"units": [1, 2], "MTTF": [100.0, 5200.04]})
    units | MTTF
    1 | 100
    2 | 5200
    """
    cells = [[cell_text(value, digits) for value in column] for column in columns.values()]
    if len({len(column) for column in cells}) != 1:
        raise ValueError(f"columns must have one length, not {[len(column) for column in cells]}")
    rows = list(zip(*cells, strict=True))
    header = list(columns)
    forms = {
        "text/html": cells_html(header, [map(rich, row) for row in rows]),
        "text/markdown": table_markdown(header, [map(markdown, row) for row in rows]),
        "text/plain": "\n".join(" | ".join(row) for row in [header, *rows]),
    }
    publish(forms)


def equation(sides: Mapping[Any, Any]) -> None:
    """Display aligned equations. Each key is a left side, as LaTeX or SymPy; each value a right.

    >>> equation({"R(t)": sympy.exp(-sympy.Symbol("t"))})
    R(t) = exp(-t)
    """
    lines = [
        f"{left if isinstance(left, str) else sympy.latex(left)} &= {sympy.latex(right)}"
        for left, right in sides.items()
    ]
    latex = r"$\displaystyle \begin{aligned}" + r" \\[4pt] ".join(lines) + r"\end{aligned}$"
    text = "\n".join(f"{left} = {right}" for left, right in sides.items())
    publish({"text/latex": latex, "text/plain": text})


def cell_text(value: Any, digits: int) -> str:
    if isinstance(value, sympy.Basic) and not isinstance(value, sympy.Float):
        return f"${sympy.latex(value)}$"
    if not isinstance(value, numbers.Real | sympy.Float) or isinstance(value, numbers.Integral):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if 10**digits <= abs(number) < 1e9 else f"{number:.{digits}g}"
