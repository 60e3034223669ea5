"""A(t) at 1,000 times, for a plant of 1,000 states.

The plant has three banks of nine units. Units fail and are repaired independently, which gives a
formula to check against, though no solver is told so.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import expm_multiply

from relnb import Event, System, numeric

from .chains import generator, storm, up_states
from .measure import Contest, Reading, installed, require_close, timed

UNITS, SPARES = 9, (0, 1, 2)  # in each bank; the plant is down if a bank runs out of spares
FAILURE, TIMES = 0.05, np.linspace(0.01, 10, 1000)
STIFF_FAILURE, STIFF_TIMES = 1e-6, np.geomspace(0.01, 1e6, 1000)
FEW = slice(166, None, 333)  # the middle of each third, to stand for all the times


def plant(failure: float) -> System:
    """A state holds the number of failed units in each bank. The repair rate is 1."""

    def events(state: tuple[int, ...]) -> Iterator[Event]:
        for bank, failed in enumerate(state):
            before, after = state[:bank], state[bank + 1 :]
            if failed < UNITS:
                rate = (UNITS - failed) * failure
                yield Event(f"failure {bank}", rate, (*before, failed + 1, *after))
            if failed:
                yield Event(f"repair {bank}", failed, (*before, failed - 1, *after))

    return System((0, 0, 0), events, lambda state: all(map(int.__le__, state, SPARES)))


def formula(failure: float, times: Any) -> Any:
    """The plant's unavailability, from the binomial law of each bank."""
    down = -np.expm1(-(1 + failure) * times) * failure / (1 + failure)
    return -np.expm1(sum(np.log1p(-stats.binom.sf(spares, UNITS, down)) for spares in SPARES))


def _program(failure: float) -> str:
    banks = [
        f"module bank{i} f{i} : [0..{UNITS}] init 0;\n"
        f"<> f{i}<{UNITS} -> ({UNITS}-f{i})*{failure} : (f{i}'=f{i}+1);\n"
        f"<> f{i}>0 -> f{i} : (f{i}'=f{i}-1);\nendmodule"
        for i in range(len(SPARES))
    ]
    up = " & ".join(f"f{i}<={spares}" for i, spares in enumerate(SPARES))
    return "\n".join(["ctmc", *banks, f'label "up" = {up};'])


def curve() -> list[Contest]:
    system = plant(FAILURE)
    rates, up = generator(system), up_states(system)
    flows, start = sparse.csr_array(rates.T), np.eye(len(rates))[0]
    grid = (TIMES[0], TIMES[-1], len(TIMES))
    calls: dict[str, Callable[[], Any]] = {
        "relnb": lambda: numeric.availability(plant(FAILURE), TIMES),
        "expm": lambda: [linalg.expm(rates * t)[0, up].sum() for t in TIMES[FEW]],
        "expm_multiply": lambda: expm_multiply(flows, start, *grid)[:, up].sum(axis=1),
    }
    if installed("stormpy"):
        questions = [f'P=? [F[{t},{t}] "up"]' for t in TIMES]
        calls["Storm"] = lambda: storm(_program(FAILURE), questions)
    results, exact = timed(calls), 1 - formula(FAILURE, TIMES)
    for name, (_, answer) in results.items():
        expected = exact[FEW] if name == "expm" else exact
        require_close(name, answer, expected, 1e-5 if name == "Storm" else 1e-11)
    seconds = {name: spent * len(TIMES) / len(answer) for name, (spent, answer) in results.items()}
    peers = ["Storm", "expm", "expm_multiply"]
    return [Contest("A(t)", peer, seconds["relnb"], seconds.get(peer)) for peer in peers]


def stiff() -> list[Reading]:
    calls = {"relnb": lambda: numeric.unavailability(plant(STIFF_FAILURE), STIFF_TIMES)}
    seconds, answer = timed(calls)["relnb"]
    require_close("relnb", answer, formula(STIFF_FAILURE, STIFF_TIMES), 1e-9)
    return [Reading("Stiff A(t)", "time", seconds, "s")]
