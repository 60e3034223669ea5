"""Runs that are steered towards a rare reward, and the weights that undo the steering."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import exprel

from relnb._model.checks import Floats
from relnb._model.laws import Fixed
from relnb.simulated._guide import FAR, Guide
from relnb.simulated._race import Race
from relnb.simulated._tables import Flags, Ints

STEERED = 0.95  # the other draws keep their true odds, so no draw's weight is above 20


class Tilted(Race):
    """Each draw favours what the guide expects to earn, until a run has earned about that much.

    A run's `weight` is the true chance of its draws over their chance here. Its `score` is what it
    earned times its weight, in units of `scale`, and the mean score is the true mean earning.
    """

    carried = (*Race.carried, "weight")

    def __init__(self, guide: Guide, starts: Ints, seed: Any, limit: float, scale: float) -> None:
        super().__init__(guide.tables, starts, seed, limit)
        self.guide = guide
        self.weight, self.score = np.full(self.size, 1 / scale), np.zeros(self.size)

    def finish(self, columns: Ints) -> None:
        late = self.now[columns] > self.guide.horizon
        self.score[self.run[columns]] = np.where(
            late, 0, self.weight[columns] * self.earned[columns]
        )
        super().finish(columns)

    def advance(self) -> Floats:
        self._row = np.minimum(self.tables.target.take(self.edge), self.guide.count)
        self._room = self.guide.horizon - self.now
        self.left[self.tables.start.take(self.edge, axis=1) >= 0] = np.inf
        self.left += self.tables.stop.take(self.tables.target.take(self.edge), axis=1)
        state = self._enter()
        self._wait, code = self._exponential(state)
        wait = self._fire(state, self._wait, code)
        self.earned += self.guide.reward.gain(self.edge, wait)
        return wait

    def _exponential(self, state: Ints) -> tuple[Floats, Any]:
        """Choose an exponential edge and force it into the time left, or let the time run out."""
        guide, tables, rng, count = self.guide, self.tables, self.rng, len(state)
        wait, code = super()._exponential(state)
        soonest = np.fmin.reduce(self.left, axis=0, initial=np.inf)
        span = np.fmin(np.fmin(soonest, self._room), FAR)
        column, total = guide.column(soonest, self._room), span / tables.stay.take(state)
        value, odds = guide.value[self._row, column], guide.odds[self._row, column]
        trust = _trust(value, self.earned) * guide.zeal[self._row, column] * (span > 0)

        steered = rng.random(count) < trust
        chosen = (odds.cumsum(axis=1)[:, :-1] <= rng.random((count, 1))).sum(axis=1)
        choice = np.where(steered, chosen, np.where(wait < span, code - 1, tables.rates))
        fires, own = choice < tables.rates, np.minimum(choice, tables.rates - 1)
        pull = guide.pull[self._row, column, own]
        decay = total + pull  # of the density of the wait, over the whole span
        forced = -np.log1p(rng.random(count) * np.expm1(-decay)) / decay * span
        wait = np.where(steered, np.where(fires, forced, np.inf), wait)

        rate = tables.weight.take(state * tables.width + 1 + own)
        by_rate = np.exp(-pull * wait / span) / (rate * span * exprel(-decay))
        share = odds[np.arange(count), choice]
        favour = np.where(
            trust * share > 0, trust * share * np.where(fires, by_rate, np.exp(total)), 0
        )
        self.weight /= 1 - trust + favour
        return wait, np.where(steered, 1 + own, code).astype(code.dtype)

    def _keeps(self, columns: Ints) -> Flags:
        guide, edge = self.guide, self.edge[columns]
        known = np.minimum(edge, len(guide.after) - 1)
        earned = self.earned[columns] + guide.reward.gain(edge, self._wait[columns], 0)
        favour = np.nan_to_num((guide.after[known] + earned) / (guide.rest[known] + earned), nan=1)
        true = self.tables.keep[edge]
        chance = np.minimum(true * (STEERED * favour + 1 - STEERED), 1)
        keeps: Flags = self.rng.random(len(columns)) < chance
        self.weight[columns] *= np.where(keeps, true / chance, (1 - true) / (1 - chance))
        return keeps

    def _draw(self, key: int, columns: Ints) -> Floats | float:
        """Choose a range of the law by its chance times its worth, and draw within it."""
        guide, law = self.guide, self.tables.laws[key]
        if isinstance(law, Fixed) or not len(columns):
            return super()._draw(key, columns)
        tails, count = np.append(guide.tails[key], 0), len(columns)
        mass, ranges = tails[:-1] - tails[1:], np.arange(len(tails) - 1)
        rival = guide.column(np.fmin.reduce(self.left[:, columns]), self._room[columns])
        cases, case = np.unique(self._row[columns] * len(mass) + rival, return_inverse=True)
        rows, rivals = np.divmod(cases[:, None], len(mass))
        worth = guide.value[rows, np.minimum(ranges, rivals)]
        value = worth @ mass
        favour = np.nan_to_num(worth / value[:, None], nan=1)
        trust = _trust(value[case], self.earned[columns])
        # One search serves all cases: each has its own unit of length, and the true odds the last.
        sums = np.vstack([favour * mass, mass]).cumsum(axis=1)
        sums = sums / sums[:, -1:] + np.arange(len(sums))[:, None]
        odds = np.where(self.rng.random(count) < trust, case, len(cases))
        chosen = sums.ravel().searchsorted(odds + self.rng.random(count), side="right") % len(mass)
        self.weight[columns] /= 1 - trust + trust * favour[case, chosen]
        return np.asarray(law.frozen.isf(tails[chosen] - mass[chosen] * self.rng.random(count)))


def _trust(value: Floats, earned: Floats) -> Floats:
    """The chance that a draw is steered, for a run that may still earn `value`."""
    return np.where(value > 0, STEERED * value / (value + earned), 0)
