"""Checks on the parameters, points and seeds that the laws of dependent lifetimes take."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from relnb._model.checks import Floats, checked_count, checked_floats, checked_times
from relnb._model.laws import is_number

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Size: TypeAlias = int | tuple[int, ...] | None


def checked_number(value: float, name: str, sign: str = "") -> float:
    """One finite number; `sign` may ask for a "positive" or a "non-negative" one."""
    if not is_number(value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    allowed = {"": True, "positive": number > 0, "non-negative": number >= 0}[sign]
    if not (allowed and np.isfinite(number)):
        raise ValueError(f"{name} must be finite{sign and ' and '}{sign}, not {number:g}")
    return number


def checked_rates(rates: ArrayLike) -> tuple[float, ...]:
    """One or more rates, none negative."""
    values = checked_times(rates, "rates")
    if values.ndim != 1 or not values.size:
        raise ValueError(f"rates must be a flat sequence of one or more numbers, not {rates!r}")
    return tuple(values.tolist())


def checked_points(values: ArrayLike, name: str, units: int | None = None) -> Floats:
    """Times of either sign as floats, with `units` of them on the last axis if that is given."""
    points = checked_floats(values, name, "an array of numbers")
    if np.isnan(points).any():
        where = np.argwhere(np.isnan(points))[0].tolist() or ""
        raise ValueError(f"{name} must hold numbers, but {name}{where} is nan")
    if units is not None and points.shape[-1:] != (units,):
        raise ValueError(f"{name} needs {units} units on its last axis, not shape {points.shape}")
    return points


def checked_shape(size: Size) -> tuple[int, ...]:
    """The leading axes of a draw."""
    counts = () if size is None else size if isinstance(size, tuple | list) else (size,)
    return tuple(checked_count(count, "size", least=0) for count in counts)


def generator(random_state: Seed) -> np.random.Generator | np.random.RandomState:
    """The source of random numbers that `random_state` stands for."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return random_state
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        kinds = "a non-negative int, a Generator, a RandomState or None"
        raise ValueError(f"random_state must be {kinds}, not {random_state!r}") from None
