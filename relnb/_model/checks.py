"""Checks on arguments that several modules share. Each error names the argument and its value."""

from __future__ import annotations

import numbers
import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relnb._model.laws import is_number

Floats: TypeAlias = NDArray[np.float64]


def checked_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`; 1e6 counts as whole."""
    whole = is_number(value) and (isinstance(value, numbers.Integral) or float(value).is_integer())
    if not whole or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def checked_level(level: float) -> float:
    """A confidence level, as a fraction."""
    if not is_number(level) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1 (0.95 for 95%), not {level!r}")
    return float(level)


def checked_floats(values: ArrayLike, name: str, expected: str) -> Floats:
    """Real numbers as floats. NumPy alone would also convert text, dates and None."""
    try:
        if values is None or np.asarray(values).dtype.kind in "USmMc":
            raise TypeError
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be {expected}, not {reprlib.repr(values)}") from None


def checked_times(values: ArrayLike, name: str = "t", *, infinite: bool = False) -> Floats:
    """Times or durations as floats, in their own shape. Infinity passes only if `infinite`."""
    if np.asarray(values).dtype.kind in "mM":
        raise TypeError(f"{name} holds dates or time spans: convert them to numbers, such as hours")
    times = checked_floats(values, name, "a number or an array of numbers")
    bad = ~(times >= 0) | (np.isinf(times) & (not infinite))
    if bad.any():
        where = f"{name}[{', '.join(map(str, np.argwhere(bad)[0]))}]" if times.ndim else name
        rule = "zero or more" if infinite else "finite and not negative"
        raise ValueError(f"{name} must be {rule}, but {where} is {times[bad][0]:g}")
    return times
