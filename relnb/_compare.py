"""One measure of a system by every route that can serve, side by side."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from html import escape
from itertools import islice
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from relnb._html import cells_html, literal_markdown, markdown, publish, table_markdown
from relnb._model.checks import Floats, checked_times
from relnb._model.estimate import Estimate
from relnb._model.space import RouteError
from relnb._model.system import System

_MAX_ROWS = 40
_MAX_NODES = 150  # of a closed form that is shown


def compare(
    system: System, measure: str | Callable[..., Any], *args: Any, **options: Any
) -> Comparison:
    """A measure by all three routes, as a table that says why any of them could not serve.

    `measure` is a name, such as "mttf", or that function of any route. Its own arguments follow.
    The options `runs`, `seed`, `executor` and `progress` go to `simulated`. The table's gap is the
    simulated value less the exact one, in standard errors: beyond 3 or so, the routes disagree.

    The result has two dicts by route: `values`, holding what each route returned, and `refusals`,
    holding the reasons of the others. `result["numeric"]` is short for `result.values["numeric"]`.

    >>> from relnb import compare, systems
    >>> result = compare(systems.warm_standby(2, 0.01, 0, 0.5), "mttf", seed=1)
    >>> result["symbolic"], round(result["numeric"], 6), round(result["simulated"].value, -2)
    (5200, 5200.0, 5200.0)
    >>> list(compare(systems.warm_standby(2, sympy.Symbol("x"), 0, 0.5), "mttf").refusals)
    ['numeric', 'simulated']
    """
    from relnb import numeric, simulated, symbolic  # on first use, to keep `import relnb` quick

    name = measure if isinstance(measure, str) else getattr(measure, "__name__", "")
    routes = (symbolic, numeric, simulated)
    shared = [name for name in numeric.__all__ if all(name in r.__all__ for r in routes)]
    if name not in shared or measure not in [name, *(getattr(r, name) for r in routes)]:
        raise ValueError(f"measure must be one of {', '.join(shared)}, not {measure!r}")
    closed_form, solve, simulate = (getattr(route, name) for route in routes)
    try:
        call = inspect.signature(simulate).bind(system, *args, **options)
    except TypeError as error:
        raise TypeError(f"{name}: {error}") from None
    t: Any = call.arguments.get("t")
    label = f"{name}({call.arguments['name']!r})" if "name" in call.arguments else name

    earned = {key: value for key, value in call.kwargs.items() if key in ("states", "events")}
    closed_form = partial(closed_form, **earned)
    values, refusals = {}, {}

    def attempt(route: str, compute: Callable[[], Any]) -> None:
        try:
            values[route] = compute()
        except RouteError as refusal:
            refusals[route] = str(refusal)

    if isinstance(t, sympy.Expr) and t.free_symbols:
        refusals = dict.fromkeys(
            ["numeric", "simulated"], f"the time must be a number, but {t} is symbolic"
        )
    else:
        attempt("numeric", lambda: solve(*call.args, **earned))
        attempt("simulated", lambda: simulate(*call.args, **call.kwargs))
    if np.ndim(t):
        attempt("symbolic", lambda: _at_each(closed_form, system, checked_times(t, infinite=True)))
    else:
        attempt("symbolic", lambda: closed_form(*call.args))
    # Closed forms were tried last, so that bad arguments fail at once, but they are shown first.
    first = {"symbolic": values["symbolic"]} if "symbolic" in values else {}
    return Comparison(label, t, first | values, refusals)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What each route gave for `measure` at the times `t`, or why it refused."""

    measure: str
    t: Any
    values: dict[str, Any]
    refusals: dict[str, str]

    def __getitem__(self, route: str) -> Any:
        if route in self.refusals:
            raise RouteError(f"{route} cannot serve: {self.refusals[route]}")
        return self.values[route]

    def __repr__(self) -> str:
        header, rows, notes = self._table()
        lines = [header, *([str(cell) for cell in row] for row in rows)] if rows else []
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join(table + notes)

    def _repr_html_(self) -> str:
        header, rows, notes = self._table()
        table = cells_html(header, [map(_html, row) for row in rows]) if rows else ""
        return table + "".join(f"<p>{_html(note)}</p>" for note in notes)

    def _ipython_display_(self) -> None:
        header, rows, notes = self._table()
        table = table_markdown(header, [map(_markdown, row) for row in rows]) if rows else ""
        text = "\n\n".join([table, *map(_markdown, notes)])
        publish({"text/html": self._repr_html_(), "text/markdown": text, "text/plain": repr(self)})

    def _table(self) -> tuple[list[str], list[list[Any]], list[str]]:
        """The header, a row of text or closed forms for each state and time, and the notes."""
        found = {route: _cases(value) for route, value in self.values.items()}
        cases = list(dict.fromkeys(case for column in found.values() for case in column))
        times = np.ravel(self.t)
        gaps = "simulated" in found and len(found) > 1
        header = ["measure", *["t"] * (self.t is not None), *found, *["gap"] * gaps]
        rows = []
        for state, k in cases[:_MAX_ROWS]:
            values = [column.get((state, k)) for column in found.values()]
            event = "first down in" if self.measure == "first_failure" else "state"
            row = [f"P({event} {state[0]})" if state else self.measure]
            if self.t is not None:
                row.append(f"{times[k]:g}" if isinstance(times[k], float) else str(times[k]))
            rows.append([*row, *map(_shown, values), *([_gap(*values[-2:])] if gaps else [])])
        notes = [f"{route} cannot serve: {reason}" for route, reason in self.refusals.items()]
        if not cases and not notes:
            notes = [f"{self.measure}: every route gives an empty result."]
        if len(cases) > _MAX_ROWS:
            notes.insert(0, f"The first {_MAX_ROWS} of {len(cases):,} rows; all are in .values.")
        return header, rows, notes


def _at_each(closed_form: Callable[..., Any], system: System, times: Floats) -> Any:
    """A closed form at an array of times, derived once."""
    t = sympy.Dummy("t", positive=True)
    curve = closed_form(system, t)
    limit = closed_form(system, math.inf) if np.isinf(times).any() else curve

    def at_times(curve: sympy.Expr, limit: sympy.Expr) -> Any:
        values = [
            limit if math.isinf(x) else curve.xreplace({t: sympy.Rational(str(x))})
            for x in times.flat
        ]
        return np.array(values, dtype=object).reshape(times.shape)

    if isinstance(curve, dict):
        return {state: at_times(curve[state], limit[state]) for state in curve}
    return at_times(curve, limit)


def _cases(result: Any) -> dict[tuple[tuple[Any, ...], int], Any]:
    """A route's result as single values, by (state,) or (), and by the index of the time."""
    if isinstance(result, dict):
        return {((s,), k): v for s, part in result.items() for (_, k), v in _cases(part).items()}
    if isinstance(result, Estimate):
        values: Any = map(Estimate, np.ravel(result.value), np.ravel(result.stderr))
    else:
        values = np.ravel(result)
    return {((), k): value for k, value in enumerate(values)}


def _shown(value: Any) -> Any:
    """A number as text, with its fraction if that is short; a short closed form as it is."""
    if value is None or isinstance(value, Estimate):
        return "not seen" if value is None else repr(value)
    if isinstance(value, sympy.Expr) and (value.free_symbols or value.has(AppliedUndef)):
        nodes = list(islice(sympy.preorder_traversal(value), _MAX_NODES))
        return value if len(nodes) < _MAX_NODES else "a long closed form, in .values"
    text = f"{float(value):.10g}"
    if isinstance(value, sympy.Rational) and value.q > 1 and max(value.p, value.q) < 10**5:
        return f"{value} = {text}"
    return text


def _gap(exact: Any, estimate: Estimate | None) -> str:
    if exact is None or estimate is None:
        return ""
    value = float(exact)
    if not estimate.stderr:
        return "none" if math.isclose(estimate.value, value) else f"{estimate.value - value:+.2g}"
    return f"{(estimate.value - value) / estimate.stderr:+.1f} standard errors"


def _markdown(cell: Any) -> str:
    if isinstance(cell, sympy.Expr):
        return markdown(f"${sympy.latex(cell)}$")
    return literal_markdown(cell)


def _html(cell: Any) -> str:
    if isinstance(cell, sympy.Expr):
        return rf'<span class="math">\({escape(sympy.latex(cell))}\)</span>'
    return f'<span class="tex2jax_ignore mathjax_ignore">{escape(cell)}</span>'
