"""Confidence intervals: their coverage, their invariances and their refusals."""

import math

import numpy as np
import pytest
import sympy
from scipy import stats

from relnb import numeric, systems
from relnb.inference import Interval, availability_interval, measure_interval
from relnb.lifetimes import MarshallOlkin

UP = np.array([410, 1630, 95, 780, 2240, 1120, 330, 1905, 560, 920.0])
DOWN = np.array([0.5, 2.1, 0.3, 1.2, 0.9, 0.4, 1.8, 0.7, 1.5, 0.6])
METHODS = ["bootstrap-t", "exact", "delta"]
LAM, MU = sympy.symbols("lambda mu", positive=True)
UNIT, PAIR = systems.warm_standby(1, LAM, 0, MU), systems.cold_standby(LAM, MU, stages=1)
SAMPLES = {LAM: UP, MU: DOWN}


def ends(interval):
    return interval.low, interval.high


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng: rng.exponential([100, 1], (10, 2)).T, 100 / 101),
        (lambda rng: MarshallOlkin((2, 3), 1).rvs(10, rng).T, 4 / 7),
        (
            lambda rng: (50 * rng.weibull(0.5, 30), rng.lognormal(0, 1, 30)),
            100 / (100 + math.exp(0.5)),
        ),
    ],
    ids=["exponential", "Marshall-Olkin", "Weibull and lognormal"],
)
def test_default_interval_covers(draw, truth):
    rng = np.random.default_rng(0)
    intervals = [availability_interval(*draw(rng)) for _ in range(1500)]
    assert all(0 <= i.low < i.estimate < i.high <= 1 for i in intervals)
    assert 0.92 <= np.mean([i.low <= truth <= i.high for i in intervals]) <= 0.975


@pytest.mark.parametrize(("up", "down"), [(UP, DOWN), ([999] * 10, [1] * 10)])
def test_exact_is_the_f_interval(up, down):
    interval = availability_interval(up, down, method="exact")
    assert (interval.estimate, interval.method) == (pytest.approx(0.999), "exact")
    assert np.round(ends(interval), 4).tolist() == [0.9975, 0.9996]
    assert ends(interval) == pytest.approx(999 / (999 + stats.f(20, 20).ppf([0.975, 0.025])))


def test_bootstrap_agrees_with_plain_resampling():
    def logit_and_stderr(up, down):
        means = up.mean(-1, keepdims=True), down.mean(-1, keepdims=True)
        spread = np.std(up / means[0] - down / means[1], axis=-1, ddof=1)
        return np.log(means[0] / means[1])[..., 0], spread / math.sqrt(10)

    picks = np.random.default_rng(0).integers(10, size=(100_000, 10))
    logit, stderr = logit_and_stderr(UP, DOWN)
    logits, stderrs = logit_and_stderr(UP[picks], DOWN[picks])
    half = np.quantile(abs(logits - logit) / stderrs, 0.95) * stderr
    high = availability_interval(UP, DOWN).high
    assert math.log(high / (1 - high)) - logit == pytest.approx(half, rel=0.06)


def test_delta_uses_the_sample_covariance():
    slopes = np.array([1, -999]) / 1000**2
    half = 1.959964 * math.sqrt(slopes @ np.cov(UP, DOWN) @ slopes / 10)
    assert availability_interval(UP, DOWN, method="delta").high - 0.999 == pytest.approx(half)


@pytest.mark.parametrize("method", METHODS)
def test_interval_depends_on_neither_call_order_nor_unit(method):
    interval = availability_interval(UP, DOWN, method=method)
    assert interval == availability_interval(list(UP[::-1]), list(DOWN[::-1]), method=method)
    for unit in (1e-9, 60, 1e12):
        scaled = availability_interval(UP * unit, DOWN * unit, method=method)
        assert ends(scaled) == pytest.approx(ends(interval), rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_higher_level_is_wider(method):
    narrow, wide = (availability_interval(UP, DOWN, level, method) for level in (0.8, 0.99))
    assert wide.low < narrow.low < narrow.high < wide.high
    assert (wide.level, wide.method) == (0.99, method)


@pytest.mark.parametrize(
    ("up", "down"),
    [(UP, np.r_[0, 0, DOWN[2:]]), (np.r_[0, UP[1:]], np.r_[0, DOWN[1:]]), (UP, np.ones(10))],
    ids=["zero repairs", "zero cycle", "fixed repairs"],
)
def test_zeros_and_fixed_repairs_are_data(up, down):
    interval = availability_interval(up, down)
    assert interval.estimate == pytest.approx(up.sum() / (up + down).sum())
    assert 0.99 < interval.low < interval.estimate < interval.high < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"level": 95}, "level .* not 95"),
        ({"method": "bca"}, "'exact'.* not 'bca'"),
        ({"up": [], "down": []}, "too few"),
        ({"up": [5], "down": [1]}, "too few"),
        ({"up": [5] * 10, "down": [1] * 10}, "constant"),
        ({"down": UP / 7}, "constant"),
        ({"down": [0] * 10}, "down is constant at 0"),
        ({"down": np.r_[DOWN[:9], -2]}, r"down\[9\] is -2"),
        ({"up": np.r_[np.nan, UP[1:]]}, r"up\[0\] is nan"),
        ({"up": np.r_[np.inf, UP[1:]]}, r"up\[0\] is inf"),
        ({"down": DOWN[:9]}, "up has 10 and down 9"),
        ({"up": UP.reshape(2, 5)}, r"shape \(2, 5\)"),
    ],
)
def test_bad_cycles_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        availability_interval(**{"up": UP, "down": DOWN} | changes)


def test_repr_tells_close_ends_apart():
    assert "0.9999999971 to" in repr(Interval(0.999999999, 0.9999999971, 0.9999999997, "exact"))
    assert repr(Interval(math.inf, 3, math.inf, "pivot", 0.9)) == (
        "inf (90% interval 3 to inf, pivot)"
    )


def rates_of(pair):
    rates = {event.target: float(event.law) for event in pair.events(1)}
    return rates[2], rates[0]


def pair_mttf(lam, mu):
    return (2 * lam + mu) / lam**2


def mttf(pair):
    return pair_mttf(*rates_of(pair))


def test_pivot_matches_the_f_interval_for_one_unit():
    pivot = measure_interval(numeric.steady_unavailability, UNIT, SAMPLES)
    odds = np.array(ends(pivot)) / (1 - np.array(ends(pivot)))
    assert stats.f(20, 20).cdf(999 * odds) == pytest.approx([0.025, 0.975], abs=0.01)


@pytest.mark.parametrize(("sizes", "level"), [((5, 5), 0.95), ((10, 30), 0.95), ((30, 4), 0.9)])
def test_pivot_covers(sizes, level):
    """The rates that it tries scale with the estimates, so one call serves the whole study."""
    tried = []

    def recorded(pair):
        tried.append(rates_of(pair))
        return pair_mttf(*tried[-1])

    rng = np.random.default_rng(0)
    lives, repairs = (rng.exponential(m, (4000, n)) for m, n in zip((100, 20), sizes, strict=True))
    measure_interval(recorded, PAIR, {LAM: lives[0], MU: repairs[0]}, level)
    lam, mu = (np.array(tried[1:]) / tried[0]).T
    values = pair_mttf(lam / lives.mean(1)[:, None], mu / repairs.mean(1)[:, None])
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile(values, tails, axis=1, method="inverted_cdf")
    last = measure_interval(mttf, PAIR, {LAM: lives[-1], MU: repairs[-1]}, level)
    assert ends(last) == pytest.approx((low[-1], high[-1]))
    truth = pair_mttf(1 / 100, 1 / 20)
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(level, abs=0.02)


def test_log_interval_covers():
    rng, truth = np.random.default_rng(0), pair_mttf(1 / 100, 1 / 2)
    draws = ({LAM: rng.exponential(100, 30), MU: rng.exponential(2, 30)} for _ in range(1000))
    intervals = [measure_interval(mttf, PAIR, samples, method="log") for samples in draws]
    assert 0.92 <= np.mean([i.low <= truth <= i.high for i in intervals]) <= 0.975


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_delta_and_logit_have_their_closed_forms(correlation):
    half = 1.959964 * math.sqrt(2 * (1 - correlation) / 10)
    delta, logit = (
        measure_interval(
            numeric.steady_availability, UNIT, SAMPLES, method=method, correlation=correlation
        )
        for method in ("delta", "logit")
    )
    assert delta.high - 0.999 == pytest.approx(0.999 * 0.001 * half)
    assert logit.low / (1 - logit.low) == pytest.approx(999 * math.exp(-half))


def test_correlation_narrows_the_pivot_for_a_ratio():
    def log_ratio(pair):
        return math.log(np.divide(*rates_of(pair)))

    free, tied = (measure_interval(log_ratio, PAIR, SAMPLES, correlation=r) for r in (0, 0.75))
    assert np.ptp(ends(tied)) / np.ptp(ends(free)) == pytest.approx(0.5, abs=0.04)


def test_pivot_depends_on_neither_call_order_nor_unit():
    hours = measure_interval(mttf, PAIR, SAMPLES)
    assert hours == measure_interval(mttf, PAIR, {"mu": DOWN, "lambda": UP})
    minutes = measure_interval(mttf, PAIR, {LAM: 60 * UP, MU: 60 * DOWN})
    assert ends(minutes) == pytest.approx((60 * hours.low, 60 * hours.high))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"level": 95}, ValueError, "not 95"),
        ({"samples": {LAM: UP}}, ValueError, r"\['lambda', 'mu'\], but has \['lambda'\]"),
        ({"samples": [UP, DOWN]}, TypeError, "must map"),
        ({"samples": {LAM: UP, MU: [1]}}, ValueError, r"too few data: samples\[mu\]"),
        ({"samples": {LAM: UP, MU: [2, 2]}}, ValueError, "constant at 2.*CensoredData.*Fixed"),
        ({"samples": {LAM: UP, MU: [2, -1]}}, ValueError, "is -1"),
        ({"samples": {LAM: UP, MU: [2, 1]}, "correlation": 0.5}, ValueError, r"\[10, 2\]"),
        ({"correlation": 1.5}, ValueError, "not 1.5"),
        ({"method": "logit"}, ValueError, "between 0 and 1"),
        ({"measure": lambda _: math.nan}, ValueError, "returned nan"),
        ({"measure": lambda _: math.inf, "method": "log"}, ValueError, "no slope"),
        ({"measure": lambda _: [1, 2]}, TypeError, "one number"),
    ],
)
def test_bad_samples_and_measures_are_refused(changes, error, message):
    with pytest.raises(error, match=message):
        measure_interval(**{"measure": mttf, "system": PAIR, "samples": SAMPLES} | changes)
