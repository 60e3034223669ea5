"""The laws and the systems' lives, against references that do not share their method."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from relnb.lifetimes import GACMVE, BlockBasu, MarshallOlkin

STRUCTURES = ["series", "parallel", "standby", "relay"]
RATES = [(1, 0.5), (1, 0.5, 0.25), (0.7, 0.1, 0.3, 0.2)]
PAPER = GACMVE((1, 0.5, 0.25), loc=1, scale=2)


def assert_mean(draws, expected):
    error = draws.std(axis=0) / len(draws) ** 0.5
    assert np.all(abs(draws.mean(axis=0) - expected) < 4.5 * error)


def subsets(k):
    return [list(s) for size in range(1, k + 1) for s in itertools.combinations(range(k), size)]


def raw_exponent(rates, z):
    return sum(rates[len(s) - 1] * z[..., s].max(axis=-1) for s in subsets(len(rates)))


def untied_shock_lives(rates, size, seed):
    """Every set of units has its own shock. The draws with no tie follow the GACMVE law."""
    random, lives = np.random.default_rng(seed), np.full((size, len(rates)), np.inf)
    for s in subsets(len(rates)):
        lives[:, s] = np.minimum(lives[:, s], random.exponential(1 / rates[len(s) - 1], (size, 1)))
    return lives[(np.diff(np.sort(lives)) > 0).all(axis=1)]


def system_lives(structure, x):
    relay = np.max([np.minimum(x[:, 0], other) for other in x.T[1:]], axis=0)
    return dict(zip(STRUCTURES, [x.min(1), x.max(1), x.sum(1), relay], strict=True))[structure]


def test_marshall_olkin_draws_match_its_moments_survival_and_ties():
    law = MarshallOlkin([2, 3, 0], shock=1)
    x = law.rvs(200_000, 1)
    centred = x - law.mean()
    points = np.array([[0.1, 0.3, 0.2], [0.4, -1, 0], [0, 0.1, 1]])
    assert_mean(x, law.mean())
    assert_mean(centred[:, :, None] * centred[:, None, :], law.cov())
    assert_mean((x[:, None] > points).all(axis=-1), law.sf(points))
    assert_mean(x[:, 0] == x[:, 1], 1 / 6)
    assert law.sf([0, 0, np.inf]) == 0


def test_marshall_olkin_without_shock_is_independent():
    law = MarshallOlkin([2, 4], shock=0)
    assert_allclose(law.cov(), np.diag([1 / 4, 1 / 16]))
    assert_allclose(law.sf([[1, 2], [np.inf, 1]]), [math.exp(-10), 0])
    assert np.all(np.diff(law.rvs(1000, 1)) != 0)


@pytest.mark.parametrize(
    ("law", "units"),
    [(MarshallOlkin([1, 2], 1), (2,)), (PAPER, (3,)), (PAPER.lifetime("relay"), ())],
)
def test_shapes_and_seeds(law, units):
    for size, shape in [(None, ()), (0, (0,)), (1, (1,)), ((4, 5), (4, 5))]:
        draws = law.rvs(size)
        assert draws.shape == shape + units
        assert law.sf(draws).shape == shape
    for seed in (int, np.random.default_rng, np.random.RandomState):
        assert_array_equal(law.rvs(5, seed(1)), law.rvs(5, seed(1)))
        assert not np.array_equal(law.rvs(5, seed(1)), law.rvs(5, seed(2)))


def test_block_basu_has_the_papers_density():
    alpha, beta, loc, scale = 1.3, 0.5, -1, 2
    law, x = BlockBasu(alpha, beta, loc, scale), np.array([[0.5, 2], [3, -0.2]])
    exponent = alpha * x.sum(1) + beta * x.max(1) - (2 * alpha + beta) * loc
    constant = (alpha + beta) * (2 * alpha + beta) / (2 * scale**2)
    assert_allclose(law.pdf(x), constant * np.exp(-exponent / scale))
    assert_array_equal(law.pdf([[-1.1, 5], [0, np.inf], [-np.inf, np.inf]]), 0)


@pytest.mark.parametrize("rates", [(2,), *RATES])
def test_density_is_the_raw_one_and_integrates_to_one(rates):
    law, k = GACMVE(rates, loc=-1, scale=2), len(rates)
    z = np.random.default_rng(1).exponential(size=(50, k))
    assert np.ptp(law.logpdf(2 * z - 1) + raw_exponent(rates, z)) < 1e-12
    # Gauss-Laguerre quadrature over each of the k! wedges, inside which the density is smooth.
    nodes, weights = np.polynomial.laguerre.laggauss(16)
    grid = np.array(list(itertools.product(range(16), repeat=k)))
    x, weight = nodes[grid].cumsum(axis=1) - 1, (weights * np.exp(nodes))[grid].prod(axis=1)
    mass = sum(weight @ law.pdf(x[:, order]) for order in itertools.permutations(range(k)))
    assert mass == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("rates", RATES)
def test_sampler_and_survival_match_shock_draws_without_ties(rates):
    law = GACMVE(rates, loc=-1, scale=2)
    reference, x = 2 * untied_shock_lives(rates, 300_000, 2) - 1, law.rvs(50_000, 3)
    for mix in [*np.eye(len(rates)), np.arange(len(rates)) - 0.7]:
        assert stats.ks_2samp(x @ mix, reference @ mix).pvalue > 1e-4
    points = np.random.default_rng(4).uniform(-1.3, 0.3, (6, len(rates)))
    assert_mean((reference[:, None] > points).all(axis=-1), law.sf(points))
    for structure in STRUCTURES:
        life, lives = law.lifetime(structure), system_lives(structure, reference)
        times = life.mean() + np.array([-0.2, 0, 0.5])
        assert_mean(lives, life.mean())
        assert_mean(lives[:, None] > times, life.sf(times))
        assert_array_equal(life.rvs(100, 5), system_lives(structure, law.rvs(100, 5)))


def test_joint_survival_of_a_pair_is_block_and_basus():
    alpha, beta = 1.3, 0.5
    x = np.array([[0, 0], [0.2, 1.5], [2, 0], [30, 40], [np.inf, 1], [np.inf, np.inf]])
    total = 2 * alpha + beta
    shocked, tied = np.exp(-alpha * x.sum(1) - beta * x.max(1)), np.exp(-total * x.max(1))
    assert_allclose(BlockBasu(alpha, beta).sf(x), (total * shocked - beta * tied) / (2 * alpha))


@pytest.mark.parametrize(
    ("structure", "right", "printed"),
    [("standby", 6.219, 4.375), ("parallel", 2.843, 4.843), ("relay", 1.777, 2.179)],
)
def test_mtbf_at_the_second_papers_point(structure, right, printed):
    assert PAPER.lifetime(structure).mean() == pytest.approx(right, abs=5e-4)
    # Importance sampling from independent lives, weighted by the raw density alone.
    z = np.random.default_rng(6).exponential(size=(400_000, 3))
    weights = np.exp(z.sum(axis=1) - raw_exponent(PAPER.rates, z))
    sampled = np.average(system_lives(structure, 1 + 2 * z), weights=weights)
    assert sampled == pytest.approx(right, rel=0.005)
    assert sampled != pytest.approx(printed, rel=0.1)


def exact_sf(rates, structure, age):
    """Partial fractions in 400 digits, with equal rates parted by 1e-40."""
    k = len(rates)
    with mpmath.workdps(400):
        # With j units failed, the next failure comes from any set that holds a working unit.
        b = [
            sum((math.comb(k, m) - math.comb(j, m)) * mpmath.mpf(r) for m, r in enumerate(rates, 1))
            * (1 + j * mpmath.mpf(10) ** -40)
            for j in range(k)
        ]
        runs = {
            "series": [b[:1]],
            "parallel": [b],
            "standby": [[b[j] / (k - j) for j in range(k)]],
            "relay": [b[: min(rank, k - 1)] for rank in range(1, k + 1)],
        }[structure]
        terms = [
            mpmath.exp(-r * age) * mpmath.fprod(s / (s - r) for s in run if s != r)
            for run in runs
            for r in run
        ]
        return float(sum(terms) / len(runs))


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(
    "rates",
    [*RATES, (1, 0), (1, 0, 0), (1, 1e-8, 0), (1e-9, 0, 1), (3e6, 1, 0, 0, 0, 0), (1e-7,) * 7],
)
def test_survival_keeps_its_digits_far_into_the_tail(rates, structure):
    unit_mean = GACMVE(rates).lifetime(structure).mean()
    ages = unit_mean * np.array([1e-9, 0.1, 1, 3, 20, 60])
    expected = [exact_sf(rates, structure, age) for age in ages]
    assert_allclose(GACMVE(rates).lifetime(structure).sf(ages), expected, rtol=1e-10)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_negative_location_and_the_ends_of_the_support(structure):
    life = GACMVE(PAPER.rates, loc=-1, scale=2).lifetime(structure)
    start = -3 if structure == "standby" else -1
    assert_array_equal(life.sf([-np.inf, start - 1, start, 1e300, np.inf]), [1, 1, 1, 0, 0])
    assert life.sf(-0.5) == pytest.approx(exact_sf(PAPER.rates, structure, (-0.5 - start) / 2))
    assert life.mean() == pytest.approx(start + integrate.quad(life.sf, start, 60)[0])


def test_the_smallest_systems():
    for structure in STRUCTURES[:3]:
        assert GACMVE([2], loc=1).lifetime(structure).sf(2) == pytest.approx(math.exp(-2))
    pair = BlockBasu(1, 0.5)
    assert pair.lifetime("relay").sf(1) == pair.lifetime("series").sf(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarshallOlkin([1, -2], 1), r"rates\[1\] is -2"),
        (lambda: MarshallOlkin([1, 2], np.nan), "shock .* not nan"),
        (lambda: MarshallOlkin([1, 0], 0), r"positive, not \(1.0, 0.0\)"),
        (lambda: MarshallOlkin([], 1), r"rates .* not \[\]"),
        (lambda: GACMVE([1, np.nan]), r"rates\[1\] is nan"),
        (lambda: GACMVE([0, 1]), r"rates\[0\] .* positive, not 0"),
        (lambda: GACMVE([1, 1], loc=np.inf), "loc .* not inf"),
        (lambda: BlockBasu(1, -0.5), "beta .* not -0.5"),
        (lambda: BlockBasu("1", 1), "alpha .* not '1'"),
        (lambda: BlockBasu(1, 1, scale=0), "scale .* not 0"),
        (lambda: PAPER.lifetime("bridge"), "'relay'.* not 'bridge'"),
        (lambda: GACMVE([1]).lifetime("relay"), "2 units, not 1"),
        (lambda: PAPER.pdf([1, 2]), r"3 units .* \(2,\)"),
        (lambda: PAPER.rvs(-1), "size .* not -1"),
        (lambda: PAPER.rvs(1, 0.5), "random_state .* not 0.5"),
        (lambda: PAPER.lifetime("series").sf([1, np.nan]), r"t\[1\] is nan"),
        (lambda: PAPER.lifetime("series").sf("soon"), "not 'soon'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
