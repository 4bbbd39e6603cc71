"""The tails of an average over parameters, or of a choice, bend beyond the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pyexageostat as egs
from pyexageostat.distributions.common_transforms import ClipTransform, LogTransform
from pyexageostat.distributions.count_families import PoissonCounts
from pyexageostat.distributions.counts import CountTransform
from pyexageostat.distributions.tails import Tails

ONE = np.ones(1)
TAILS = Tails.around(np.array([[0.0], [10.0]]))


def bent(y):
    """For data from 0 to 10."""
    return np.where(y > 20, 20 * (1 + np.log(np.maximum(y, 20) / 20)), y)


def expectation(function, mean, deviation):
    def integrand(z):
        return function(z) * stats.norm.pdf(z, mean, deviation)

    ends = mean - 8 * deviation, mean + 8 * deviation
    return integrate.quad(integrand, *ends, points=[0, np.log(20)], limit=200)[0]


@pytest.mark.parametrize(("mean", "deviation"), [(0, 0.5), (1, 1), (3, 1), (1, 2.5)])
@pytest.mark.parametrize("floor", [0, 1])
def test_a_bent_lognormal(mean, deviation, floor):
    transform = LogTransform(0 * ONE).then(ClipTransform(floor * ONE, np.inf * ONE)).bent(TAILS)
    found = transform.distribution(egs.Prediction(mean * ONE, deviation**2 * ONE), True)
    first, second = (
        expectation(lambda z, k=k: bent(max(np.exp(z), floor)) ** k, mean, deviation)
        for k in (1, 2)
    )
    # The rule has 32 nodes, and the knee's curvature jumps between two of them.
    assert_allclose([found.mean[0], found.variance[0]], [first, second - first**2], rtol=0.02)
    assert_allclose(found.quantile(0.99), bent(np.exp(stats.norm.ppf(0.99, mean, deviation))))
    assert_allclose(found.cdf(found.quantile(0.99)), 0.99)


@pytest.mark.parametrize(("mean", "deviation"), [(3.5, 0.1), (2, 2)])
def test_counts_of_a_bent_rate(mean, deviation):
    transform = CountTransform(LogTransform(0 * ONE), ONE, PoissonCounts()).bent(TAILS)
    found = transform.distribution(egs.Prediction(mean * ONE, deviation**2 * ONE), True)
    for count in (3, 30, 60):
        chance = expectation(
            lambda w, y=count: stats.poisson.cdf(y, bent(np.exp(w))), mean, deviation
        )
        assert found.cdf(count)[0] == pytest.approx(chance, abs=1e-4)


@pytest.mark.slow
def test_the_default_map_of_a_lognormal_fit_rests_on_the_data(read_data):
    table = read_data("meuse.csv")
    fit = egs.fit(egs.Log(egs.Matern(nugget=None)), table[["x", "y"]], table.zinc)
    found, known = (fit.predict_map(shape=(9, 9), parameter_uncertainty=p) for p in (None, False))
    assert found["variance"].max() < known["variance"].max()
    at_sites = fit.predict(table[["x", "y"]]).mean
    assert at_sites.mean() == pytest.approx(table.zinc.mean(), rel=0.03)
