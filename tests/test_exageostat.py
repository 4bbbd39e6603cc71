"""The ExaGeoStat engine: every model and method that it serves, against the dense oracle."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import EXAGEOSTAT_MODELS, LOSSLESS, MODELS, case, is_plain
from helpers import random_sites
from pyexageostat import compat
from pyexageostat.runtime.engines import ENGINES

pytestmark = pytest.mark.engine("exageostat")

MATERN = egs.Matern(2, 0.03, 0.7, 0.4)
every_model = pytest.mark.parametrize("name", EXAGEOSTAT_MODELS)
every_method = pytest.mark.parametrize("method", LOSSLESS[:3], ids=repr)


@pytest.fixture(autouse=True)
def calls(monkeypatch, capfd):
    """The names of the engine's functions, as they are called. Nothing may be printed."""
    for name in (*MODELS, *EXAGEOSTAT_MODELS):
        case(name)
    module, made = ENGINES["exageostat"].calls, []

    def counted(name, function):
        def call(*arguments):
            found = function(*arguments)
            made.extend([name] * (found is not None))
            return found

        return call

    for name in ("exact", "dst", "tlr", "generate", "predict", "mloe_mmom"):
        monkeypatch.setattr(module, name, counted(name, getattr(module, name)))
    with egs.Context(cores=2, engine="exageostat"):
        yield made
    assert capfd.readouterr() == ("", "")


def assert_as_the_oracle(model, sites, values, targets, method, trend="constant"):
    expected = oracle.loglik(model, sites, values, trend)
    found = egs.loglik(model, sites, values, method=method, trend=trend)
    assert found == pytest.approx(expected, abs=1e-7)
    found = egs.predict(model, sites, values, targets, method=method, trend=trend)
    mean, variance = oracle.predict(model, sites, values, targets, trend)
    assert_allclose((found.mean - mean) / np.sqrt(variance), 0, atol=1e-7)
    assert_allclose(found.variance, variance, rtol=1e-7)


@every_model
@every_method
def test_likelihood_and_prediction(calls, name, method):
    data = case(name)
    for trend in ("zero", "linear") if is_plain(data.true) else ("constant",):
        assert_as_the_oracle(data.true, data.sites, data.values, data.targets, method, trend)
    assert set(calls) == {type(method).__name__.lower()} | (
        {"predict"} if isinstance(method, egs.Exact) else set()
    )


@every_model
@every_method
def test_simulation(calls, rng, name, method):
    data, method = case(name), replace(method, order="given")
    model, normals = data.true, rng.standard_normal((3, *data.values.shape))
    sigma = oracle.covariance(model if is_plain(model) else oracle.latent_of(model), data.sites)
    expected = normals.reshape(3, -1) @ np.linalg.cholesky(sigma).T
    if not is_plain(model):
        expected = model.location + model.scale * oracle.tukey(expected, model.g, model.h)
    found = egs.simulate(model, data.sites, normals=normals, method=method).reshape(3, -1)
    assert_allclose((found - expected) / np.sqrt(np.diag(sigma)), 0, atol=1e-7)
    assert calls == ["generate" if isinstance(method, egs.Exact) else type(method).__name__.lower()]


@every_model
@every_method
def test_a_fit_is_ours_with_its_likelihood(calls, name, method):
    data = case(name)
    fit = egs.fit(data.free, data.sites, data.values, method=method)
    assert 0 < len(calls) <= fit.evaluations
    with egs.Context(engine="native"):
        ours = egs.fit(data.free, data.sites, data.values, method=method)
        errors = ours.standard_errors()
    assert fit.converged and fit.loglik == pytest.approx(ours.loglik, abs=0.01)
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model, data.sites, data.values), abs=1e-6)
    assert fit.standard_errors() == pytest.approx(errors, rel=0.04)


@pytest.mark.parametrize("name", [each for each in EXAGEOSTAT_MODELS if "g-and-h" not in each])
def test_mloe_mmom(calls, name):
    data = case(name)
    changes = {"variance": 1.7, "variance[1]": 0.6, "range": 0.5, "nugget": 3}
    theta = {k: v * changes.get(k, 1) for k, v in data.true.known_parameters().items()}
    problem = (data.true, data.true.with_parameters(theta), data.sites, data.targets)
    assert_allclose(egs.mloe_mmom(*problem), oracle.mloe_mmom(*problem), atol=1e-9)
    assert "mloe_mmom" not in calls  # its own routine would be wrong on each of these


@pytest.mark.parametrize(("metric", "length"), [("euclidean", 0.1), ("great_circle", 1500)])
def test_its_own_mloe_mmom(calls, rng, metric, length):
    true, wrong = (
        egs.Matern(2, length, 0.5, metric=metric),
        egs.Matern(5, length / 2, 0.3, metric=metric),
    )
    problem = (true, wrong, random_sites(rng, 230, metric), random_sites(rng, 9, metric))
    assert_allclose(egs.mloe_mmom(*problem), oracle.mloe_mmom(*problem), atol=1e-9)
    assert calls[-1] == "mloe_mmom"


@pytest.mark.parametrize(
    ("band", "tile_size", "blocks"), [(1, 50, True), (3, 31, True), (2, 40, False), (4, 40, False)]
)
def test_dst_is_the_cut_matrix(rng, band, tile_size, blocks):
    sites, z = egs.perturbed_grid(283, seed=0), rng.normal(size=283)
    sigma = oracle.cut_to_tiles(oracle.covariance(MATERN, sites), band, tile_size, blocks)
    method = egs.DST(band, tile_size, blocks, order="given")
    found = egs.loglik(MATERN, sites, z, method=method, trend="zero")
    assert found == pytest.approx(oracle.gaussian_loglik(sigma, sigma[:, :0], z), rel=1e-11)


def test_tlr_with_real_compression(rng):
    sites, model = egs.perturbed_grid(1600, seed=0), egs.Matern(1, 0.1, 0.8)
    z = np.linalg.cholesky(oracle.covariance(model, sites)) @ rng.standard_normal(1600)
    fit = egs.fit(model, sites, z, method=egs.TLR(1e-7, 400))
    # Upstream's hidden nugget alone would be seen here, at 0.04.
    assert fit.loglik == pytest.approx(oracle.loglik(model, sites, z), abs=2e-3)
    assert fit.bytes < 0.7 * 4 * 1600**2


@every_method
@pytest.mark.parametrize(
    ("metric", "dimensions"), [("euclidean", 1), ("euclidean", 3), ("chordal", 2)]
)
def test_repeated_sites_and_as_many_targets_as_sites(rng, method, metric, dimensions):
    sites, targets = (random_sites(rng, 80, metric, dimensions) for _ in range(2))
    sites[7], targets[3] = sites[60], sites[9]
    length = 0.2 if metric == "euclidean" else 2000
    for model in (
        egs.Matern(2, length, 0.7, 0.3, metric=metric),
        egs.MultivariateMatern((2, 9), length, (0.5, 1.4), 0.7, (0.3, 1), metric=metric),
    ):
        values = rng.normal(size=model.result_shape(80))
        assert_as_the_oracle(model, sites, values, targets, method)


@every_method
def test_known_error_variances(rng, method):
    sites, z, errors = random_sites(rng, 120), rng.normal(size=120), rng.uniform(size=120)
    sigma = oracle.covariance(MATERN, sites) + np.diag(errors)
    found = egs.loglik(MATERN, sites, z, method=method, trend="zero", error_variance=errors)
    assert found == pytest.approx(oracle.gaussian_loglik(sigma, sigma[:, :0], z), abs=1e-8)


@pytest.mark.parametrize("size", [1, 2, 193])
def test_awkward_sizes_and_a_bessel_function_that_underflows(rng, size):
    problem = (random_sites(rng, size), rng.normal(size=size), random_sites(rng, 1))
    for method in (egs.Exact(), egs.TLR(tile_size=64), egs.DST(1, 64)):
        assert_as_the_oracle(egs.Matern(2, 1e-6, 1.5), *problem, method, "zero")


@pytest.mark.parametrize("name", [name for name in MODELS if name not in EXAGEOSTAT_MODELS])
def test_other_models_are_refused_before_any_work(calls, name):
    data = case(name)
    reason = "both variables at every site" if name == "bivariate" else "its kernels are"
    with pytest.raises(ValueError, match=f"{reason}.*Use engine='native' or engine='chameleon'$"):
        egs.fit(data.free, data.sites, data.values, max_evaluations=1)
    with pytest.raises(ValueError, match=f"{reason}.*Use engine='native' or engine='hicma'$"):
        egs.loglik(data.true, data.sites, data.values, method=egs.TLR())
    assert not calls


def test_other_methods_and_tiles_are_refused():
    data = case("complete bivariate")
    for method, reason in ((egs.Vecchia(), "its methods are"), (egs.Exact(51), "even tile size")):
        with pytest.raises(ValueError, match=f"{reason}.*Use engine='native'"):
            egs.simulate(data.true, data.sites, method=method)
    with pytest.raises(ValueError, match="plane or great-circle"):
        egs.simulate(replace(case("space-time").true, metric="chordal"), np.eye(3))


def test_compat_reaches_it(calls):
    compat.exageostat_init({"ncores": 2, "engine": "exageostat"})
    try:
        data = compat.simulate_data_exact("ugsm-s", [1, 0.1, 0.5], "euclidean", 16, 0)
        compat.exageostat_emleR(
            16, 1, 0, 8, 1, 1, *data.values(), [0.01, 0.1, 0.5], [5, 0.1, 0.5], 0, 1e-4, 0
        )
    finally:
        compat.exageostat_finalize()
    assert data.z[0] == pytest.approx(-1.272336140360187606, abs=1e-13)  # ExaGeoStatCPP's test
    assert calls[:2] == ["generate", "exact"]
