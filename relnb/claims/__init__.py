"""Check a source's claims, and keep the verdicts for the book's findings.

`judge` gives a verdict on a formula of your own.

In a chapter, a `Formula` is typed once. `Audit.check` shows it, tests it by the routes that it is
given, and raises unless the verdict is the one that the page expects. A fact with no formula rests
on `Evidence`, from a comparison (`same`, `close`, `simulates`, `rounds_to`) or made by hand.
"""

from relnb.claims._audit import Audit
from relnb.claims._evidence import Evidence, close, quoted, rounds_to, same, simulates
from relnb.claims._formula import Formula, Latex
from relnb.claims._judge import judge
from relnb.claims._laplace import laplace, without_roots
from relnb.claims._measure import by_measure
from relnb.claims._routes import by_algebra, by_numerics, by_simulation
from relnb.claims._syntax import FormulaError

__all__ = [
    "Audit",
    "Evidence",
    "Formula",
    "FormulaError",
    "Latex",
    "by_algebra",
    "by_measure",
    "by_numerics",
    "by_simulation",
    "close",
    "judge",
    "laplace",
    "quoted",
    "rounds_to",
    "same",
    "simulates",
    "without_roots",
]
