import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import oracle
import pyexageostat as egs
from cases import LOSSLESS, case, is_plain
from helpers import random_sites
from pyexageostat import plot
from pyexageostat.likelihood.problem import Problem
from pyexageostat.validation.folds import assign_folds


@pytest.mark.slow
@pytest.mark.parametrize("name", ["matern", "bivariate", "space-time", "g-and-h"])
@pytest.mark.parametrize("method", [egs.Exact(50), egs.TLR(1e-10, 50), *LOSSLESS[-2:]], ids=str)
def test_leave_one_out_is_kriging_without_the_value(engine, name, method):
    data = case(name)
    trend = "linear" if is_plain(data.true) else "constant"
    found = egs.fit(data.true, data.sites, data.values, method=method, trend=trend).leave_one_out()
    assert_array_equal(np.isnan(found.mean), np.isnan(data.values))
    for index in map(tuple, np.argwhere(~np.isnan(data.values))[::40]):
        values, site = data.values.copy(), index[0]
        values[index] = np.nan
        kept = slice(None) if values.ndim == 2 else ~np.isnan(values)
        mean, variance = oracle.predict(
            data.true, data.sites[kept], values[kept], data.sites[[site]], trend
        )
        assert_allclose(
            [found.mean[index], found.variance[index]],
            [mean[0][index[1:]], variance[0][index[1:]]],
            rtol=1e-6,
        )


@pytest.mark.parametrize("name", ["matern", "g-and-h"])
def test_as_many_folds_as_sites_is_leave_one_out(name):
    data = case(name)
    fit = egs.fit(data.true, data.sites[:30], data.values[:30])
    assert_allclose(fit.cross_validate(30).interval(), fit.leave_one_out().interval())


def test_blocks_are_held_out_whole_and_are_harder(rng, field):
    sites, z = field
    fold = assign_folds(Problem.parse(egs.Matern(), sites, z, "zero"), 4, None, 0.25, rng).of_value[
        :, 0
    ]
    cell = np.floor((sites - sites.min(axis=0)) / 0.25) @ [1, 4]
    assert len(set(zip(cell, fold, strict=True))) == len(set(cell)) == 16
    fit = egs.fit(egs.Matern(smoothness=1.2, nugget=None), sites, z)
    errors = [
        egs.scores(fit.cross_validate(4, **how), z).rmse
        for how in ({}, {"refit": True}, {"block_size": 0.25})
    ]
    assert errors[0] != errors[1] < errors[2]
    with pytest.raises(ValueError, match="too many for 1 blocks"):
        fit.cross_validate(block_size=2)


def test_scores():
    predicted = egs.Prediction(np.zeros(4), np.array([1.0, 1, 0, 1]))
    found = egs.scores(predicted, [0, 3, 0, np.nan], 0.6826894921370859)  # ±1σ
    assert found[:2] == pytest.approx((3**0.5, 1))
    assert found.crps == pytest.approx((0.2336949773 + 2.4365747251) / 3)
    assert found.interval_score == pytest.approx((4 + 2 * 2 / 0.3173105078629141) / 3)
    assert found.coverage == pytest.approx(2 / 3)
    with pytest.raises(ValueError, match="shape"):
        egs.scores(predicted, [1, 2])


@pytest.mark.parametrize("name", ["matern", "g-and-h"])
def test_crps_is_its_integral(name):
    data = case(name)
    found = egs.predict(data.true, data.sites, data.values, data.targets[:1])
    below = quad(lambda t: found.cdf(t)[0] ** 2, -np.inf, 2)[0]
    above = quad(lambda t: (1 - found.cdf(t)[0]) ** 2, 2, np.inf)[0]
    assert found.crps(2) == pytest.approx(below + above, rel=1e-4)


@pytest.mark.parametrize(("metric", "reach"), [("euclidean", 0.5), ("great_circle", 15000)])
def test_a_small_variogram_uses_every_pair(rng, metric, reach):
    sites, z, pairs = (
        random_sites(rng, 150, metric),
        rng.standard_normal(150),
        np.triu_indices(150, 1),
    )
    distance, halves = (
        oracle.distances(sites, sites, metric)[pairs],
        (z[:, None] - z)[pairs] ** 2 / 2,
    )
    model = egs.Matern(2, reach / 4, 0.5, 0.3, metric=metric)
    bins = [np.floor(distance / reach * 5) == k for k in range(5)]
    plain = egs.variogram(sites, z, metric=metric, bins=5, max_distance=reach)
    fitted = egs.fit(model, sites, z).variogram(bins=5, max_distance=reach)
    for found in (plain, fitted):
        assert_array_equal(found.pairs, np.sum(bins, axis=1))
        assert_allclose(
            [found.distance, found.semivariance],
            [[x[b].mean() for b in bins] for x in (distance, halves)],
        )
    assert_allclose(
        fitted.fitted, [np.mean(2.3 - 2 * np.exp(-distance[b] / model.range)) for b in bins]
    )


def test_a_variogram_of_a_million_sites(rng):
    sites = rng.uniform(size=(1_000_000, 2))
    found = egs.variogram(
        sites, sites[:, 0] + rng.normal(0, 0.1, len(sites)), bins=8, max_distance=0.2
    )
    assert_allclose(found.semivariance, 0.01 + found.distance**2 / 4, rtol=0.06)


def test_plots_draw_on_the_axes_that_they_are_given(field):
    sites, z = field
    fit = egs.fit(egs.Matern(2, 0.12, 1.2, 0.2), sites, z, method=egs.TLR(tile_size=75))
    axes, left_out = Figure().subplots(1, 5), fit.leave_one_out()
    assert plot.variogram(fit, axes[0]) is axes[0]
    assert_allclose(axes[0].lines[1].get_ydata(), fit.variogram().fitted)
    assert_allclose(
        plot.prediction(sites, left_out, axes[1]).collections[0].get_array(), left_out.mean
    )
    assert_allclose(
        plot.uncertainty(sites, left_out, axes[2]).collections[0].get_array() ** 2,
        left_out.variance,
    )
    assert_allclose(
        [bar.get_height() for bar in plot.pit(left_out, z, axes[3], bins=4).patches], 1, atol=0.25
    )
    assert plot.ranks(fit, axes[4]).images[0].get_array()[3, 0] == fit.ranks[3, 0]


@pytest.mark.parametrize(
    ("names", "aspect"), [(["lon", "lat"], 2), (["Longitude (deg)", "lat_dd"], 2), (["x", "y"], 1)]
)
def test_a_map_in_degrees_keeps_the_shape_of_the_ground(names, aspect):
    sites = pd.DataFrame([[10, 59], [12, 60], [11, 61]], columns=names)
    axes = plot.field(sites, [1, 2, 3], Figure().subplots())
    assert axes.get_aspect() == pytest.approx(aspect)
