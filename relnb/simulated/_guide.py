"""A rough forecast of what each state will still earn, by which runs are steered to rare rewards.

The forecast only chooses the odds. A run's weight undoes them exactly, so a poor forecast costs
precision and brings no bias.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import exprel

from relnb._model.checks import Floats
from relnb._model.laws import Fixed, Law
from relnb._model.space import Unable
from relnb.simulated._jobs import Reward
from relnb.simulated._tables import Flags, Ints, Tables, typical

FAR = 1e150  # stands for an endless span of time
BINS, BIN_RATIO, NUMBERS = 48, 1.5, 2e6  # of time left; fewer bins if the edges are many
ROUNDS = 400
PULL = 1.3  # with k events still to come in a span, exp(-PULL k x) is much like (1 - x)^k


class Guide:
    """What is earned up to an edge of `ends`, by state and by the time left on a general clock.

    The last column is for no general clock before the horizon. One more row, of zeros, is for
    states outside the tables' space. Those are taken to earn, so that no path is neglected.
    """

    def __init__(self, tables: Tables, reward: Reward, ends: Flags, horizon: float) -> None:
        self.tables, self.reward, self.horizon = tables, reward, horizon
        self.count = len(tables.space.clocks)
        self._edges = np.arange(self.count * tables.width).reshape(self.count, -1)
        self.bounds, self._spans = _bins(tables, horizon)
        self.tails = np.array([_tail(law, self.bounds) for law in tables.laws])
        with np.errstate(all="ignore"):
            self._forecast(ends)

    def column(self, left: Floats, room: Floats) -> Ints:
        """The column for this time left on a general clock, and this much before the horizon."""
        last = len(self.bounds) - 1
        return np.where(left < room, self.bounds.searchsorted(left, side="right") - 1, last)

    def _forecast(self, ends: Flags) -> None:
        """Look one event further ahead in each round. Arrays go by state, code and column."""
        tables, edges, span = self.tables, self._edges, self._spans
        inside = tables.label(lambda e: tables.target[e] < self.count)[edges]
        exponential = edges % tables.width <= tables.rates
        rates = (tables.weight[edges] * exponential)[..., None]
        total = span / tables.stay[: self.count, None, None]
        stay, slow = span * exprel(-total), 1 / (1 + total)
        shares = self._wins(~exponential)[..., None]
        wins = shares * np.exp(-total)
        wins[..., -1] = 0
        gain = (rates * stay + wins) * self.reward.gain(edges[..., None], stay)
        carries = (exponential & inside & ~tables.renews[edges])[..., None]
        arrival, target, tail = self._arrivals(carries[..., 0], inside)
        mass = -np.diff(tail, axis=1, append=0)
        goes_on, beyond = (inside & ~ends[edges])[..., None], ~inside[..., None] * self._beyond()
        timed = exponential[..., None] | (self.reward.rate is not None)
        # Events leave the column as it is, so a loop of them would never let the clock run out.
        # There it runs out as an exponential one would, and `hurry` is the share that this adds.
        hurry = np.nan_to_num(1 + (slow - 1)[:, 0] / -np.expm1(-total[:, 0])).clip(0, 1)
        loops = self._loops(carries[..., 0])[:, None] * (span < span[-1])
        hurry *= loops * (total[:, 0] > 0.01)
        # A quick loop offers many chances to steer, and runs that let them all pass matter too.
        self.zeal = _with_row(1 - loops * (1 - slow[:, 0]) / 2)
        lumps = self.reward.gain(edges[..., None], 0.0)
        value, order = np.zeros((2, self.count, len(span)))  # order: the events that must fit in
        self.fresh = np.zeros(self.count)  # the value on entering each state
        for rounds in range(1, ROUNDS + 1):
            ahead = value[target]
            arriving = (mass * ahead).cumsum(axis=1) + (tail - mass) * ahead
            pressed = np.nan_to_num(tail * ahead * order[target] / arriving)
            after = np.where(carries, arriving[arrival], arriving[arrival, -1:]) * goes_on + beyond
            pull = pressed[arrival] * (carries | (span == span[-1])) * goes_on
            onward = rates * span * exprel(-total - PULL * pull) * after
            worth = gain + onward + wins * after
            before, value = value, worth.sum(axis=1)
            urgent: Any = 1  # the share of the value that must be earned before the clock runs out
            if hurry.any():
                won = (shares * (lumps + after)).sum(axis=1)
                value += hurry * (won - value).clip(0)
                urgent = np.nan_to_num(1 - (hurry > 0) * won / value).clip(0, 1)[:, None]
            order = ((gain * timed + onward * urgent) * slow + onward * pull).sum(axis=1)
            order = np.nan_to_num(order / value).clip(0, 30)
            earlier, self.fresh = self.fresh, (mass * value[target]).sum(axis=1)[arrival[:, 0]]
            settled = np.allclose(earlier, self.fresh, rtol=0.2 / rounds, atol=0)  # nor creeping
            if settled and np.allclose(before, value, rtol=0.02, atol=0):
                break
        if not settled:
            raise Unable(f"importance sampling cannot look more than {ROUNDS} events ahead")
        self.after = (lumps + after)[..., -1]
        self._require_exponential_paths(~exponential & inside)
        self._store(value, worth, PULL * pull)

    def _store(self, value: Floats, worth: Floats, pull: Floats) -> None:
        """Keep, by state and column, the odds of each exponential edge and of a general clock."""
        first, tables = 1 + self.tables.rates, self.tables
        odds = np.concatenate([worth[:, 1:first], worth[:, first:].sum(1, keepdims=True)], axis=1)
        self.odds = _with_row(np.nan_to_num(odds / worth.sum(axis=1, keepdims=True)).swapaxes(1, 2))
        self.pull, self.value = _with_row(pull[:, 1:first].swapaxes(1, 2)), _with_row(value)
        self.after = _with_row(self.after).ravel()
        self.rest = self.after  # the same, averaged over an edge and its `other` branches
        keep, other = tables.keep[: len(self.after)], tables.other[: len(self.after)]
        other = other * (other < len(other))
        for _ in range(tables.width * tables.forks):
            self.rest = np.where(
                other > 0, keep * self.after + (1 - keep) * self.rest[other], self.after
            )

    def _wins(self, general: Flags) -> Any:
        """Each general edge's share of the general clocks' wins, as if they were exponential."""
        tables, edges = self.tables, self._edges
        speeds = np.array([*(1 / typical(law) for law in tables.laws), 0])
        speeds = _with_row(speeds[tables.running[:, : self.count]])
        slots = np.array([*(tables.slots.get(name, -1) for name in tables.names), -1])
        shares = speeds[slots[tables.name[edges]], edges // tables.width] * general
        self._speed = speeds.sum(axis=0)
        return np.nan_to_num(tables.weight[edges] * shares / self._speed[:, None])

    def _loops(self, carries: Flags) -> Any:
        """The states that exponential events can lead back to while a general clock runs on."""
        edges = self._edges[carries & self.tables.real[self._edges]]
        source, target = self.tables.source[edges], self.tables.target[edges]
        graph = sparse.csr_array((np.ones(len(edges)), (source, target)), (self.count,) * 2)
        groups = connected_components(graph, connection="strong")[1]
        return np.bincount(source, groups[source] == groups[target], self.count) > 0

    def _arrivals(self, carries: Flags, inside: Flags) -> tuple[Ints, Ints, Floats]:
        """Each edge's kind of arrival; each kind's state, and the tail of the clocks it starts."""
        tables, edges = self.tables, self._edges
        target = tables.target[edges] * inside
        started = tables.start[:, np.where(carries, edges, target * tables.width).ravel()]
        kinds, arrival = np.unique(
            np.vstack([target.ravel(), started]), axis=1, return_inverse=True
        )
        tails = np.vstack([*self.tails, np.ones(len(self.bounds))])
        return arrival.reshape(edges.shape), kinds[0], tails[kinds[1:]].prod(axis=0)

    def _beyond(self) -> float:
        """What a run is taken to earn once it leaves the space: as much as by a usual stay."""
        stay = np.median(1 / (1 / self.tables.stay[: self.count] + self._speed))
        amounts = zip((self.reward.rate, self.reward.lump), (min(stay, FAR), 1), strict=True)
        return float(
            sum((a[self._edges].max() or 1) * unit for a, unit in amounts if a is not None)
        )

    def _require_exponential_paths(self, general: Flags) -> None:
        """Raise if a general clock's win brings the reward much nearer. No run is steered so."""
        tables, edges = self.tables, self._edges
        names = np.where(general & tables.real[edges], tables.name[edges], -1)
        lump, failures = self.reward.lump, tables.failures()[edges]
        if self.reward.rate is None and lump is not None and lump[edges][failures].all():
            names[~tables.up[: self.count]] = -1  # a run that is down has earned already
        in_time = np.array([*(max(1 - tail[-1], 0.01) for tail in self.tails), 0])
        for number in np.unique(names[names >= 0]):
            name = list(tables.names)[number]
            timely = in_time[tables.running[tables.slots[name], : self.count]]
            won = (tables.weight[edges] * self.after * (names == number)).sum(axis=1)
            if (won * timely > 2 * self.fresh).any():
                raise Unable(
                    f"importance sampling cannot hasten event {name!r}, "
                    "whose law is not exponential"
                )


def _with_row(array: Any) -> Any:
    return np.concatenate([array, np.zeros((1, *array.shape[1:]))])


def _tail(law: Law, times: Floats) -> Any:
    """The chance of a duration beyond each time."""
    with np.errstate(all="ignore"):
        tail = 1.0 * (law.duration >= times) if isinstance(law, Fixed) else law.frozen.sf(times)
    return np.minimum.accumulate(np.where(times > 0, np.nan_to_num(tail).clip(0, 1), 1))


def _bins(tables: Tables, horizon: float) -> tuple[Floats, Floats]:
    """The lower bound of each column's times, and the time that stands for it."""
    last = min(horizon, FAR)
    if not tables.laws:
        return np.zeros(1), np.array([last])
    usual = [typical(law) for law in tables.laws]
    low = min(*usual, horizon) / 30
    stays = tables.stay[: len(tables.space.clocks)]
    high = min(last, 30 * max([*usual, *stays[np.isfinite(stays)]]))
    grid = np.geomspace(low, high, 200)
    reach = max(int((_tail(law, grid) > 1e-80).sum()) for law in tables.laws)
    high = grid[min(reach, len(grid) - 1)]
    most = np.clip(NUMBERS // (len(stays) * tables.width), 6, BINS)
    count = int(np.clip(math.log(high / low) / math.log(BIN_RATIO), 1, most))
    bounds = np.geomspace(low, high, count + 1)
    spans = bounds / (high / low) ** (0.5 / count)
    return np.array([0, *bounds[:-1], horizon]), np.append(spans, last)
