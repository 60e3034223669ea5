"""Measure relnb and its peers on the same work, and print each figure beside its target.

The exit status is 1 if a target is missed or two answers disagree.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from book._tools import KERNEL_ENVIRONMENT, ROOT

if TYPE_CHECKING:
    from .measure import Contest, Reading

ROWS = ["simulation", "weibull", "transient", "stiff", "closed-form", "states", "runs", "accuracy"]
FOLDER = ROOT / "book" / "benchmarks"


def parsed(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 run.py bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {', '.join(ROWS)}")
    parser.add_argument("--save", action="store_true", help="rewrite the book's tables and plots")
    parser.add_argument(
        "--cutoff", type=float, default=60, metavar="SECONDS", help="when to stop SymPy (60)"
    )
    options = parser.parse_args(arguments)
    for row in options.rows:
        if row not in ROWS:
            parser.error(f"there is no row {row!r}: choose from {', '.join(ROWS)}")
    if options.save and options.rows:
        parser.error(f"--save needs every row from one run: leave out {' '.join(options.rows)}")
    if not options.cutoff > 0:
        parser.error(f"--cutoff must be positive, not {options.cutoff:g}")
    return options


def main(arguments: list[str]) -> int:
    options = parsed(arguments)
    os.environ.update(KERNEL_ENVIRONMENT)  # one thread, which must be set before NumPy loads
    from . import accuracy, closed_form, measure, report, scaling, simulation, transient

    rows: dict[str, Callable[[], Sequence[Contest | Reading]]] = {
        "simulation": simulation.exponential,
        "weibull": simulation.weibull,
        "transient": transient.curve,
        "stiff": transient.stiff,
        "closed-form": lambda: closed_form.contests(options.cutoff),
        "states": scaling.states,
        "runs": scaling.runs,
        "accuracy": accuracy.readings,
    }
    print(report.machine(), flush=True)
    results: list[Contest | Reading] = []
    for row in options.rows or ROWS:
        try:
            found = rows[row]()
        except measure.Disagreement as disagreement:
            sys.exit(f"The answers in row {row!r} disagree: {disagreement}.")
        print("", *map(report.line, found), sep="\n", flush=True)
        results += found
    if contests := [result for result in results if isinstance(result, measure.Contest)]:
        print(f"\n{report.summary(contests)}")
    if options.save:
        report.save(FOLDER, results, accuracy.trials())
        print(f"Saved in {FOLDER}.")
    return int(any(result.missed for result in results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
