"""A form that evaluates a finding's printed and corrected formulas in the browser. See book.js."""

from html import escape

import sympy

from relnb._html import rich
from relnb.claims._records import Record


def calculator_html(record: Record) -> str:
    """The form, hidden until a script can run it. A finding with no closed forms has none."""
    if not (stored := record["calculator"]):
        return ""
    names = list(stored["values"])
    fields = [
        f"<label>{rich(f'${sympy.latex(sympy.Symbol(name))}$')} "
        f'<input name="{escape(name)}" value="{value:.12g}" inputmode="decimal" size="7"'
        f"{' data-whole' * (name in stored['whole'])}></label>"
        for name, value in stored["values"].items()
    ]
    code = [
        f'data-{role}="{escape(javascript(stored[role], names))}"'
        for role in ("printed", "corrected", "valid")
    ]
    return (
        f'<form class="relnb-calculator" {" ".join(code)} autocomplete="off" hidden>'
        f'<b>Try your numbers</b> {" ".join(fields)}<output aria-live="polite"></output></form>'
    )


def javascript(stored: str, names: list[str]) -> str:
    """A stored expression as code in x[0], x[1] and so on, in the order of `names`."""
    expression = sympy.sympify(stored)
    if expression is True or expression is sympy.true:  # jscode would write Python's True
        return "true"
    entries = {s: sympy.Symbol(f"x[{names.index(str(s))}]") for s in expression.free_symbols}
    return str(sympy.jscode(expression.xreplace(entries), strict=True))
