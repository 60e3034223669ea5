"""The arguments of `mean_reward`, checked once for all three routes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy

from relnb._model.checks import checked_times
from relnb._model.laws import is_number
from relnb._model.space import RouteError

StateRewards: TypeAlias = Callable[[Any], Any] | None
EventRewards: TypeAlias = Mapping[str, Any] | None


class Rewards:
    """What is earned over [0, t]: `per_time(state)`, and `events[name]` at each firing.

    An event at exactly t counts, and so does one that changes nothing. `t` must be above 0.
    Amounts are floats, or with `symbols` the numbers and SymPy expressions that were given.
    """

    def __init__(
        self, t: Any, states: StateRewards, events: EventRewards, *, symbols: bool = False
    ) -> None:
        if states is None and events is None:
            raise ValueError("mean_reward needs something to earn: give states=, events= or both")
        if states is not None and not callable(states):
            raise TypeError(f"states must be a function of the state, not {states!r}")
        if events is not None and not isinstance(events, Mapping):
            raise TypeError(f"events must be a dict from names to amounts, not {events!r}")
        unknown = symbols and isinstance(t, sympy.Expr) and t.free_symbols
        if not unknown and not checked_times(t, infinite=True).all():
            raise ValueError("t must be above 0, since the mean is taken over [0, t]")
        self.states, self._symbols = states, symbols
        self.events = {n: self._amount(x, f"events[{n!r}]") for n, x in (events or {}).items()}

    def per_time(self, state: Hashable) -> Any:
        """What is earned per unit of time in `state`."""
        return self._amount(self.states(state) if self.states else 0, f"states({state!r})")

    def require_events(self, names: Collection[str]) -> None:
        """Raise if an event that earns is not among the system's `names`."""
        for name in self.events:
            if name not in names:
                known = ", ".join(map(repr, names)) or "none"
                raise ValueError(f"the system has no event {name!r}; its events are: {known}")

    def _amount(self, value: Any, role: str) -> Any:
        if isinstance(value, bool | np.bool_):
            value = int(value)
        if isinstance(value, sympy.Expr) and value.free_symbols:
            if not self._symbols:
                raise RouteError(f"{role} is {value}, which holds a symbol: give it as a number")
            return value
        if not is_number(value) and not (isinstance(value, sympy.Expr) and value.is_real):
            raise TypeError(f"{role} must be a number, not {value!r}")
        if not np.isfinite(float(value)):
            raise ValueError(f"{role} must be finite, not {value}")
        return value if self._symbols else float(value)
