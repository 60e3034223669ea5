"""Reliability of redundant systems: describe a system once, and solve it three ways."""

from relnb._estimate import Estimate
from relnb._laws import Fixed
from relnb._space import RouteError
from relnb._system import Event, System

__all__ = ["Estimate", "Event", "Fixed", "RouteError", "System"]
