"""Closed forms for blocks, random targets and rewards, against textbook forms and the product."""

import math

import numpy as np
import pytest
import sympy
from scipy import integrate, stats
from sympy import Rational, exp, oo

from relnb import AnyLaw, Event, RouteError, System, numeric, simulated, symbolic, systems
from relnb.blocks import at_least, parallel, part, series, unit

lam, mu, a, b, c, s, t = sympy.symbols("lambda mu a b c s t", positive=True)
g, h = AnyLaw("g"), AnyLaw("h")


def same(x, y):
    return sympy.simplify(x - y) == 0


def product(block):
    return System(block.start, block.events, block.up)


def bridge(repair):
    v, w, x, y, z = (unit(name, rate, repair) for rate, name in enumerate("vwxyz", 1))
    return parallel(series(v, w), series(x, y), series(v, z, y), series(x, z, w))


def trio(repair):
    return [unit(name, rate, repair) for rate, name in enumerate("xyz", 1)]


@pytest.mark.parametrize(
    "block",
    [
        at_least(2, *trio(None)),
        at_least(2, *trio(4)),
        series(part("power", systems.warm_standby(2, 1, 0, 3)), parallel(*trio(2)[:2])),
        series(part("inner", parallel(*trio(None))), unit("valve", 1, 1)),
        bridge(None),
    ],
    ids=["unrepaired", "repaired", "system as a part", "block as a part", "bridge"],
)
def test_a_block_agrees_with_its_product_of_states(block):
    for measure in ["reliability", "unreliability", "availability", "unavailability"]:
        found, expected = (getattr(symbolic, measure)(x, 0.5) for x in (block, product(block)))
        assert float(found) == pytest.approx(float(expected), rel=1e-12)
    for measure in [symbolic.mttf, symbolic.steady_unavailability, symbolic.failure_frequency]:
        assert measure(block) == measure(product(block))
    names = {event.name: cost for cost, event in enumerate(block.events(block.start), 1)}
    found, expected = (symbolic.mean_reward(x, 2, events=names) for x in (block, product(block)))
    assert float(found) == pytest.approx(float(expected), rel=1e-12)


def test_textbook_blocks():
    x, y = unit("x", a), unit("y", b)
    assert symbolic.mttf(parallel(x, y)) == 1 / a + 1 / b - 1 / (a + b)
    assert same(symbolic.reliability(series(x, y), t), exp(-(a + b) * t))
    hundred = at_least(50, *(unit(str(i), lam) for i in range(100)))
    assert symbolic.mttf(hundred) == sum(Rational(1, k) for k in range(50, 101)) / lam
    chance = symbolic.unreliability(hundred, t).subs({lam: 1, t: Rational(1, 100)})
    assert float(chance) == pytest.approx(stats.binom.sf(50, 100, -math.expm1(-0.01)), 1e-12, 0)


def test_a_hundred_unlike_units():
    scales = np.arange(100, 200)
    block = at_least(50, *(unit(str(x), stats.weibull_min(2, scale=x)) for x in scales))

    def expected(time):
        counts = [1.0]
        for hazard in (time / scales) ** 2:
            counts = np.convolve(counts, [math.exp(-hazard), -math.expm1(-hazard)])
        return counts[51:].sum()

    curve = symbolic.unreliability(block, t)
    assert float(symbolic.unreliability(block, 10)) == pytest.approx(expected(10), 1e-12, 0)
    assert float(curve.subs(t, 100.0)) == pytest.approx(expected(100), 1e-12, 0)
    assert sympy.lambdify(t, curve)(np.array([0, 120])) == pytest.approx([0, expected(120)])
    assert symbolic.reliability(block, oo) == 0


def test_a_long_sum_can_be_differentiated():
    curve = symbolic.reliability(at_least(4, *(unit(str(i), i) for i in range(1, 9))), t)
    step, time = Rational(1, 10**20), Rational(1, 5)
    change = curve.subs(t, time + step).n(50) - curve.subs(t, time).n(50)
    assert float(curve.diff(t).subs(t, time)) == pytest.approx(float(change / step), rel=1e-12)


def test_weibull_lives():
    pumps = [unit(name, stats.weibull_min(2, scale=100)) for name in ("left", "right")]
    plant = series(parallel(*pumps), unit("valve", stats.weibull_min(1.5, scale=200)))
    assert round(float(symbolic.reliability(plant, 50)), 3) == 0.839  # RePyability's example
    expected = integrate.quad(lambda x: 1 - stats.weibull_min.cdf(x, 2, scale=100) ** 2, 0, 1e3)[0]
    assert float(symbolic.mttf(parallel(*pumps))) == pytest.approx(expected)
    with pytest.raises(RouteError, match="has the law weibull_min.*use relnb.numeric"):
        symbolic.mttf(plant)
    with pytest.raises(RouteError, match="in part 'late'"):
        symbolic.reliability(unit("late", stats.weibull_min(2, loc=1)), t)


def test_a_fitted_weibull_shape_is_refused_at_once():
    with pytest.raises(RouteError, match="round it to three digits, or use relnb.numeric"):
        symbolic.mttf(unit("fan", stats.weibull_min(1.0584458, scale=26296.845)))
    rounded = stats.weibull_min(1.06, scale=26296.845)
    assert float(symbolic.mttf(unit("fan", rounded))) == pytest.approx(rounded.mean())


def test_parts_with_unknown_laws():
    block = series(unit("x", a, g), unit("y", b, h))
    assert symbolic.steady_availability(block) == 1 / ((1 + a * g.mean) * (1 + b * h.mean))
    assert symbolic.mttf(block) == 1 / (a + b)
    assert symbolic.event_rate(block, "x: repair") == a / (1 + a * g.mean)


def test_parts_that_may_be_tested_at_the_same_instants_are_not_multiplied():
    tested = System(0, lambda _: [Event("failure", a, 1), Event("test", g, 0)], lambda x: x == 0)
    with pytest.raises(RouteError, match="run at once"):
        symbolic.steady_unavailability(parallel(part("x", tested), part("y", tested)))


def covered_pair(chances, repair=mu):
    rows = {
        2: [Event("failure", 2 * lam, dict(zip((1, "crash"), chances, strict=True)))],
        1: [Event("failure", lam, "worn"), Event("repair", repair, 2)],
    }
    return System(2, lambda state: rows.get(state, []), lambda state: state in rows)


def test_imperfect_coverage():
    pair = covered_pair([c, 1 - c])
    assert same(symbolic.mttf(pair), (lam + mu + 2 * c * lam) / (2 * lam * (lam + mu - c * mu)))
    assert same(symbolic.generator(pair)[0, 1], 2 * c * lam)
    first = symbolic.first_failure(covered_pair([c, 1 - c], g))
    assert same(first["crash"], (1 - c) / (1 - c * g.transform(lam)))
    assert same(first["crash"] + first["worn"], 1)
    assert symbolic.generator(covered_pair([0.999, 1 - 0.999]))[0, 0] == -2 * lam


def test_first_failure_when_it_is_at_once_or_may_never_come():
    assert symbolic.first_failure(System(0, lambda _: [], lambda _: False)) == {0: 1}
    assert symbolic.first_failure(System(0, lambda _: [], lambda _: True)) == {}
    rows = [[Event("fail", a, 1), Event("retire", b, 2)], [], []]
    assert symbolic.first_failure(System(0, rows.__getitem__, lambda x: x != 1)) == {1: a / (a + b)}


def test_measures_up_to_the_first_failure_look_no_further():
    endless = System(0, lambda n: [Event("failure", lam, n + 1)], lambda n: n < 2)
    assert symbolic.mttf(endless) == 2 / lam
    assert symbolic.first_failure(endless) == {2: 1}


def test_mean_reward():
    one = systems.warm_standby(1, lam, 0, mu)
    up = mu / (lam + mu) + lam * (1 - exp(-(lam + mu) * t)) / ((lam + mu) ** 2 * t)
    profit = {"states": lambda state: a * int(one.up(state)), "events": {"online failure": -b}}
    assert same(symbolic.mean_reward(one, t, **profit), (a - b * lam) * up)
    assert same(symbolic.mean_reward(one, **profit), (a - b * lam) * mu / (lam + mu))
    assert symbolic.mean_reward(one, t, states=lambda _: 0) == 0
    general = systems.warm_standby(1, lam, 0, g)
    assert same(symbolic.mean_reward(general, events={"repair": b}), b / (1 / lam + g.mean))
    with pytest.raises(ValueError, match="holds the time t"):
        symbolic.mean_reward(one, t, states=lambda _: t)


@pytest.mark.parametrize("time", [t, sympy.Symbol("t"), t + 1, 5])
@pytest.mark.parametrize("measure", ["reliability", "unavailability", "state_probabilities"])
def test_a_rate_that_holds_the_time_is_refused(measure, time):
    for system in (systems.warm_standby(1, 2 * t, 0, 1), series(unit("x", 1), unit("y", 2 * t))):
        with pytest.raises(RouteError, match=r"rate 2\*t.*time.*weibull_min\(2, scale=1\)"):
            getattr(symbolic, measure)(system, time)


@pytest.mark.parametrize(
    "measure",
    [
        symbolic.mttf,
        symbolic.steady_availability,
        symbolic.first_failure,
        lambda system: symbolic.reliability_transform(system, s),
        numeric.mttf,
        simulated.mttf,
    ],
)
def test_a_hazard_is_not_taken_for_a_constant_where_no_time_is_asked_for(measure):
    for system in (unit("x", 2 * t), systems.warm_standby(2, 2 * t, 0, 1)):
        with pytest.raises(RouteError, match=r"holds the time t.*weibull_min\(2, scale=1\)"):
            measure(system)


def test_the_variable_is_refused_under_any_name_and_in_any_place():
    with pytest.raises(RouteError, match=r"rate exp\(a\).*law with that hazard"):
        symbolic.mean_reward(unit("x", exp(a)), a, events={"x: failure": 1})
    with pytest.raises(RouteError, match="chance c, which holds the time c"):
        symbolic.reliability(covered_pair([c, 1 - c]), c)
    with pytest.raises(RouteError, match="transform's variable s.*AnyLaw"):
        symbolic.availability_transform(unit("x", 1, 1 / (1 + s)), s)
    assert symbolic.reliability(unit("x", lam), 1 / lam) == exp(-1)
