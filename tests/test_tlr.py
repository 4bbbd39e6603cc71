import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh

import oracle
import pyexageostat as egs
from helpers import context_for, exhaustive, random_sites
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods import tlr
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import computing

MODEL = egs.Matern(1, 0.1, 0.8)


def loglik_error(model, sites, z, method=egs.TLR()):
    return abs(egs.loglik(model, sites, z, method=method) - egs.loglik(model, sites, z))


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("order", ["spatial", "given"])
def test_each_tile_is_within_the_accuracy(runtime, rng, accuracy, order):
    """In a random order the near tiles stay dense, so both kinds of tile meet in the updates."""
    model, method = egs.Matern(9, 0.1, 0.8, 0.9), egs.TLR(accuracy, 100, order=order)
    sites = random_sites(rng, 811)
    sites[:400, 0] += 1.5
    rows = method.ordering(model, sites)
    lower = egs.simulate(model, sites, method=method, normals=np.eye(811)).T[rows]
    error = np.pad(lower @ lower.T - oracle.covariance(model, sites[rows]), (0, 89))
    largest = np.linalg.norm(error.reshape(9, 100, 9, 100), axis=(1, 3)).max() / model.variance
    # The range finder estimates its error from six samples.
    assert accuracy / 10 < largest < 1.5 * accuracy


@pytest.mark.slow
def test_the_error_falls_with_the_accuracy():
    sites = egs.perturbed_grid(2500, seed=0)
    z = egs.simulate(MODEL, sites, seed=0)
    errors = [loglik_error(MODEL, sites, z, egs.TLR(10.0**-k)) for k in (4, 7, 10)]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("count", [4900, exhaustive(14_400)])
def test_as_good_as_exact(rng, count):
    sites, targets = egs.perturbed_grid(count, seed=0), random_sites(rng, 200)
    z = egs.simulate(MODEL, sites, seed=0, method=egs.TLR(1e-9))
    problem, results = Problem.parse(MODEL, sites, z, "constant", None, None), []
    for method in (egs.Exact(), egs.TLR()):
        with computing("test") as job:  # one factorisation serves both results
            posterior = Posterior.of(job, problem, method)
            kriged = posterior.predict(Targets.beside(problem, targets, None), True, True)
        results.append((posterior.loglik, kriged))
    (true, exact), (loglik, found) = results
    assert loglik == pytest.approx(true, abs=0.01)
    assert_allclose(found.mean, exact.mean, atol=1e-3 * np.sqrt(exact.variance.min()))
    assert_allclose(found.variance, exact.variance, rtol=1e-3)


@pytest.mark.slow
def test_a_fit_matches_the_exact_one_and_reports_its_storage():
    sites = egs.perturbed_grid(3600, seed=0)
    z = egs.simulate(MODEL, sites, seed=0)
    exact, fit = (
        egs.fit(egs.Matern(), sites, z, method=m) for m in (egs.Exact(), egs.TLR(1e-7, 450))
    )
    assert egs.loglik(fit.model, sites, z) == pytest.approx(exact.loglik, abs=1e-3)
    assert exact.ranks is None
    assert fit.ranks.shape == (8, 8)
    low_rank_bytes = 8 * 900 * np.tril(fit.ranks, -1).sum()
    assert 4 * 450 * 3600 < fit.bytes - low_rank_bytes < 8 * 450 * 3600
    assert fit.bytes < exact.bytes / 2


@pytest.mark.slow
def test_the_same_on_every_run_and_core_count_and_in_any_units(runtime):
    sites = egs.perturbed_grid(2500, seed=0)
    z, method = egs.simulate(MODEL, sites, seed=0), egs.TLR(1e-5, 200)
    expected = egs.loglik(MODEL, sites, z, method=method)
    for cores in (1, 3):
        with context_for(runtime, cores):
            assert egs.loglik(MODEL, sites, z, method=method) == pytest.approx(expected, abs=1e-9)
    rescaled = egs.loglik(egs.Matern(1e-12, 500, 0.8), 1e6 + 5e3 * sites, 1e-6 * z, method=method)
    assert rescaled + 2500 * np.log(1e-6) == pytest.approx(expected, abs=1e-6)


def hard_sites(kind, rng, read_data):
    if kind == "grid":
        return egs.perturbed_grid(3025, seed=0), "euclidean"
    if kind == "clusters":
        centres = random_sites(rng, 12)
        return centres[rng.integers(12, size=3000)] + rng.normal(0, 0.03, (3000, 2)), "euclidean"
    if kind == "cube":
        return random_sites(rng, 3000, dimensions=3), "euclidean"
    if kind == "tracks":
        return read_data("jason3.csv")[["lon", "lat"]].to_numpy()[:3000], "chordal"
    return read_data("argo2016.csv.gz")[["lon", "lat"]].drop_duplicates().to_numpy()[
        ::10
    ], "chordal"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["grid", "clusters", "cube", "tracks", "globe"])
@pytest.mark.parametrize(("length", "smoothness"), [exhaustive(0.1, 0.5), (0.1, 1.3), (0.3, 2)])
def test_right_or_refused_on_hard_fields(rng, read_data, kind, length, smoothness):
    sites, metric = hard_sites(kind, rng, read_data)
    model = egs.Matern(
        1, length * (1 if metric == "euclidean" else 5000), smoothness, metric=metric
    )
    z = egs.simulate(model, sites, seed=0)
    try:
        assert loglik_error(model, sites, z) < 0.1
    except egs.NotPositiveDefiniteError as error:
        assert (kind, smoothness) == ("clusters", 2)  # only that one nears double precision
        assert "accuracy" in str(error)


@pytest.mark.slow
@pytest.mark.parametrize("roughness", [10, 30, 100, 300])
def test_values_far_rougher_than_the_model_tighten_the_accuracy(rng, roughness):
    sites = egs.perturbed_grid(1600, seed=0)
    assert loglik_error(MODEL, sites, roughness * rng.normal(size=1600)) < 0.1


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3, 1e-4])
def test_draws_have_the_right_variance_in_every_direction(accuracy):
    """No data check a draw, so only the rule on conditional variances tightens its accuracy."""
    model, sites = egs.Matern(1, 0.1, 1.5), egs.perturbed_grid(625, seed=0)
    draws = egs.simulate(model, sites, method=egs.TLR(accuracy, 80), normals=np.eye(625))
    ratios = eigvalsh(draws.T @ draws, oracle.covariance(model, sites))
    assert_allclose(ratios, 1, atol=0.02)


@pytest.mark.slow
def test_values_too_rough_for_any_accuracy_are_refused(rng):
    sites = egs.perturbed_grid(3025, seed=0)
    with pytest.raises(egs.NotPositiveDefiniteError, match="accuracy"):
        egs.loglik(egs.Matern(1, 0.3, 2), sites, 300 * rng.normal(size=3025), method=egs.TLR())


@pytest.mark.slow
def test_a_fit_that_tightens_reports_the_likelihood_of_its_model():
    sites = egs.perturbed_grid(2025, seed=0)
    z = egs.simulate(egs.Matern(1, 0.3, 2), sites, seed=0)
    fit = egs.fit(egs.Matern(), sites, z, method=egs.TLR())
    assert fit.loglik == egs.loglik(fit.model, sites, z, method=egs.TLR())
    assert fit.loglik == pytest.approx(egs.fit(egs.Matern(), sites, z).loglik, abs=0.02)


def test_running_out_of_memory_on_the_way(monkeypatch, runtime, rng):
    # HiCMA stores a tile of full rank in twice its size, and has larger scratch.
    monkeypatch.setattr(tlr, "available_memory", lambda: 30e6 if runtime == "hicma" else 12e6)
    sites = random_sites(rng, 2000)
    with pytest.raises(MemoryError, match=r"ran out after \d+% of the tiles.*Vecchia"):
        egs.simulate(MODEL, sites, method=egs.TLR(tile_size=200, order="given"))
    assert np.isfinite(egs.simulate(MODEL, sites, method=egs.TLR(tile_size=200))).all()
