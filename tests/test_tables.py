"""Mixtures that are read from a table, and counts whose first chances come from one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad

import pyexageostat as egs
from pyexageostat.distributions import count_families as families
from pyexageostat.distributions.common_transforms import ClipTransform, LogTransform
from pyexageostat.distributions.counts import CountTransform
from pyexageostat.distributions.mixture import averaged
from pyexageostat.runtime import runs

LEVELS = np.array([0.001, 0.025, 0.3, 0.5, 0.9, 0.975, 0.999])


@pytest.mark.parametrize("seed", range(4))
def test_a_table_has_the_mixtures_chances_moments_and_score(seed):
    """A normal and a lognormal, with atoms at both ends."""
    rng, one = np.random.default_rng(seed), np.ones(1)
    (m, n), (s, t), top = rng.uniform(0, 2, 2), rng.uniform(0.3, 1.2, 2), [30, 100][seed % 2]
    clip = ClipTransform(0 * one, top * one)
    members = [
        clip.distribution(egs.Prediction(m * one, s**2 * one), True),
        LogTransform(0 * one).then(clip).distribution(egs.Prediction(n * one, t**2 * one), True),
    ]
    found, normal, log = (
        averaged(members, [0.6, 0.4]),
        stats.norm(m, s),
        stats.lognorm(t, 0, np.exp(n)),
    )

    def cdf(y):
        return np.where(y >= top, 1, 0.6 * normal.cdf(y) + 0.4 * log.cdf(y))

    # Straight lines between knots a quarter of a normal score apart are off by about 1 / 300.
    grid = np.geomspace(0.01, 200, 200)
    assert_allclose(found.cdf(grid[:, None])[:, 0], cdf(grid), atol=0.005)
    assert found.cdf(0)[0] == pytest.approx(cdf(0))
    assert found.probability_below(0)[0] == 0
    quantiles = found.quantile(LEVELS[:, None])
    is_inside = (quantiles > 0) & (quantiles < top)
    assert_allclose(found.cdf(quantiles)[is_inside], LEVELS[is_inside[:, 0]])
    assert_array_equal(quantiles[:, 0] == 0, cdf(0) >= LEVELS)
    mean, variance = found.table.moments()
    assert (mean, variance) == (
        pytest.approx(found.mean, 0.015),
        pytest.approx(found.variance, 0.15),
    )
    for y in (-1.0, 0.0, 2.5, 50.0):
        near = np.clip(y, 0, top)
        below = quad(lambda x: cdf(x) ** 2, 0, near)[0]
        above = quad(lambda x: (1 - cdf(x)) ** 2, near, top, limit=200)[0]
        assert found.crps(y)[0] == pytest.approx(below + above + abs(y - near), rel=0.01)


def test_runs_of_targets_give_the_same_table(monkeypatch):
    def mixture():
        normal = egs.Prediction(np.linspace(0, 2, 50), np.linspace(0.1, 1, 50))
        return averaged([normal, LogTransform(np.arange(50.0)).distribution(normal, True)], [1, 2])

    whole = mixture().table
    monkeypatch.setattr(runs, "RUN", 7)
    assert_array_equal(mixture().table.values, whole.values)
    assert_allclose(whole.moments(), whole._moments())


@pytest.mark.parametrize("kind", ["poisson", "negative binomial", "zero-inflated", "binomial"])
def test_the_quantiles_and_scores_of_many_counts(rng, kind):
    mean, deviation, one = rng.uniform(-2, 4, 40), rng.uniform(0.3, 1.2, 40), np.ones(40)
    nodes = np.linspace(-7, 7, 1401)[:, None, None]
    w, k = mean[:, None] + deviation[:, None] * nodes, np.arange(60)
    counts, size, given = {
        "poisson": (families.PoissonCounts(), 1, lambda: stats.poisson.pmf(k, np.exp(w))),
        "negative binomial": (
            families.NegativeBinomialCounts(2 * one),
            1,
            lambda: stats.nbinom.pmf(k, 0.5, 1 / (1 + 2 * np.exp(w))),
        ),
        "zero-inflated": (
            families.ZeroInflatedCounts(families.PoissonCounts(), 0.3 * one),
            1,
            lambda: 0.3 * (k == 0) + 0.7 * stats.poisson.pmf(k, np.exp(w)),
        ),
        "binomial": (
            families.BinomialCounts(),
            12,
            lambda: stats.binom.pmf(k, 12, 1 / (1 + np.exp(-w))),
        ),
    }[kind]
    chances = np.cumsum(np.sum(0.01 * stats.norm.pdf(nodes) * given(), axis=0), axis=1)
    transform = CountTransform(counts.rate((40,)), size * one, counts)
    found = transform.distribution(egs.Prediction(mean, deviation**2), True)
    assert_allclose(found._first_chances(60, slice(None)), chances, atol=1e-7)
    expected = np.sum(chances < LEVELS[:, None, None], axis=2)
    assert_array_equal(np.minimum(found.quantile(LEVELS[:, None]), 60), expected)
    is_summed = chances[:, -1] > 0.9999
    score = np.sum((chances - (k >= 3)) ** 2, axis=1)
    assert is_summed.sum() > 5
    assert_allclose(found.crps(3)[is_summed], score[is_summed], atol=1e-5)
