"""A system in words: its laws on one line each, and its states as a table."""

from __future__ import annotations

import re
from html import escape

import sympy
from sympy.printing.pretty.pretty_symbology import pretty_symbol

from relnb._html import cells_html
from relnb._model.laws import Law, is_rate
from relnb._model.space import Clock, StateSpace

_MAX_LISTED = 15


def law_text(law: Law) -> str:
    """A law on one line, with Greek letters and subscripts."""
    if not is_rate(law):
        return str(law)
    if not getattr(law, "free_symbols", None):
        return f"{float(law):.4g}"
    greek = {symbol: sympy.Symbol(pretty_symbol(symbol.name)) for symbol in law.free_symbols}
    text = sympy.sstr(law.xreplace(greek), full_prec=False).replace("**", "^")
    return re.sub(r"\*(?=\d)", "·", text).replace("*", "")


def _clock_text(clock: Clock, space: StateSpace) -> str:
    targets = " or ".join(
        f"{space.states[target]}" + (f" (chance {law_text(chance)})" if chance != 1 else "")
        for target, chance in clock.branches
    )
    restarts = f", restarting {', '.join(sorted(clock.restarts))}" if clock.restarts else ""
    return f"{clock.name} ({law_text(clock.law)}) → {targets}{restarts}"


def summary_html(space: StateSpace) -> str:
    """The first states, whether each is up, and the clocks that run in it."""
    rows = []
    for state, up, clocks in zip(space.states[:_MAX_LISTED], space.up, space.clocks, strict=False):
        events = [_clock_text(clock, space) for clock in clocks]
        rows.append([escape(str(state)), "up" if up else "down", "<br>".join(map(escape, events))])
    shown = f" The first {_MAX_LISTED} are listed." if len(space.states) > _MAX_LISTED else ""
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>A system of {len(space.states):,} states, {sum(space.up):,} of them up, that starts "
        f"in {escape(str(space.states[0]))}.{shown}</p>"
        + cells_html(["State", "Status", "Event (law) → next state"], rows)
        + "</div>"
    )
