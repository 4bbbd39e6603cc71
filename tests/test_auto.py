"""Choosing a method, and saying what the choice costs."""

import json

import numpy as np
import pytest

import pyexageostat as egs
from cases import MODELS, case
from pyexageostat.methods.auto import resolve
from pyexageostat.runtime.job import computing


def chosen(model, count, columns=2):
    sites = np.random.default_rng(0).uniform(size=(count, columns))
    with egs.Context(cores=1), computing("test") as job:
        return resolve(job, egs.Auto(), model, model.rows_at(model.parse_locations("", sites)))


@pytest.mark.parametrize(("count", "method"), [(2500, egs.Exact()), (2501, egs.Vecchia(30))])
def test_until_the_parameters_are_known_the_choice_goes_by_size(count, method):
    assert chosen(egs.Matern(), count) == method


@pytest.mark.slow
def test_the_choice_follows_the_model_and_the_sites():
    rough, smooth = (chosen(egs.Matern(1, 0.03, nu), 8000) for nu in (0.5, 2.5))
    assert rough.neighbors < 50 < 80 < smooth.neighbors < 200
    assert chosen(egs.Matern(1, 0.1, 3.5), 2600, 3) == egs.Exact()


@pytest.mark.slow
def test_it_warns_where_memory_forbids_the_accuracy(monkeypatch):
    monkeypatch.setattr("pyexageostat.runtime.job.installed_memory", lambda: 40e6)
    with pytest.warns(egs.ApproximationWarning, match="error below 1 cannot be afforded"):
        assert chosen(egs.Matern(1, 0.05, 2.5, 1e-3), 6000) == egs.Vecchia(30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "needs_more"), [(egs.Matern(1, 0.1, 0.5, 0.1), False), (egs.Matern(1, 0.03, 2), True)]
)
def test_a_fit_gets_the_neighbours_that_it_needs(monkeypatch, tmp_path, model, needs_more):
    sites = np.random.default_rng(0).uniform(size=(3000, 2))
    z = egs.simulate(model, sites, seed=0)
    monkeypatch.setattr("pyexageostat.methods.auto._exact_fits", lambda *_: False)
    asked = egs.Matern(nugget=model.nugget)
    fit, again = (
        egs.fit(asked, sites, z, method=egs.Auto(), checkpoint=tmp_path / "f") for _ in "ab"
    )
    assert (fit.method.neighbors > 40) == needs_more
    assert (again.method, again.evaluations) == (fit.method, 0)
    assert abs(fit.loglik - egs.loglik(fit.model, sites, z)) < 3


def test_it_goes_on_from_a_checkpoint_of_what_it_chose_elsewhere(tmp_path, field):
    first, again = (
        egs.fit(egs.Matern(nugget=None), *field, method=method, checkpoint=tmp_path / "f")
        for method in (egs.TLR(), egs.Auto())
    )
    assert (again.method, again.evaluations, again.loglik) == (egs.TLR(), 0, first.loglik)


def test_every_function_takes_it(field):
    (sites, z), model = field, egs.Matern(2, 0.1, 1, 0.2)
    for call in (
        lambda method: egs.loglik(model, sites, z, method=method),
        lambda method: egs.predict(model, sites, z, sites[:3], method=method).variance,
        lambda method: egs.simulate(model, sites, seed=0, method=method),
        lambda method: egs.mloe_mmom(model, model, sites, sites[:3] + 0.1, method=method),
        lambda method: egs.fit(model, sites, z).simulate(sites[:3], seed=0, method=method),
        lambda method: method.ordering(model, sites),
    ):
        assert np.array_equal(call(egs.Auto()), call(egs.Exact()))
    assert egs.fit(model, sites, z, method=egs.Auto()).method == egs.Exact()


@pytest.mark.parametrize(
    "method", [egs.Vecchia(1, noise="separate"), egs.DST(1, 20), egs.TLR(0.01, 30)]
)
def test_the_error_is_against_exact(rng, field, method):
    model = egs.Matern(2, 0.12, 1.2, 0.2)
    fit, exact = (egs.fit(model, *field, method=each, reml=True) for each in (method, egs.Exact()))
    error, targets = fit.approximation_error(), rng.uniform(0.1, 0.9, (2000, 2))
    found, true = (each.predict(targets, noise=False) for each in (fit, exact))
    assert error.loglik == pytest.approx(fit.loglik - exact.loglik)
    excess = np.mean((found.mean - true.mean) ** 2 / true.variance)
    assert error.prediction == pytest.approx(excess, rel=0.4)  # other targets
    assert exact.approximation_error() == (0, 0)


@pytest.mark.parametrize("name", MODELS)
def test_the_error_for_every_model(name):
    data = case(name)
    # Blocks of 20 sites, for any number of variables. The excess is a mean of ratios, and with 20
    # rows of three noiseless variables, a target whose close site is in another block swamps it.
    blocks = egs.DST(1, 20 * len(data.true.variables))
    poor, good = (
        egs.fit(data.true, data.sites, data.values, method=method).approximation_error()
        for method in (blocks, egs.Vecchia(179))
    )
    assert abs(good.loglik) + good.prediction < 1e-7 < 1e-3 < poor.prediction < 2


def test_beyond_exact_it_shows_most_of_the_error(monkeypatch):
    model, sites = egs.Matern(1, 0.3, 1.5, 0.3), np.random.default_rng(0).uniform(size=(2500, 2))
    fit = egs.fit(
        model, sites, egs.simulate(model, sites, seed=0), method=egs.Vecchia(10, noise="joint")
    )
    true = fit.approximation_error()
    monkeypatch.setattr("pyexageostat.validation.approximation.near_exact_method", lambda *_: None)
    assert fit.approximation_error() == pytest.approx(true, rel=0.1)


def test_the_command_prints_it(run):
    fit = "fit soil.csv --value zinc --out fit.npz"
    printed = run(f"{fit} --neighbors 2 --noise joint --json")
    expected = egs.load("fit.npz").approximation_error()._asdict()
    assert json.loads(printed.out)["approximation_error"] == pytest.approx(expected)
    assert "this approximation is poor" in printed.err
    printed = run(f"{fit} --method vecchia")
    assert "approximation error: the log-likelihood is off by" in printed.out
    assert "poor" not in printed.err
    assert "approximation" not in run(fit).out
