"""A system of rates in the forms that the peers take, from its public description alone."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from relnb import System


def arrows(system: System) -> Iterator[tuple[int, int, Any]]:
    """The source, target and rate of each transition, with states by their number."""
    number = {state: i for i, state in enumerate(system.states)}
    for state, i in number.items():
        yield from ((i, number[e.target], e.law) for e in system.events(state) if e.law != 0)


def generator(system: System, kind: type = float) -> Any:
    """The generator as a dense array; of kind `object`, it holds the rates as they are."""
    matrix: Any = np.zeros((len(system.states),) * 2, kind)
    for source, target, rate in arrows(system):
        matrix[source, target] += rate
        matrix[source, source] -= rate
    return matrix


def up_states(system: System) -> list[int]:
    return [i for i, state in enumerate(system.states) if system.up(state)]


def prism(system: System) -> str:
    """A small system in the PRISM language, with its symbols as open constants."""
    listed = list(arrows(system))
    symbols = sorted(map(str, sympy.Tuple(*(rate for *_, rate in listed)).free_symbols))
    up = " | ".join(f"s={i}" for i in up_states(system))
    lines = ["ctmc", *(f"const double {symbol};" for symbol in symbols), "module plant"]
    lines += [f"s : [0..{len(system.states) - 1}] init 0;"]
    lines += [f"<> s={source} -> {rate} : (s'={target});" for source, target, rate in listed]
    return "\n".join([*lines, "endmodule", f'label "up" = {up};'])


def storm(program: str, questions: list[str], *, parametric: bool = False) -> list[Any]:
    """Storm's answers about the start state of a PRISM program."""
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.sm")
        path.write_text(program, encoding="utf-8")
        parsed = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(";".join(questions), parsed)
    if parametric:  # by state elimination, the quickest of Storm's solvers on this work
        model = stormpy.build_model[stormpy.RationalFunction](parsed)
        settings = stormpy.environments.default(model)
        solver = stormpy.environments.EquationSolverType.ELIMINATION
        settings.solver().set_linear_equation_solver_type(solver)
    else:  # Storm's default would also prove bounds on its error, which relnb does not
        model, settings = stormpy.build_model(parsed), stormpy.Environment()
    results = (
        stormpy.model_checking(model, question, only_initial_states=True, environment=settings)
        for question in properties
    )
    return [result.get_value(model.initial_states[0]) for result in results]
