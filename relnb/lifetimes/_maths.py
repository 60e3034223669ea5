"""The two numerical steps behind dependent lifetimes: a chain of stages, and a pivot's quantile."""

from __future__ import annotations

import math

import numpy as np

from relnb._model.checks import Floats


def advance(state: Floats, leave: Floats, onward: Floats, time: Floats) -> Floats:
    """The probability of being in each stage (last axis) after `time`, starting from `state`.

    Stage j is left at rate leave[j]: for the next stage at rate onward[j], otherwise for good.
    Uniformisation adds only positive terms, so equal rates and far tails lose no digits. It is
    quick because the rates of k stages here never differ by more than a factor of k.
    """
    pace = leave.max()
    stay, move = 1 - leave / pace, onward[:-1] / pace
    ticks = np.clip(time[..., None], 0, 1e100 / pace) * pace
    log_ticks = np.log(np.maximum(ticks, 1e-300))
    most = ticks.max(initial=0, where=np.isfinite(time[..., None]))
    total = np.exp(-ticks) * state
    for step in range(1, int(most + 10 * most**0.5 + 30)):
        state, moved = state * stay, state[..., :-1] * move
        state[..., 1:] += moved
        if state.max(initial=0) < 1e-300:
            break
        total += np.exp(step * log_ticks - ticks - math.lgamma(step + 1)) * state
    return np.asarray(total)


def pivot_quantile(p: float, offset: float, shape: int) -> float:
    """The p-quantile of (offset - E) / G, for independent standard exponential E and gamma G."""
    from scipy import integrate, optimize, special

    negative = math.exp(-offset)
    if p <= negative:  # below zero, the distribution function is negative / (1 - q)**shape
        return -math.expm1(-(offset + math.log(p)) / shape)
    largest = special.gammainccinv(shape, 1e-20)

    def excess(q: float) -> float:
        def density(e: float) -> float:
            return float(math.exp(-e) * special.gammaincc(shape, (offset - e) / q))

        start = max(0, offset - q * largest)  # the integrand is negligible outside these limits
        mass = integrate.quad(density, start, min(offset, start + 50), epsabs=1e-13)[0] if q else 0
        return negative + mass - p

    return float(optimize.brentq(excess, 0, 2 * offset / special.gammainccinv(shape, p)))
