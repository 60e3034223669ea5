"""Estimators and exact intervals for the laws of dependent lifetimes."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relnb.lifetimes import GACMVE, BlockBasu
from relnb.lifetimes._maths import pivot_quantile

STRUCTURES = ["series", "parallel", "standby", "relay"]
METHODS = ["mle", "umvue", "mree"]
PAIR = BlockBasu(1, 0.5, loc=1, scale=2)
TRIPLE = GACMVE((1, 0.5, 0.25), loc=-1, scale=2)


def z_score(draws, expected):
    return (draws.mean() - expected) / stats.sem(draws.astype(float))


def test_statistics_are_independent_with_the_stated_laws():
    first, spread = TRIPLE.statistics(TRIPLE.rvs((50_000, 5), 1))
    assert stats.kstest(first, stats.expon(-1, 2 / (5 * 4.75)).cdf).pvalue > 1e-4
    assert stats.kstest(spread, stats.gamma(14, scale=2).cdf).pvalue > 1e-4
    assert stats.spearmanr(first, spread).pvalue > 1e-4


def test_mle_maximises_the_likelihood():
    sample = TRIPLE.rvs(6, 2)
    loc, scale = TRIPLE.estimate(sample, "mle")
    best = GACMVE(TRIPLE.rates, loc, scale).logpdf(sample).sum()
    for shift, stretch in [(1e-3, 1), (-1e-3, 1), (0, 0.999), (0, 1.001)]:
        assert GACMVE(TRIPLE.rates, loc + shift, scale * stretch).logpdf(sample).sum() < best


def test_the_first_papers_estimators():
    n, a, b = 5, PAIR.alpha, PAIR.beta
    x = PAIR.rvs(n, 3)
    t1 = x.min()
    t2 = np.sum(a * x.sum(1) + b * x.max(1) - (2 * a + b) * t1)
    both = (a + b) * (2 * a + b)
    expected = {
        ("parallel", "umvue"): t1 + ((3 * n - 1) * a + (2 * n - 1) * b) / (n * 9 * both) * t2,
        ("series", "umvue"): t1 + (n - 1) / (n * 9 * (2 * a + b)) * t2,  # (14), with its factor n
        ("standby", "mree"): 2 * t1 + ((4 * n - 2) * a + (3 * n - 2) * b) / (2 * n**2 * both) * t2,
        ("standby", "mle"): 2 * t1 + (4 * a + 3 * b) / both * t2 / (2 * n),
    }
    for (structure, method), value in expected.items():
        assert PAIR.lifetime(structure).estimate(x, method) == pytest.approx(value)


@pytest.mark.parametrize("law", [PAIR, TRIPLE])
def test_bias_and_risk(law):
    samples = law.rvs((100_000, 3), 4)
    lives = [law.lifetime(structure) for structure in STRUCTURES]
    truths = [law.loc, law.scale, *(life.mean() for life in lives)]
    mle, umvue, mree = (
        [*law.estimate(samples, method), *(life.estimate(samples, method) for life in lives)]
        for method in METHODS
    )
    spread = law.statistics(samples)[1]
    for i, truth in enumerate(truths):
        loss = (mree[i] - truth) ** 2
        assert abs(z_score(umvue[i], truth)) < 4.5
        assert abs(z_score(mree[i], truth)) > 4.5
        assert z_score((umvue[i] - truth) ** 2 - loss, 0) > 4.5
        # Equivariant estimators differ by multiples of T2, so the best one's error is orthogonal.
        assert abs(z_score((mree[i] - truth) * spread, 0)) < 4.5
        if i == 1:
            assert_allclose(mle[i], mree[i])
        else:
            assert z_score((mle[i] - truth) ** 2 - loss, 0) > 4.5


@pytest.mark.parametrize("structure", STRUCTURES)
def test_equivariance_and_leading_axes(structure):
    life, samples = TRIPLE.lifetime(structure), TRIPLE.rvs((2, 3, 4), 5)
    unfitted = GACMVE(TRIPLE.rates).lifetime(structure)
    shift = 21 if structure == "standby" else 7
    for method in METHODS:
        values = life.estimate(samples, method)
        assert_allclose(life.estimate(7 + 3 * samples, method), shift + 3 * values)
        assert unfitted.estimate(samples[1, 2].tolist(), method) == pytest.approx(values[1, 2])
    ends = np.array(life.interval(samples))
    assert_allclose(life.interval(7 + 3 * samples), shift + 3 * ends)
    assert_allclose(unfitted.interval(samples[1, 2]), ends[:, 1, 2])


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("law", "n", "level"), [(PAIR, 1, 0.95), (TRIPLE, 2, 0.8), (PAIR, 9, 0.9)])
def test_intervals_miss_equally_often_on_each_side(law, n, level, structure):
    life = law.lifetime(structure)
    low, high = life.interval(law.rvs((100_000, n), 6), level)
    assert abs(z_score(life.mean() < low, (1 - level) / 2)) < 4.5
    assert abs(z_score(life.mean() > high, (1 - level) / 2)) < 4.5


@pytest.mark.parametrize("p", [1e-6, 0.025, 0.0499, 0.975, 1 - 1e-6])
@pytest.mark.parametrize(("offset", "shape"), [(1, 1), (3, 5), (2.5, 40), (40, 29), (900, 1999)])
def test_pivot_quantile_against_the_closed_form(p, offset, shape):
    q = mpmath.mpf(pivot_quantile(p, offset, shape))
    if q <= 0:
        below = mpmath.exp(-offset) / (1 - q) ** shape
    else:
        u = offset / q
        poisson = mpmath.exp(-u) * u**shape / mpmath.factorial(shape)
        below = mpmath.gammainc(shape, u, regularized=True)
        below += poisson * mpmath.hyp1f1(1, shape + 1, u - offset)
    assert float(below) == pytest.approx(p, abs=1e-6 * min(p, 1 - p))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAIR.estimate([[1, 2]], "bayes"), "'mree', not 'bayes'"),
        (lambda: PAIR.estimate([1, 2]), r"not \(2,\)"),
        (lambda: PAIR.estimate(np.ones((2, 5))), r"2 units .* \(2, 5\)"),
        (lambda: PAIR.estimate(np.ones((0, 2))), r"not \(0, 2\)"),
        (lambda: GACMVE([1]).estimate([[3]]), r"not \(1, 1\)"),
        (lambda: PAIR.estimate([[3, 3], [3, 3]]), "constant: every life is 3"),
        (lambda: PAIR.estimate([[[1, 2]], [[4, 4]]]), "constant: every life is 4"),
        (lambda: PAIR.estimate([[1, 2], [np.nan, 3]]), r"sample\[1, 0\] is nan"),
        (lambda: PAIR.estimate([[1, np.inf]]), "holds inf"),
        (lambda: PAIR.lifetime("series").interval([[1, 2]], level=95), "not 95"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
