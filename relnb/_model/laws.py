"""What a clock's law may be: a rate, a frozen SciPy distribution or a fixed duration."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import sympy

# SciPy and SymPy publish no types for frozen distributions and expressions.
Law: TypeAlias = Any
Rate: TypeAlias = Any


@dataclass(frozen=True)
class Fixed:
    """The law of a clock that always takes the same time.

    >>> Fixed(8)
    Fixed(duration=8.0)
    """

    duration: float

    def __post_init__(self) -> None:
        if not is_number(self.duration) or not 0 < float(self.duration) < math.inf:
            raise ValueError(f"a Fixed duration must be a positive number, not {self.duration!r}")
        object.__setattr__(self, "duration", float(self.duration))

    def __str__(self) -> str:
        return f"Fixed({self.duration:g})"


@dataclass(frozen=True)
class Distribution:
    """A frozen SciPy distribution that compares by family and parameters."""

    family: str
    parameters: tuple[tuple[str, float], ...]
    fingerprint: Hashable
    frozen: Any = field(compare=False)

    def __str__(self) -> str:
        shown = [f"{k}={v:.4g}" for k, v in self.parameters if (k, v) not in _DEFAULTS]
        return f"{self.family}({', '.join(shown)})"


_DEFAULTS = (("loc", 0.0), ("scale", 1.0))


def is_number(value: object) -> bool:
    """Whether `value` is a real number of any library; True and False are not."""
    return isinstance(value, numbers.Real | sympy.Number) and not isinstance(value, bool)


def is_rate(law: Law) -> bool:
    """Whether a checked law is exponential."""
    return not isinstance(law, Fixed | Distribution)


def checked_law(law: Law, owner: str) -> Law:
    """Return `law` as a rate, a Fixed or a Distribution, or raise an error that names `owner`."""
    if isinstance(law, Fixed | Distribution):
        return law
    if isinstance(law, sympy.Expr):
        valid = _may_be_rate(law)
    elif is_number(law):
        valid = 0 <= law < math.inf
    elif hasattr(law, "dist") and hasattr(law, "kwds"):
        return _checked_distribution(law, owner)
    else:
        hint = " (call it with its parameters to freeze it)" if hasattr(law, "freeze") else ""
        raise TypeError(
            f"{owner}: a law is a rate, a frozen scipy.stats distribution or relnb.Fixed, "
            f"not {law!r}{hint}"
        )
    if not valid:
        raise ValueError(f"{owner}: a rate must be finite and not negative, but it is {law}")
    return law


def checked_rate(law: Law, owner: str) -> Rate:
    """Return `law` if it is a valid rate, or raise an error that names `owner`."""
    rate = checked_law(law, owner)
    if not is_rate(rate):
        raise TypeError(f"{owner} must be a rate (a number or a SymPy expression), not {rate}")
    return rate


@lru_cache(maxsize=4096)
def _may_be_rate(rate: sympy.Expr) -> bool:
    if rate.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        return False
    return bool(rate.is_nonnegative if rate.is_number else not rate.is_negative)


def _checked_distribution(frozen: Any, owner: str) -> Law:
    from scipy import stats  # slow to import, and whoever froze the law has paid for it

    family = frozen.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(_DEFAULTS) | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    try:
        parameters = tuple((name, float(given[name])) for name in names)
    except TypeError:
        raise TypeError(f"{owner}: {family.name} needs one number each for {given}") from None
    # Two home-made families can share a name; their quantiles tell them apart.
    built_in = type(getattr(stats, family.name, None)) is type(family)
    fingerprint = None if built_in else tuple(frozen.ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
    law = Distribution(family.name, parameters, fingerprint, frozen)
    lowest = frozen.support()[0]
    if not all(math.isfinite(given[name]) for name in ("loc", "scale")) or math.isnan(lowest):
        raise ValueError(f"{owner}: {law} has invalid parameters")
    if lowest < 0:
        raise ValueError(f"{owner}: {law} can be negative, and a duration cannot")
    if built_in and family.name == "expon" and lowest == 0:
        return 1 / float(given["scale"])
    return law
