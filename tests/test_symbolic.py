"""Closed forms, against textbook results, plain linear algebra and the numeric route."""

import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sympy import Rational, exp, oo

from relnb import Event, Fixed, RouteError, System, numeric, symbolic, systems

lam, mu, a, b, c, s, t = sympy.symbols("lambda mu a b c s t", positive=True)
PAIR = systems.warm_standby(2, lam, 0, mu)
TRIPLE = systems.warm_standby(3, lam, b, mu)


def chain(arrows, down):
    """A system from {(state, target): rate}, which starts in 0."""

    def events(state):
        return [Event(f"to {j}", rate, j) for (i, j), rate in arrows.items() if i == state]

    return System(0, events, lambda state: state not in down)


def stages(*rates):
    return chain({(i, i + 1): rate for i, rate in enumerate(rates)}, down={len(rates)})


def same(x, y):
    return sympy.simplify(x - y) == 0


def test_results_are_tidy():
    assert symbolic.mttf(PAIR) == (2 * lam + mu) / lam**2
    assert symbolic.steady_availability(PAIR) == mu * (lam + mu) / (lam**2 + lam * mu + mu**2)
    assert symbolic.steady_unavailability(PAIR) == lam**2 / (lam**2 + lam * mu + mu**2)
    assert symbolic.failure_frequency(PAIR) == lam**2 * mu / (lam**2 + lam * mu + mu**2)


def test_common_factors_cancel():
    twins = chain({(0, 1): a, (0, 2): b, (1, 0): c, (2, 0): c}, down={1, 2})
    assert symbolic.steady_availability(twins) == c / (a + b + c)
    assert symbolic.availability_transform(twins, s) == (s + c) / (s * (s + a + b + c))


@pytest.mark.parametrize(
    "rate", [1 / a, a / (a + b), sympy.sqrt(2), a * exp(-b), sympy.sqrt(a), a**b, 1 + sympy.pi]
)
def test_a_rate_may_be_any_expression(rate):
    pair = systems.warm_standby(2, rate, 0, 1 / c)
    assert same(symbolic.mttf(pair), (2 * rate + 1 / c) / rate**2)
    values = {a: 0.7, b: 0.4, c: 1.5}
    curve = symbolic.reliability(pair, t).subs(values)
    assert float(curve.subs(t, 2)) == pytest.approx(numeric.reliability(pair.subs(values), 2))


def test_floats_are_read_as_decimals():
    assert symbolic.mttf(PAIR.subs({lam: 0.01, mu: 0.5})) == 5200
    assert symbolic.mttf(stages(3 * 0.1, np.float64(0.25))) == Rational(22, 3)
    assert symbolic.mttf(stages(1.5 * a)) == 2 / (3 * a)
    assert symbolic.mttf(stages(0.1234567890123456)) == 1 / Rational("0.1234567890123456")
    assert symbolic.mttf(stages(stats.expon(scale=4))) == 4


def test_generator_follows_the_states_and_sums_parallel_events():
    expected = [[-lam - b, lam + b, 0], [mu, -lam - mu, lam], [0, mu, -mu]]
    assert symbolic.generator(systems.warm_standby(2, lam, b, mu)).tolist() == expected


def test_an_event_that_changes_nothing_is_counted():
    unit = chain({(0, 0): c, (0, 1): lam, (1, 0): mu}, down={1})
    assert symbolic.generator(unit).tolist() == [[-lam, lam], [mu, -mu]]
    assert same(symbolic.event_rate(unit, "to 0"), (c + lam) * mu / (lam + mu))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 7), st.integers(1, 9)), max_size=3),
        min_size=8,
        max_size=8,
    )
)
def test_elimination_matches_the_inverse_matrix(rows):
    arrows = {(i, j): rate for i, row in enumerate(rows) for j, rate in row}
    system = chain({(i, i + 1): 1 for i in range(0, 7, 2)} | arrows, down={7})
    q = symbolic.generator(system)
    resolvent = (Rational(2, 3) * sympy.eye(q.rows) - q).inv()
    assert list(symbolic.state_transforms(system, Rational(2, 3)).values()) == list(resolvent[0, :])


def test_transforms():
    expected = (s + 2 * lam + mu) / (s**2 + (2 * lam + mu) * s + lam**2)
    assert symbolic.reliability_transform(PAIR, s) == expected
    assert same(symbolic.reliability_transform(PAIR, 0), symbolic.mttf(PAIR))
    assert symbolic.availability_transform(PAIR, 0) == oo
    states = symbolic.state_transforms(PAIR, s)
    assert same(sum(states.values()), 1 / s)
    assert same(states[0] + states[1], symbolic.availability_transform(PAIR, s))


def test_repeated_roots():
    erlang = (1 + lam * t + (lam * t) ** 2 / 2) * exp(-lam * t)
    assert same(symbolic.reliability(stages(lam, lam, lam), t), erlang)


def test_complex_roots_are_written_with_real_functions():
    cycle = chain({(0, 1): a, (1, 2): a, (2, 0): a}, down={1, 2})
    wave = exp(-3 * a * t / 2) * sympy.cos(sympy.sqrt(3) * a * t / 2)
    assert symbolic.availability(cycle, t) == Rational(1, 3) + 2 * wave / 3


LOOP = {(0, 1): 1, (1, 0): 2, (1, 2): 1}
RING = {(0, 1): 1, (1, 2): 1, (2, 0): 1, (0, 3): 1, (1, 4): 1, (2, 5): 1}


@pytest.mark.parametrize(
    "system",
    [
        chain(LOOP | {(i + 2, j + 2): rate for (i, j), rate in LOOP.items()}, down={4}),
        chain(RING | {(3, 4): 1, (4, 5): 1, (5, 3): 1, (3, 6): 1, (4, 6): 1, (5, 6): 1}, {6}),
        systems.cold_standby(0.7, 2, stages=3),
        systems.series_parallel((0.1, 0.2, 0.3), (1, 2, 3)),
    ],
    ids=["repeated real pair", "repeated complex pair", "Erlang repair", "priority repair"],
)
def test_state_probabilities_in_time(system):
    expected = numeric.state_probabilities(system, 1.5)
    for state, curve in symbolic.state_probabilities(system, t).items():
        assert float(curve.subs(t, Rational(3, 2))) == pytest.approx(expected[state], rel=1e-10)


@pytest.mark.parametrize("system", [PAIR, TRIPLE, systems.cold_standby(lam, mu)])
@pytest.mark.parametrize("measure", ["reliability", "unreliability", "availability"])
def test_curves_evaluate_however_numbers_are_put_in(system, measure):
    values = {lam: 0.3, b: 0.125, mu: 2.0}
    curve = getattr(symbolic, measure)(system, t)
    expected = getattr(numeric, measure)(system.subs(values), [0, 1.5])
    exact = {symbol: Rational(str(value)) for symbol, value in values.items()}
    for value in [
        curve.subs(values | {t: 1.5}),
        curve.subs(t, 1.5).subs(values),
        curve.subs(exact).subs(t, Rational(3, 2)),
        curve.evalf(subs=values | {t: 1.5}),
        getattr(symbolic, measure)(system, 1.5).subs(values),
    ]:
        assert float(value) == pytest.approx(expected[1], rel=1e-11)
    function = sympy.lambdify([*values, t], curve)
    assert function(*values.values(), np.array([0, 1.5])) == pytest.approx(expected)


@pytest.mark.parametrize("rates", [(1, 1, 1), (1, 2, 1), (0.1 + 0.2, 0.3, 2), (1, 2, 3)])
def test_curves_stay_right_where_roots_meet(rates):
    curve = symbolic.reliability(stages(a, b, c), t)
    value = curve.subs(dict(zip((a, b, c, t), (*rates, 2), strict=True)))
    assert float(value) == pytest.approx(numeric.reliability(stages(*rates), 2), rel=1e-12)


def test_roots_that_nearly_meet_keep_their_digits():
    curve = symbolic.reliability(stages(1, 1 + 1e-11), t)
    assert float(curve.subs(t, 1.0)) == pytest.approx(2 / math.e, rel=1e-10)


def test_doit_writes_out_distinct_roots():
    curve = symbolic.reliability(stages(a, b), t)
    assert same(curve.doit(), (b * exp(-a * t) - a * exp(-b * t)) / (b - a))
    assert same(curve.subs(b, a).doit(), (1 + a * t) * exp(-a * t))


def test_a_sum_of_residues_behaves_as_an_expression():
    curve, values = symbolic.reliability(TRIPLE, t), {lam: 1, b: 2, mu: 3, t: 1}
    step = Rational(1, 10**20)
    for x in (t, mu):
        change = curve.subs(values | {x: values[x] + step}).n(50) - curve.subs(values).n(50)
        assert float(curve.diff(x).subs(values)) == pytest.approx(float(change / step), rel=1e-12)
    assert curve.subs(t, 0) == 1
    assert curve.subs({lam: 1, b: 2, mu: 3}).series(t, 0, 4).removeO() == 1 - 15 * t**3 / 6
    assert sympy.lambdify(list(values), curve)(1, 2, 3, [math.inf, math.nan]) == pytest.approx(
        [0, math.nan], nan_ok=True
    )
    assert same(symbolic.availability(TRIPLE, t).subs(t, oo), symbolic.steady_availability(TRIPLE))
    assert 0 < curve.subs(values) < 1
    assert float(sympy.simplify(2 * curve).subs(values)) == pytest.approx(
        2 * curve.subs(values).n()
    )
    assert pickle.loads(pickle.dumps(curve)) == curve
    assert "Res" in sympy.latex(curve**2)


@pytest.mark.parametrize("units", [2, 3, 8])
def test_rare_failures_keep_their_digits(units):
    system = systems.warm_standby(units, 1e-6, 0, 1)
    expected = numeric.unreliability(system, 1000)
    assert float(symbolic.unreliability(system, 1000)) == pytest.approx(expected, rel=1e-10, abs=0)
    at_mean = symbolic.reliability(system, symbolic.mttf(system))
    assert float(at_mean) == pytest.approx(math.exp(-1), rel=1e-5)


def test_the_slow_root_survives_floats():
    value = symbolic.reliability(PAIR, t).subs({lam: 1e-9, mu: 1.0, t: 1e18})
    assert float(value) == pytest.approx(math.exp(-1), rel=1e-8)


@pytest.mark.parametrize("measure", ["mttf", "steady_availability"])
def test_seven_symbols(measure):
    rates = sympy.symbols("x:7", positive=True)
    system = systems.series_parallel(rates[:3], rates[3:6], rates[6])
    values = dict(zip(rates, map(sympy.Integer, (2, 3, 5, 7, 11, 13, 17)), strict=True))
    expected = getattr(numeric, measure)(system.subs(values))
    assert float(getattr(symbolic, measure)(system).xreplace(values)) == pytest.approx(expected)


def test_a_system_that_may_never_fail():
    assert symbolic.mttf(stages(0)) == oo
    lucky = chain({(0, 1): a, (0, 2): b}, down={2})
    assert symbolic.mttf(lucky) == oo
    assert symbolic.reliability(lucky, oo) == a / (a + b)
    assert (symbolic.reliability(stages(0), t), symbolic.unreliability(stages(0), t)) == (1, 0)


def test_a_system_never_repaired():
    assert symbolic.steady_availability(stages(a, b)) == 0
    assert symbolic.failure_frequency(stages(a, b)) == 0
    assert symbolic.state_probabilities(stages(a, b)) == {0: 0, 1: 0, 2: 1}


def test_several_closed_classes_and_a_start_that_does_not_recur():
    arrows = {(0, 1): a, (0, 3): b, (1, 2): lam, (2, 1): mu, (3, 4): c, (4, 3): c}
    expected = (a * mu / (lam + mu) + b / 2) / (a + b)
    assert same(symbolic.steady_availability(chain(arrows, down={2, 4})), expected)


def test_a_start_that_is_down():
    unit = chain({(0, 1): mu, (1, 0): lam}, down={0})
    assert symbolic.mttf(unit) == symbolic.reliability(unit, t) == 0
    assert symbolic.unreliability(unit, t) == 1
    assert same(symbolic.availability(unit, t), mu * (1 - exp(-(lam + mu) * t)) / (lam + mu))


def test_other_laws_are_refused_with_the_route_that_serves():
    with pytest.raises(RouteError, match=r"'repair' has the law Fixed\(2\).*relnb.numeric"):
        symbolic.mttf(systems.warm_standby(2, lam, 0, Fixed(2)))
    with pytest.raises(RouteError, match=r"'online failure'.*gamma.*a generator needs rates"):
        symbolic.generator(systems.warm_standby(2, stats.gamma(2), 0, Fixed(2)))


def test_a_law_that_runs_only_after_failure_leaves_the_mttf_alone():
    assert symbolic.mttf(systems.warm_standby(1, lam, 0, Fixed(2))) == 1 / lam


def test_many_distinct_denominators_are_refused():
    x = sympy.symbols("x:40", positive=True)
    with pytest.raises(RouteError, match="too large.*relnb.numeric"):
        symbolic.mttf(stages(*(1 / (x[i] + x[i + 20]) for i in range(20))))


def test_closed_forms_too_large_are_refused():
    x = sympy.symbols("x:12:12", positive=True)
    dense = chain({(i, j): x[12 * i + j] for i in range(12) for j in range(12)}, down={11})
    with pytest.raises(RouteError, match="too large.*relnb.numeric"):
        symbolic.mttf(dense)
    with pytest.raises(RouteError, match="too large.*relnb.numeric"):
        symbolic.reliability(systems.warm_standby(100, 1, 0, 1), t)
    with pytest.raises(RouteError, match="too large.*the measures need none"):
        symbolic.generator(systems.warm_standby(3000, 1, 0, 1))


@pytest.mark.parametrize(
    ("function", "argument", "error", "message"),
    [
        (symbolic.reliability, -1, ValueError, "t is -1"),
        (symbolic.reliability, -t, ValueError, "t is -t"),
        (symbolic.availability, math.nan, ValueError, "t is nan"),
        (symbolic.availability, "t", TypeError, "'t'"),
        (symbolic.availability, [1, 2], RouteError, "relnb.numeric"),
        (symbolic.reliability_transform, "s", TypeError, "'s'"),
        (symbolic.reliability_transform, math.nan, ValueError, "nan"),
        (symbolic.event_rate, "repiar", ValueError, "'repiar'.*'repair'"),
    ],
)
def test_bad_arguments_are_named(function, argument, error, message):
    with pytest.raises(error, match=message):
        function(PAIR, argument)


def test_a_float_is_read_as_the_fraction_it_came_from():
    assert symbolic.mttf(systems.warm_standby(1, 1 / 48, 0, 1)) == 48


@pytest.mark.parametrize("repair", [1 / 48, math.pi / 100, 0.0123456789012345])
def test_a_curve_with_any_float_rates_can_be_lambdified(repair):
    pair, time = systems.warm_standby(2, 1 / 1000, 0, repair), sympy.Symbol("t")
    hours = np.array([0, 10, 5000])
    curve = sympy.lambdify(time, symbolic.reliability(pair, time))
    assert curve(hours) == pytest.approx(numeric.reliability(pair, hours), rel=1e-10)
