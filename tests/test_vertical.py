import json

import numpy as np
import pandas as pd
import pytest

import oracle
import pyexageostat as egs


@pytest.fixture
def boreholes(rng):
    """25 holes of 40 depths, with ranges of 300 m across and 4 m down."""
    holes = np.repeat(rng.uniform(0, 1500, (25, 2)), 40, axis=0)
    sites = np.column_stack([holes, np.tile(np.arange(40.0), 25)])
    sigma = oracle.covariance(egs.Matern(1, 1, 0.5), sites / [300, 300, 4])
    return sites, np.linalg.cholesky(sigma) @ rng.standard_normal(1000)


@pytest.mark.parametrize(
    ("shape", "ranges"),
    [
        ((4, 0, 0.1), (0.6, 0.15, 0.06)),
        ((0.25, 0, 0.1), (0.15, 0.6, 0.06)),
        ((4, 90, 1.0), (0.15, 0.6, 0.6)),
        ((4, 0), (0.6, 0.15, 0.3)),  # as released
    ],
)
def test_the_three_ranges(rng, shape, ranges):
    sites, z = rng.uniform(size=(60, 3)), rng.standard_normal(60)
    found = egs.loglik(egs.Anisotropic(egs.Matern(2, 0.3, 0.8), *shape), sites, z)
    assert found == pytest.approx(oracle.loglik(egs.Matern(2, 1, 0.8), sites / ranges, z))


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia()], ids=str)
def test_boreholes(boreholes, method):
    asked = egs.Anisotropic(egs.Matern(smoothness=0.5), vertical=None)
    fit = egs.fit(asked, *boreholes, method=method)
    true = egs.Anisotropic(egs.Matern(1, 300, 0.5), 1, 0, 4 / 300)
    assert 0 < fit.loglik - egs.loglik(true, *boreholes, method=method) < 10  # five parameters
    longest = fit.model.model.range * fit.model.ratio**0.5
    assert fit.model.ratio < 1.6
    assert (longest, longest * fit.model.vertical) == pytest.approx((300, 4), rel=0.35)


@pytest.mark.slow
def test_without_it_the_fit_and_the_command_name_it(boreholes, run):
    with pytest.warns(egs.ConvergenceWarning, match="vertical=None"):
        egs.fit(egs.Anisotropic(egs.Matern(smoothness=0.5)), *boreholes)
    table = pd.DataFrame(boreholes[0], columns=["x", "y", "depth"]).assign(grade=boreholes[1])
    table.to_csv("holes.csv", index=False)
    command = "fit holes.csv --coords x,y,depth --set smoothness=0.5 --json"
    assert "--vertical" in run(command).err
    found = json.loads(run(f"{command} --vertical --out fit.npz").out)["parameters"]
    assert (found["ratio"], found["vertical"]) == (1, pytest.approx(4 / 300, rel=0.35))
    assert egs.load("fit.npz").model.vertical == found["vertical"]


def test_it_needs_three_coordinates(field):
    with pytest.raises(ValueError, match="vertical needs three coordinates"):
        egs.fit(egs.Anisotropic(egs.Matern(), vertical=None), *field)
