"""Input that could give a wrong answer in silence gives the right one, a warning or an error."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat.methods.plan import Plan

MODEL = egs.Matern(2.0, 0.12, 1.2, 0.2)


@pytest.fixture
def table(field):
    return pd.DataFrame(field[0], columns=["x", "y"]).assign(z=field[1])


@pytest.mark.parametrize("columns", [["y", "X"], ["Y", "X"], [" y", "x", "other"]])
def test_columns_go_by_name(table, columns):
    fit, targets = egs.fit(MODEL, table[["x", "y"]], table.z), np.array([[0.1, 0.8], [0.3, 0.5]])
    turned = pd.DataFrame(dict(zip(columns, [*targets.T[::-1], 0], strict=False)))
    expected = fit.predict(targets).mean
    assert_allclose(fit.predict(turned).mean, expected)
    assert_allclose(egs.predict(MODEL, table[["x", "y"]], table.z, turned).mean, expected)
    assert_allclose(fit.covariance(turned), fit.covariance(targets))


@pytest.mark.parametrize("columns", [["y", "u"], ["lat", "lon"]])
def test_columns_that_do_not_match_are_refused(table, columns):
    with pytest.raises(ValueError, match="the data had x, y"):
        egs.predict(MODEL, table[["x", "y"]], table.z, pd.DataFrame([[0, 1]], columns=columns))


def test_one_index_in_two_orders_is_refused(table):
    sites, shuffled = table[["x", "y"]], table.sample(frac=1, random_state=0)
    for call in (
        lambda: egs.fit(MODEL, sites, shuffled.z),
        lambda: egs.loglik(MODEL, sites, table.z, covariates=shuffled[["x"]]),
        lambda: egs.variogram(sites, shuffled.z),
        lambda: egs.KrigingRegressor(MODEL).fit(sites, shuffled.z),
        lambda: egs.plot.field(sites, shuffled.z),
    ):
        with pytest.raises(ValueError, match=r"index of \w+ in another order"):
            call()
    assert egs.loglik(MODEL, shuffled[["x", "y"]], shuffled.z) == pytest.approx(
        egs.loglik(MODEL, sites, table.z)
    )


@pytest.mark.parametrize("names", [["longitude", "latitude"], ["Lat", "Lon"], ["lon_dd", "lat_dd"]])
def test_degrees_in_a_plane(table, names):
    sites = table[["x", "y"]].set_axis(names, axis=1)
    for call in (
        lambda: egs.fit(MODEL, sites, table.z),
        lambda: egs.simulate(MODEL, sites),
        lambda: egs.KrigingRegressor(MODEL).fit(sites, table.z),
    ):
        with pytest.warns(egs.DataWarning, match='metric="chordal"') as caught:
            call()
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia()], ids=repr)
def test_copied_rows_are_named(field, method):
    sites, z = (np.concatenate([each, each[100:130]]) for each in field)
    with pytest.warns(egs.ConvergenceWarning, match="30 rows are copies.*rows 100, 300; rows 101"):
        fit = egs.fit(egs.Matern(nugget=None), sites, z, method=method)
    assert "matrix" not in fit.message
    assert {each.kind: each.rows for each in fit.diagnoses}["copies"] == tuple(range(300, 330))


def test_one_diagnosis_hides_no_other(rng):
    sites, z = rng.uniform(size=(200, 2)), np.exp(rng.normal(5, 1, 200))
    model = egs.Log(egs.Matern(range=egs.Free(lower=0.3), smoothness=1))
    with pytest.warns(egs.ConvergenceWarning, match="error_variance is.*no spatial dependence"):
        fit = egs.fit(model, sites, z, error_variance=50)
    assert {"error_scale", "no_dependence"} <= {each.kind for each in fit.diagnoses}
    assert pickle.loads(pickle.dumps(fit)).diagnoses == fit.diagnoses


def test_rounded_repeats_that_agree_by_chance_are_no_copies(field, rng):
    sites, z = np.tile(field[0][:100], (3, 1)), np.tile(field[1][:100], 3) + rng.normal(0, 0.5, 300)
    assert egs.fit(egs.Matern(smoothness=1, nugget=None), sites, z.round(1)).message == "converged"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (egs.Matern(nugget=None), {}),
        (egs.Matern(), {"method": egs.Vecchia(), "reml": True}),
        (egs.Log(egs.Matern(nugget=None)), {"error_variance": 0.002}),
        (egs.MultivariateMatern(smoothness=0.5, nugget=None), {}),
    ],
)
def test_pure_noise(seed, model, options):
    rng = np.random.default_rng(seed)
    sites, z = rng.uniform(size=(300, 2)), rng.normal(10, 1, (300, 2)) @ [[1, 0.7], [0, 0.7]]
    with pytest.warns(egs.ConvergenceWarning, match="no spatial dependence.*flat"):
        fit = egs.fit(model, sites, z if model.is_multivariate else z[:, 0], **options)
    assert "bound" not in fit.message


def test_stations_that_agree_only_with_themselves(rng):
    sites = np.tile(egs.perturbed_grid(100, seed=0), (3, 1))
    z = np.tile(rng.standard_normal(100), 3) + rng.normal(0, 0.3, 300)
    with pytest.warns(egs.ConvergenceWarning, match="no spatial dependence"):
        egs.fit(egs.Matern(None, egs.Free(upper=0.005), 0.5, None), sites, z)


def test_error_variances_on_the_wrong_scale(field):
    with pytest.warns(egs.ConvergenceWarning, match="error_variance is typically 400"):
        egs.fit(egs.Log(egs.Matern()), field[0], 100 * np.exp(field[1]), error_variance=400)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [1, 2, 25, None])
@pytest.mark.parametrize(("count", "neighbors"), [(300, 30), (300, 60), (1200, 30), (8100, 10)])
def test_vecchia_counts_every_factorisation(monkeypatch, recwarn, count, neighbors, limit):
    sites, method = egs.perturbed_grid(count, seed=0), egs.Vecchia(neighbors)
    z, sizes, solver = egs.simulate(MODEL, sites, seed=1, method=egs.Vecchia()), [], Plan.solver
    monkeypatch.setattr(
        Plan, "solver", lambda *given: sizes.append(len(given[0].rows)) or solver(*given)
    )
    fit = egs.fit(egs.Matern(nugget=None), sites, z, method=method, max_evaluations=limit)
    assert fit.evaluations == sizes.count(count) <= (limit or np.inf)
    assert len(recwarn) == (not fit.converged)
    assert fit.converged or f"max_evaluations={limit}" in fit.message
    assert fit.loglik == pytest.approx(egs.loglik(fit.model, sites, z, method=method))
