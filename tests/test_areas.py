import io
import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import LOSSLESS, case
from helpers import require_r

MODEL = egs.Matern(2.0, 0.12, 1.2, 0.2)
GSTAT = """
suppressMessages(library(gstat))
found <- krige(zinc ~ 1, ~ x + y, read.csv("soil.csv"), data.frame(x = c(0.3, 0.9), y = 0.5),
               vgm(2, "Mat", 0.12, 0.2, kappa = 1.2),
               block = read.csv("block.csv"), debug.level = 0)
cat(sprintf("%.17g %.17g\\n", found$var1.pred, found$var1.var), sep = "")
"""


def grid(low, high, count):
    axes = (a + (np.arange(count) + 0.5) / count * (b - a) for a, b in zip(low, high, strict=True))
    return np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)


@pytest.mark.parametrize("method", LOSSLESS, ids=str)
@pytest.mark.parametrize("name", ["matern", "bivariate", "space-time on the sphere"])
def test_points_give_the_average_of_the_joint_prediction(name, method):
    data = case(name)
    areas, count = np.split(data.targets, [1, 8]), len(data.true.variables)
    fit = egs.fit(data.true, data.sites, data.values, method=method, trend="linear")
    found = fit.predict_areas(areas)
    for area, *ours in zip(areas, found.mean, found.variance, strict=True):
        mean, spread = oracle.joint(data.true, data.sites, data.values, area, "linear")
        spread -= np.diag(oracle.nuggets(data.true, area))
        shares = np.tile(np.eye(count), len(area)) / len(area)
        expected = [shares @ mean, np.diag(shares @ spread @ shares.T)]
        assert_allclose(np.reshape(ours, (2, count)), expected, rtol=1e-5)


@pytest.mark.parametrize(
    "method",
    [egs.Vecchia(10, noise="joint"), egs.Vecchia(10, noise="separate"), egs.DST(2, 60)],
    ids=str,
)
def test_an_approximation_agrees_with_its_own_covariance(field, method):
    fit, area = egs.fit(MODEL, *field, method=method), grid((0.2, 0.1), (0.7, 0.5), 18)
    found = fit.predict_areas([area])
    assert found.mean == pytest.approx(fit.predict(area).mean.mean())
    assert found.variance == pytest.approx(fit.covariance(area, noise=False).mean(), rel=0.01)


def test_gstats_block_kriging(run, field):
    require_r("gstat")
    block = grid((-0.1, -0.2), (0.1, 0.2), 8)
    pd.DataFrame(block, columns=["x", "y"]).to_csv("block.csv", index=False)
    theirs = np.loadtxt(io.StringIO(subprocess.check_output(["Rscript", "-e", GSTAT], text=True)))
    found = egs.fit(MODEL, *field).predict_areas([block + (0.3, 0.5), block + (0.9, 0.5)])  # noqa: RUF005
    assert_allclose(np.column_stack([found.mean, found.variance]), theirs, rtol=1e-5)


def test_polygons_are_near_a_fine_grid_of_points(field):
    ring = shapely.Point(0.4, 0.5).buffer(0.3) - shapely.Point(0.5, 0.5).buffer(0.1)
    islands = shapely.box(0, 0, 0.1, 0.1) | shapely.box(0.8, 0.7, 1, 0.9)
    fine, fit = grid((0, 0), (1, 1), 200), egs.fit(MODEL, *field)
    found = fit.predict_areas([ring, islands])
    expected = fit.predict_areas(
        [fine[shapely.contains_xy(each, fine)] for each in (ring, islands)]
    )
    assert np.all(np.abs(found.mean - expected.mean) < 0.2 * np.sqrt(expected.variance))
    assert_allclose(found.variance, expected.variance, rtol=0.03)


def test_on_the_sphere_the_shares_shrink_towards_the_pole(rng):
    sites = rng.uniform([0, 0], [40, 85], (200, 2))
    model = egs.Matern(1, 5000, 1.5, 1e-6, metric="chordal")
    fit = egs.fit(model, sites, np.sin(np.radians(sites[:, 1])))
    found = fit.predict_areas([shapely.box(5, 0, 35, 80)])
    assert found.mean == pytest.approx(np.sin(np.radians(80)) / 2, abs=1e-3)


def test_a_lognormal_average(field):
    fit, area = egs.fit(egs.Log(MODEL), field[0], np.exp(field[1])), grid((0.2, 0.1), (0.5, 0.4), 7)
    found = fit.predict_areas([area, area[:1]])
    mean, spread = oracle.joint(MODEL, *field, area)
    spread -= 0.2 * np.eye(len(area))
    means = np.exp(mean + np.diag(spread) / 2 + 0.1)  # with half the nugget
    assert_allclose(found.mean, [means.mean(), means[0]])
    # 2,000 draws give a variance to 4%, and a probability to 0.011.
    variance = np.mean(np.outer(means, means) * np.expm1(spread))
    assert found.variance[0] == pytest.approx(variance, rel=0.12)
    point, share = fit.predict(area[:1], noise=False), np.exp(0.1)
    assert point.cdf(found.quantile(0.9)[1] / share) == pytest.approx(0.9, abs=0.03)
    assert found.cdf(share * point.quantile(0.5))[1] == pytest.approx(0.5, abs=0.035)
    assert found.crps(100.0)[1] == pytest.approx(share * point.crps(100 / share)[0], rel=0.05)


def test_a_rate_and_covariates(field, rng):
    height = field[0][:, 0] ** 2
    fit = egs.fit(
        egs.Poisson(MODEL), field[0], rng.poisson(np.exp(field[1] - 3)), covariates=height
    )
    areas = [grid((0, 0), (0.3, 0.3), 4), grid((0.5, 0.5), (1, 0.7), 5)]
    for given in ([area[:, 0] ** 2 for area in areas], [0.1, 0.6], pd.Series([0.1, 0.6])):
        expected = [
            fit.predict(area, target_covariates=own + 0 * area[:, 0]).mean.mean()
            for area, own in zip(areas, given, strict=True)
        ]
        assert_allclose(fit.predict_areas(areas, given).mean, expected)


@pytest.mark.parametrize(
    "model",
    [
        egs.Censored(MODEL, lower=5),
        egs.TukeyGH(egs.Matern(1, 0.1, 1, 0.3), 5, 1, 0.4, 0.1),
        egs.Log(egs.Matern(0.1, 0.1, 1.5)),
        egs.Log(egs.MultivariateMatern((0.1, 0.2), 0.1, (1, 1), 0.5, (0.3, 0))),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_warped_average_is_that_of_the_predictions(field, model):
    sites, z = (each[::3] for each in field)
    fit = egs.fit(model, sites, np.c_[z, z[::-1]] if model.is_multivariate else z)
    areas = [grid((0.2, 0.1), (0.5, 0.4), 6), sites[[0, 0, 1]]]
    found = fit.predict_areas(areas)
    assert_allclose(found.mean, [fit.predict(area).mean.mean(axis=0) for area in areas])
    assert_allclose(found.draws.mean(axis=0), found.mean, rtol=0.01)


def test_each_point_keeps_its_own_warp(field):
    sites, z = (each[::3] for each in field)
    model, area = egs.TukeyGH(egs.Matern(1, 0.1, 1, 0.3), 5, 1, 0.4, 0.1), grid((0, 0), (1, 1), 6)
    fit = egs.fit(model, sites, z + 30 * sites[:, 0], trend="linear")
    found = fit.predict_areas([area])
    assert found.draws.mean() == pytest.approx(found.mean[0], rel=0.01)


def test_sets_of_parameters_that_share_a_root_give_the_spread_of_their_own_draws(rng):
    sites, area = rng.uniform(size=(30, 2)), grid((0.1, 0.1), (0.7, 0.7), 10)
    y = np.exp(egs.simulate(egs.Matern(0.3, 0.1, 1), sites, seed=0))
    predictor, limit = egs.fit(egs.Log(egs.Matern()), sites, y).predictor(), np.median(y)
    draws = predictor.simulate(area, size=4000, seed=0)
    for exceed, values in ((None, draws), (limit, draws > limit)):
        found, averages = predictor.predict_areas([area], exceed=exceed), values.mean(axis=1)
        assert found.mean[0] == pytest.approx(averages.mean(), abs=0.1 * averages.std())
        # The two samples give the ratio of the deviations to 2.5 %.
        assert np.sqrt(found.variance[0]) == pytest.approx(averages.std(), rel=0.08)


def test_what_is_refused(field):
    fit = egs.fit(MODEL, *field)
    for areas, cause in (
        ([shapely.box(0, 0, 1, 1), shapely.Point(0, 0)], "area 1: it is no polygon"),
        ([np.empty((0, 2))], "area 0: it has no points"),
        (field[0], "area 0: .*an array of points"),
        (3, "a sequence of polygons"),
    ):
        with pytest.raises(ValueError, match=cause):
            fit.predict_areas(areas)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gpkg", "csv"])
def test_the_command(run, field, ending):
    fixed = "--set variance=2 --set range=0.12 --set smoothness=1.2 --set nugget=0.2"
    run(f"fit soil.csv --value zinc --covariates height --crs EPSG:3857 {fixed} --out fit.npz")
    shapes = [shapely.box(0, 0, 0.5, 1), shapely.box(0.5, 0.2, 1, 0.6)]
    districts = gpd.GeoDataFrame({"name": ["=west", "east"], "height": [1, 4]}, geometry=shapes)
    districts.set_crs(3857).to_crs(4326).to_file("districts.gpkg")
    run(f"predict fit.npz --areas districts.gpkg --exceed 5 --out out.{ending} --plot areas.png")
    found = gpd.read_file("out.gpkg") if ending == "gpkg" else pd.read_csv("out.csv")
    expected = egs.load("fit.npz").predict_areas(shapes, [1, 4])
    assert_allclose(found[["mean", "variance"]].T, [expected.mean, expected.variance], rtol=1e-3)
    assert_allclose(found.exceed_5, 1 - expected.cdf(5), atol=1e-3)
    shares = egs.load("fit.npz").predict_areas(shapes, [1, 4], exceed=5)
    assert_allclose(found.share_above_5, shares.mean, atol=5e-3)
    assert found.name[0] == ("=west" if ending == "gpkg" else "'=west")
