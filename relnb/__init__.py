"""Reliability of redundant systems: describe a system once, and solve it three ways."""

import importlib
import types
import typing

from relnb._compare import compare
from relnb._model.estimate import Estimate
from relnb._model.event import Event
from relnb._model.laws import AnyLaw, Fixed
from relnb._model.space import RouteError
from relnb._model.system import System

__all__ = [
    "AnyLaw",
    "Estimate",
    "Event",
    "Fixed",
    "RouteError",
    "System",
    "blocks",
    "claims",
    "compare",
    "inference",
    "lifetimes",
    "logs",
    "numeric",
    "plots",
    "simulated",
    "symbolic",
    "systems",
]

if typing.TYPE_CHECKING:
    from relnb import (
        blocks,
        claims,
        inference,
        lifetimes,
        logs,
        numeric,
        plots,
        simulated,
        symbolic,
        systems,
    )
else:  # SciPy, pandas and Matplotlib are slow to import, so submodules load on first use

    def __getattr__(name: str) -> types.ModuleType:
        if name not in __all__:
            raise AttributeError(f"module 'relnb' has no attribute {name!r}")
        return importlib.import_module(f"relnb.{name}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
