"""The systems of the five sources, each as a short set of rules.

An argument takes any law where its source allows one, and otherwise a rate. A rate is a number or
a SymPy expression, and a law may be an `AnyLaw`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

from relnb._model.checks import checked_count
from relnb._model.event import Event
from relnb._model.laws import Law, Rate, checked_law, checked_rate, is_rate
from relnb._model.system import System

__all__ = [
    "cold_standby",
    "imperfect_switch",
    "series_parallel",
    "vacation_standby",
    "warm_standby",
]


def warm_standby(
    units: int, online: Law, standby: Rate, repair: Law, repairers: int = 1, shock: Rate = 0
) -> System:
    """Like units, one online and the rest in warm standby. The system is up while any unit works.

    This is the system of Yadavalli et al. (2017) and of Abbas (2016), chapter 3; with one unit it
    is that of Vaidyanathan (2020). The published models have `shock=0` and the marginal rates.
    `online` and `repair` take any law, and a unit put online starts a fresh life. Each standby
    fails at the rate `standby`. A shock fails all working units at once and leaves repairs alone.

    A state is the number of failed units, as in the sources, and the start is 0. The events are
    "online failure", "standby failure", "shock" and "repair". If several repairers work to a law
    that is not exponential, each has a clock: a state is then (failed, busy repairers), such as
    (2, (1, 3)), and the repairs are called "repair 1", "repair 2" and so on.

    >>> warm_standby(3, online=0.01, standby=0.005, repair=1).states
    (0, 1, 2, 3)
    """
    units, repairers = checked_count(units, "units"), checked_count(repairers, "repairers")
    online, repair = _law(online, "online"), _law(repair, "repair")
    standby, shock = checked_rate(standby, "standby"), checked_rate(shock, "shock")
    crew = min(repairers, units)

    def failures(failed: int) -> Iterator[Event]:
        if failed < units:
            yield Event("online failure", online, failed + 1)
            yield Event("standby failure", (units - 1 - failed) * standby, failed + 1)
            yield Event("shock", shock, units)

    def events(failed: int) -> Iterator[Event]:
        yield from failures(failed)
        if failed:
            yield Event("repair", repair if crew == 1 else min(failed, crew) * repair, failed - 1)

    if crew == 1 or is_rate(checked_law(repair, "repair")):
        return System(0, events, lambda failed: failed < units)

    def staffed(failed: Any, busy: Set[int]) -> tuple[int, tuple[int, ...]]:
        free = [repairer for repairer in range(1, crew + 1) if repairer not in busy]
        return failed, tuple(sorted([*busy, *free[: failed - len(busy)]]))

    def events_by_repairer(state: tuple[int, tuple[int, ...]]) -> Iterator[Event]:
        failed, busy = state[0], set(state[1])
        for event in failures(failed):
            yield Event(event.name, event.law, staffed(event.target, busy))
        for repairer in state[1]:
            yield Event(f"repair {repairer}", repair, staffed(failed - 1, busy - {repairer}))

    return System((0, ()), events_by_repairer, lambda state: state[0] < units)


def series_parallel(
    failure: Iterable[Rate], repair: Iterable[Rate], preparation: Rate | None = None
) -> System:
    """Unit 1 in series with units 2 and 3 in parallel: Abbas (2016), chapters 4 and 6.

    `failure` and `repair` hold three rates each. There is one repairer. Unit 1 pre-empts another
    repair, units 2 and 3 are repaired in order of failure, and nothing fails while the system is
    down. With a `preparation` rate (chapter 6), the repairer prepares at the start and after
    every repair, and failed units wait until the preparation ends.

    A state is (x1, x2, x3), as in section 4.4: a unit works (0), is in repair (1) or waits (2).
    With a preparation it is (x1, x2, x3, y), where y is 1 during a preparation, as in section 6.4;
    if units 2 and 3 both wait then, the later to fail is marked 3. The events are "failure 1" to
    "failure 3", "repair 1" to "repair 3" and "preparation".

    >>> series_parallel(failure=(0.1, 0.5, 0.5), repair=(2, 2, 2)).states[:4]
    ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))
    """
    lives, repairs = _rates(failure, "failure", 3), _rates(repair, "repair", 3)
    prepares = preparation is not None
    ready = checked_rate(preparation, "preparation") if prepares else 0

    def state_of(queue: list[int], preparing: bool) -> tuple[int, ...]:
        """The state in which the units of `queue` have failed, in that order."""
        marks = [0, 0, 0]
        for place, unit in enumerate(sorted(queue, key=lambda unit: unit != 1)):
            marks[unit - 1] = 1 if place == 0 and not preparing else 2
        if preparing and sorted(queue) == [2, 3]:
            marks[queue[1] - 1] = 3
        return (*marks, int(preparing)) if prepares else tuple(marks)

    def up(state: tuple[int, ...]) -> bool:
        return state[0] == 0 and 0 in state[1:3]

    def events(state: tuple[int, ...]) -> Iterator[Event]:
        queue = sorted((u for u in (1, 2, 3) if state[u - 1]), key=lambda u: state[u - 1])
        preparing = prepares and state[3] == 1
        for unit in (1, 2, 3):
            if up(state) and unit not in queue:
                yield Event(f"failure {unit}", lives[unit - 1], state_of([*queue, unit], preparing))
        if preparing:
            yield Event("preparation", ready, state_of(queue, False))
        elif queue:
            yield Event(f"repair {queue[0]}", repairs[queue[0] - 1], state_of(queue[1:], prepares))

    return System(state_of([], prepares), events, up)


def cold_standby(failure: Rate, repair: Rate, stages: int = 2) -> System:
    """Two units in cold standby, with one Erlang repair at a time: Abbas (2016), chapter 5.

    A repair passes through `stages` stages, each of rate `repair`.

    The states are numbered as in section 5.3. In state 0, the start, both units work. In state k,
    from 1 to `stages`, one unit works and the other is in stage k of its repair. In state
    `stages` + k the system is down, with a repair in stage k. The events are "failure", "repair"
    (the end of the last stage) and "repair stage" (the end of any other).

    >>> sorted(cold_standby(failure=1, repair=2).states)
    [0, 1, 2, 3, 4]
    """
    failure, repair = checked_rate(failure, "failure"), checked_rate(repair, "repair")
    stages = checked_count(stages, "stages")

    def events(state: int) -> Iterator[Event]:
        if state <= stages:
            yield Event("failure", failure, state + stages if state else 1)
        if state % stages:
            yield Event("repair stage", repair, state + 1)
        elif state:
            yield Event("repair", repair, 0 if state == stages else 1)

    return System(0, events, lambda state: state <= stages)


def vacation_standby(
    units: int, life: Law, standby: Rate, repair: Iterable[Rate], vacation: Rate
) -> System:
    """Units in warm standby, with a vacation after every repair: Abbas (2016), chapter 2.

    `life` takes any law, and a unit put online starts a fresh life. `repair` holds one rate for
    each unit, mu_1 to mu_n: a repair begun with j units failed has the rate mu_j to its end. If a
    vacation ends with nothing failed, the repairer idles.

    A state is (i, z): i units have failed, and the repairer is idle (z = 0), on vacation (z = "V",
    which the thesis codes as n) or on a repair of rate mu_j (z = j). The start is a recovery from
    system failure, (n - 1, "V"). The events are "online failure", "standby failure", "vacation"
    (its end) and "repair 1" to "repair n"; "repair j" is as frequent as the thesis's event E_j.

    >>> vacation_standby(2, life=0.1, standby=0.02, repair=(0.2, 0.3), vacation=0.5).states
    ((1, 'V'), (2, 'V'), (1, 1), (2, 2), (2, 1), (0, 'V'), (0, 0))
    """
    units, life = checked_count(units, "units"), _law(life, "life")
    standby, vacation = checked_rate(standby, "standby"), checked_rate(vacation, "vacation")
    repairs = _rates(repair, "repair", units)

    def events(state: tuple[int, Any]) -> Iterator[Event]:
        failed, job = state
        if failed < units:
            worse = (failed + 1, job or 1)
            yield Event("online failure", life, worse)
            yield Event("standby failure", (units - 1 - failed) * standby, worse)
        if job == "V":
            yield Event("vacation", vacation, (failed, failed))
        elif job:
            yield Event(f"repair {job}", repairs[job - 1], (failed - 1, "V"))

    return System((units - 1, "V"), events, lambda state: state[0] < units)


# For each state: the job in hand, then the state that follows the failure of the online unit, of
# the offline unit and of the switch, and the end of the job. None marks a clock at rest.
_SWITCH_RULES = {
    "0": (None, "1", "1", "7", None),
    "1": ("repair", "D1", None, "5", "0"),
    "2": ("preparation", "D2", None, "3", "1"),
    "3": ("preparation", "D3", None, None, "4"),
    "4": ("switch repair", "D4", None, None, "2"),
    "5": ("repair", "D5", None, None, "7"),
    "6": ("preparation", "2", "2", "8", "0"),
    "7": ("switch repair", "D7", "4", None, "6"),
    "8": ("preparation", "D8", "3", None, "7"),
    "D1": ("repair", None, None, "D5", "1"),
    "D2": ("preparation", None, None, "D3", "D1"),
    "D3": ("preparation", None, None, None, "D4"),
    "D4": ("switch repair", None, None, None, "D2"),
    "D5": ("repair", None, None, None, "D7"),
    "D7": ("switch repair", None, "D4", None, "2"),
    "D8": ("preparation", None, "D3", None, "D7"),
}


def imperfect_switch(
    life: Law, standby: Rate, switch: Rate, repair: Law, switch_repair: Law, preparation: Law
) -> System:
    """Two units in warm standby, with a switch that can fail: Abbas (2016), chapter 7.

    `life` takes any law (section 7.2), and so do `repair`, `switch_repair` and `preparation`
    (section 7.3). `standby` and `switch` are failure rates. No unit goes online while the switch
    has failed. The one repairer takes the switch first, never interrupts a job, and prepares after
    every switch repair.

    The up states are the strings "0" to "8", numbered as in Table 7.2.1; the start is "0". The
    offline unit is good in 0, 6, 7 and 8, and the switch in 0, 1, 2 and 6. The repairer idles in 0,
    repairs a unit in 1 and 5, repairs the switch in 4 and 7, and prepares in 2, 3, 6 and 8. A down
    state such as "D4" is state 4 after the online unit has failed too. The events are
    "online failure", "standby failure", "switch failure", "repair", "switch repair" and
    "preparation".

    >>> sorted(imperfect_switch(0.1, 0.02, 0.05, 0.5, 1, 2).states)[9:]
    ['D1', 'D2', 'D3', 'D4', 'D5', 'D7', 'D8']
    """
    laws = {
        "online failure": _law(life, "life"),
        "standby failure": checked_rate(standby, "standby"),
        "switch failure": checked_rate(switch, "switch"),
        "repair": _law(repair, "repair"),
        "switch repair": _law(switch_repair, "switch_repair"),
        "preparation": _law(preparation, "preparation"),
    }

    def events(state: str) -> Iterator[Event]:
        job, *targets = _SWITCH_RULES[state]
        names = ("online failure", "standby failure", "switch failure", job)
        for name, target in zip(names, targets, strict=True):
            if name and target:
                yield Event(name, laws[name], target)

    return System("0", events, lambda state: not state.startswith("D"))


def _law(law: Law, name: str) -> Law:
    """The law as given, once checked; an exponential distribution becomes its rate."""
    checked = checked_law(law, name)
    return checked if is_rate(checked) else law


def _rates(rates: Iterable[Rate], name: str, count: int) -> list[Rate]:
    """One checked rate for each of `count` units."""
    ordered = isinstance(rates, Iterable) and not isinstance(rates, str | Set | Mapping)
    if not ordered:
        raise TypeError(f"{name} must be a list of {count} rates, one for each unit, not {rates!r}")
    listed = list(rates)
    if len(listed) != count:
        raise ValueError(f"{name} must hold {count} rates, one for each unit, not {listed!r}")
    return [checked_rate(rate, f"{name}[{i}]") for i, rate in enumerate(listed)]
