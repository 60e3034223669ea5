"""A formula that is typed once: what a page shows and what a check evaluates both come from it."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from relnb.claims._changes import changes, sides_of, value_side
from relnb.claims._latex import LINE, PIECE, Printer, marked, packed
from relnb.claims._meaning import Scope, related
from relnb.claims._syntax import Node, parse


class Formula:
    """Text read as maths, in its own order and grouping. It is never run as Python.

    A bracket after one of the `symbols` multiplies it, and after any other name calls it.
    `notation` gives the LaTeX of a name whose spelling cannot show it.

    >>> formula = Formula("A_oo = mu / (mu + 2 lambda)")
    >>> print(formula.latex)
    A_{\\infty} = \\frac{\\mu}{\\mu + 2 \\lambda}
    >>> formula({"mu": 3})
    3/(2*lambda + 3)
    """

    def __init__(
        self, text: str, symbols: Iterable[Any] = (), notation: Mapping[str, str] | None = None
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"a formula is text, such as 'R = e^(-a t)', not {text!r}")
        self.text = " ".join(text.split())
        self._symbols = by_name(symbols)
        self._printer = Printer(notation or {})
        self._tree = parse(self.text, self._symbols)

    @property
    def latex(self) -> str:
        """The whole formula, as it is shown."""
        return self._printer.latex(self._tree)

    def __call__(self, values: Mapping[Any, Any] | None = None) -> Any:
        """The right side in SymPy, with `values` put in; a list, if there are several."""
        instances = self._instances(self._scope(values or {}))
        results = [scope.value(value_side(relation)) for scope, relation in instances]
        return results[0] if len(results) == 1 else results

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex}$"

    def _scope(self, values: Mapping[Any, Any]) -> Scope:
        return Scope(self._symbols, values)

    def _instances(self, scope: Scope) -> list[tuple[Scope, Node]]:
        """Each relation that the formula states, with the scope in which it does."""
        return [
            (inner, statement.args[0])
            for statement in self._tree.args
            for inner in scope.instances(statement.args[1:])
        ]

    def replace(self, edits: Mapping[str, str]) -> Formula:
        """The formula with some of its text replaced. Each old text must occur exactly once."""
        text = self.text
        for old, new in edits.items():
            if text.count(old) != 1:
                raise ValueError(
                    f"{old!r} must occur once in {text!r}, not {text.count(old)} times"
                )
            text = text.replace(old, new)
        return Formula(text, self._symbols.values(), self._printer.notation)

    def _changes(self) -> Iterator[Formula]:
        for tree in changes(self._tree):
            changed = copy.copy(self)
            changed._tree = tree
            yield changed

    def _record(self, other: Formula | Latex | None) -> dict[str, Any]:
        """What is stored: the LaTeX, the SymPy, and the layouts for a row and for the prose."""
        tree = marked(self._tree, other._tree) if isinstance(other, Formula) else self._tree
        lines = packed(self._printer.pieces(self._tree, stacked=True), LINE)
        display = r"\begin{aligned}&" + r" \\ &\quad ".join(lines) + r"\end{aligned}"
        return {
            "latex": self.latex,
            "sympy": sympy.srepr(self._exported()).replace("Str(", "Symbol("),  # sympify lacks Str
            "pieces": packed(self._printer.pieces(tree), PIECE),
            "display": display if len(lines) > 1 else self.latex,
        }

    def _exported(self) -> Any:
        """The relations in plain symbols, so that `subs` finds each by its name."""
        plain = Scope({name: sympy.Symbol(name) for name in self._symbols}, {})
        relations = []
        for scope, relation in self._instances(plain):
            sides = [scope.value(side) for side in sides_of(relation)]
            signs = relation.text.split() if relation.kind == "relation" else []
            if set(signs) == {"="}:
                signs, sides = ["="], [sides[0], sides[-1]]
            relations += list(map(_stated, signs, sides, sides[1:])) or sides
        return relations[0] if len(relations) == 1 else sympy.Tuple(*relations)


class Recorded(Formula):
    """A formula that has its row, and so shows nothing more at the end of a cell."""

    def __init__(self, formula: Formula) -> None:
        vars(self).update(vars(formula))

    def _ipython_display_(self) -> None:
        pass


@dataclass(frozen=True)
class Latex:
    r"""A statement that SymPy cannot express, typed apart. Its row says so.

    A page may wrap it at each line break of `text`. Put «» around what a correction changes.

    >>> Latex(r"A = \{(i, j) : «j \le i»\}").latex
    'A = \\{(i, j) : j \\le i\\}'
    """

    text: str

    @property
    def latex(self) -> str:
        """The whole statement, without its marks."""
        return " ".join(re.sub("[«»]", "", self.text).split())

    def _record(self, other: Formula | Latex | None) -> dict[str, Any]:
        boxed = self.text.replace("«", r"\boxed{").replace("»", "}")
        pieces = [line.strip() for line in boxed.strip().splitlines()]
        return {"latex": self.latex, "sympy": None, "pieces": pieces, "display": self.latex}


def by_name(symbols: Iterable[Any]) -> dict[str, sympy.Symbol]:
    """Symbols by name. A bare name stands for a positive symbol."""
    listed = symbols.split() if isinstance(symbols, str) else sympy.flatten(list(symbols))
    return {str(s): sympy.Symbol(s, positive=True) if isinstance(s, str) else s for s in listed}


def _stated(sign: str, left: Any, right: Any) -> Any:
    """A relation that stays one when it is read back."""
    if isinstance(right, sympy.MatrixBase) and not isinstance(left, sympy.MatrixBase):
        left = sympy.MatrixSymbol(str(left), *right.shape)
    if sign == "=" and isinstance(left, AppliedUndef) and right.has(sympy.Integral):
        return sympy.Eq(left, right, evaluate=False)  # SymPy would try at length to settle it
    try:
        relation = related(sign, left, right)
    except TypeError:
        relation = sympy.false
    settled = isinstance(relation, sympy.logic.boolalg.BooleanAtom)
    return sympy.Tuple(left, right) if settled else relation
