"""Vecchia(tolerance=...): the error that was asked for, at any sites, or a warning."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import MODELS, case
from helpers import exhaustive, random_sites
from pyexageostat.methods import vecchia_error
from pyexageostat.runtime.job import computing

METHOD = egs.Vecchia(tolerance=0.3)


@cache
def designs():
    """A model, about 2,000 sites, and targets that reach into the gaps."""
    rng, along = np.random.default_rng(3), np.linspace(0, 1, 250)[:, None]
    plane, cube = rng.uniform(size=(150, 2)), rng.uniform(size=(150, 3))
    tracks = np.vstack([a + along * (b - a) for a, b in rng.uniform(size=(8, 2, 2))])
    spreads = np.geomspace(0.004, 0.05, 20)[:, None] * rng.standard_normal((100, 20, 2))
    cells = np.indices((48, 48)).reshape(2, -1).T / 47
    in_gap = np.hypot(*(cells - 0.5).T) < 0.2
    days = np.column_stack([np.tile(rng.uniform(size=(50, 2)), (40, 1)), np.arange(2000) // 50])
    globe = random_sites(rng, 2150, "chordal")
    two = egs.MultivariateMatern((1, 2), 0.1, (0.8, 1.5), 0.7)
    return {
        "tracks": (egs.Matern(1, 0.15, 1.5), tracks, plane),
        "clusters": (egs.Matern(1, 0.1, 1), (plane[:20] + spreads).reshape(-1, 2), plane),
        "gap": (egs.Matern(1, 0.1, 2), cells[~in_gap], cells[in_gap]),
        "volume": (egs.Matern(1, 0.2, 1.5), np.indices((13, 13, 12)).reshape(3, -1).T / 12, cube),
        "sphere": (egs.Matern(1, 2000, 2, metric="chordal"), globe[150:], globe[:150]),
        "days": (egs.SpaceTimeMatern(1, 0.2, 1, 3, 0.7, 0.5), days, cube * [1, 1, 40]),
        "sparse variable": (two, rng.uniform(size=(1900, 2)), plane),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "nugget"),
    [
        (name, nugget) if (i + j) % 2 else exhaustive(name, nugget)
        for i, name in enumerate(designs())
        for j, nugget in enumerate((0, 0.1))
    ],
)
def test_awkward_designs(name, nugget):
    model, sites, targets = designs()[name]
    model = replace(model, nugget=(nugget, nugget) if model.is_multivariate else nugget)
    z = egs.simulate(model, sites, seed=1)
    if model.is_multivariate:
        z[60:, 1] = np.nan
    fit, exact = (egs.fit(model, sites, z, method=each) for each in (METHOD, egs.Exact()))
    assert fit.loglik == pytest.approx(exact.loglik, abs=3 * METHOD.tolerance)
    found, true = (each.predict(targets, noise=False) for each in (fit, exact))
    assert np.all(np.mean((found.mean - true.mean) ** 2 / true.variance, axis=0) < 0.005)
    assert_allclose(found.variance, true.variance, rtol=0.02)


def planned(method, model, sites):
    with computing("test") as job:
        return method.plan(job, model, model.rows_at(model.parse_locations("sites", sites)))


@pytest.mark.slow
@pytest.mark.parametrize("model", [egs.Matern(1, 0.05, 2.5), egs.Matern(1, 0.05, 2.5, 1e-3)])
def test_the_typical_error_is_below_the_tolerance_and_not_far_below(model):
    sites = np.random.default_rng(0).uniform(size=(2500, 2))
    sigma = oracle.covariance(model, sites)
    root = np.linalg.cholesky(sigma)
    normals = np.random.default_rng(1).standard_normal((2500, 200))
    true = 2 * np.log(np.diag(root)).sum() + np.sum(normals**2, axis=0)
    for tolerance in (0.1, 1):
        plan = planned(egs.Vecchia(tolerance=tolerance), model, sites)
        with computing("test"):
            solver = plan.solver(model.known_parameters())
            white = solver.whiten((root @ normals)[plan.order])
        errors = (solver.log_determinant() + np.sum(white**2, axis=0) - true) / 2
        assert tolerance / 8 < np.sqrt(np.mean(errors**2)) < tolerance


@pytest.mark.slow
@pytest.mark.parametrize("nugget", [0, 0.01])
def test_samples_ask_for_about_what_the_whole_does(monkeypatch, nugget):
    model, sites = (
        egs.Matern(1, 0.02, 2, nugget),
        np.random.default_rng(0).uniform(size=(30_000, 2)),
    )
    sampled = planned(egs.Vecchia(tolerance=0.5), model, sites).neighbors
    monkeypatch.setattr(vecchia_error, "_SAMPLED_SHARE", 3)
    assert sampled == pytest.approx(
        planned(egs.Vecchia(tolerance=0.5), model, sites).neighbors, 0.25
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_fits_to_the_exact_maximum(name):
    data = case(name)
    fit = egs.fit(data.free, data.sites, data.values, method=egs.Vecchia(tolerance=0.01))
    assert fit.loglik == egs.loglik(fit.model, data.sites, data.values, method=fit.method)
    assert fit.loglik == pytest.approx(egs.fit(data.free, data.sites, data.values).loglik, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("response", [egs.Poisson, egs.Binomial, egs.Log, egs.Censored])
def test_every_response(rng, response):
    field, sites = egs.Matern(1, 0.1, 2, 0.01), random_sites(rng, 1000)
    model = response(field, 0.0) if response is egs.Censored else response(field)
    z = egs.simulate(model, sites, seed=0)
    fit, exact = (egs.fit(model, sites, z, method=each) for each in (METHOD, egs.Exact()))
    assert fit.loglik == pytest.approx(exact.loglik, abs=3 * METHOD.tolerance)
    found, true = (each.leave_one_out() for each in (fit, exact))
    assert np.mean((found.mean - true.mean) ** 2 / true.variance) < 0.005


def test_what_cannot_be_afforded_is_said(monkeypatch):
    model, sites = egs.Matern(1, 0.05, 2.5), np.random.default_rng(0).uniform(size=(2000, 2))
    z = egs.simulate(model, sites, seed=0)
    monkeypatch.setattr("pyexageostat.methods.vecchia._MANY_NEIGHBORS", 30)
    monkeypatch.setattr("pyexageostat.methods.vecchia._PATIENCE", 0)
    with pytest.warns(egs.ApproximationWarning, match="below 0.3 cannot be afforded") as caught:
        found = egs.loglik(model, sites, z, method=METHOD)
    expected = float(str(caught[0].message).split("about ")[1].split(". ")[0])
    assert abs(found - egs.loglik(model, sites, z)) < 3 * expected


def test_the_neighbours_are_the_least_that_it_takes(rng):
    method, sites = egs.Vecchia(150, tolerance=5), random_sites(rng, 1000)
    assert planned(method, egs.Matern(1, 0.1, 0.5), sites).neighbors == 150


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf, "0.3", True])
def test_bad_tolerances(tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        egs.Vecchia(tolerance=tolerance)


def test_the_flag(run):
    printed = run("fit soil.csv --value zinc --out fit.npz --tolerance 0.01 --json")
    assert egs.load("fit.npz").method == egs.Vecchia(tolerance=0.01)
    assert abs(json.loads(printed.out)["approximation_error"]["loglik"]) < 0.03
    assert "poor" not in printed.err


def test_without_neighbors_the_tolerance_is_one():
    model, sites = egs.Matern(1, 0.1, 3), np.random.default_rng(5).uniform(size=(1500, 2))
    root = np.linalg.cholesky(oracle.covariance(model, sites))
    normals = np.random.default_rng(6).standard_normal(len(sites))
    true = -np.log(np.diag(root)).sum() - (normals @ normals + len(sites) * np.log(2 * np.pi)) / 2
    usual, fixed = (
        egs.loglik(model, sites, root @ normals, method=method, trend="zero") - true
        for method in (egs.Vecchia(), egs.Vecchia(30))
    )
    assert abs(usual) < 2 < 4 < abs(fixed)
    assert egs.Vecchia(noise="joint") == egs.Vecchia(30, tolerance=1, noise="joint")
    assert egs.Vecchia(30).tolerance is None


def test_what_was_saved_with_thirty_neighbors_keeps_them(tmp_path, field):
    problem, path = (egs.Matern(nugget=None), *field), tmp_path / "fit.json"
    first = egs.fit(*problem, method=egs.Vecchia(30), checkpoint=path)  # once a bare Vecchia()
    first.save(tmp_path / "fit.npz")
    resumed = egs.fit(*problem, method=egs.Vecchia(), checkpoint=path)
    assert (resumed.evaluations, resumed.loglik) == (0, first.loglik)
    assert resumed.method == egs.load(tmp_path / "fit.npz").method == egs.Vecchia(30)
