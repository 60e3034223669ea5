"""What a clock's law may be: a rate, a SciPy distribution, a fixed duration or an unknown law."""

from __future__ import annotations

import math
import numbers
import pickle
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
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
class AnyLaw:
    """An unknown law of durations, for closed forms that hold whatever the law is.

    `symbolic` answers in terms of its `transform` and its `mean`. The other routes need a real law
    in its place, from `system.subs({g: law})`. Two unknown laws of one name are the same law.

    >>> g = AnyLaw("g")
    >>> g.transform(sympy.Symbol("s")), g.mean
    (g^*(s), m_g)
    """

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise TypeError(f"an AnyLaw needs a name, such as 'g', not {self.name!r}")

    @property
    def transform(self) -> Any:
        """The SymPy function g*, where g*(s) is the mean of exp(-s X) for a duration X."""
        return sympy.Function(f"{self.name}^*")

    @property
    def mean(self) -> sympy.Symbol:
        """The symbol for the mean duration."""
        return sympy.Symbol(f"m_{self.name}", positive=True)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Distribution:
    """A SciPy law that compares by value. `frozen` has the methods of a frozen distribution."""

    family: str
    parameters: tuple[tuple[str, float], ...]
    fingerprint: Hashable
    frozen: Any = field(compare=False)
    discrete: bool = False

    def __str__(self) -> str:
        shown = [f"{k}={v:.4g}" for k, v in self.parameters if (k, v) not in _DEFAULTS]
        return f"{self.family}({', '.join(shown)})" if self.parameters else self.family


class _Frozen:
    """One of SciPy's newer random variables, under the method names of a frozen distribution."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle asks before `variable` is set
            raise AttributeError(name)
        return getattr(self.variable, _NEWER_NAMES.get(name, name))

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.variable)
        except (AttributeError, pickle.PicklingError):
            raise TypeError(
                f"SciPy cannot send {self.variable} to another process: use a frozen distribution, "
                "or an executor of threads"
            ) from None
        return vars(self)

    def rvs(self, size: int, random_state: Any) -> Any:
        return self.variable.sample(size, rng=random_state)

    def stats(self) -> tuple[float, float]:
        return self.mean(), self.var()


_GENERAL = (Fixed, Distribution, AnyLaw)
_DEFAULTS = (("loc", 0.0), ("scale", 1.0))
_NEWER_NAMES = {
    "sf": "ccdf",
    "ppf": "icdf",
    "isf": "iccdf",
    "var": "variance",
}


def is_number(value: object) -> bool:
    """Whether `value` is a real number of any library; True and False are not."""
    return isinstance(value, numbers.Real | sympy.Number) and not isinstance(value, bool)


def is_rate(law: Law) -> bool:
    """Whether a checked law is exponential."""
    return not isinstance(law, _GENERAL)


def is_zero(value: Rate) -> bool:
    """Whether a checked law or a chance is plainly 0."""
    return bool(value.is_zero if isinstance(value, sympy.Expr) else value == 0)


def can_tie(law: Law) -> bool:
    """Whether a checked law may give some exact duration a positive probability."""
    return law.discrete if isinstance(law, Distribution) else not is_rate(law)


@lru_cache(maxsize=4096)
def support(law: Law) -> tuple[float, float]:
    """The shortest and the longest duration of a checked law."""
    if isinstance(law, Fixed):
        return law.duration, law.duration
    low, high = law.frozen.support() if isinstance(law, Distribution) else (0, math.inf)
    return float(low), float(high)


def checked_law(law: Law, owner: str) -> Law:
    """Return `law` as a rate, Fixed, Distribution or AnyLaw, or raise an error naming `owner`."""
    if isinstance(law, _GENERAL) or (type(law) is float and 0 <= law < math.inf):
        return law
    if isinstance(law, sympy.Expr):
        valid = _may_be_rate(law)
    elif is_number(law):
        valid = 0 <= law < math.inf
    elif not isinstance(law, type) and (hasattr(law, "dist") or hasattr(law, "iccdf")):
        try:
            return _distribution(law)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{owner}: {error}") from None
    else:
        family = hasattr(law, "freeze") or hasattr(law, "iccdf")
        hint = " (call it with its parameters to freeze it)" if family else ""
        raise TypeError(
            f"{owner}: a law is a rate, a scipy.stats distribution, Fixed or AnyLaw, "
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


@lru_cache(maxsize=1024)  # by identity: a system lists the same object in state after state
def _distribution(given: Any) -> Law:
    newer = hasattr(given, "iccdf")
    law = _from_variable(given) if newer else _from_frozen(given)
    lowest = law.frozen.support()[0]
    placed = all(math.isfinite(v) for name, v in law.parameters if name in ("loc", "scale"))
    if not placed or math.isnan(lowest):
        raise ValueError(f"{law} has invalid parameters")
    if lowest < 0:
        raise ValueError(f"{law} can be negative, and a duration cannot")
    if law.family == "expon" and law.fingerprint is None and lowest == 0:
        return 1 / dict(law.parameters)["scale"]
    return law


def _from_frozen(frozen: Any) -> Distribution:
    from scipy import stats  # slow to import, and whoever froze the law has paid for it

    family = frozen.dist
    discrete = hasattr(family, "pmf")
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(_DEFAULTS) | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    try:
        parameters = tuple((name, float(given[name])) for name in names)
    except TypeError:
        raise TypeError(f"{family.name} needs one number each for {given}") from None
    built_in = type(getattr(stats, family.name, None)) is type(family)
    fingerprint = None if built_in else _fingerprint(frozen)
    return Distribution(family.name, parameters, fingerprint, frozen, discrete)


def _from_variable(variable: Any) -> Distribution:
    text = " ".join(str(variable).split()).replace("( [ ", "([").replace(", ]", "]")
    text = text.replace(", )", ")")
    if np.ndim(variable.support()[0]):
        raise TypeError(f"{text} needs one number for each parameter")
    discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__)
    frozen = _Frozen(variable)
    return Distribution(text, (), _fingerprint(frozen), frozen, discrete)


def _fingerprint(frozen: Any) -> bytes:
    """Values that tell apart two laws of one name, even if only their tails differ."""
    with warnings.catch_warnings(action="ignore"):  # a far tail may overflow
        quantiles = frozen.ppf([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
        tails = np.outer(quantiles[[1, -2]], [1e-4, 1e-2, 0.1, 0.3, 0.7, 1.2, 1.5, 2, 4, 10, 100])
        return np.append(quantiles, frozen.cdf(tails)).tobytes()
