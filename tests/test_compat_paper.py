"""The listings of the ExaGeoStatR paper, at sizes that suit a test, in Python and in R."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pyexageostat as egs
from helpers import require_r
from pyexageostat import compat

SEARCH = {"clb": [0.001] * 3, "cub": [5] * 3, "tol": 1e-4, "max_iters": 20}


@pytest.fixture(autouse=True)
def instance():
    compat.exageostat_init(hardware={"ncores": 26, "ngpus": 0, "ts": 160, "pgrid": 1, "qgrid": 1})
    yield
    compat.exageostat_finalize()


def grid(extent):
    axis = np.linspace(0, extent, 40)
    return np.tile(axis, 40), axis.repeat(40)


def assert_recovers(result, beta=0.1, nu=0.5):
    """Only ν and σ² / β^2ν can be estimated consistently. These are about three standard errors."""
    assert result.converged
    assert result.no_iters <= 20
    assert result.nu == pytest.approx(nu, rel=0.25)
    at_spacing = result.sigma_sq * (0.025 / result.beta) ** (2 * result.nu)
    assert at_spacing == pytest.approx((0.025 / beta) ** (2 * nu), rel=0.5)


@pytest.mark.slow
def test_generating_and_fitting_irregular_data():
    data = compat.simulate_data_exact(sigma_sq=1, beta=0.1, nu=0.5, dmetric=0, n=1600, seed=0)
    assert_recovers(compat.exact_mle(data, dmetric=0, optimization=SEARCH))
    assert_recovers(compat.dst_mle(data, dst_thick=3, dmetric=0, optimization=SEARCH))
    assert_recovers(
        compat.tlr_mle(data, tlr_acc=7, tlr_maxrank=450, dmetric=0, optimization=SEARCH)
    )


@pytest.mark.slow
def test_generating_on_a_grid_and_the_timing_of_the_gpu_and_cluster_listings():
    data = compat.simulate_obs_exact(*grid(2), sigma_sq=1, beta=0.1, nu=0.5, dmetric=0)
    result = compat.exact_mle(data, 0, max_iters=20)
    assert_recovers(result)
    assert 0 < result.time_per_iter < result.total_time


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "nu"), [(0.03, 0.5), (0.1, 1), (0.3, 2)])
def test_the_comparison_with_other_packages(beta, nu):
    data = compat.simulate_obs_exact(*grid(1), 1, beta, nu, 0)
    result = compat.exact_mle(data, 0, {**SEARCH, "tol": 1e-5, "max_iters": 0})
    truth = egs.loglik(egs.Matern(1, beta, nu), np.column_stack(grid(1)), data.z, trend="zero")
    assert result.converged
    assert truth < result.loglik < truth + 8.2  # the 99.9% point of χ²₃ / 2
    fixed = {"clb": [0.001, 0.001, nu], "cub": [5, 5, nu]}  # as fields has it
    assert compat.exact_mle(data, 0, fixed).nu == nu


def numbers_from_r(script):
    require_r("reticulate")
    done = subprocess.run(
        ["Rscript", Path(__file__).with_name(script), compat.R_FILE],
        env={**os.environ, "RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()]


@pytest.mark.slow
def test_the_listings_in_r():
    expected = compat.exact_mle(compat.simulate_data_exact(1, 0.1, 0.5, 0, 1600), 0, SEARCH)
    assert numbers_from_r("paper_listings.R") == pytest.approx(expected.est_theta, rel=1e-5)


@pytest.mark.slow
def test_exageostatcpp_in_r():
    cpp, kernel, theta = compat.cpp, "univariate_matern_stationary", [1, 0.1, 0.5]
    first = cpp.simulate_data(kernel, theta, problem_size=16)
    data = cpp.simulate_data(kernel, theta, problem_size=200, seed=1, dimension="3D")
    split = {"train_data": [first.x, first.y, first.m], "test_data": [[0.2, 0.6], [0.3, 0.7]]}
    split |= {"kernel": kernel, "estimated_theta": theta}
    expected = [
        *cpp.model_data(kernel=kernel, lb=[0.1, 0.01, 0.5], ub=[5, 5, 0.5], data=data),
        *cpp.predict_data(**split),
        *cpp.mloe_mmom(**split, true_theta=[1, 0.2, 0.5]),
        *cpp.fisher(**split),
        *cpp.idw(**split, test_measurements=[0, 1]),
    ]
    assert numbers_from_r("cpp_listings.R") == pytest.approx(expected, rel=1e-5)
