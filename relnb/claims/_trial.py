"""A route at work. It keeps what it computed, so that it can test a changed formula too."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from relnb._model.checks import Floats
from relnb._model.estimate import Estimate
from relnb._model.laws import AnyLaw, checked_law, is_number
from relnb._model.summary import law_text
from relnb.claims._changes import inner_sides, sides_of, value_side, vanishing_sum
from relnb.claims._evidence import (
    Evidence,
    Point,
    against,
    counterexample,
    furthest,
    is_count,
    paired,
    require_generic,
    simulates,
)
from relnb.claims._formula import Formula
from relnb.claims._laws import law_values
from relnb.claims._meaning import TIME, Scope, callable_value, name_of, primed
from relnb.claims._routes import Route, Where
from relnb.claims._syntax import Node


class Undefined(ValueError):
    """A formula holds a name that has no value."""


@dataclass(frozen=True)
class Setting:
    """What a claim's routes share: its symbols, what they stand for, and where it is tested."""

    symbols: Mapping[str, sympy.Symbol]
    meanings: Where | None  # the source's abbreviations, which a point overrides
    points: Sequence[Point]
    example: Point
    where: Where | None = None  # one claim's own values, which override the point

    def scope(self, point: Point, where: Where | None = None, bound: Point | None = None) -> Scope:
        """The names' values at `point`. With `bound`, only that part of the point is put in."""
        values: dict[str, Any] = {}
        for layer in [
            self.meanings,
            law_values(point if bound is None else bound),
            self.where,
            where,
        ]:
            layer = layer(point) if callable(layer) else layer or {}
            values |= {name_of(key): value for key, value in layer.items()}
        return Scope(self.symbols, values)


class Trial:
    """A route in its setting, ready to test a formula, its correction and any change to either."""

    def __init__(self, route: Route, setting: Setting) -> None:
        self.plan, self.setting, self.route = route, setting, route.kind
        self.is_equation = route.computed is None
        self.points = list(route.at or self._default_points())
        if not self.points:
            raise ValueError(
                f"the {self.route} route needs points: give them to it or to the Audit"
            )
        if self.route == "numeric" and route.options.get("generic", True):
            require_generic(route.at or setting.points)
        self._cases: dict[int, tuple[Scope, Scope, Any]] = {}

    def _default_points(self) -> Sequence[Point]:
        example, points = self.setting.example, self.setting.points
        if self.route == "symbolic":
            return [{}]
        if self.route == "simulated":
            return [example] if example else []
        return [example, *(point for point in points if point != example)] if points else []

    def test(self, formula: Formula) -> Evidence:
        """Compare the formula at every point. A disagreement reads "formula against computed"."""
        largest = 0.0
        timed = self.plan.via or self.plan.options.get("timed")
        timed = timed or any(node.text == TIME for node in formula._tree.walk())
        for index, point in enumerate(self.points):
            claimed, computed = self._values(formula, index)
            point = self._as_used(point)
            if not timed:
                point = {key: point[key] for key in point if str(key) != TIME}
            if self.route == "simulated":
                return self._simulated(claimed, computed, point)
            if self.route == "symbolic":
                detail = self._refuted(claimed, computed, point)
            else:
                left, right = paired(_finite(claimed, point), _floats(computed))
                worst = furthest(left, right, self.plan.options["rtol"])
                detail = "" if worst is None else against(left[worst], right[worst]) + said(point)
                largest = max(largest, abs(left).max())
            if detail:
                return Evidence(self.route, False, detail)
        if self.route == "symbolic":
            cases = (
                f" in {len(self.points)} cases" if len(self.points) > 1 else said(self.points[0])
            )
            return Evidence(self.route, True, "identical" + cases)
        tolerance = f"to a relative {self.plan.options['rtol']:g}" if largest else "to zero"
        where = f" at {len(self.points)} points" if len(self.points) > 1 else ""
        return Evidence(self.route, True, f"equal {tolerance}{where}")

    def _as_used(self, point: Point) -> Point:
        """The point, with any of its values that the claim or the route sets otherwise."""
        fixed: dict[str, Any] = {}
        for layer in (self.setting.where, self.plan.where):
            if isinstance(layer, Mapping):
                fixed |= {name_of(key): value for key, value in layer.items() if is_number(value)}
        return {key: fixed.get(str(key), value) for key, value in point.items()}

    def notices(self, changed: Formula) -> bool:
        try:
            return not self.test(changed)
        except ValueError:  # no verdict either way
            return False

    def _case(self, index: int) -> tuple[Scope, Scope, Any]:
        """The scope for the formula, the scope for what comes of it, and the computed value."""
        if index not in self._cases:
            route, point = self.plan, self.points[index]
            late = early = self.setting.scope(point, route.where)
            if route.via:
                counts = {key: value for key, value in point.items() if is_count(key, value)}
                early = self.setting.scope(point, route.where, bound=counts)
            computed = route.computed
            if callable_value(computed) and not isinstance(computed, Mapping):
                computed = computed(late if route.options.get("scoped") else point)
            self._cases[index] = early, late, None if computed is None else _flat(computed, late)
        return self._cases[index]

    def _values(self, formula: Formula, index: int) -> tuple[list[Any], list[Any]]:
        """What the formula claims at a point, and what that should equal."""
        early, late, computed = self._case(index)

        def value(scope: Scope, side: Node) -> list[Any]:
            found, via = scope.value(side), self.plan.via
            return _flat(via(found, self.points[index]), late) if via else _flat(found)

        claimed: list[Any] = []
        expected, steps, places = [], [], []
        for scope, relation in formula._instances(early):
            last = value_side(relation)
            if computed is None:
                first, last = _two_sides(relation)
                expected += value(scope, first)
            start = len(claimed)
            claimed += value(scope, last)
            for step in inner_sides(relation):
                steps += value(scope, step)
                places += [*range(start, len(claimed))]
        expected = expected if computed is None else computed
        if len(claimed) != len(expected) or not claimed:
            counts = f"{len(claimed)} values, for {len(expected)} computed"
            raise ValueError(f"the formula gives {counts}{said(self.points[index])}")
        if self.route == "simulated":
            return claimed, expected
        return claimed + steps, expected + [expected[place] for place in places]

    def _refuted(self, claimed: list[Any], derived: list[Any], point: Point) -> str:
        """How the two differ, in numbers if the example gives them. Nothing, if they are equal."""
        known = {str(symbol): symbol for side in derived for symbol in side.free_symbols}
        for left, right in zip(claimed, derived, strict=True):
            left = left.xreplace({s: known.get(str(s), s) for s in left.free_symbols})
            left, right = primed(left), primed(right)  # one spelling for each g*'(s)
            if not counterexample(left, right):
                continue
            at = {**self.setting.example, **point}
            used = {str(symbol) for symbol in left.free_symbols | right.free_symbols}
            scope = Scope(self.setting.symbols, law_values(at))
            try:
                values = _floats([scope.resolve(left), scope.resolve(right)])
            except (ValueError, TypeError):
                values = np.zeros(2)
            if np.isfinite(values).all() and furthest(values[:1], values[1:], 1e-9) is not None:
                used |= {str(key) for key in at if key in point or isinstance(key, AnyLaw)}
                shown = {key: at[key] for key in at if str(key) in used}
                return against(*values) + said(shown)
            return "the two are different expressions" + said(point)
        return ""

    def _simulated(self, claimed: list[Any], computed: list[Any], point: Point) -> Evidence:
        swapped = isinstance(claimed[0], Estimate)
        exact, drawn = (computed, claimed) if swapped else (claimed, computed)
        if not all(isinstance(item, Estimate) for item in drawn):
            raise TypeError(f"the simulated route needs a relnb.Estimate, not {drawn!r}")
        estimate = Estimate(
            *(np.array([getattr(e, f) for e in drawn]) for f in ("value", "stderr"))
        )
        scale = self.plan.options["scale"]
        scale = scale(estimate.value) if callable(scale) else scale
        found = simulates(_finite(exact, point), estimate, scale=scale)
        shown, *rest = found.detail.partition(" (the furthest")
        sides = shown.split(" against ")
        detail = " against ".join(sides[::-1] if swapped else sides) + said(point)
        return Evidence(self.route, found.agrees, detail + "".join(rest))


def said(point: Point) -> str:
    """A point in plain text."""
    values = [
        f"{_greek(key)} = {float(value):g}"
        if isinstance(value, numbers.Real | sympy.Number)
        else f"{key} = {law_text(checked_law(value, str(key)))}"
        for key, value in point.items()
        if isinstance(value, numbers.Real | sympy.Number) or isinstance(key, AnyLaw)
    ]
    return " at " + ", ".join(values) if values else ""


def _greek(name: Any) -> str:
    return str(sympy.pretty(sympy.Symbol(str(name)), use_unicode=True))


def _two_sides(relation: Node) -> tuple[Node, Node]:
    """The sides of an equation. Of "sum = 0", the first term and minus the others."""
    if set(relation.text.split()) != {"="}:
        raise ValueError("only an equation can be tested without a computed value")
    if (total := vanishing_sum(relation)) and total.kind == "terms":
        return Node("minus", args=total.args[:1]), Node("terms", args=total.args[1:])
    return sides_of(relation)[0], sides_of(relation)[-1]


def _flat(value: Any, scope: Scope | None = None) -> list[Any]:
    """The single values in a list, array, matrix or Estimate, each resolved in `scope`."""
    if isinstance(value, Estimate):
        return list(map(Estimate, np.ravel(value.value), np.ravel(value.stderr)))
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple | sympy.Tuple | sympy.MatrixBase):
        return [single for item in value for single in _flat(item, scope)]
    return [scope.resolve(value) if scope else value]


def _finite(values: list[Any], point: Point) -> Floats:
    found = _floats(values)
    if not np.isfinite(found).all():
        raise ValueError(f"the formula has no finite, real value{said(point)}")
    return found


def _floats(values: list[Any]) -> Floats:
    found = []
    for value in values:
        value = value.doit() if value.has(sympy.Limit, sympy.Derivative, sympy.Subs) else value
        unknown = {*map(str, value.free_symbols), *(f.name for f in value.atoms(AppliedUndef))}
        if unknown:
            raise Undefined(f"there is no value for {', '.join(sorted(unknown))}")
        if value.has(sympy.Sum):  # with floats, SymPy can stop an infinite sum at its first term
            value = value.xreplace({x: sympy.Rational(str(x)) for x in value.atoms(sympy.Float)})
        number = complex(value.evalf())
        found.append(number.real if abs(number.imag) <= 1e-9 * abs(number.real) else np.nan)
    return np.array(found)
