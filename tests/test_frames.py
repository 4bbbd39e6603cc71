"""Data frames and dates in, xarray out, and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import oracle
import pyexageostat as egs

MODEL = egs.SpaceTimeMatern(1, 0.3, 0.5, 2, 0.5, 0.5, 0.1)


@pytest.fixture
def table(rng):
    dates = np.datetime64("2024-03-30T00") + 6 * rng.integers(0, 12, 80)
    return pd.DataFrame(
        {
            "x": rng.uniform(size=80),
            "y": rng.uniform(size=80),
            "when": dates,
            "z": rng.normal(size=80),
        }
    )


def test_dates_count_in_days_however_they_are_held(table):
    places = table[["x", "y", "when"]]
    days = places.assign(when=(table.when - pd.Timestamp("1970")) / pd.Timedelta(days=1)).to_numpy()
    fit = egs.fit(MODEL, places, table.z)
    assert fit.time_unit == "days"
    assert fit.loglik == pytest.approx(oracle.loglik(MODEL, days, table.z.to_numpy()))
    expected = oracle.predict(MODEL, days, table.z.to_numpy(), days)[0]
    zoned = places.assign(when=table.when.dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo"))
    for targets in (
        places.astype({"when": "datetime64[ns]"}),
        table.iloc[:, ::-1],
        zoned,
        zoned.to_numpy(),
        places.to_numpy().tolist(),
    ):
        assert_allclose(fit.predict(targets).mean, expected)
    with pytest.raises(ValueError, match="must have dates"):
        fit.predict(days)
    with pytest.raises(ValueError, match="must have numbers"):
        egs.predict(MODEL, days, table.z, places)
    with pytest.raises(ValueError, match="NaN or infinity in row 3"):
        fit.predict(places.assign(when=table.when.mask(table.index == 3)))


def test_grids(table):
    fit = egs.fit(MODEL, table[["x", "y", "when"]], table.z)
    grid = fit.predict_grid(4, [0.1, 0.2, 0.7], pd.date_range("2024-03-31", periods=2))
    assert grid["mean"].dims == ("when", "y", "x")
    cell = grid.sel(when="2024-04-01", y=0.7).isel(x=0)
    expected = fit.predict([[table.x.min(), 0.7, np.datetime64("2024-04-01")]])
    assert_allclose([cell["mean"], cell["upper"]], [*expected.mean, *expected.interval()[1]])
    with pytest.raises(MemoryError, match="grid"):
        fit.predict_grid(10**6, 10**6, 10**6)


def test_on_the_sphere_names_and_the_seam_are_heeded():
    model, places = (
        egs.Matern(1, 500, 0.5, metric="chordal"),
        pd.DataFrame({"lon": [175, -178, 179], "lat": [0, 1, 2]}),
    )
    assert_allclose(egs.fit(model, places, [1, 2, 0]).predict_grid(2, 2).lon, [175, 182])
    turned = egs.fit(model, places[["lat", "lon"]], [1, 2, 0])
    assert turned.loglik == egs.loglik(model, places, [1, 2, 0])
    east = turned.predict_grid(2, 2).lon
    assert (east.values.tolist(), east.units) == ([175, 182], "degrees_east")


def test_a_notebook_shows_names_as_text(table):
    covariates = table[["x"]].rename(columns={"x": "<b>x"})
    shown = egs.fit(
        egs.Matern(1, 1, 1, 1), table[["x", "y"]], table.z, covariates=covariates
    )._repr_html_()
    assert "<th>&lt;b&gt;x</th>" in shown


@pytest.mark.slow
def test_the_regressor_in_a_pipeline_and_a_search(rng, field):
    sites, z = field
    X = pd.DataFrame(
        {"height": rng.normal(size=300), "ones": 1, "north": sites[:, 1], "east": sites[:, 0]}
    )
    y = z + 2 * X.height
    regressor = egs.KrigingRegressor(coordinates=["east", "north"]).fit(X, y)
    expected = egs.fit(egs.Matern(nugget=None), sites, y, covariates=X.height).predict(
        sites, target_covariates=X.height
    )
    assert_allclose(regressor.predict(X, return_std=True), [expected.mean, expected.variance**0.5])
    models = [egs.Matern(None, 0.001, 1), egs.Matern(None, None, 1, None)]
    pipeline = make_pipeline(StandardScaler(), egs.KrigingRegressor(coordinates=[2, 3]))
    search = GridSearchCV(pipeline, {"krigingregressor__model": models}, cv=3).fit(X, y)
    assert search.best_index_ == 1
    with pytest.raises(ValueError, match=r"'up'.*height, ones"):
        egs.KrigingRegressor(coordinates=["up"]).fit(X, y)


# The checks' data have no spatial structure, so estimates end on their bounds.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@parametrize_with_checks([egs.KrigingRegressor()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)
