"""Measure relnb and its peers on the same work. The exit status is 1 if two answers disagree.

The row `coverage`, a long study of error bars that times nothing, runs only if it is named.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from book._tools import KERNEL_ENVIRONMENT, ROOT

if TYPE_CHECKING:
    from .report import Result

ROWS = [
    "simulation",
    "blocks",
    "transient",
    "embedded",
    "closed-form",
    "rarity",
    "pipeline",
    "scaling",
    "accuracy",
]
FOLDER = ROOT / "book" / "benchmarks"


def parsed(arguments: list[str]) -> argparse.Namespace:
    known = [*ROWS, "coverage"]
    parser = argparse.ArgumentParser(prog="python3 run.py bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {', '.join(known)}")
    parser.add_argument("--save", action="store_true", help="rewrite the book's tables and plots")
    parser.add_argument(
        "--cutoff", type=float, default=20, metavar="SECONDS", help="when to stop SymPy (20)"
    )
    options = parser.parse_args(arguments)
    for row in options.rows:
        if row not in known:
            parser.error(f"there is no row {row!r}: choose from {', '.join(known)}")
    if options.save and options.rows not in ([], ["coverage"]):
        parser.error(f"--save needs every row from one run: leave out {' '.join(options.rows)}")
    if not options.cutoff > 0:
        parser.error(f"--cutoff must be positive, not {options.cutoff:g}")
    return options


def main(arguments: list[str]) -> int:
    options = parsed(arguments)
    os.environ.update(KERNEL_ENVIRONMENT)  # one thread, which must be set before NumPy loads
    from . import (
        accuracy,
        blocks,
        closed_form,
        embedded,
        measure,
        pipeline,
        rare,
        report,
        scaling,
        simulation,
        transient,
    )

    rows: dict[str, Callable[[], Iterable[Result]]] = {
        "simulation": simulation.contests,
        "blocks": blocks.contests,
        "transient": lambda: [*transient.curve(), *transient.stiff()],
        "embedded": embedded.contests,
        "closed-form": lambda: closed_form.contests(options.cutoff),
        "rarity": lambda: [*rare.efforts(), *rare.readings()],
        "pipeline": pipeline.readings,
        "scaling": lambda: scaling.states() + scaling.runs(),
        "accuracy": accuracy.trials,
        "coverage": lambda: map(rare.coverage, rare.FAMILIES),
    }
    print(report.machine(), flush=True)
    results: list[Result] = []
    for row in options.rows or ROWS:
        print()
        try:
            for result in rows[row]():
                print(report.line(result), flush=True)
                results.append(result)
        except measure.Disagreement as disagreement:
            sys.exit(f"The answers in row {row!r} disagree: {disagreement}.")
    if options.save:
        (report.save_coverage if options.rows else report.save)(FOLDER, results)
        print(f"\nSaved in {FOLDER}.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
