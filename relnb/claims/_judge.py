"""A verdict on a formula whose truth nobody knows beforehand. It is reported, and not raised."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import sympy
from scipy import stats

from relnb._html import markdown, publish, rich
from relnb._model.laws import AnyLaw, Fixed, is_number
from relnb._model.system import System, checked_system
from relnb.claims._changes import inner_sides, value_side
from relnb.claims._evidence import Evidence, Point
from relnb.claims._formula import Formula, by_name
from relnb.claims._latex import is_operator
from relnb.claims._meaning import CONSTANTS, FUNCTIONS
from relnb.claims._measure import by_measure, closed_form, unknowns
from relnb.claims._routes import Route
from relnb.claims._rows import form_html
from relnb.claims._syntax import Node, pointing
from relnb.claims._trial import Setting, Trial
from relnb.claims._verdict import worded

MOST_RUNS = 1_000_000
_ARGUMENTS = {
    "t": ["reliability", "unreliability", "availability", "unavailability"],
    "s": ["reliability_transform", "availability_transform", "state_transforms"],
}
_LAWS = (stats.gamma(2.5, scale=0.6), stats.weibull_min(1.5, scale=1.2), Fixed(0.9))


def judge(
    formula: str,
    measure: str,
    system: System,
    *args: Any,
    at: Point | None = None,
    where: Point | None = None,
    state: Hashable | None = None,
) -> Judgement:
    """Whether `formula`, as text, gives a `measure` (such as "mttf") of `system`, by three routes.

    The formula uses the system's symbols, t for the time and s in a transform; for an `AnyLaw` g,
    it may use g*(s), g*'(s) and the mean m_g. `where` defines any abbreviations, as text. It is
    tested at the values `at`, if given, and at three other points. `args` and `state` are as in
    `by_measure`. A formula that cannot be read raises `FormulaError`; a wrong one raises nothing.

    >>> from relnb import systems
    >>> pair = systems.warm_standby(2, sympy.Symbol("a"), 0, sympy.Symbol("b"))
    >>> found = judge("(a + b) / a^2", "mttf", pair, at={"a": 1, "b": 3})
    >>> found.verdict, found.counterexample
    ('fails', 'formula 4, correct 5 at a = 1, b = 3')
    """
    args = args or tuple(
        sympy.Symbol(name, positive=True) for name in _ARGUMENTS if measure in _ARGUMENTS[name]
    )
    routes = by_measure(measure, checked_system(system), *args, state=state, most_runs=MOST_RUNS)
    routes.insert(0, closed_form(measure, system, *args, state=state))
    needed = [*unknowns(system), *(s for a in args for s in getattr(a, "free_symbols", ()))]
    laws = [law for law in needed if isinstance(law, AnyLaw)]
    symbols = by_name([law.mean if law in laws else law for law in needed])
    meanings: dict[str, Any] = {"m": laws[0].mean} if len(laws) == 1 and "m" not in symbols else {}
    transforms = {f"{law}*" for law in laws}
    for name, text in (where or {}).items():
        meanings[str(name)] = _read(str(text), [*symbols.values(), *meanings], transforms)()
    parsed = _read(formula, [*symbols.values(), *meanings], transforms)
    points = _points(needed, at or {})
    setting = Setting(parsed._symbols, meanings, points, points[0])
    evidence, refusals = [], {}
    for route in routes:
        try:
            evidence.append(_tested(parsed, route, setting))
        except ValueError as refusal:
            refusals[route.kind] = str(refusal)
    return Judgement(parsed, evidence, refusals)


@dataclass(frozen=True, repr=False)
class Judgement:
    """The `evidence` of each route that could serve, and the `refusals` of the others."""

    formula: Formula
    evidence: list[Evidence]
    refusals: dict[str, str]

    @property
    def verdict(self) -> str:
        """One of "holds", "fails" and "undecided": no exact route served, or the routes differ."""
        agrees = {item.route: bool(item) for item in self.evidence}
        exact = [agrees[route] for route in ("symbolic", "numeric") if route in agrees]
        if exact and all(agrees.values()):
            return "holds"
        proved = agrees.get("symbolic") or exact == [True]
        return "fails" if not all(agrees.values()) and not proved else "undecided"

    @property
    def counterexample(self) -> str | None:
        """Both values at a point where the formula fails, if one was found."""
        found = [item.detail for item in self.evidence if not item and " against " in item.detail]
        return worded(found[0], "formula", "correct") if found else None

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _ipython_display_(self) -> None:
        verdict, *lines = self._lines()
        html = form_html(self.formula._record(None), "") + f"<p><b>{verdict}</b></p><ul>"
        html += "".join(f"<li>{rich(line)}</li>" for line in lines) + "</ul>"
        text = f"$${self.formula.latex}$$\n\n**{verdict}**\n\n"
        text += "\n".join(f"- {markdown(line)}" for line in lines)
        publish({"text/html": html, "text/markdown": text, "text/plain": repr(self)})

    def _lines(self) -> list[str]:
        verdict = "No verdict." if self.verdict == "undecided" else f"The formula {self.verdict}."
        lines = [
            f"{e.route} {'agrees' if e else 'disagrees'}: {worded(e.detail, 'formula', 'correct')}"
            for e in self.evidence
        ]
        return [verdict, *lines, *(f"{r} cannot tell: {why}" for r, why in self.refusals.items())]


def _tested(formula: Formula, route: Route, setting: Setting) -> Evidence:
    """The reader's point may have equal rates. A simulation proves nothing, so any bar will do."""
    options = route.options | {"generic": False, "scale": np.inf}
    at = [setting.example] if route.kind == "simulated" else None
    return Trial(replace(route, at=at, options=options), setting).test(formula)


def _read(text: str, symbols: list[Any], transforms: set[str]) -> Formula:
    """One formula, all of whose names are known."""
    formula = Formula(text, symbols)
    statement, *others = formula._tree.args
    if others or statement.args[1:] or set(statement.args[0].text.split()) & {"<", "<=", ">", ">="}:
        raise pointing("give one formula, or one equation", formula.text, 0)
    known = [*formula._symbols, *sorted(f"{name}(...)" for name in transforms)]
    sides = [value_side(statement.args[0]), *inner_sides(statement.args[0])]
    for node in (n for side in sides for n in _strangers(side, set(formula._symbols), transforms)):
        if set(node.text) <= set(formula._symbols):
            hint = f"write {'*'.join(node.text)}"
        else:
            close = get_close_matches(node.text, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"known: {', '.join(known) or 'none'}"
        raise pointing(f"{node.text!r} is not known ({hint})", formula.text, node.position)
    return formula


def _strangers(node: Node, symbols: set[str], transforms: set[str]) -> Iterator[Node]:
    """The names in `node` that stand for nothing."""
    if node.kind == "name" and (node.args or node.text not in {*symbols, *CONSTANTS}):
        yield node
    elif node.kind == "call":
        if is_operator(node):
            symbols = symbols | {node.items[1].args[0].text}
        elif node.head.rstrip("'") not in {*FUNCTIONS, "det", *transforms} - {"o"}:
            yield node.args[0]
        yield from _strangers(node.args[1], symbols, transforms)
    else:
        for arg in node.args:
            yield from _strangers(arg, symbols, transforms)


def _points(needed: list[Any], at: Point) -> list[Point]:
    """The reader's point, and three with unequal values below 1, which suit chances too."""
    names = [str(unknown) for unknown in needed]
    given = {str(key): value for key, value in at.items()}
    for name, value in given.items():
        if name not in names:
            raise ValueError(
                f"`at` gives {name}, but the symbols are: {', '.join(names) or 'none'}"
            )
        if not isinstance(needed[names.index(name)], AnyLaw) and not (
            is_number(value) and value >= 0
        ):
            raise ValueError(f"`at` must give {name} a number, zero or more, not {value!r}")
    rng = np.random.default_rng(0)
    points: list[Point] = []
    for trial in range(3):
        values = rng.permutation(np.linspace(0.15, 0.95, len(needed) + 2))
        points.append(
            {
                unknown: _LAWS[(trial + i) % 3]
                if isinstance(unknown, AnyLaw)
                else round(float(values[i] + rng.uniform(0, 0.04)), 3)
                for i, unknown in enumerate(needed)
            }
        )
    own = {unknown: given.get(str(unknown), value) for unknown, value in points[0].items()}
    return [own, *points] if given else points
