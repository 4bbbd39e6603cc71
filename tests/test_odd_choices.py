"""A choice with no targets in a part of its map, with censored values, and with odd arguments."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from pyexageostat.choosing import weights
from pyexageostat.maps import places
from pyexageostat.validation import samples

pytestmark = pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
PLAIN = dict.fromkeys(("anisotropic", "two_scales", "nonstationary"), False)
MODEL = egs.Matern(None, None, 0.5)
SITES = egs.perturbed_grid(36, seed=0)
VALUES = egs.simulate(egs.Matern(1, 0.3, 1.5, 0.05), SITES, seed=0)


def test_an_average_over_parameters_takes_no_targets():
    found = egs.fit(MODEL, SITES, VALUES).predict(np.empty((0, 2)), parameter_uncertainty=True)
    assert found.mean.shape == found.interval(0.9)[0].shape == (0,)


def test_parts_of_a_filled_map_may_be_masked_or_have_no_gap(monkeypatch):
    monkeypatch.setattr(places, "_CELLS_AT_ONCE", 12)
    axis = np.arange(6.0)
    cells = np.sin(axis[:, None] / 2) + np.cos(axis / 3)
    cells[2, 3] = np.nan
    raster = xr.DataArray(cells, {"y": axis, "x": axis}, ("y", "x"))
    where = {"fill": True, "mask": shapely.box(-1, -1, 6, 3.5)}
    mean = egs.choose(raster, model=MODEL, where=where).predict_map(**where)["mean"].sortby("y")
    assert_array_equal(mean[:2], cells[:2])
    assert abs(mean[2, 3] - np.sin(1) - np.cos(1)) < 0.2
    assert mean[4:].isnull().all()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_choice_predicts_beyond_the_limit_of_censored_values(side):
    truth = side * VALUES - 10
    limit = np.quantile(truth, 0.5 + 0.15 * side)
    is_censored = side * (truth - limit) > 0
    recorded = np.where(is_censored, limit, truth)
    choice = egs.choose(SITES, recorded, censored=side * is_censored, response="gaussian")
    found = choice.predict(SITES[is_censored], parameter_uncertainty=False)
    assert np.mean(side * (found.mean - limit) > 0) > 0.8


def test_limits_may_be_an_array_but_the_map_may_not_be_areas():
    choice = egs.choose(SITES, VALUES, model=MODEL, limits=np.array([VALUES.min(), 9]))
    assert choice.predict([[5, 5]]).quantile(1e-6) == VALUES.min()
    with pytest.raises(ValueError, match="`where` takes no `areas`"):
        egs.choose(SITES, VALUES, where={"areas": [shapely.box(0, 0, 1, 1)]})


def test_a_map_may_be_one_cell_that_holds_all_the_data_but_not_no_areas():
    choice = egs.choose(SITES, VALUES, model=MODEL)
    assert choice.predict_map(resolution=10)["mean"].item() == choice.predict([[5, 5]]).mean
    with pytest.raises(ValueError, match="`areas` has no polygons"):
        choice.predict_map(areas=[])


@pytest.mark.parametrize("sampled", [3000, 30])
def test_a_rare_variable_is_tested_too(monkeypatch, rng, sampled):
    monkeypatch.setattr(samples, "_VALUES", sampled)
    sites = rng.uniform(size=(300, 2))
    values = np.sin(4 * sites) + rng.normal(0, 0.1, sites.shape)
    values[4:, 1] = np.nan
    model = egs.MultivariateMatern(None, 0.3, [0.5, 0.5], 0.0)
    assert np.isfinite(egs.choose(sites, values, model=model).scores.crps).all()


def test_folds_keep_a_lone_level_that_the_heaviest_fit_goes_without(monkeypatch):
    monkeypatch.setattr(weights, "_ALIKE", 0)
    classes = pd.DataFrame({"soil": ["sand"] * 35 + ["peat"]})
    choice = egs.choose(SITES, VALUES, covariates=classes)
    assert [fit.data.covariates.numbers.shape[1] for fit in choice.fits] == [0, 1]
    found = choice.cross_validate(3, parameter_uncertainty=False)
    assert_array_equal(np.isnan(found.mean), classes.soil == "peat")


def test_a_report_maps_within_areas_and_refuses_an_empty_map(tmp_path):
    found, path = egs.fit(egs.Matern(1, 0.3, 0.5), SITES, VALUES), tmp_path / "report.html"
    with pytest.raises(ValueError, match="no target lies inside the mask"):
        found.report(path, mask=shapely.box(0, 0, 1, 1), bounds=[2, 3, 2, 3])
    found.report(path, areas=[shapely.box(0, 0, 0.5, 0.5)])
    assert "data:image/png" in path.read_text("utf-8")


def test_a_row_that_alone_has_an_indicator_stays_in_every_fold():
    indicator = np.eye(36)[7]
    choice = egs.choose(SITES, VALUES + 5 * indicator, covariates=indicator, model=MODEL)
    found = choice.cross_validate(3, parameter_uncertainty=False)
    assert_array_equal(np.isnan(found.mean), indicator)


def survey(rng, count=150):
    sites = rng.uniform(size=(count, 2))
    return sites, np.sin(4 * sites[:, 0]) + np.cos(5 * sites[:, 1]) + rng.normal(0, 0.3, count)


@pytest.mark.parametrize("observe", [lambda z: 1.0 * (z > 0.5), lambda z: np.maximum(z, 0)])
def test_a_level_with_only_zeros_becomes_a_group(rng, observe):
    sites, z = survey(rng)
    cover = pd.DataFrame({"cover": np.resize(["crop", "wood", "wood", "rock"], 150)})
    choice = egs.choose(
        sites, np.where(cover.cover == "rock", 0, observe(z)), covariates=cover, **PLAIN
    )
    assert any("taking cover as `groups`" in note for note in choice.notes)
    rock, wood = (
        choice.predict(sites[:30] + 0.01, target_covariates=pd.DataFrame({"cover": [name] * 30}))
        for name in ("rock", "wood")
    )
    assert 0 < rock.mean.mean() < wood.mean.mean() / 4


def test_doubtful_covariates_are_shrunk_as_a_ridge_is(rng):
    sites, z = survey(rng, 130)
    table = pd.DataFrame(rng.normal(size=(130, 30))).add_prefix("c")
    z += table.to_numpy() @ rng.normal(0, 0.05, 30)
    choice = egs.choose(sites[:120], z[:120], covariates=table[:120], smooth=[], forest=False)
    found = next(fit for fit in choice.fits if fit.penalties)
    plain = [*found.coefficient_names[1:]]
    shrunk, design = table.drop(columns=plain), np.column_stack([np.ones(130), table[plain]])
    assert (found.penalties[0].name, len(plain) < 5) == ("shrunk", True)
    x = ((shrunk - shrunk[:120].mean()) / shrunk[:120].std(ddof=0)).to_numpy()
    sigma = oracle.covariance(found.model, sites)
    sigma += found.penalties[0].variance * x @ x.T / x.shape[1]
    inverse, known = np.linalg.inv(sigma[:120, :120]), design[:120]
    trend = design @ np.linalg.solve(known.T @ inverse @ known, known.T @ inverse @ z[:120])
    expected = trend[120:] + sigma[120:, :120] @ inverse @ (z - trend)[:120]
    given = {"target_covariates": table[120:], "parameter_uncertainty": False}
    mean = pickle.loads(pickle.dumps(found)).predict(sites[120:], **given).mean
    assert_allclose(mean, expected, atol=1e-5)  # the variance is searched for again, to about that


def test_a_level_whose_rows_all_look_wild_keeps_a_finite_effect(rng):
    sites, z = survey(rng)
    soil = pd.DataFrame({"soil": ["peat"] * 2 + ["sand"] * 148})
    z[:2] += 4, -4
    found = egs.fit(egs.Robust(egs.Matern(nugget=None)), sites, z, covariates=soil)
    predicted = found.predict(sites[:1] + 0.01, target_covariates=soil[:1])
    assert np.ptp(predicted.interval()) < 2 * np.ptp(z)


def test_a_long_tail_is_not_discounted_for_a_trifle(read_data):
    cod = read_data("pcod.csv")
    choice = egs.choose(cod[["x", "y"]], cod.density, response="hurdle", **PLAIN)
    assert any("robust" in row.model for row in choice.table)
    assert not any("robust" in row.model and row.weight for row in choice.table)
