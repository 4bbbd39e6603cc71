"""The flat interface of exageostatR 0.1 and 1.0.0.

Every function begins with ``n, ncores, gpus, ts, p_grid, q_grid``. The three-parameter Matérn is
the only kernel: ``theta1, theta2, theta3`` are σ², β and ν. ``dmetric`` is 0 (Euclidean) or 1
(great circle, with x the latitude). Only the first n entries of x, y and z are read.
"""

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.compat import work
from pyexageostat.compat.hardware import Settings, instance
from pyexageostat.compat.kernels import find_kernel
from pyexageostat.compat.lists import check_tolerance, exageostat_finalize, require_exact
from pyexageostat.compat.r_values import metric_of, vector
from pyexageostat.compat.streams import check_seed
from pyexageostat.compat.work import Points
from pyexageostat.data.checks import whole_number
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact

_MATERN = find_kernel("ugsm-s")


def exageostat_initR(ncores: int, gpus: int, ts: int, *, engine: str | None = None) -> None:
    """Start an instance, as `exageostat_init` does."""
    instance.start(Settings(ncores, gpus, ts, engine=engine))


def exageostat_gen_zR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    theta1: float,
    theta2: float,
    theta3: float,
    computation: int,
    dmetric: int,
    globalveclen: int,
) -> Floats:
    """`exageostat_egenzR` with seed 0. `computation` must be 0."""
    require_exact(computation)
    return exageostat_egenzR(
        n, ncores, gpus, ts, p_grid, q_grid, theta1, theta2, theta3, dmetric, 0, globalveclen
    )


def exageostat_egenzR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    theta1: float,
    theta2: float,
    theta3: float,
    dmetric: int,
    seed: int,
    globalveclen: int,
) -> Floats:
    """Simulate on a perturbed grid: all x, then y, then z. `seed` moves only the sites."""
    points = Points.generate(_MATERN, metric_of(dmetric), n, check_seed(seed))
    with instance.running(Settings(ncores, gpus, ts, 0, p_grid, q_grid)):
        z = work.simulate(points, (theta1, theta2, theta3), seed=0)
    return _padded(np.append(points.columns.T, z), globalveclen)


def exageostat_egenz_glR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    x: Any,
    y: Any,
    theta1: float,
    theta2: float,
    theta3: float,
    dmetric: int,
    globalveclen: int,
) -> Floats:
    """Simulate at the given sites: z, and then zeros."""
    points = Points.parse(_MATERN, metric_of(dmetric), **_first(n, x=x, y=y))
    with instance.running(Settings(ncores, gpus, ts, 0, p_grid, q_grid)):
        return _padded(work.simulate(points, (theta1, theta2, theta3), seed=0), globalveclen)


def exageostat_likelihoodR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    x: Any,
    y: Any,
    z: Any,
    clb: Any,
    cub: Any,
    computation: int,
    dmetric: int,
    opt_tol: float = 1e-5,
    opt_max_iters: int = 0,
) -> Floats:
    """`exageostat_emleR` under its older name. `computation` must be 0."""
    require_exact(computation)
    return exageostat_emleR(
        n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, dmetric, opt_tol, opt_max_iters
    )


def exageostat_emleR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    x: Any,
    y: Any,
    z: Any,
    clb: Any,
    cub: Any,
    dmetric: int,
    opt_tol: float,
    opt_max_iters: int,
) -> Floats:
    """The exact estimates of (σ², β, ν) between `clb` and `cub`."""
    with instance.running(Settings(ncores, gpus, ts, 0, p_grid, q_grid)):
        return _estimate(Exact(), n, x, y, z, clb, cub, dmetric, opt_tol, opt_max_iters)


def exageostat_dstmleR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    x: Any,
    y: Any,
    z: Any,
    clb: Any,
    cub: Any,
    dst_thick: int,
    dmetric: int,
    opt_tol: float,
    opt_max_iters: int,
) -> Floats:
    """The estimates of (σ², β, ν) from independent blocks of dst_thick · ts consecutive values."""
    with instance.running(Settings(ncores, gpus, ts, 0, p_grid, q_grid)):
        method = work.dst(dst_thick, ts, True, "dst_thick")
        return _estimate(method, n, x, y, z, clb, cub, dmetric, opt_tol, opt_max_iters)


def exageostat_tlrmleR(
    n: int,
    ncores: int,
    gpus: int,
    ts: int,
    p_grid: int,
    q_grid: int,
    x: Any,
    y: Any,
    z: Any,
    clb: Any,
    cub: Any,
    tlr_acc: float,
    tlr_maxrank: int,
    dmetric: int,
    opt_tol: float,
    opt_max_iters: int,
) -> Floats:
    """The estimates of (σ², β, ν) from tiles of size `ts` and accuracy 10^(−tlr_acc)."""
    with instance.running(Settings(ncores, gpus, ts, 0, p_grid, q_grid)):
        method = work.tlr(tlr_acc, tlr_maxrank, ts)
        return _estimate(method, n, x, y, z, clb, cub, dmetric, opt_tol, opt_max_iters)


def _first(n: int, **given: Any) -> dict[str, Floats]:
    n, vectors = whole_number("n", n, minimum=1), {k: vector(k, v) for k, v in given.items()}
    for name, values in vectors.items():
        if len(values) < n:
            raise ValueError(f"{name} must have a length of at least n = {n}, not {len(values)}")
    return {name: values[:n] for name, values in vectors.items()}


def _padded(values: Floats, length: int) -> Floats:
    return np.pad(values, (0, whole_number("globalveclen", length, len(values)) - len(values)))


def _estimate(
    method: Method,
    n: int,
    x: Any,
    y: Any,
    z: Any,
    clb: Any,
    cub: Any,
    dmetric: int,
    tolerance: float,
    max_iters: int,
) -> Floats:
    data = _first(n, x=x, y=y, z=z)
    check_tolerance("opt_tol", tolerance)
    points = Points.parse(_MATERN, metric_of(dmetric), x=data["x"], y=data["y"])
    return work.estimate(points, data["z"], method, {"clb": clb, "cub": cub}, max_iters).est_theta


exageostat_finalizeR = exageostat_finalize

# The names in the demo of version 0.1.
rexageostat_initR = exageostat_initR
rexageostat_gen_zR = exageostat_gen_zR
rexageostat_likelihoodR = exageostat_likelihoodR
rexageostat_finalizeR = exageostat_finalizeR
