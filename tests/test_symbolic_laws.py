"""Closed forms for an unknown law, against the literature's forms and the numeric route."""

import functools
import random

import numpy as np
import pytest
import sympy
from scipy import integrate, stats
from sympy import Rational
from sympy.polys import factortools

from relnb import AnyLaw, Event, Fixed, RouteError, System, numeric, symbolic, systems
from relnb.symbolic._algebra import Algebra

lam, b, c, s, t = sympy.symbols("lambda b c s t", positive=True)
g, h, k = map(AnyLaw, "ghk")
WEIBULL = stats.weibull_min(2, scale=1.3)


@functools.cache
def weibull_derivative(order, point):
    def integrand(x):
        return (-x) ** order * np.exp(-point * x - (x / 1.3) ** 2) * 2 * x / 1.3**2

    return integrate.quad(integrand, 0, 12, epsabs=1e-14, complex_func=True)[0]


class WeibullTransform(sympy.Function):
    """A derivative of the transform of WEIBULL, by quadrature."""

    def _eval_derivative(self, x):
        return WeibullTransform(self.args[0] + 1, self.args[1]) * self.args[1].diff(x)

    def _eval_evalf(self, prec):
        if not self.free_symbols:
            return sympy.sympify(weibull_derivative(int(self.args[0]), complex(self.args[1])))
        return None


# Each law with its transform and its mean.
GAMMA = stats.gamma(2.5, scale=0.5), (1 + s / 2) ** -Rational(5, 2), Rational(5, 4)
FIXED = Fixed(0.75), sympy.exp(-3 * s / 4), Rational(3, 4)
LAWS = [GAMMA, FIXED, (WEIBULL, WeibullTransform(0, s), WEIBULL.mean())]


def value(form, laws, numbers=()):
    for unknown, (_, transform, mean) in laws.items():
        form = form.replace(unknown.transform, sympy.Lambda(s, transform))
        form = form.xreplace({unknown.mean: sympy.S(mean)})
    return float(form.doit().xreplace(dict(numbers)).n(30))


def bound(system, laws, numbers=()):
    return system.subs({unknown: law[0] for unknown, law in laws.items()} | dict(numbers))


def test_the_pair_comes_out_as_it_is_printed():
    pair, star = systems.warm_standby(2, lam, 0, g), g.transform(lam)
    assert symbolic.mttf(pair) == (2 - star) / (lam * (1 - star))
    assert symbolic.steady_availability(pair) == 1 / (star + lam * g.mean)
    assert symbolic.reliability_transform(pair, 0) == symbolic.mttf(pair)
    assert symbolic.availability_transform(pair, 0) == sympy.oo


def test_a_unit_with_two_unknown_laws():
    unit, life, repair = systems.warm_standby(1, g, 0, h), g.transform(s), h.transform(s)
    assert symbolic.mttf(unit) == g.mean
    assert symbolic.steady_availability(unit) == g.mean / (g.mean + h.mean)
    assert symbolic.failure_frequency(unit) == 1 / (g.mean + h.mean)
    assert symbolic.availability_transform(unit, s) == (1 - life) / (s * (1 - life * repair))


@pytest.mark.parametrize("law", LAWS, ids=["gamma", "fixed", "Weibull"])
@pytest.mark.parametrize("standby", [0, b], ids=["cold", "warm"])
def test_four_units(law, standby):
    system, numbers = systems.warm_standby(4, lam, standby, g), {lam: 0.6, b: 0.25}
    for measure in ["mttf", "steady_unavailability", "failure_frequency"]:
        expected = getattr(numeric, measure)(bound(system, {g: law}, numbers))
        form = getattr(symbolic, measure)(system)
        assert value(form, {g: law}, numbers) == pytest.approx(expected, rel=1e-7)


def random_system(seed, cycles):
    """Rates repeat or vanish, and events may loop, branch, or restart the running clock."""
    rng, rows = random.Random(seed), []
    for state in range(4):
        running = rng.choice([None, ("job", g), ("job", g), ("job", g), ("other", h)])
        row = [Event(*running, rng.randrange(4))] if running else []
        if running and rng.random() < 0.3:
            row = [Event(*running, dict(zip(rng.sample(range(4), 2), (0.3, 0.7), strict=True)))]
        for name in "xy"[: rng.choice([0, 1, 2, 2])]:
            target = rng.randrange(4) if rng.random() < 0.5 else min(state + 1, 3)
            restarts = running and (rng.random() < 0.2 or (target < state and not cycles))
            row += [Event(name, rng.choice([1, 1, 0.5]), target, [running[0]] if restarts else [])]
        rows.append(row)
    return System(0, rows.__getitem__, lambda state: state != 3)


SEEDS = range(18)


@pytest.fixture(params=["one fraction", "nested"])
def either_form(request, monkeypatch):
    if request.param == "nested":
        monkeypatch.setattr("relnb.symbolic._chain._TIDY_BUDGET", 0)


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("seed", SEEDS)
def test_random_systems_match_the_numeric_route(seed):
    system, laws = random_system(seed, cycles=seed % 2), {g: LAWS[seed % 3], h: LAWS[seed % 2]}
    real = bound(system, laws)
    for measure in ["mttf", "steady_availability", "failure_frequency"]:
        form, expected = (getattr(r, measure)(x) for r, x in [(symbolic, system), (numeric, real)])
        assert value(form, laws) == pytest.approx(expected, rel=1e-7, abs=1e-12)
    for name in {event.name for event in system.events(0)}:
        expected = numeric.event_rate(real, name)
        assert value(symbolic.event_rate(system, name), laws) == pytest.approx(expected, abs=1e-8)


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_random_systems_match_those_with_a_law_in_stages(seed):
    system, point = random_system(seed, cycles=seed % 2), Rational(2, 3)

    def in_two_stages(state):
        own, stage = state
        running = {event.name for event in system.events(own) if isinstance(event.law, AnyLaw)}
        for event in system.events(own):
            targets = event.target if isinstance(event.target, dict) else {event.target: 1}
            if event.name not in running:
                kept = running.difference(event.restarts)
                goes_on = any(other.name in kept for other in system.events(event.target))
                yield Event(event.name, event.law, (event.target, stage * goes_on))
            elif stage:
                yield Event(event.name, 3, {(j, 0): chance for j, chance in targets.items()})
            else:
                yield Event(event.name, 3, (own, 1))

    staged = System((0, 0), in_two_stages, lambda state: system.up(state[0]))
    laws = dict.fromkeys([g, h], (None, 9 / (3 + s) ** 2, Rational(2, 3)))
    for measure in [symbolic.reliability_transform, symbolic.availability_transform]:
        expected = float(measure(staged, point))
        assert value(measure(system, point), laws) == pytest.approx(expected, rel=1e-12)
    for measure in [symbolic.mttf, symbolic.steady_availability, symbolic.failure_frequency]:
        assert value(measure(system), laws) == pytest.approx(float(measure(staged)), rel=1e-12)
    stages = symbolic.state_transforms(staged, point)
    for state, form in symbolic.state_transforms(system, point).items():
        expected = float(stages.get((state, 0), 0) + stages.get((state, 1), 0))
        assert value(form, laws) == pytest.approx(expected, rel=1e-12)


def test_a_cycle_needs_numbers_for_its_rates():
    system = systems.vacation_standby(2, g, b, (0.2, 0.3), 0.5)
    with pytest.raises(RouteError, match="form a cycle while 'online failure' runs.*numbers"):
        symbolic.mttf(system)
    system = system.subs({b: 0.1})
    for measure in ["mttf", "steady_availability"]:
        expected = getattr(numeric, measure)(bound(system, {g: GAMMA}))
        assert value(getattr(symbolic, measure)(system), {g: GAMMA}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "system",
    [
        systems.imperfect_switch(lam, b, c, g, h, k),
        systems.imperfect_switch(g, 0.02, 0.05, 0.5, 1, 2),
        systems.vacation_standby(2, g, 0, (b, c), lam),
    ],
    ids=["switch with three laws", "switch with any life", "vacations in cold standby"],
)
def test_the_systems_of_the_thesis(system):
    laws, numbers = {g: GAMMA, h: FIXED, k: GAMMA}, {lam: 0.3, b: 0.1, c: 0.25}
    for measure in ["mttf", "steady_availability"]:
        expected = getattr(numeric, measure)(bound(system, laws, numbers))
        assert value(getattr(symbolic, measure)(system), laws, numbers) == pytest.approx(expected)


def test_two_like_cycles_in_a_row():
    arrows = {0: [1], 1: [0, 2], 2: [3], 3: [2, 4], 4: []}

    def events(state):
        yield from (Event(f"to {j}", 1, j) for j in arrows[state])
        yield Event("renewal", g, 0)

    system = System(0, events, lambda state: state < 4)
    expected = numeric.steady_unavailability(bound(system, {g: GAMMA}))
    assert value(symbolic.steady_unavailability(system), {g: GAMMA}) == pytest.approx(expected)


def test_a_rate_may_be_a_fraction():
    system, numbers = systems.warm_standby(3, 1 / (b + c), 1 / c, g), {b: 0.5, c: 2}
    expected = numeric.mttf(bound(system, {g: FIXED}, numbers))
    assert value(symbolic.mttf(system), {g: FIXED}, numbers) == pytest.approx(expected)


def test_what_an_unknown_law_cannot_give_is_refused_with_the_reason():
    with pytest.raises(RouteError, match="'online failure' and 'repair' run at once"):
        symbolic.mttf(systems.warm_standby(2, g, 0, h))
    with pytest.raises(RouteError, match="unknown law g.*ask for a transform"):
        symbolic.reliability(systems.warm_standby(2, lam, 0, g), t)


@pytest.mark.parametrize("seed", range(12))
def test_factoring_does_not_depend_on_luck(seed, monkeypatch):
    """SymPy factors from random points. At some, this irreducible polynomial seems to split."""
    ring, s, lam, lb, ls, x, y, z = sympy.ring("s lambda lambda_b lambda_s x y z", sympy.ZZ)
    rate = lb + ls
    p = s * (s + lam) * lam * (z - y) + s * rate * (s + 2 * lam + rate) * (x - y)
    p += lam * rate * (lam + rate) * (x - 1)
    lift = factortools.dmp_zz_wang_hensel_lifting

    def lift_in_the_rates_only(f, factors, leading, point, *rest):
        assert len(point) < 4, "a false split in many variables can take minutes to undo"
        return lift(f, factors, leading, point, *rest)

    monkeypatch.setattr(factortools, "dmp_zz_wang_hensel_lifting", lift_in_the_rates_only)
    sympy.core.random.seed(seed)
    assert sympy.expand(Algebra(ring).expression(p) - p.as_expr()) == 0
