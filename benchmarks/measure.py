"""Timing, checking that answers agree, and the two kinds of result."""

from __future__ import annotations

import ctypes
import gc
import importlib
import math
import threading
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relnb import Estimate

ROUNDS = 5
PATIENCE = 2.0  # seconds of CPU, after which a call is not repeated
STANDARD_ERRORS = 4.5


@dataclass(frozen=True)
class Contest:
    """Seconds of CPU for the same work. `theirs` is None if the peer is not installed."""

    work: str
    peer: str
    ours: float
    theirs: float | None
    cut_off: bool = False  # the peer had not finished, so `theirs` is a lower bound

    @property
    def speed_up(self) -> float | None:
        return None if self.theirs is None else self.theirs / self.ours


class Reading(NamedTuple):
    """A figure of relnb alone."""

    work: str
    what: str
    value: float
    unit: str


class Timed(NamedTuple):
    seconds: float
    answer: Any


class Disagreement(Exception):
    """Two programs gave different answers, so their times cannot be compared."""


def installed(module: str) -> bool:
    """Whether a peer can be imported."""
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


def timed(calls: dict[str, Callable[[], Any]]) -> dict[str, Timed]:
    """The least CPU time of each call. They take turns, so that a busy spell slows them all."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    answers = {}
    for _ in range(ROUNDS):
        for name, call in calls.items():
            if sum(times[name]) < PATIENCE:
                gc.collect()
                start, repeats = time.process_time(), 0
                while (spent := time.process_time() - start) < 0.1:  # some clocks tick slowly
                    answers[name], repeats = call(), repeats + 1
                times[name].append(spent / repeats)
    return {name: Timed(min(times[name]), answers[name]) for name in calls}


class _Late(BaseException):
    """Stops a call. It is no Exception, so that the call cannot swallow it."""


def timed_until(seconds: float, call: Callable[[], Any]) -> Timed:
    """Time one call. If it is stopped after `seconds` of CPU, the answer is None."""
    start, done = time.process_time(), threading.Event()
    caller = ctypes.c_ulong(threading.get_ident())

    def watch() -> None:  # no signal would do: Windows has no timer, background jobs no SIGINT
        while not done.wait(0.1):
            if time.process_time() - start > seconds:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(_Late))
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        answer = call()
    except _Late:
        return Timed(seconds, None)
    finally:
        done.set()
    return Timed(time.process_time() - start, answer)


def peak_megabytes(call: Callable[[], Any]) -> float:
    """The most memory that a call holds at once in Python objects and NumPy arrays."""
    gc.collect()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def require_close(who: str, found: ArrayLike, expected: ArrayLike, relative: float) -> None:
    """Raise unless every value is within a relative distance of the one expected."""
    error = np.max(np.abs(np.divide(found, expected) - 1))
    if not error <= relative:
        raise Disagreement(f"{who} is off by a relative {error:.1e}, and {relative:g} is allowed")


def require_consistent(who: str, found: Estimate, expected: Estimate) -> None:
    """Raise unless chance explains the difference between two estimates."""
    allowed = STANDARD_ERRORS * math.hypot(found.stderr, expected.stderr)
    if not abs(found.value - expected.value) <= allowed:
        raise Disagreement(f"{who} gives {found}, where {expected} is expected")
