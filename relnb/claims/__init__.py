"""Check a source's claims, and keep the verdicts for the book's findings page.

A comparison (`same`, `close`, `simulates`, `rounds_to`) gives `Evidence`. An `Audit` takes the
verdict that a page expects, with the evidence for it, and raises if the two disagree.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from relnb._html import publish, rich, table_html
from relnb.claims._evidence import ROUTES, Evidence, close, quoted, rounds_to, same, simulates

__all__ = ["Audit", "Evidence", "close", "quoted", "rounds_to", "same", "simulates"]


class Audit:
    """The verdicts on one source. Texts may hold maths between dollar signs.

    >>> import sympy
    >>> x = sympy.Symbol("x")
    >>> audit, derived = Audit("example"), sympy.integrate(2 * x, x)
    >>> audit.holds("1", "The integral of $2x$", same(x**2, derived))
    >>> audit.fails(
    ...     "2", "misprint", "The same, restated", reason="The power is lost; (1) has it.",
    ...     evidence=[same(x, derived, at={x: 3})], correction=[same(x**2, derived)],
    ... )
    >>> [(record["label"], record["verdict"]) for record in audit.pending]
    [('1', 'holds'), ('2', 'misprint')]
    """

    def __init__(self, source: str) -> None:
        self.source = source
        self._records: dict[str, dict[str, Any]] = {}

    @property
    def pending(self) -> list[dict[str, Any]]:
        """The records made since the last `show`."""
        return list(self._records.values())

    def holds(self, label: str, what: str, *evidence: Evidence, reason: str = "") -> None:
        """Record a claim that is true as printed. All the evidence must agree."""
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
        html = table_html(["Claim", "Statement", "Verdict"], [*map(_row, records)], "relnb-claims")
        text = "\n".join(
            " | ".join([record["label"], record["verdict"], record["what"], *record["evidence"]])
            for record in records
        )
        publish({"text/html": html, "text/plain": text}, {"relnb": {"claims": records}})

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
        if not isinstance(label, str) or not label:
            raise TypeError(f"a label is text, such as '14', not {label!r}")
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
            "anchor": "claim-" + re.sub(r"[^A-Za-z0-9]", "-", label),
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


def _row(record: dict[str, Any]) -> str:
    label, verdict = record["label"], record["verdict"]
    statement = rich(record["what"])
    for form in ("printed", "corrected"):
        if record[form]:
            statement += f"<br><small><b>{form.title()}:</b> {rich(record[form])}</small>"
    if record["reason"]:
        statement += f'<br><small class="relnb-reason">{rich(record["reason"])}</small>'
    if record["evidence"]:
        lines = "<br>".join(map(rich, record["evidence"]))
        routes = ", ".join(record["routes"])
        statement += f" <details><summary><small>{routes}</small></summary><small>{lines}</small>"
        statement += "</details>"
    cells = [
        rich(f"({label})" if label[0].isdigit() else label),
        statement,
        f'<span class="relnb-verdict relnb-{verdict}">{verdict}</span>',
    ]
    row = "".join(f'<td style="text-align:left;vertical-align:top">{cell}</td>' for cell in cells)
    return f'<tr id="{record["anchor"]}">{row}</tr>'
