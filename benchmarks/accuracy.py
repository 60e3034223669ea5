"""Textbook methods and relnb's, judged by exact arithmetic, on cold standbys that seldom fail."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy
from scipy import linalg

from relnb import numeric, systems

from .chains import generator

FAILURE, MISSION = sympy.Rational(1, 10**6), 1000  # the repair rate is 1
UNITS = range(2, 9)


class Trial(NamedTuple):
    """One measure of one system, three ways. `plain` is NaN if the solver refused."""

    measure: str
    units: int
    exact: Any
    plain: float
    ours: float

    def error(self, value: float) -> float:
        """The relative error of a value."""
        return float(abs(sympy.Rational(value) / self.exact - 1)) if math.isfinite(value) else 1.0


def trials() -> list[Trial]:
    found = []
    for units in UNITS:
        system = systems.warm_standby(units, float(FAILURE), 0, 1)
        rates = generator(system)[:-1, :-1]  # among the up states
        exact = sympy.Matrix(
            generator(systems.warm_standby(units, FAILURE, 0, 1), object)[:-1, :-1]
        )

        try:
            plain = np.linalg.solve(-rates, np.ones(units))[0]
        except np.linalg.LinAlgError:
            plain = math.nan
        mttf = (-exact).LUsolve(sympy.ones(units, 1))[0]
        found.append(Trial("MTTF", units, mttf, plain, numeric.mttf(system)))

        plain = 1 - linalg.expm(rates * MISSION)[0].sum()
        with mpmath.workdps(100):
            chance = sympy.Float(1 - sum(mpmath.expm(mpmath.matrix(exact * MISSION))[0, :]), 100)
        ours = numeric.unreliability(system, MISSION)
        found.append(Trial("Unreliability", units, chance, plain, ours))
    return found
