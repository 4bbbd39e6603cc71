"""Vecchia's gradient against differences of its likelihood; its information against Exact's."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyexageostat as egs
from cases import MODELS, case
from pyexageostat.fitting.checkpoint import Stage
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.objective import Objective
from pyexageostat.fitting.scales import measure
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.problem import Problem
from pyexageostat.runtime.job import computing

every_form = pytest.mark.parametrize("noise", ["joint", "separate"])


def objective_of(job, problem, method):
    evaluator = Evaluator(job, problem)
    likelihood = evaluator.likelihood(Stage.FULL, method, problem.model)
    return Objective(evaluator, likelihood, Space(problem, measure(job, problem)))


def check_gradient(problem, true, noise):
    with computing("test") as job:
        objective = objective_of(job, problem, egs.Vecchia(8, noise=noise))
        space = objective.space
        point = space.point(true.known_parameters()) + 0.1
        point = np.clip(point, space.box.lower + 0.01, space.box.upper - 0.01)
        gradient, information = objective.derivatives(point)
        steps = 1e-4 * np.eye(len(point))
        expected = np.array([objective(point + h) - objective(point - h) for h in steps]) / 2e-4
    # In standard errors. The kernel's own difference has a relative error of about 1e-4.
    assert_allclose((gradient - expected) / np.sqrt(np.abs(np.diag(information)) + 1), 0, atol=5e-3)
    assert np.abs(expected).max() > 0.1


@pytest.mark.slow
@every_form
@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_of_every_model(runtime, name, noise):
    data = case(name)
    check_gradient(Problem.parse(data.free, data.sites, data.values, "constant"), data.true, noise)


@every_form
@pytest.mark.parametrize("errors", [None, np.linspace(0, 0.1, 180)])
@pytest.mark.parametrize("true", [egs.Matern(2, 0.15, 0.9, 0.2), egs.Matern(2, 0.02, 4, 1e-3)])
def test_the_gradient_with_reml_and_repeats(noise, errors, true):
    sites = case("matern").sites[np.arange(180) % 150]
    z = egs.simulate(true, sites, seed=0)
    check_gradient(
        Problem.parse(egs.Matern(nugget=None), sites, z, "linear", None, errors, True), true, noise
    )


def test_the_gradient_follows_a_change_of_axes():
    data = case("matern")
    problem = Problem.parse(egs.Matern(None, 0.15, 0.9, None), data.sites, data.values, "constant")
    with computing("test") as job:
        objective, gradients = objective_of(job, problem, egs.Vecchia(8)), []
        theta, space = objective.space.theta(objective.space.box.lower), objective.space
        for small in (0.01, 0.02):
            moved = replace(objective, space=space.with_nugget_offsets(theta, [small]))
            gradients.append(moved.derivatives(moved.space.box.lower)[0])
    assert gradients[1] == pytest.approx(2 * gradients[0], rel=1e-4)


@every_form
def test_the_gradient_in_a_warps_parameter(noise):
    data, true = case("matern"), egs.BoxCox(egs.Matern(0.1, 0.15, 0.9, 0.02), 0.1)
    model = egs.BoxCox(egs.Matern(None, None, 0.9, 0.02))
    check_gradient(
        Problem.parse(model, data.sites, np.exp(data.values / 4), "constant"), true, noise
    )


@pytest.mark.slow
@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize(("noise", "tolerance"), [("joint", 1e-3), ("separate", 0.05)])
def test_with_all_the_neighbours_the_standard_errors_are_exacts(noise, tolerance, reml):
    data = case("matern")
    exact = egs.fit(egs.Matern(nugget=None), data.sites, data.values, trend="linear", reml=reml)
    fit = egs.Fit(**vars(exact) | {"method": egs.Vecchia(179, noise=noise)})
    assert fit.standard_errors() == pytest.approx(exact.standard_errors(), rel=tolerance)


@pytest.mark.slow
def test_a_noisy_fit_is_near_the_exact_one_and_guides_it():
    sites = np.random.default_rng(0).uniform(size=(2500, 2))
    z = egs.simulate(egs.Matern(1, 0.1, 1.5, 0.3), sites, seed=1)
    fit, exact = (
        egs.fit(egs.Matern(nugget=None), sites, z, method=m) for m in (egs.Vecchia(), egs.Exact())
    )
    assert exact.loglik - egs.loglik(fit.model, sites, z) < 0.1
    assert fit.standard_errors() == pytest.approx(exact.standard_errors(), rel=0.15)
    assert exact.evaluations <= 6
