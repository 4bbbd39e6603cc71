"""Upstream's simulated numbers, against the C library and LAPACK themselves."""

import ctypes
import platform

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import cython_lapack

import oracle
import pyexageostat as egs
from pyexageostat import compat
from pyexageostat.compat import cpp, streams

THETA = (1, 0.1, 0.5)
FIRST_TWO = [-1.272336140360187606, -2.590699695867695773]


def test_the_worked_check():
    for z in (
        compat.simulate_data_exact("ugsm-s", THETA, "euclidean", 16).z,
        compat.simulate_data_exact(1, 0.1, 0.5, 0, 16.0, 0.0)["z"],
        compat.exageostat_egenzR(16, 2, 0, 8, 1, 1, *THETA, 0, 0, 48)[32:],
        compat.rexageostat_gen_zR(16, 2, 0, 8, 1, 1, *THETA, 0, 0, 48)[32:],
        cpp.simulate_data("UnivariateMaternStationary", THETA, problem_size=16, dts=8).m,
    ):
        assert_allclose(z[:2], FIRST_TWO, rtol=0, atol=1e-14)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")
@pytest.mark.parametrize("seed", [0, 1, 7, 2**31 - 1, -5])
@pytest.mark.parametrize(("count", "side", "dimensions"), [(25, 5, 2), (30, 6, 2), (27, 3, 3)])
def test_sites_follow_the_c_library(seed, count, side, dimensions):
    library = ctypes.CDLL(None)
    library.srand(seed)
    cells = list(np.ndindex((side,) * dimensions))[:count]
    sites = [[(i + 0.5 + (library.rand() / 2**31 * 0.8 - 0.4)) / side for i in c] for c in cells]
    levels = [[int(65535 * x + 0.5) for x in site] for site in sites]
    levels.sort(key=lambda site: list(zip(*(f"{x:016b}" for x in site[::-1]), strict=True)))
    data = cpp.simulate_data("ugsm-s", THETA, "eg", count, seed, dimension=f"{dimensions}D")
    assert_array_equal(cpp.get_locations(data), np.array(levels) / 65535)


@pytest.mark.parametrize("seed", [0, 1, 4095])
def test_normals_follow_lapack(seed):
    capsule, api = cython_lapack.__pyx_capi__["dlarnv"], ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))(capsule)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    dlarnv = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(
        pointer(("PyCapsule_GetPointer", api))(capsule, name)
    )
    arguments = [np.array(x, np.int32) for x in ([3], [seed, seed, seed, 1], [500])] + [
        np.empty(500)
    ]
    dlarnv(*(array.ctypes.data for array in arguments))
    assert_allclose(streams.normals(500, seed), arguments[-1], rtol=0, atol=2e-15)


@pytest.mark.parametrize("seed", [-1, 200_000, 1_700_000_000])
def test_any_seed_gives_standard_normals(seed):
    normals = streams.normals(10_000, seed)
    assert abs(normals.mean()) < 0.04  # four standard errors
    assert abs(normals.var() - 1) < 0.06


def test_given_sites_keep_their_order(rng):
    x, y = rng.uniform(0, 2, (2, 40))
    sigma = oracle.covariance(egs.Matern(*THETA), np.column_stack([x, y]))
    for seed in (0, 3):
        data = compat.simulate_obs_exact(x, y, *THETA, 0, seed)
        assert_array_equal([data.x, data.y], [x, y])
        assert_allclose(data.z, np.linalg.cholesky(sigma) @ streams.normals(40, seed), atol=1e-12)


def test_the_flat_seed_moves_only_the_sites_and_results_are_padded():
    x, y, z = compat.exageostat_egenzR(20, 1, 0, 8, 1, 1, *THETA, 0, 5, 60).reshape(3, 20)
    assert_array_equal(x, compat.simulate_data_exact(*THETA, 0, 20, 5).x)
    again = compat.exageostat_egenz_glR(20, 1, 0, 8, 1, 1, [*x, 9], [*y, 9], *THETA, 0, 30)
    assert_allclose(again, [*z, *[0] * 10], atol=1e-13)


def test_space_time_sites_repeat_in_each_slot():
    data = compat.simulate_data_exact("ugsm-st", (*THETA, 1, 0.5, 0.5, 0), 0, 9, time_slots=3)
    assert_array_equal(data.time, np.repeat([1, 2, 3], 9))
    assert_array_equal(np.column_stack([data.x, data.y]), np.tile(streams.grid_sites(9, 0), (3, 1)))
