"""The verdicts on one source: each is tested as it is recorded, and stored with its output."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from relnb._html import publish
from relnb.claims._evidence import ROUTES, Evidence, Point
from relnb.claims._formula import Formula, Recorded, by_name
from relnb.claims._measure import by_measure, closed_form
from relnb.claims._records import CAUSES, FAILING, VERDICTS, anchor, name_of_claim, upgraded
from relnb.claims._routes import Route, Where, by_algebra
from relnb.claims._rows import rows_html, rows_markdown, rows_text
from relnb.claims._trial import Setting
from relnb.claims._verdict import Form, closed_forms, prepared, weighed


class Audit:
    """The verdicts on one source. Texts may hold maths between dollar signs.

    `symbols` and `notation` are as in `Formula`; those of `where` and `points` need no listing.
    `where` says what the source's abbreviations stand for. Formulas are tested at the `example`,
    by default the first of the `points`, and numerically at all of them.

    >>> import sympy
    >>> from relnb import systems
    >>> a, b = sympy.symbols("a b", positive=True)
    >>> paper = Audit("example", points=[{a: 1, b: 3}, {a: 2, b: 0.5}, {a: 0.4, b: 0.7}])
    >>> pair = systems.warm_standby(2, a, 0, b)
    >>> _ = paper.check("1", "Mean life", "m = (2a + b)/a^2", measure=("mttf", pair))
    >>> _ = paper.check(
    ...     "2", "The same, restated", "m = 2/a + b/a", measure=("mttf", pair),
    ...     corrected={"b/a": "b/a^2"}, verdict="misprint", cause="copy", reason="See (1).",
    ... )
    >>> [(record["name"], record["verdict"], len(record["routes"])) for record in paper.pending]
    [('(1)', 'holds', 3), ('(2)', 'misprint', 3)]
    """

    def __init__(
        self,
        source: str,
        *,
        symbols: Iterable[Any] = (),
        where: Mapping[Any, Any] | None = None,
        points: Sequence[Point] = (),
        example: Point | None = None,
        notation: Mapping[str, str] | None = None,
    ) -> None:
        self.source = source
        example = example or (points[0] if points else {})
        keys = [key for point in [where or {}, example, *points] for key in point]
        declared = by_name(key for key in keys if isinstance(key, sympy.Symbol)) | by_name(symbols)
        self._setting = Setting(declared, where, points, example)
        self._notation = notation
        self._records: dict[str, dict[str, Any]] = {}
        self._names: dict[str, str] = {}  # kept after `show`, for the lines that follow

    def formula(self, text: str) -> Formula:
        """Read a formula in this source's symbols, to use it before it is checked."""
        return Formula(text, self._setting.symbols.values(), self._notation)

    def check(
        self,
        label: str,
        statement: str,
        printed: str | Form = None,
        *,
        derived: Any = None,
        measure: tuple[Any, ...] | None = None,
        routes: Sequence[Any] = (),
        where: Where | None = None,
        points: Sequence[Point] | None = None,
        verdict: str = "holds",
        corrected: str | Mapping[str, str] | Form = None,
        correction: Sequence[Any] = (),
        cause: str | None = None,
        follows: Sequence[str] = (),
        reason: str = "",
        note: str = "",
        name: str = "",
        reads: tuple[str, str] | None = None,
        figures: Mapping[str, Iterable[Any]] | None = None,
        headline: str = "",
        effect: str = "",
        calculator: Point | None = None,
    ) -> Any:
        """Test and record a claim, and return its printed formula. A wrong `verdict` raises.

        **Tests.** `derived` is short for `by_algebra(derived)`. `measure` holds the arguments of
        `by_measure`, and brings `relnb.symbolic` too if there is no other algebra. `routes` lists
        any others, and `Evidence` for a fact with no formula. `where` and `points` add to and
        replace the audit's. What agrees is tried again with small changes, which must fail.

        **A failure** has a `cause` ("source", "copy", or "inherited" from the labels in `follows`)
        and a `reason`. `corrected` is a formula, or a dict of replacements in the printed text. It
        must pass the same routes, or those in `correction`. A misprint with no tests is one found
        by reading. `reads` gives the printed and the corrected form in words.

        **The row.** `name` follows the place, as in "§4.7, the optimum". `note` is a footnote, and
        `figures` a table's columns. A finding that changes a result has a `headline` and an
        `effect`; `calculator` is the point at which the findings page starts its two formulas.
        """
        _require_label(label)
        setting = replace(self._setting, where=where)
        if points is not None:
            setting = replace(setting, points=points, example=points[0])
        try:
            _require_judgement(verdict, cause, follows, reason, bool(headline) and not effect)
            first = self.formula(printed) if isinstance(printed, str) else printed
            second = self._corrected(first, corrected)
            tests = prepared([*_shorthands(derived, measure, routes), *routes], setting)
            used, lines = weighed(verdict, first, second, tests, prepared(correction, setting))
            if verdict in FAILING and not (second or reads or figures or follows):
                raise ValueError("say what it should read, with `corrected`, `reads` or `figures`")
            if verdict in FAILING and not lines:
                reason = f"By reading. {reason}"
            second = second or (first if follows else None)
            self._records[label] = {
                "version": 2,
                "source": self.source,
                "label": label,
                "anchor": anchor(label),
                "name": name_of_claim(label, name),
                "statement": statement,
                "verdict": verdict,
                "cause": cause,
                "follows": list(follows),
                "routes": [route for route in ROUTES if route in used],
                "evidence": [line[0].upper() + line[1:] for line in dict.fromkeys(lines)],
                "printed": first and first._record(second),
                "corrected": second and second._record(first),
                "reads": reads and list(reads),
                "figures": figures and _rows_of(figures),
                "reason": reason,
                "note": note,
                "headline": headline,
                "effect": effect,
                "calculator": calculator and closed_forms(first, second, setting, calculator),
            }
        except (AssertionError, TypeError, ValueError) as error:
            error.args = (f"claim {label}: {error}",)
            raise
        self._names[label] = self._records[label]["name"]
        self._name_followed_lines()
        return Recorded(first) if isinstance(first, Formula) else None

    def _name_followed_lines(self) -> None:
        """Do so for every pending row, as a ratio may be printed above its faulty numerator."""
        for record in self._records.values():
            follows = record.get("follows", [])
            names = [self._names.get(line, name_of_claim(line)) for line in follows]
            if names != list(map(name_of_claim, follows)):
                record["follows_names"] = names

    def _corrected(self, printed: Form, corrected: str | Mapping[str, str] | Form) -> Form:
        if not isinstance(corrected, Mapping):
            return self.formula(corrected) if isinstance(corrected, str) else corrected
        if not isinstance(printed, Formula):
            raise TypeError("replacements need a printed formula")
        return printed.replace(corrected)

    @property
    def pending(self) -> list[dict[str, Any]]:
        """The records made since the last `show`."""
        return list(self._records.values())

    def holds(self, label: str, what: str, *evidence: Evidence, reason: str = "") -> None:
        """Record a claim with no formula that is true as printed. All the evidence must agree."""
        self._record(label, "holds", what, reason, _expect(label, evidence, True, least=1))

    def definition(self, label: str, what: str, *evidence: Evidence, use: str) -> None:
        """Record a definition, and the `use` that the page puts it to."""
        self._record(label, "definition", what, use, _expect(label, evidence, True))

    def illegible(self, label: str, what: str, *evidence: Evidence, reason: str) -> None:
        """Record something missing from our copy, with any evidence for its reconstruction."""
        self._record(label, "illegible", what, reason, _expect(label, evidence, True))

    def wording(self, label: str, what: str, *, reason: str) -> None:
        """Record a slip of wording: a misprint found by reading, with nothing to compute."""
        self._record(label, "misprint", what, f"By reading. {reason}", [])

    def fails(
        self,
        label: str,
        verdict: str,
        what: str,
        *,
        evidence: Sequence[Evidence],
        correction: Sequence[Evidence],
        reason: str,
        printed: str = "",
        corrected: str = "",
        headline: str = "",
    ) -> None:
        """Record a claim that fails as printed, as a "misprint", "wrong" or "conditional".

        All the `evidence` must disagree with the printed form, and all of `correction` must agree
        with the corrected one. A finding that changes a number or a conclusion has a `headline`,
        and states the `printed` and `corrected` forms; a wrong claim always states them.
        """
        if verdict not in ("misprint", "wrong", "conditional"):
            raise ValueError(f"verdict must be misprint, wrong or conditional, not {verdict!r}")
        if not reason:
            raise ValueError(f"claim {label}: say why it counts as {verdict}")
        if (headline or verdict == "wrong") and not (printed and corrected):
            raise ValueError(f"claim {label}: state the printed and the corrected form")
        found = _expect(label, evidence, False, least=1) + _expect(label, correction, True, least=1)
        self._record(label, verdict, what, reason, found, printed, corrected, headline)

    def show(self) -> None:
        """Display the pending records as one table, and store them in the cell's output."""
        records, self._records = self.pending, {}
        if not records:
            raise ValueError("no claim has been recorded since the last table")
        rows = [upgraded(record) for record in records]
        forms = {"text/html": rows_html, "text/markdown": rows_markdown, "text/plain": rows_text}
        shown = {mime: render(rows) for mime, render in forms.items()}
        publish(shown, {"relnb": {"claims": records}})

    def _record(
        self,
        label: str,
        verdict: str,
        what: str,
        reason: str,
        evidence: list[Evidence],
        printed: str = "",
        corrected: str = "",
        headline: str = "",
    ) -> None:
        _require_label(label)
        failed = not all(evidence)
        lines = [
            (("Corrected, " if item else "As printed, ") + item.route if failed else item.route)
            + f": {item.detail}"
            for item in evidence
        ]
        self._records[label] = {
            "source": self.source,
            "label": label,
            "what": what,
            "verdict": verdict,
            "routes": [route for route in ROUTES if any(item.route == route for item in evidence)],
            "evidence": [line[0].upper() + line[1:] for line in dict.fromkeys(lines)],
            "reason": reason,
            "printed": printed,
            "corrected": corrected,
            "headline": headline,
            "anchor": anchor(label),
        }


def _expect(
    label: str, evidence: Sequence[Evidence], agrees: bool, least: int = 0
) -> list[Evidence]:
    if len(evidence) < least:
        raise ValueError(f"claim {label}: a verdict needs evidence")
    for item in evidence:
        if not isinstance(item, Evidence):
            raise TypeError(f"claim {label}: expected the Evidence of a comparison, not {item!r}")
        if bool(item) != agrees:
            outcome = "disagrees" if agrees else "agrees, though it was expected to fail"
            raise AssertionError(f"claim {label}: the {item.route} check {outcome}: {item.detail}")
    return list(evidence)


def _require_label(label: str) -> None:
    if not isinstance(label, str) or not label:
        raise TypeError(f"a label is text, such as '14', not {label!r}")


def _require_judgement(
    verdict: str, cause: str | None, follows: Sequence[str], reason: str, bare_headline: bool
) -> None:
    if verdict not in VERDICTS:
        raise ValueError(f"verdict must be one of {', '.join(VERDICTS)}, not {verdict!r}")
    if verdict in FAILING and (cause not in CAUSES or not reason):
        raise ValueError(f"a failure needs a reason, and a cause among {', '.join(CAUSES)}")
    if verdict not in FAILING and cause:
        raise ValueError("only a failure has a cause: give its verdict")
    if (cause == "inherited") != bool(follows) or isinstance(follows, str):
        raise ValueError("an inherited failure, and no other, `follows` a list of earlier labels")
    if bare_headline:
        raise ValueError("a headline finding needs its `effect`")


def _shorthands(derived: Any, measure: tuple[Any, ...] | None, others: Sequence[Any]) -> list[Any]:
    routes = [] if derived is None else [by_algebra(derived)]
    has_algebra = routes or any(isinstance(r, Route) and r.kind == "symbolic" for r in others)
    if measure and not has_algebra:
        routes.append(closed_form(*measure))
    return [*routes, *(by_measure(*measure) if measure else [])]


def _rows_of(columns: Mapping[str, Iterable[Any]]) -> list[list[str]]:
    rows = zip(*columns.values(), strict=True)
    cells = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in r] for r in rows]
    return [list(columns), *cells]
