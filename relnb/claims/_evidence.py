"""Comparisons of a printed result with a computed one. Each refuses to be vacuous."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef

from relnb._model.checks import Floats
from relnb._model.estimate import Estimate
from relnb.claims._meaning import primed

Point: TypeAlias = Mapping[Any, Any]

ROUTES = ("symbolic", "numeric", "simulated")
# A right formula strays this many standard errors once in 147,000 comparisons.
STANDARD_ERRORS = 4.5
# With the band at most half of this, a formula that passes would fail if it were this far off.
NOTICEABLE = 0.02
LOOSEST_RTOL = 1e-3


@dataclass(frozen=True)
class Evidence:
    """The outcome of one comparison: its route, whether the two sides agree, and the figures.

    Make one directly for a fact that no other comparison expresses, such as a change of sign.

    >>> coverage = 0.71
    >>> bool(Evidence("simulated", coverage > 0.93, f"covers {coverage:.0%}"))
    False
    """

    route: str
    agrees: bool
    detail: str

    def __post_init__(self) -> None:
        if self.route not in ROUTES:
            raise ValueError(f"route must be one of {', '.join(ROUTES)}, not {self.route!r}")
        if not isinstance(self.agrees, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
            raise TypeError(f"agrees must be True or False, not {self.agrees!r}")

    def __bool__(self) -> bool:
        return bool(self.agrees)


def same(printed: Any, derived: Any, at: Point | None = None) -> Evidence:
    """Prove two SymPy expressions (or lists or matrices of them) equal, or find a counterexample.

    The counterexample is sought at the point `at` first. Unknown functions count as unknowns.

    >>> x = sympy.Symbol("x")
    >>> same((x + 1) ** 2, x**2 + 2 * x + 1).agrees
    True
    >>> same((x + 1) ** 2, x**2 + 1, at={x: 2}).detail
    '9 against 5 at $x = 2$'
    """
    left, right = _expressions(printed), _expressions(derived)
    if len(left) != len(right) or not left:
        raise ValueError(f"cannot compare {len(left)} expressions with {len(right)}")
    for first, second in zip(map(primed, left), map(primed, right), strict=True):
        if found := counterexample(first, second, tuple(_exact(at or {}).items())):
            return Evidence("symbolic", False, against(*found[:2]) + located(found[2]))
    return Evidence("symbolic", True, "identical")


@lru_cache(maxsize=4096)
def counterexample(
    left: sympy.Expr, right: sympy.Expr, at: tuple[tuple[str, Any], ...] = ()
) -> tuple[float, float, Point] | None:
    """The two values at a point where they differ, and that point. None is a proof of equality."""
    if left == right:
        return None
    first, second = _with_unknowns_named(left, right)
    for point in _probes(first.free_symbols | second.free_symbols, dict(at)):
        values = [complex(_at(side, point).evalf(30, chop=1e-60)) for side in (first, second)]
        if abs(values[0] - values[1]) > 1e-13 * max(map(abs, values)):
            return values[0].real, values[1].real, point
    if not _is_zero(first - second):
        raise ValueError(
            f"SymPy can neither prove nor refute that {first} equals {second}: "
            "rewrite one side, or compare them numerically"
        )
    return None


def close(printed: Any, computed: Any, points: Sequence[Point], rtol: float = 1e-8) -> Evidence:
    """Compare two sides in floating point, at three or more points with no two rates equal.

    A side is a SymPy expression, a list of them, or a function of the point (a dict by symbol).

    >>> x, y = sympy.symbols("x y")
    >>> points = [{x: 0.3, y: 2}, {x: 1.1, y: 0.4}, {x: 5, y: 0.7}]
    >>> close(x / y, lambda point: point[x] / point[y], points).agrees
    True
    """
    require_generic(points)
    largest = 0.0
    for point in points:
        left, right = paired(_evaluated(printed, point), _evaluated(computed, point))
        if (worst := furthest(left, right, rtol)) is not None:
            return Evidence("numeric", False, against(left[worst], right[worst]) + located(point))
        largest = max(largest, abs(left).max())
    if largest == 0:
        raise ValueError("both sides are 0 at every point: compare the two sides, not a residual")
    return Evidence("numeric", True, f"equal to a relative {rtol:g} at {len(points)} points")


def furthest(left: Floats, right: Floats, rtol: float) -> int | None:
    """Where two arrays differ most, if that is by more than the tolerance."""
    if not 0 < rtol <= LOOSEST_RTOL:
        raise ValueError(f"rtol must lie between 0 and {LOOSEST_RTOL}, not {rtol!r}")
    size = np.maximum(abs(left), abs(right))
    excess = abs(left - right) - rtol * size - 1e-14 * size.max()
    return int(excess.argmax()) if excess.max() > 0 else None


def simulates(
    printed: Any, estimate: Estimate, at: Point | None = None, scale: ArrayLike | None = None
) -> Evidence:
    """Compare numbers, or expressions at the point `at`, with a simulation: 4.5 standard errors.

    Agreement is refused unless that band is within 1% of every value, so that an error of 2% could
    not pass. A value between 0.5 and 1 is taken for a probability, and held to 1% of its
    complement. Give `scale`, the size to take 1% of, for any other such value or for a zero.

    >>> simulates(2.0, Estimate(2.003, 0.002)).detail
    '2 against 2.0030 ± 0.0020'
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"the second argument must be a relnb.Estimate, not {estimate!r}")
    claimed, value = paired(_evaluated(printed, at or {}), np.ravel(estimate.value))
    stderr = paired(value, np.ravel(estimate.stderr))[1]
    band = STANDARD_ERRORS * stderr
    strays = abs(claimed - value) / (band + 1e-12 * abs(claimed) + 1e-300)
    worst = strays.argmax()
    shown = f"{claimed[worst]:.5g} against {Estimate(value[worst], stderr[worst])}"
    shown += located(at or {}) + (f" (the furthest of {value.size})" if value.size > 1 else "")
    if strays[worst] > 1:
        return Evidence("simulated", False, shown)
    if (factor := shortfall(claimed, stderr, scale)) > 1:
        advice = f"use over {factor:.2g} times as many runs" if factor < 1e50 else "give a scale"
        raise ValueError(f"the error bars are too wide to notice a 2% error ({shown}): {advice}")
    return Evidence("simulated", True, shown)


def shortfall(values: Floats, stderr: Floats, scale: ArrayLike | None = None) -> float:
    """How many times as many runs it would take to notice a 2% error in every value."""
    size = np.where((values > 0.5) & (values <= 1), 1 - values, abs(values))
    allowed = NOTICEABLE / 2 * (size if scale is None else np.ravel(scale))
    return float(((STANDARD_ERRORS * stderr / np.maximum(allowed, 1e-100)) ** 2).max())


def rounds_to(printed: str | Sequence[str], computed: ArrayLike) -> Evidence:
    """Whether `computed` rounds to the figures `printed`, given as text so that digits count.

    >>> rounds_to(["0.333", "2.5e-3"], [1 / 3, 0.00251]).agrees
    True
    """
    figures = [printed] if isinstance(printed, str) else list(printed)
    wrong = _misrounded(figures, computed)
    if wrong:
        count = f" ({len(wrong)} of {len(figures)} differ)" if len(figures) > 1 else ""
        return Evidence("numeric", False, wrong[0] + count)
    if all(2 * _half_unit(text) > NOTICEABLE * abs(float(text)) for text in figures):
        raise ValueError(f"{printed} has too few digits to notice a 2% error")
    return Evidence("numeric", True, "reproduced to the printed digits")


def quoted(*pairs: tuple[str, Any]) -> None:
    """Assert the numbers in a page's prose: each pair is the text, and the value behind it.

    The book's tests then hold the page's Markdown to these texts.

    >>> quoted(("0.33", 1 / 3), ("92%", 0.9187), ("241,076", 241076.2))
    """
    wrong = _misrounded([text for text, _ in pairs], [float(value) for _, value in pairs])
    if wrong:
        raise AssertionError(f"the text disagrees with the computation: {'; '.join(wrong)}")


def _misrounded(figures: list[str], computed: ArrayLike) -> list[str]:
    values = np.ravel(np.asarray(computed, dtype=float))
    if len(figures) != len(values) or not figures or {type(text) for text in figures} != {str}:
        raise ValueError(f"expected {len(values)} figures as text, not {figures!r}")
    wrong = []
    for text, value in zip(figures, values, strict=True):
        digits = text.replace(",", "").replace("−", "-").removesuffix("%")
        shown = value * 100 if text.endswith("%") else value
        if not abs(float(digits) - shown) <= _half_unit(digits) * (1 + 1e-9):
            wrong.append(f"{text} against {shown:.6g}")
    return wrong


def _half_unit(digits: str) -> float:
    """Half a unit in the last printed place."""
    return 0.5 * 10.0 ** int(Decimal(digits).as_tuple().exponent)


def _expressions(side: Any) -> list[sympy.Expr]:
    nested = isinstance(side, list | tuple | sympy.MatrixBase)
    items = [sympy.sympify(item, strict=True) for item in sympy.flatten(side if nested else [side])]
    if not all(isinstance(item, sympy.Expr) and not item.has(sympy.nan) for item in items):
        raise TypeError(f"expected SymPy expressions (for an equation, one side), not {side!r}")
    return items


def _with_unknowns_named(*sides: sympy.Expr) -> list[sympy.Expr]:
    """Replace each value of an unknown function, and its derivatives and integrals, by a symbol."""
    kinds = (AppliedUndef, sympy.Derivative, sympy.Integral, sympy.Subs)
    atoms = {atom for side in sides for atom in side.atoms(*kinds) if atom.has(AppliedUndef)}
    names = {atom: sympy.Symbol(sympy.latex(atom.expand()), real=True) for atom in atoms}
    return [side.xreplace(names).doit() for side in sides]


def _probes(symbols: set[sympy.Symbol], at: Point) -> Iterator[dict[Any, Any]]:
    """The point `at`, then three generic ones, in exact arithmetic."""
    for trial, given in enumerate([at, {}, {}, {}]):
        yield {
            symbol: given.get(
                str(symbol),
                2 + trial + i
                if symbol.is_integer
                else sympy.Rational(11 + (37 * i + 53 * trial + 19) % 173, 100),
            )
            for i, symbol in enumerate(sorted(symbols, key=str))
        }


def _at(expression: sympy.Expr, point: Point) -> sympy.Expr:
    binds = expression.has(sympy.Integral, sympy.Sum, sympy.Product, sympy.Derivative)
    return expression.subs(point) if binds else expression.xreplace(point)


def _is_zero(difference: sympy.Expr) -> bool:
    numerator = sympy.together(difference).as_numer_denom()[0]
    with suppress(ValueError):  # raised for all but a polynomial
        return not sympy.ring(sorted(numerator.free_symbols, key=str), sympy.QQ)[0](numerator)
    return bool(sympy.expand(numerator) == 0 or sympy.simplify(difference) == 0)


def _exact(point: Point) -> dict[str, Any]:
    return {str(key): sympy.Rational(str(value)) for key, value in point.items()}


def _evaluated(side: Any, point: Point) -> Floats:
    if callable(side) and not isinstance(side, sympy.Basic):
        side = side(point)
    values = []
    for item in np.ravel(np.array(side, dtype=object)):
        if isinstance(item, sympy.Expr):
            given = _exact({key: point[key] for key in point if np.ndim(point[key]) == 0})
            if unbound := sorted({str(symbol) for symbol in item.free_symbols} - set(given)):
                raise ValueError(f"the point {dict(point)} has no value for {', '.join(unbound)}")
            item = item.subs({s: given[str(s)] for s in item.free_symbols}).evalf(30, chop=1e-60)
        number = complex(item)
        if abs(number.imag) > 1e-12 * abs(number.real):
            raise ValueError(f"expected a real number at {dict(point)}, not {number}")
        values.append(number.real)
    return np.array(values)


def paired(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    if left.shape != right.shape or not left.size:
        raise ValueError(f"cannot compare {left.size} values with {right.size}")
    if not (np.isfinite(left).all() and np.isfinite(right).all()):
        raise ValueError(f"cannot compare values that are not finite: {left} with {right}")
    return left, right


def require_generic(points: Sequence[Point]) -> None:
    if len({repr(point) for point in points}) < 3:
        raise ValueError(f"a numeric check needs three or more different points, not {points!r}")
    for point in points:
        counts = {key for key in point if is_count(key, point[key])}
        rates = [
            float(value)
            for key, value in point.items()
            if key not in counts and isinstance(value, numbers.Real) and value != 0
        ]
        if len(set(rates)) < len(rates):
            raise ValueError(f"two values are equal in {point}, so a swap of symbols would pass")


def is_count(key: Any, value: Any) -> bool:
    """Whether a point's entry is a size or an index: an integer symbol, or a name with an int."""
    return isinstance(value, int) if isinstance(key, str) else getattr(key, "is_integer", 0) is True


def against(first: float, second: float) -> str:
    """Both numbers, to the fewest digits (four or more) that tell them apart."""
    digits = next((n for n in range(4, 17) if f"{first:.{n - 1}g}" != f"{second:.{n - 1}g}"), 17)
    return f"{first + 0:.{digits}g} against {second + 0:.{digits}g}"


def located(point: Point) -> str:
    values = [
        f"${sympy.latex(sympy.Symbol(str(key)))} = {float(value):g}$"
        for key, value in point.items()
        if isinstance(value, numbers.Real | sympy.Number)
    ]
    return " at " + ", ".join(values) if values else ""
