"""Intervals from windows, fleets and censored lives."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import stats
from scipy.stats import CensoredData

from relnb import numeric, systems
from relnb.inference import availability_interval, measure_interval
from relnb.logs import read_lives, read_outages

RECORDS = Path(__file__).with_name("records")
LAM = sympy.Symbol("lambda", positive=True)
UNIT = systems.warm_standby(1, LAM, 0, 1)
HOURS, REPAIR = 8760, 5


def watched(rng, rates):
    """A year of machines that fail at `rates` a year of up-time, with lognormal repairs."""
    shape = len(rates), 40
    lengths = rng.lognormal(math.log(REPAIR) - 0.5, 1, shape)
    ends = (rng.exponential(HOURS / rates[:, None], shape) + lengths).cumsum(axis=1) - 100
    machine = np.indices(shape)[0]
    seen = ends - lengths < HOURS
    log = pd.DataFrame({"m": machine[seen], "start": (ends - lengths)[seen], "end": ends[seen]})
    return read_outages(log, by="m", unit="h", window=(0, HOURS), fleet=len(rates))


@pytest.mark.parametrize(
    ("rates", "mean_rate"),
    [
        (lambda rng: np.full(1, 10.0), 10),
        (lambda rng: np.full(50, 0.2), 0.2),
        (lambda rng: rng.choice([0.5, 5], 50), 2.75),
    ],
    ids=["one machine", "most never fail", "rates differ tenfold"],
)
def test_intervals_from_a_window_cover(rates, mean_rate):
    rng, truth = np.random.default_rng(0), HOURS / (HOURS + mean_rate * REPAIR)
    intervals = [availability_interval(watched(rng, rates(rng))) for _ in range(800)]
    assert 0.92 <= np.mean([i.low <= truth <= i.high for i in intervals]) <= 0.975


def test_a_record_of_cycles_gives_the_interval_of_its_arrays():
    record = read_outages(RECORDS / "quiet_tail.csv")
    found, expected = availability_interval(record), availability_interval(record.up, record.down)
    assert (found.low, found.high) == pytest.approx((expected.low, expected.high))
    with pytest.raises(TypeError, match="level= by name"):
        availability_interval(record, 0.9)


def test_the_quiet_months_count():
    record = read_outages(RECORDS / "quiet_tail.csv", window=("2024-01-01", "2025-01-01"))
    exact = availability_interval(record, method="exact")
    odds = 18 / 8766 * np.array([7 / 6 * stats.f(14, 12).isf(0.025), stats.f(12, 12).ppf(0.025)])
    assert (exact.low, exact.high) == pytest.approx(1 / (1 + odds))
    assert availability_interval(record).estimate == pytest.approx(0.997951, abs=1e-6)


def test_a_few_unlike_machines_widen_the_interval():
    rows = [
        f"{m},{100 * k},{100 * k + hours}" for m, hours in enumerate((1, 3, 9)) for k in range(50)
    ]
    log = io.StringIO("\n".join(["m,start,end", *rows]))
    record = read_outages(log, by="m", unit="h", window=(0, 5000))
    found, exact = availability_interval(record), availability_interval(record, method="exact")
    assert found.method == "Student's t"
    assert found.low < 0.91 < exact.low < exact.high < 0.99 < found.high


def test_no_failure_or_one_gives_a_one_sided_bound():
    january = {"window": ("2024-01-01", "2024-02-01")}
    one = availability_interval(read_outages(RECORDS / "one_outage.csv", **january))
    assert (one.high, one.method) == (1, "exact, one-sided")
    assert one.low == pytest.approx(742 / (742 + 2 * 2 * stats.f(4, 2).ppf(0.95)))
    none = availability_interval(read_outages(RECORDS / "zero_failures.csv", **january, fleet=50))
    assert (none.estimate, none.low**50, none.high) == pytest.approx((1, 0.05, 1))


def test_an_outage_that_never_ends_has_no_lower_bound():
    for start, estimate in ((60, 0.6), (-5, 0)):
        record = read_outages(io.StringIO(f"start,end\n{start},"), unit="h", window=(0, 100))
        found = availability_interval(record)
        assert (found.estimate, found.low) == (estimate, 0)


def test_too_few_cycles_for_the_bootstrap_get_the_exact_interval():
    up, down = [410, 1630, 95], [0.5, 2.1, 0.3]
    assert availability_interval(up, down) == availability_interval(up, down, method="exact")
    mostly_zero = availability_interval(np.arange(10) + 95.5, [0] * 9 + [1])
    assert mostly_zero.low == pytest.approx(1000 / (1000 + stats.f(2, 2).ppf(0.975)))


def test_masked_values_are_not_counted():
    up, down = [410, 1630, 95, 780, 2240], [0.5, 2.1, 0.3, 1.2, 0.9]
    masked = np.ma.masked_invalid([*up, np.nan])
    assert availability_interval(masked, [*down, 99]) == availability_interval(up, down)
    found = [measure_interval(numeric.mttf, UNIT, {LAM: x}, method="log") for x in (masked, up)]
    assert found[0] == found[1]


def test_survivors_count_towards_a_measure():
    lives = read_lives(RECORDS / "censored_lives.csv", life="hours")
    found = measure_interval(numeric.mttf, UNIT, {LAM: lives})
    ends = 2 * 22_630 / stats.chi2(11).ppf([0.975, 0.025])
    assert (found.estimate, found.low, found.high) == pytest.approx((4526, *ends), rel=1e-3)


def test_the_interval_for_a_censored_rate_covers():
    """In a fixed total time the number of failures is Poisson, so no simulation is needed."""

    def rate(unit):
        return sum(float(event.law) for event in unit.events(0))

    counts = np.arange(26)
    samples = (CensoredData([0.01] * n, right=[1 - 0.01 * n]) for n in counts)
    found = [measure_interval(rate, UNIT, {LAM: sample}) for sample in samples]
    for truth in (5, 8, 10, 12):
        held = [i.low <= truth <= i.high for i in found]
        assert 0.92 <= stats.poisson(truth).pmf(counts[held]).sum() <= 0.975


def test_survivors_alone_give_a_one_sided_bound():
    samples = {LAM: CensoredData(right=[8760])}
    life = measure_interval(numeric.mttf, UNIT, samples)
    assert (life.estimate, round(life.low), life.high) == (math.inf, 2924, math.inf)
    down = measure_interval(numeric.steady_unavailability, UNIT, samples)
    assert (down.low, down.high) == pytest.approx((0, 1 / 2925), rel=1e-3)
    assert life.method == down.method == "pivot, one-sided"


@pytest.mark.parametrize(
    ("sample", "method", "message"),
    [
        (CensoredData([1, 2], left=[3]), "pivot", "not be left-"),
        (CensoredData([]), "pivot", "holds no time.*system.subs"),
        (CensoredData(right=[5]), "log", "needs an event"),
    ],
)
def test_censored_samples_that_cannot_serve_are_refused(sample, method, message):
    with pytest.raises(ValueError, match=message):
        measure_interval(numeric.mttf, UNIT, {LAM: sample}, method=method)
