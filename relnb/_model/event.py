"""An event: a named clock, its law, and where it leads."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import sympy

from relnb._model.laws import AnyLaw, Law, Rate, checked_law, is_number, is_zero

_NONE = frozenset[str]()


@dataclass(frozen=True, repr=False)
class Event:
    """A clock called `name` that runs in a state, and moves the system to `target` when it fires.

    `law` is a rate (a number or SymPy expression; 0 never fires), a `scipy.stats` distribution
    (frozen, or one of the newer random variables), `Fixed` or `AnyLaw`. A random `target` is a
    dict from states to their chances, which add up to 1 and may hold symbols.

    The clock keeps running across another clock's event if the new state lists the same name and
    law, unless that event names it in `restarts`. Otherwise it is dropped, and starts afresh when
    next listed. Of two clocks due at once, the first listed fires.

    >>> Event("repair", 0.5, target=0)
    Event(name='repair', law=0.5, target=0)
    >>> Event("overhaul", 0.1, {"new": 0.9, "broken": 0.1}, restarts=["wear"]).restarts
    ('wear',)
    """

    name: str
    law: Law
    target: Hashable | Mapping[Any, Rate] = field(hash=False)
    restarts: Collection[str] = ()
    _checked: Law = field(init=False, compare=False)
    _branches: tuple[tuple[Any, Rate], ...] = field(init=False, compare=False)
    _restarts: frozenset[str] = field(init=False, compare=False, default=_NONE)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"an Event starts with its name, a string, not {self.name!r}")
        owner, derived = f"event {self.name!r}", vars(self)
        derived["_branches"] = _checked_branches(self.target, owner)
        derived["_checked"] = checked_law(self.law, owner)
        if self.restarts != ():
            derived["restarts"] = _checked_names(self.restarts, owner)
            derived["_restarts"] = frozenset(self.restarts) - {self.name}

    def __repr__(self) -> str:
        restarts = f", restarts={self.restarts!r}" if self.restarts else ""
        return f"Event(name={self.name!r}, law={self.law!r}, target={self.target!r}{restarts})"


def redirected(event: Event, move: Callable[[Any], Hashable], prefix: str = "") -> Event:
    """The same event inside a larger system, where `move(target)` is the state that it leads to."""
    targets = {move(target): chance for target, chance in event._branches}
    target = targets if len(targets) > 1 else next(iter(targets))
    restarts = tuple([prefix + name for name in event.restarts])
    return Event(prefix + event.name, event._checked, target, restarts)


def substitution(values: Mapping[Any, Any]) -> Callable[[Event], Event]:
    """A function that puts these values and laws into an event."""
    if not isinstance(values, Mapping):
        raise TypeError(f"subs takes a dict, such as {{lam: 0.1}}, not {values!r}")
    numbers, laws = {}, {}
    for key, value in values.items():
        plain = is_number(value) or isinstance(value, sympy.Expr)
        if plain and not isinstance(key, AnyLaw):
            numbers[str(key)] = sympy.sympify(value)
        if isinstance(key, AnyLaw | str):
            laws[str(key)] = value if plain else checked_law(value, f"the value for {key}")
        elif not plain:
            raise TypeError(f"{key} needs a number or a SymPy expression, not {value!r}")

    @cache
    def with_numbers(value: sympy.Expr) -> sympy.Expr:
        for name in sorted(set(map(str, value.free_symbols)) & laws.keys() - numbers.keys()):
            if name in values:
                raise TypeError(f"{name} needs a number or a SymPy expression, not {laws[name]}")
        return value.xreplace({s: numbers.get(str(s), s) for s in value.free_symbols})

    def put(value: Any) -> Any:
        if isinstance(value, AnyLaw):
            return laws.get(value.name, value)
        return with_numbers(value) if isinstance(value, sympy.Expr) else value

    def bound(event: Event) -> Event:
        target = event.target
        if len(event._branches) > 1:
            target = {state: put(chance) for state, chance in event._branches}
        elif not isinstance(event.law, sympy.Expr | AnyLaw):
            return event
        return Event(event.name, put(event.law), target, event.restarts)

    return bound


def require_hashable(state: object, role: str) -> None:
    """Raise unless `state` can be a state."""
    try:
        hash(state)
    except TypeError:
        raise TypeError(f"{role} must be hashable (a tuple, not a list): {state!r}") from None


def _checked_names(names: Any, owner: str) -> tuple[str, ...]:
    listed = (
        tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    )
    if not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{owner}: restarts must list the names of events, not {names!r}")
    return listed


def _checked_branches(target: Any, owner: str) -> tuple[tuple[Any, Rate], ...]:
    if type(target).__hash__ is not None or not isinstance(target, Mapping):
        require_hashable(target, f"the target of {owner}")
        return ((target, 1),)
    for state, chance in target.items():
        if not is_number(chance) and not isinstance(chance, sympy.Expr):
            raise TypeError(f"{owner}: the chance of {state!r} must be a number, not {chance!r}")
        if not _may_be_chance(chance):
            raise ValueError(f"{owner}: the chance of {state!r} must be from 0 to 1, not {chance}")
    if not _add_up_to_one(*target.values()):
        raise ValueError(
            f"{owner}: the chances in {target} add up to {sum(target.values())}, not 1"
        )
    branches = tuple((state, chance) for state, chance in target.items() if not is_zero(chance))
    return branches if len(branches) > 1 else ((branches[0][0], 1),)


@lru_cache(maxsize=4096)
def _may_be_chance(chance: Rate) -> bool:
    if isinstance(chance, sympy.Expr) and chance.free_symbols:
        return not chance.is_negative
    return bool(sympy.sympify(chance).is_real and 0 <= chance <= 1 + 1e-12)


@lru_cache(maxsize=4096)
def _add_up_to_one(*chances: Rate) -> bool:
    excess = sum(chances) - 1
    if isinstance(excess, sympy.Expr) and excess.free_symbols:
        excess = sympy.simplify(sympy.nsimplify(excess, rational=True))
    return not getattr(excess, "free_symbols", None) and bool(abs(excess) < 1e-12)
