"""The chance that `warm_standby(3, 3, 4, 4)` is up at t = 20, by simulation."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from relnb import Estimate, numeric, simulated, systems

from .measure import Contest, installed, require_consistent, timed

UNITS, ONLINE, STANDBY, REPAIR, END = 3, 3.0, 4.0, 4.0, 20.0
SHAPE = 1.5  # of the Weibull life, whose scale is 1 / ONLINE
RUNS, SIMPY_RUNS = 50_000, 500


def contests() -> list[Contest]:
    weibull = stats.weibull_min(SHAPE, scale=1 / ONLINE)
    return _contests("Simulation", ONLINE, 1.0) + _contests("Simulation, Weibull", weibull, SHAPE)


def _contests(work: str, life: Any, shape: float) -> list[Contest]:
    def ours() -> Estimate:
        system = systems.warm_standby(UNITS, life, STANDBY, REPAIR)
        return simulated.availability(system, END, runs=RUNS, seed=1, progress=False)

    calls: dict[str, Callable[[], Estimate]] = {"relnb": ours}
    if installed("simpy"):
        calls["SimPy"] = partial(_simpy, _with_processes, shape)
        calls["SimPy, callbacks"] = partial(_simpy, _with_callbacks, shape)
    if installed("numba"):
        import numba

        compiled = numba.njit(loop)
        compiled(1, shape, _generator())  # compiling is not timed
        calls["numba loop"] = lambda: _share(compiled(RUNS, shape, _generator()), RUNS)
    results = timed(calls)
    exact = numeric.availability(systems.warm_standby(UNITS, life, STANDBY, REPAIR), END)
    for name, result in results.items():
        require_consistent(name, result.answer, Estimate(exact, 0.0))

    def contest(peer: str, runs: int) -> Contest:
        theirs = results[peer].seconds * RUNS / runs if peer in results else None
        return Contest(work, peer, results["relnb"].seconds, theirs)

    return [
        contest("SimPy", SIMPY_RUNS),
        contest("SimPy, callbacks", SIMPY_RUNS),
        contest("numba loop", RUNS),
    ]


def _share(count: int, runs: int) -> Estimate:
    return Estimate(count / runs, math.sqrt(count * (1 - count / runs)) / runs)


def _generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(2))  # NumPy's quickest, which relnb uses too


def loop(runs: int, shape: float, rng: np.random.Generator) -> int:
    """How many runs end up, by a loop that knows this one system. It is compiled by numba."""
    ended_up = 0
    for _ in range(runs):
        failed, now, worn_out, repaired = 0, 0.0, math.inf, math.inf
        while now <= END:
            up = failed < UNITS
            if up and worn_out == math.inf:
                life = rng.standard_exponential()
                worn_out = now + (life if shape == 1 else life ** (1 / shape)) / ONLINE
            if failed and repaired == math.inf:
                repaired = now + rng.standard_exponential() / REPAIR
            spares = UNITS - 1 - failed
            now = now + rng.standard_exponential() / (spares * STANDBY) if spares > 0 else math.inf
            if repaired < min(now, worn_out):
                failed, now, repaired = failed - 1, repaired, math.inf
            elif worn_out < now:
                failed, now, worn_out = failed + 1, worn_out, math.inf
            else:
                failed += 1
        ended_up += up
    return ended_up


def _simpy(model: Callable[..., bool], shape: float) -> Estimate:
    import simpy

    rng = random.Random(3)
    life = partial(rng.weibullvariate, 1 / ONLINE, shape)
    if shape == 1:
        life = partial(rng.expovariate, ONLINE)
    return _share(sum(model(simpy, life, rng.expovariate) for _ in range(SIMPY_RUNS)), SIMPY_RUNS)


def _with_processes(simpy: Any, life: Callable[[], float], wait: Callable[[float], float]) -> bool:
    """One run as SimPy's manual would write it: a process for each unit, and two resources."""
    env = simpy.Environment()
    online, repairer = simpy.Resource(env), simpy.Resource(env)

    def unit() -> Iterator[Any]:
        while True:
            with online.request() as turn:
                if not turn.triggered:
                    yield turn | env.timeout(wait(STANDBY))
                if turn.triggered:
                    yield env.timeout(life())
            with repairer.request() as turn:
                yield turn
                yield env.timeout(wait(REPAIR))

    for _ in range(UNITS):
        env.process(unit())
    env.run(END)
    return bool(online.count)


def _with_callbacks(simpy: Any, life: Callable[[], float], wait: Callable[[float], float]) -> bool:
    """One run on SimPy's bare event queue, without the cost of processes and resources."""
    env, failed = simpy.Environment(), 0
    spares: list[Any] = []

    def after(delay: float, action: Callable[[Any], None]) -> Any:
        timeout = env.timeout(delay)
        timeout.callbacks.append(action)
        return timeout

    def fail() -> None:
        nonlocal failed
        failed += 1
        if failed == 1:
            after(wait(REPAIR), repaired)

    def worn_out(_: Any) -> None:
        fail()
        if spares:
            spares.pop().callbacks.clear()
            after(life(), worn_out)

    def spare_failed(timeout: Any) -> None:
        spares.remove(timeout)
        fail()

    def repaired(_: Any) -> None:
        nonlocal failed
        if failed == UNITS:
            after(life(), worn_out)
        else:
            spares.append(after(wait(STANDBY), spare_failed))
        failed -= 1
        if failed:
            after(wait(REPAIR), repaired)

    after(life(), worn_out)
    spares += [after(wait(STANDBY), spare_failed) for _ in range(UNITS - 1)]
    env.run(END)
    return failed < UNITS
