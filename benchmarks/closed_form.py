"""The MTTF and steady availability of `series_parallel` with a preparation, in seven symbols."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy
from sympy.core.cache import clear_cache

from relnb import System, symbolic, systems

from .chains import generator, prism, storm, up_states
from .measure import Contest, Disagreement, installed, timed, timed_until

SYMBOLS = sympy.symbols("a1:4 b1:4 c", positive=True)
POINTS = [(2, 3, 5, 7, 11, 13, 17), (101, 43, 19, 59, 23, 83, 31)]


def _system() -> System:
    return systems.series_parallel(SYMBOLS[:3], SYMBOLS[3:6], SYMBOLS[6])


def _ours() -> list[Any]:
    clear_cache()
    system = _system()
    return [symbolic.mttf(system), symbolic.steady_availability(system)]


def by_solve(system: System) -> list[Any]:
    """The MTTF and steady availability, from SymPy's `solve` and `simplify`."""
    rates, up = sympy.Matrix(generator(system, object)), up_states(system)
    unknowns = sympy.symbols(f"x:{rates.rows}")
    means = sympy.Matrix(unknowns[: len(up)])
    mttf = sympy.solve(list(rates[up, up] * means + sympy.ones(len(up), 1)), list(means))[means[0]]
    balance = list(rates.T * sympy.Matrix(unknowns))
    shares = sympy.solve([*balance[1:], sum(unknowns) - 1], unknowns)
    return [sympy.simplify(mttf), sympy.simplify(sum(shares[unknowns[i]] for i in up))]


def _values(form: Any) -> list[Any]:
    """A formula of SymPy's or of Storm's at each of the points, as exact fractions."""
    points = [dict(zip(map(str, SYMBOLS), point, strict=True)) for point in POINTS]
    if isinstance(form, sympy.Expr):
        return [form.xreplace({s: sympy.S(at[s.name]) for s in SYMBOLS}) for at in points]
    from stormpy import RationalFunctionCoefficient as Number

    given = [{v: Number(at[v.name]) for v in form.gather_variables()} for at in points]
    return [sympy.Rational(str(form.evaluate(at))) for at in given]


def contests(cutoff: float) -> list[Contest]:
    calls: dict[str, Callable[[], Any]] = {"relnb": _ours}
    if installed("stormpy"):
        program = prism(_system())
        calls["Storm"] = lambda: storm(program, ['T=? [F !"up"]', 'S=? ["up"]'], parametric=True)
    results = timed(calls)
    clear_cache()
    results["SymPy"] = timed_until(cutoff, lambda: by_solve(_system()))
    ours, expected = results["relnb"].seconds, list(map(_values, results["relnb"].answer))
    for name, (_, forms) in results.items():
        if forms and list(map(_values, forms)) != expected:
            raise Disagreement(f"the closed forms of {name} and relnb differ at one of {POINTS}")
    seconds = {name: result.seconds for name, result in results.items()}
    cut_off = results["SymPy"].answer is None
    return [
        Contest("Closed forms", "Storm", ours, seconds.get("Storm")),
        Contest("Closed forms", "SymPy", ours, seconds["SymPy"], cut_off),
    ]
