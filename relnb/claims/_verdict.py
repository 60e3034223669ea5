"""Hold a verdict to its evidence, and show that the evidence could have gone the other way."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import sympy

from relnb.claims._changes import value_side
from relnb.claims._evidence import ROUTES, Evidence, Point
from relnb.claims._formula import Formula, Latex
from relnb.claims._records import FAILING
from relnb.claims._routes import Route
from relnb.claims._trial import Setting, Trial, Undefined

Form = Formula | Latex | None
Test = Trial | Evidence


def prepared(items: Sequence[Any], setting: Setting) -> list[Test]:
    """Routes as trials, and evidence as it is, in the order of the routes."""
    tests: list[Test] = []
    for item in items:
        if isinstance(item, list):
            tests += prepared(item, setting)
        elif isinstance(item, Route | Evidence):
            tests.append(Trial(item, setting) if isinstance(item, Route) else item)
        else:
            raise TypeError(f"expected a route or the Evidence of a comparison, not {item!r}")
    return sorted(tests, key=lambda test: ROUTES.index(test.route))


def weighed(
    verdict: str, printed: Form, corrected: Form, tests: list[Test], own: list[Test]
) -> tuple[set[str], list[str]]:
    """The routes and the lines of evidence for a verdict. `own` tests the correction alone."""
    if verdict not in FAILING:
        if own or (corrected and verdict != "illegible"):
            raise ValueError("only a failure has a correction: give its verdict")
        if not tests and verdict == "holds":
            raise ValueError("a verdict needs evidence")
        return confirmed(corrected or printed, tests) if tests else (set(), [])
    if not tests and not own and verdict == "misprint":
        return set(), []
    if not any(isinstance(test, Trial) for test in own):
        own = [test for test in tests if isinstance(test, Trial)] + own
    if not own:
        raise ValueError("a failure needs evidence for its correction")
    against, lines = refuted(printed, tests, by_reading=verdict == "misprint")
    routes, more = confirmed(corrected or printed, own, "corrected, ")
    return against | routes, lines + more


def confirmed(form: Form, tests: list[Test], prefix: str = "") -> tuple[set[str], list[str]]:
    """The routes that confirm `form`, and their evidence. Raises unless every test agrees."""
    trials = [test for test in tests if isinstance(test, Trial)]
    if isinstance(form, Formula) and not trials:
        raise ValueError("a formula needs a route that evaluates it, and Evidence is not one")
    if trials and not isinstance(form, Formula):
        raise ValueError("a route needs a formula that SymPy can express")
    lines = []
    for test in tests:
        found = test.test(form) if isinstance(test, Trial) and isinstance(form, Formula) else test
        assert isinstance(found, Evidence)
        if not found:
            raise AssertionError(f"the {found.route} check disagrees: {found.detail}")
        aside = "also, " if trials and found is test else ""
        lines.append(f"{prefix}{aside}{found.route}: {worded(found.detail, 'formula', 'found')}")
    if isinstance(form, Formula):
        count = _changes_noticed(form, trials)
        lines.append(f"{prefix}changed on purpose in {count} way{'s' * (count != 1)}: each fails")
    return {test.route for test in trials or tests}, lines


def refuted(form: Form, tests: list[Test], by_reading: bool) -> tuple[set[str], list[str]]:
    """The routes that refute `form`, and their evidence. Only an unreadable slip needs none."""
    routes, lines, failures = set(), [], 0
    for test in tests:
        if isinstance(test, Evidence):
            found = test
            if found:
                raise AssertionError(f"the {found.route} check agrees: {found.detail}")
        elif not isinstance(form, Formula):
            continue
        else:
            try:
                found = test.test(form)
            except Undefined as error:
                found = Evidence(test.route, False, str(error))
        if found:
            lines.append(f"as printed, {found.route}: too close to the correct value to tell here")
            continue
        failures += 1
        if isinstance(test, Trial) or not isinstance(form, Formula):
            routes.add(found.route)
        is_equation = isinstance(test, Trial) and test.is_equation
        names = ("right side", "left side") if is_equation else ("printed", "correct")
        lines.append(f"as printed, {found.route}: {worded(found.detail, *names)}")
    if not failures and (isinstance(form, Formula) or not by_reading):
        raise AssertionError("no check refutes the printed form, though it was expected to fail")
    return routes, lines


def closed_forms(printed: Form, corrected: Form, setting: Setting, start: Point) -> dict[str, Any]:
    """Both forms as closed expressions in the symbols of `start`, for a page to evaluate."""
    scope, names = setting.scope(start, bound={}), {str(key): start[key] for key in start}
    stored: dict[str, Any] = {"values": {name: float(value) for name, value in names.items()}}
    stored["whole"] = [n for n in names if n in setting.symbols and setting.symbols[n].is_integer]
    conditions = []
    for role, form in {"printed": printed, "corrected": corrected}.items():
        if not isinstance(form, Formula) or len(instances := form._instances(scope)) != 1:
            raise ValueError("a calculator needs one printed and one corrected formula")
        value = instances[0][0].value(value_side(instances[0][1])).doit()
        if unknown := {str(symbol) for symbol in value.free_symbols} - set(names):
            raise ValueError(f"the calculator has no value for {', '.join(sorted(unknown))}")
        sympy.jscode(value, strict=True)
        stored[role] = sympy.srepr(value)
        conditions += [scope.value(n.args[0]) for n in form._tree.walk() if n.kind == "if"]
    return stored | {"valid": sympy.srepr(sympy.And(*conditions))}


def _changes_noticed(formula: Formula, trials: list[Trial]) -> int:
    """Try each small change of the formula against what the routes have computed."""
    changes = list(formula._changes())
    for trial in trials:
        if not any(map(trial.notices, changes)):
            raise AssertionError(f"the {trial.route} route notices no change to the formula")
    cheapest_first = sorted(trials, key=lambda trial: trial.route != "numeric")
    for changed in changes:
        if not any(trial.notices(changed) for trial in cheapest_first):
            raise AssertionError(f"every route passes this changed formula too: {changed.latex}")
    return len(changes)


def worded(detail: str, first: str, second: str) -> str:
    """Say which value is which."""
    number = r"[-−]?[\d.][\d.,e+%-]*"
    value = rf"\(?{number}(?: ± {number})?(?:\)e{number})?"
    detail = re.sub(rf"^({value}) against ", rf"{first} \1, {second} ", detail)
    return re.sub(r"(?<= )-(?=\d)(?![^$]*\$)", "−", detail)
