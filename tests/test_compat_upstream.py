"""`compat` beside ExaGeoStat 1.2.0's own R wrappers, with the same seeds and arguments.

The numbers here are what those wrappers gave. Where the library is present, they are run again.
"""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular
from scipy.stats import norm

import oracle
import pyexageostat as egs
import upstream
from helpers import native_covariance
from pyexageostat import compat
from pyexageostat.compat.kernels import find_kernel

ROWS, SEED = 144, 3
# Upstream takes the flexible kernel's ranges for its variances. These weights make them equal.
WEIGHTS = [math.sqrt(a ** (0.4 - 2 * nu) / math.gamma(nu)) for a, nu in ((0.1, 0.6), (0.15, 0.9))]
THETA = {
    "ugsm-s": [1.3, 0.1, 0.7],
    "ugsmn-s": [1.3, 0.1, 0.7, 0.2],
    "bgsfm-s": [0.1, 0.15, 2, 0.4, 0.6, 0.9, 0.3, 0.5, *WEIGHTS, 0.4],
    "bgspm-s": [1, 2, 0.1, 0.5, 1, 0.6],
    "tgspm-s": [1, 2, 1.5, 0.1, 0.5, 1, 0.7, 0.5, 0.3, 0.2],
}
# The first and last simulated values, and their log-likelihood at θ.
FIELDS = {
    "ugsm-s": (1.0036450349246508, -0.17712567944384672, -179.37922569185412),
    "ugsmn-s": (1.0780877066480528, -0.07999541962501272, -202.80800880187456),
    "bgsfm-s": (0.2783610489065904, -0.12126125964466195, 15.01639748461244),
    "bgspm-s": (0.8802549264183485, -0.11696082798194202, -166.59044149247083),
    "tgspm-s": (0.8802549264183485, 0.7182651810127861, -178.89766917976374),
}
MATERN, ESTIMATED = THETA["ugsm-s"], [1, 0.15, 0.5]
FIRST_SITE = (0.045761806668192566, 0.02333104448004883)
TARGETS = {"x": [0.2, 0.5, 0.81], "y": [0.3, 0.55, 0.9]}
PREDICTED = [0.9222927581805623, -0.7355690492154434, -0.40318775521725386]
MLOE_MMOM = [0.0148839610557329, 0.01503365911155452]
MAXIMUM = -178.6129659303581  # after about 140 evaluations


@pytest.fixture
def wrappers():
    if upstream.library() is None:
        pytest.skip("pkg-config finds no shared ExaGeoStat, which is in neither Debian nor PyPI")
    return upstream.Wrappers()


def simulated(kernel):
    """Upstream counts values, and uses the first of as many sites."""
    grid = compat.simulate_data_exact("ugsm-s", MATERN, "euclidean", ROWS, SEED)
    count = ROWS // {"u": 1, "b": 2, "t": 3}[kernel[0]]
    return grid, compat.simulate_obs_exact(
        grid.x[:count], grid.y[:count], kernel, THETA[kernel], 0, SEED
    )


def at(theta):
    return {"clb": theta, "cub": theta}


def our_mloe_mmom(data, kernel, estimated):
    split = {f"{key}_train": data[key] for key in "xyz"} | {
        f"{k}_test": v for k, v in TARGETS.items()
    }
    return compat.exact_mloe_mmom(split, kernel, 0, estimated, THETA[kernel])


def first_loglik(call, kernel, grid, z, *more):
    theta = THETA[kernel] + [1, 1] * (kernel == "bgsfm-s")  # it searches 13 parameters of 11
    return call(kernel, grid.x, grid.y, z, theta, np.multiply(theta, 1.5), 1, *more).logliks[0]


@pytest.mark.parametrize("kernel", THETA)
def test_the_recorded_fields(kernel):
    grid, data = simulated(kernel)
    assert (grid.x[0], grid.y[0]) == FIRST_SITE
    loglik = compat.exact_mle(data, kernel, 0, at(THETA[kernel])).loglik
    assert_allclose([data.z[0], data.z[-1], loglik], FIELDS[kernel], rtol=0, atol=1e-10)


def test_the_recorded_prediction_scores_and_fit():
    data, _ = simulated("ugsm-s")
    assert_allclose(compat.exact_predict(data, TARGETS, "ugsm-s", 0, MATERN), PREDICTED, atol=1e-12)
    assert_allclose(our_mloe_mmom(data, "ugsm-s", ESTIMATED), MLOE_MMOM, atol=1e-12)
    assert MAXIMUM <= compat.exact_mle(data, "ugsm-s").loglik < MAXIMUM + 0.02


@pytest.mark.parametrize("kernel", THETA)
@pytest.mark.engine("exageostat")
def test_fields_side_by_side(wrappers, kernel):
    grid, data = simulated(kernel)
    theirs = wrappers.simulate(kernel, THETA[kernel], ROWS, SEED).result
    assert_allclose(theirs, np.concatenate([grid.x, grid.y, data.z]), rtol=0, atol=1e-12)
    found = first_loglik(wrappers.exact_mle, kernel, grid, data.z)
    assert found == pytest.approx(FIELDS[kernel][2], abs=1e-10)


@pytest.mark.parametrize("seed", [0, 1, 4095, 170_000])
@pytest.mark.engine("exageostat")
def test_seeds_side_by_side(wrappers, seed):
    ours = compat.simulate_data_exact("ugsm-s", MATERN, 0, 50, seed)
    theirs = wrappers.simulate("ugsm-s", MATERN, 50, seed).result
    assert_allclose(theirs, np.concatenate([ours.x, ours.y, ours.z]), rtol=0, atol=1e-12)


@pytest.mark.engine("exageostat")
def test_prediction_and_scores_side_by_side(wrappers):
    data, _ = simulated("ugsm-s")
    found = wrappers.predict("ugsm-s", MATERN, *data.values(), *TARGETS.values()).result
    assert_allclose(found, PREDICTED, atol=1e-12)
    found = wrappers.mloe_mmom("ugsm-s", ESTIMATED, MATERN, data.x, data.y, *TARGETS.values())
    assert_allclose(found.result, MLOE_MMOM, atol=1e-12)


@pytest.mark.engine("exageostat")
def test_the_wrong_numbers_that_the_manual_lists(wrappers):
    data, _ = simulated("ugsm-s")
    exact = pytest.approx(FIELDS["ugsm-s"][2])
    on_the_sphere = upstream.Wrappers(great_circle=True)
    assert first_loglik(on_the_sphere.exact_mle, "ugsm-s", data, data.z) == exact
    assert not wrappers.fisher(MATERN, data.x, data.y).result.any()
    assert np.isnan(wrappers.simulate("ugsm-s", MATERN, 50, -1).result[-1])

    as_many = {"x": data.x + 0.01, "y": data.y}
    theirs = wrappers.predict("ugsm-s", MATERN, *data.values(), *as_many.values()).result
    assert abs(theirs - compat.exact_predict(data, as_many, "ugsm-s", 0, MATERN)).max() > 1
    for kernel in ("ugsmn-s", "bgspm-s"):
        _, data = simulated(kernel)
        estimated = [1.2 * value for value in THETA[kernel][:3]] + THETA[kernel][3:]
        theirs = wrappers.mloe_mmom(
            kernel, estimated, THETA[kernel], data.x, data.y, *TARGETS.values()
        )
        assert abs(theirs.result - our_mloe_mmom(data, kernel, estimated))[1] > 0.05


@pytest.mark.engine("exageostat")
def test_its_dst_is_no_likelihood_in_any_build(wrappers):
    """It reads a worker's number from beyond a variable, so the build decides its fault."""
    data, _ = simulated("ugsm-s")
    search = data.x, data.y, data.z, MATERN, np.multiply(MATERN, 1.5), 1
    narrow, whole = (wrappers.dst_mle("ugsm-s", *search, band) for band in (1, 3))
    sigma = oracle.covariance(egs.Matern(*MATERN), np.column_stack([data.x, data.y]))

    def loglik_with(factor):
        whitened = solve_triangular(factor, data.z, lower=True)
        return norm.logpdf(whitened).sum() - np.log(np.diag(factor)).sum()

    if "ENODEV" in narrow.printed:  # no task ran, and the matrix stands for its own factor
        assert narrow.logliks[0] == whole.logliks[0] == pytest.approx(loglik_with(sigma))
        return
    mixed = sigma.copy()  # raw covariances stay in the dropped tiles
    for tile in (np.s_[k : k + wrappers.tile_size] for k in range(0, ROWS, wrappers.tile_size)):
        mixed[tile, tile] = np.linalg.cholesky(sigma[tile, tile])
    assert narrow.logliks[0] == pytest.approx(loglik_with(mixed))
    assert whole.logliks[0] == pytest.approx(FIELDS["ugsm-s"][2])


@pytest.mark.parametrize(
    ("kernel", "theta"),
    [
        ("ugsm-s", [1, 50, 9]),
        ("bgsfm-s", [*THETA["bgsfm-s"][:8], 3, 6, 0.1]),
        ("ugsm-st", [1, 0.1, 0.5, 1, 0.5, 0.5, 0.3]),
        ("bgsm-st", [1, 2, 1e-4, 0.5, 1, 0.5, 1, 0.5, 0.5, 0.3]),
    ],
)
@pytest.mark.engine("exageostat")
def test_the_calls_that_end_its_process(wrappers, kernel, theta):
    outcome = wrappers.simulate(kernel, theta, ROWS, SEED)
    assert outcome.result is None
    assert "not positive definite" in outcome.printed or outcome.status == -11


NONSTATIONARY = ("univariate_matern_non_stat", [0.04, 3, 0.6, -0.5, 0.4, 0.3, 0.6, 0.25])
FIRST_COVARIANCES = [0.9596672834835196, 0.28510018809034426, 0.06994683814978957]


def our_nonstationary_matrix():
    data, _ = simulated("ugsm-s")
    model, sites = find_kernel(NONSTATIONARY[0]), np.column_stack([data.x, data.y])
    return data, native_covariance(
        model.known(np.array(NONSTATIONARY[1]), "euclidean"), sites, sites
    )


@pytest.mark.engine("exageostat")
def test_the_nonstationary_kernel_side_by_side(wrappers):
    data, ours = our_nonstationary_matrix()
    theirs = upstream.nonstationary_matrix(NONSTATIONARY[1], data.x, data.y)
    assert_allclose(ours, theirs, rtol=0, atol=1e-11)


@pytest.mark.slow
def test_the_nonstationary_kernel_is_simulated_and_fitted():
    (grid, sigma), (kernel, theta) = our_nonstationary_matrix(), NONSTATIONARY
    assert_allclose(sigma[[0, 0, 143], [0, 9, 130]], FIRST_COVARIANCES, rtol=0, atol=1e-11)
    data = compat.simulate_obs_exact(grid.x, grid.y, kernel, theta, 0, SEED)
    at_truth = oracle.gaussian_loglik(sigma, np.empty((ROWS, 0)), data.z)
    assert compat.exact_mle(data, kernel, 0, at(theta)).loglik == pytest.approx(at_truth)
    bounds = {"clb": np.subtract(theta, np.abs(theta) / 2), "cub": np.add(theta, np.abs(theta))}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "fit converged; .* bound")
        assert 0 < compat.exact_mle(data, kernel, 0, bounds).loglik - at_truth < 12  # 8 parameters
