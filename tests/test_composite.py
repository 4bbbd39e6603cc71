"""Anisotropy and sums. test_models.py holds them to the oracle under every method."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from helpers import native_covariance
from pyexageostat import Anisotropic, Free, Matern, Sum
from pyexageostat.cli.main import main

SITES = egs.perturbed_grid(900, seed=0)


def test_the_ranges_along_and_across():
    along, across = np.array([[3**0.5, 1], [-1, 3**0.5]]) / 2
    found = native_covariance(
        Anisotropic(Matern(1, 0.1, 0.5), 4, 30), [[0, 0]], [0.2 * along, 0.05 * across]
    )
    assert_allclose(found, np.exp(-1))


@pytest.mark.slow
@pytest.mark.parametrize("angle", [1, 80, 179])
@pytest.mark.parametrize("given", [{}, {"ratio": 3}, {"ratio": Free(lower=1)}], ids=str)
def test_any_direction_is_found(angle, given):
    true = Anisotropic(Matern(1, 0.1, 1), 3, angle)
    z = egs.simulate(true, SITES, seed=1)
    fit = egs.fit(Anisotropic(Matern(smoothness=1), **given), SITES, z)
    assert fit.loglik > egs.loglik(true, SITES, z)
    assert fit.model.ratio == pytest.approx(3, rel=0.2)
    assert abs((fit.model.angle - angle + 90) % 180 - 90) < 5


def test_neighbours_follow_the_anisotropy():
    model, method = Anisotropic(Matern(1, 0.1, 1), 20, 35), egs.Vecchia(10)
    z = egs.simulate(model, SITES, seed=1)
    assert egs.loglik(model, SITES, z, method=method) > egs.loglik(model, SITES, z) - 25


@pytest.mark.slow
def test_a_short_and_a_long_range_are_told_apart():
    true = Matern(1, 0.015, 1.5) + Matern(4, 0.15, 1.5, 0.05)
    z = egs.simulate(true, SITES, seed=2)
    fit = egs.fit(Matern(smoothness=1.5) + Matern(smoothness=1.5, nugget=None), SITES, z)
    assert fit.loglik > egs.loglik(true, SITES, z)
    assert fit.aic < egs.fit(Matern(smoothness=1.5, nugget=None), SITES, z).aic
    assert_allclose([part.range for part in fit.model.components], [0.015, 0.15], rtol=0.5)


@pytest.mark.parametrize(
    "model",
    [
        Sum(
            Matern(1, 0.1, 1),
            egs.SpaceTimeMatern(1, 0.3, 0.5, 1, 0.5, 0.5, 0.1),
            egs.PoweredExponential(1, 1, 1),
        ),
        Anisotropic(Matern(1, 0.1, 1) + Matern(2, 0.5, 0.5), 2, 10),
        Anisotropic(egs.MultivariateMatern((1, 2), 0.1, (1, 0.5), 0.5), 2, 10),
    ],
    ids=["time", "of a sum", "of two variables"],
)
def test_they_combine(rng, model):
    sites = rng.uniform(size=(60, 3))
    z = egs.simulate(model, sites, seed=0)
    assert egs.loglik(model, sites, z, method=egs.Vecchia(119)) == pytest.approx(
        oracle.loglik(model, sites, z)
    )


@pytest.mark.slow
def test_a_skewed_anisotropic_field():
    true = egs.TukeyGH(Anisotropic(Matern(1, 0.1, 0.5), 3, 60), 0, 1, 0.3, 0.1)
    fit = egs.fit(
        egs.TukeyGH(Anisotropic(Matern(smoothness=0.5))), SITES, egs.simulate(true, SITES, seed=0)
    )
    assert fit.model.latent.angle == pytest.approx(60, abs=8)


def test_from_the_command_line(tmp_path, capsys):
    settings = [
        "variance=1,2",
        "range=0.02,0.2",
        "smoothness=1",
        "ratio=2,1",
        "angle=0",
        "nugget=0.1",
    ]
    model = ["--components", "2", "--anisotropic", *(f"--set={setting}" for setting in settings)]
    assert (
        main(["simulate", "--n", "50", "--seed", "0", "--out", str(tmp_path / "z.csv"), *model])
        == 0
    )
    assert main(["fit", str(tmp_path / "z.csv"), "--json", *model]) == 0
    true = Anisotropic(Matern(1, 0.02, 1, 0.1), 2, 0) + Matern(2, 0.2, 1)
    sites = egs.perturbed_grid(50, seed=0)
    expected = oracle.loglik(true, sites, egs.simulate(true, sites, seed=0))
    assert json.loads(capsys.readouterr().out)["loglik"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Anisotropic(Matern(metric="great_circle")), "chordal"),
        (lambda: Anisotropic(Matern(), 0), "ratio"),
        (lambda: Anisotropic(egs.TukeyGH(Matern())), "Gaussian"),
        (lambda: egs.simulate(Anisotropic(Matern(1, 1, 1), 2, 0), [0, 1]), "two coordinates"),
        (lambda: Matern(nugget=None) + Matern(nugget=1), "only one"),
        (lambda: Matern() + Matern(metric="chordal"), "same metric"),
        (lambda: Matern() + egs.MultivariateMatern(), "one variance"),
        (lambda: egs.TukeyGH(Matern(2) + Matern(1)), "share of 1"),
    ],
)
def test_bad_models(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("faint", "ratio"), [(True, 200), (False, 30)])
def test_the_component_that_matters_picks_the_neighbours(order, faint, ratio):
    """Streaks too faint to matter must not draw them into a line, and strong ones must."""
    streaks = Anisotropic(Matern(1e-3 if faint else 1, 0.5, 1.5 if faint else 0.5), ratio, 30)
    model = egs.Sum(*(streaks, Matern(1 if faint else 1e-3, 0.5, 0.5))[::order])
    sites = egs.perturbed_grid(1600, seed=0)
    z, is_gap = egs.simulate(model, sites, seed=1), np.hypot(*(sites - 0.5).T) < 0.15
    problem = model, sites[~is_gap], z[~is_gap], sites[is_gap]
    exact, near = egs.predict(*problem), egs.predict(*problem, method=egs.Vecchia())
    assert np.mean((near.mean - exact.mean) ** 2) < 0.1 * exact.variance.mean()
