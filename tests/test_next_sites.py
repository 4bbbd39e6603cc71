import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs

MODEL = egs.Matern(2.0, 0.12, 1.2, 0.2)


def mean_variance(model, sites, targets):
    values = np.zeros((len(sites), len(model.variables)))
    return np.diag(oracle.joint(model, sites, values, targets)[1]).mean()


def test_they_are_those_of_a_search_by_the_oracle(field, rng):
    (sites, z), candidates = (each[::10] for each in field), rng.uniform(size=(40, 2))
    found = egs.fit(MODEL, sites, z).next_sites(4, targets=candidates)
    expected = []
    for _ in range(4):
        left = [mean_variance(MODEL, np.vstack([sites, each]), candidates) for each in candidates]
        best = candidates[np.argmin(left)]
        expected.append([*best, mean_variance(MODEL, sites, candidates) - min(left)])
        sites = np.vstack([sites, best])
    assert_allclose(found, sorted(expected, key=lambda row: -row[-1]), rtol=1e-5)


@pytest.mark.parametrize("count", [300, pytest.param(6000, marks=pytest.mark.slow)])
def test_the_first_fills_a_hole(count):
    sites = egs.perturbed_grid(count, seed=0)
    sites = sites[np.hypot(*(sites - [0.6, 0.4]).T) > 0.2]
    z = egs.simulate(MODEL, sites, seed=0, method=egs.Vecchia(20))
    found = egs.fit(MODEL, sites, z, method=egs.Vecchia(20)).next_sites(3, shape=(150, 150))
    assert np.hypot(*(found.values[0, :2] - [0.6, 0.4])) < 0.08
    assert found["gain"].is_monotonic_decreasing


def test_a_limit_draws_them_to_where_it_is_in_doubt(field):
    sites = field[0][::3]
    fit = egs.fit(egs.Matern(1, 0.3, 1.5, 0.05), sites, 10 * sites[:, 0], trend="linear")
    assert_allclose(fit.next_sites(5, exceed=3)["x"], 0.3, atol=0.06)
    assert np.ptp(fit.next_sites(5)["x"]) > 0.5


def test_a_mask_holds_them(field):
    mask = shapely.Point(0.3, 0.3).buffer(0.1)
    found = egs.fit(MODEL, *field).next_sites(6, mask=mask)
    assert shapely.contains_xy(mask, found["x"], found["y"]).all()
    assert not found.duplicated(["x", "y"]).any()


@pytest.mark.parametrize(
    ("count", "asked", "message"),
    [
        (0, {}, "count"),
        (1001, {}, "at most 1,000"),
        (3, {"targets": [[0, 0], [1, 1], [0, 0]]}, "at most 2"),
        (1, {"fill": True}, "takes no"),
        (1, {"out": "sites.nc"}, "cannot hold"),
    ],
)
def test_what_is_refused(field, count, asked, message):
    with pytest.raises(ValueError, match=message):
        egs.fit(MODEL, *field).next_sites(count, **asked)


def test_the_command(run):
    run("fit soil.csv --value zinc --crs EPSG:32631 --out fit.npz")
    printed = pd.read_csv(io.StringIO(run("next-sites fit.npz --count 3 --plot next.png").out))
    run("next-sites fit.npz --count 3 --out next.gpkg")
    written = gpd.read_file("next.gpkg")
    assert_allclose(printed, egs.load("fit.npz").next_sites(3))
    assert_allclose(written.get_coordinates(), printed[["x", "y"]])
    assert written.crs == "EPSG:32631"
