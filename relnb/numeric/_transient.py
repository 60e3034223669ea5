"""A Markov chain at finite times, from series and products that hold no negative term."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relnb._model.checks import Floats
from relnb._model.space import Unable
from relnb.numeric._chain import Rows

TERMS = 50  # of a Poisson series with a mean of at most 1: the rest is below 1e-64
_SMALL = 100  # states, up to which dense matrices are quicker than sparse ones
_MAX_SQUARED = 4_000  # states
_MAX_SECONDS = 60
_MAX_STORED = 5e7  # floats


class Uniformised:
    """A chain seen as jumps at one constant `rate`, some of which change nothing.

    `step`, a power of two, is a time that holds at most one jump on average.
    """

    def __init__(self, rows: Rows) -> None:
        self.size = len(rows)
        arrows = [(i, j, rate) for i, row in enumerate(rows) for j, rate in row.items() if i != j]
        exits = [sum(rate for j, rate in row.items() if j != i) for i, row in enumerate(rows)]
        self.rate = 1.02 * max(exits) or 1.0  # the margin keeps digits in the chances of staying
        self.step = 2.0 ** math.floor(-math.log2(self.rate))
        arrows += [(i, i, self.rate - leaving) for i, leaving in enumerate(exits)]
        tails, heads, rates = zip(*arrows, strict=True)
        chances = np.array(rates) / self.rate
        self.arrows = len(arrows)
        self.jump: Any  # transposed, so that it moves a distribution held as a column
        if self.size <= _SMALL:
            self.jump = np.zeros((self.size, self.size))
            self.jump[heads, tails] = chances
        else:
            from scipy.sparse import csr_array

            self.jump = csr_array((chances, (heads, tails)), shape=(self.size, self.size))

    def walk(self, start: Floats, count: int) -> Iterator[Floats]:
        """The columns of `start` after 0, 1, ..., count - 1 jumps."""
        for _ in range(count):
            yield start
            start = self.jump @ start

    def chances(self, times: Floats) -> Floats:
        """The chances of 0, 1, 2, ... jumps, in a row for each time of at most one step."""
        factors = np.empty((len(times), TERMS))
        factors[:, 0] = np.exp(-self.rate * times)
        factors[:, 1:] = self.rate * times[:, None] / np.arange(1, TERMS)
        return factors.cumprod(axis=1)

    def doublings(self) -> Iterator[Floats]:
        """The transition matrices over 1, 2, 4, ... steps."""
        matrix = np.zeros((self.size, self.size))
        chances = self.chances(np.array([self.step]))[0]
        for chance, power in zip(chances, self.walk(np.eye(self.size), TERMS), strict=True):
            matrix += chance * power.T
        settled = False
        while True:
            matrix = self._tidied(matrix)
            yield matrix
            if not settled:
                previous, matrix = matrix, matrix @ matrix
                settled = self.size > _SMALL and all(
                    np.allclose(*rows, 1e-14, 1e-140) for rows in zip(matrix, previous, strict=True)
                )

    def evolve(self, starts: Floats, times: Floats) -> Floats:
        """Where each row of `starts` is at each time, by the binary digits of its steps."""
        steps, rest = np.divmod(times, self.step)
        walked = np.array([columns.T for columns in self.walk(starts.T, TERMS)])
        now = (self.chances(rest) @ walked.reshape(TERMS, -1)).reshape(-1, *starts.shape)
        doublings = self.doublings()
        while steps.any():
            matrix = next(doublings)
            # A few last steps of a few rows cost less than more squarings.
            last = self.size > _SMALL and steps.sum() * len(starts) < self.size / 8
            steps, digits = (0 * steps, steps) if last else np.divmod(steps, 2)
            for count in range(int(digits.max())):
                moved = self._flushed(now[digits > count].reshape(-1, self.size)) @ matrix
                now[digits > count] = moved.reshape(-1, *starts.shape)
        return now

    def _tidied(self, matrix: Floats) -> Floats:
        """Rows that sum to 1 again: squaring would double any error in their sums."""
        return self._flushed(matrix / matrix.sum(axis=1, keepdims=True))

    def _flushed(self, matrix: Floats) -> Floats:
        """Without entries whose products underflow, which slows a large product many times."""
        if self.size > _SMALL:
            matrix[matrix < 1e-150] = 0
        return matrix


def transient(rows: Rows, times: Floats, groups: list[int], width: int) -> Floats:
    """The chance of each group of states (columns) at each time (rows), by the quicker method."""
    rows, groups = _merged_ends(rows, groups)
    chain = Uniformised(rows)
    size = chain.size
    jumps = chain.rate * float(times.max())
    count = jumps + _reach(jumps)
    # Rough costs in seconds.
    walking = count * (6e-6 + 2e-9 * (chain.arrows + size))
    walking += len(times) * (2e-5 + _reach(jumps) * (2e-8 + 1e-9 * width))
    squaring = math.log2(jumps + 2) * (3e-5 + 6e-11 * size**2 * (size + len(times) / 2))
    squaring += TERMS * (6e-6 + 3e-9 * size * chain.arrows)
    if count * width > _MAX_STORED:
        walking = math.inf
    if size > _MAX_SQUARED:
        squaring = math.inf
    if min(walking, squaring) > _MAX_SECONDS:
        raise Unable(
            f"t = {times.max():g} is too far for {size:,} states with rates up to {chain.rate:.2g}",
            "ask for an earlier time or for t=inf",
        )
    start, labels = np.eye(1, size), np.array(groups)
    if squaring < walking:
        found = np.zeros((len(times), width))
        batches = 1 + int(len(times) * size / _MAX_STORED * 4)
        for batch in np.array_split(np.arange(len(times)), batches):
            states = chain.evolve(start, times[batch])[:, 0]
            found[batch] = states @ (labels[:, None] == np.arange(width))
    else:
        after = np.empty((int(count) + 1, width))
        for k, states in enumerate(chain.walk(start[0], len(after))):
            after[k] = np.bincount(labels, states, width)
        found = np.array([_poisson_mix(after, mean) for mean in (chain.rate * times).tolist()])
    return np.asarray(found / found.sum(axis=1, keepdims=True))


def _merged_ends(rows: Rows, groups: list[int]) -> tuple[Rows, list[int]]:
    """The same chain with one state for all the dead ends of each group."""
    keys = [i if row else -1 - groups[i] for i, row in enumerate(rows)]
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    merged: Rows = [{} for _ in places]
    for key, row in zip(keys, rows, strict=True):
        for j, rate in row.items():
            new, target = merged[places[key]], places[keys[j]]
            new[target] = new.get(target, 0.0) + rate
    return merged, [groups[key] if key >= 0 else -1 - key for key in places]


def _reach(mean: float) -> float:
    """How far from its mean a Poisson law keeps chances above 1e-64."""
    return TERMS + 17.5 * math.sqrt(mean)


def _poisson_mix(values: Floats, mean: float) -> Floats:
    """Rows of `values` weighted by a Poisson law, up to a factor, built outwards from its mode."""
    mode, low, high = int(mean), max(int(mean - _reach(mean)), 0), int(mean + _reach(mean))
    below = (np.arange(mode, low, -1) / mean).cumprod()[::-1]
    above = (mean / np.arange(mode + 1, high + 1)).cumprod()
    return np.asarray(np.concatenate([below, [1.0], above]) @ values[low : high + 1])
