"""The Chameleon engine: whether it can serve a request, and starting it."""

import importlib.util
from typing import Any

import pyexageostat._core as _core
from pyexageostat.runtime import starpu
from pyexageostat.runtime.cluster import Cluster, load_mpi

_HOW = "spack install py-pyexageostat +chameleon"


def is_built() -> bool:
    return importlib.util.find_spec("pyexageostat._chameleon") is not None


def check_request(gpus: int, comm: Any) -> None:
    if not is_built():
        raise RuntimeError(
            f"this build has no Chameleon engine, which GPUs need too. Get it by `{_HOW} +cuda`, "
            "or put Chameleon 1.1 or later on PKG_CONFIG_PATH and reinstall pyexageostat. Or use "
            "gpus=0 and engine='native'"
        )
    import pyexageostat._chameleon as _chameleon

    if gpus and not _chameleon.HAS_CUDA:
        raise RuntimeError(
            f"this Chameleon was built without CUDA. Get one with it by `{_HOW} +cuda`, or use "
            "gpus=0"
        )
    if _chameleon.HAS_MPI:
        # If Chameleon started MPI it would also end it, and MPI cannot start twice.
        mpi = load_mpi()
        asked = mpi.COMM_SELF if comm is None else comm
        if mpi.COMM_WORLD.Compare(asked) not in (mpi.IDENT, mpi.CONGRUENT):
            raise RuntimeError("this Chameleon always uses every rank: give comm=MPI.COMM_WORLD")
    elif comm is not None and comm.size > 1:
        raise RuntimeError(
            f"this Chameleon was built without MPI. Get one with it by `{_HOW} +mpi`, or use "
            "engine='native'"
        )


def start(cores: int, gpus: int, cluster: Cluster | None, grid: _core.Grid) -> _core.Runtime:
    import pyexageostat._chameleon as _chameleon

    # Chameleon keeps StarPU's settings to itself, so these go through the environment.
    cores = min(cores, _core.STARPU_WORKER_CAP)
    with starpu.starting(STARPU_CATCH_SIGNALS="0", STARPU_NCPU=str(cores), STARPU_NCUDA=str(gpus)):
        if cluster is None:
            return _chameleon.start(cores, gpus)
        return _chameleon.start_on_cluster(cores, gpus, cluster.comm.py2f(), grid)


def factorise(
    runtime: _core.Runtime,
    covariance: _core.Covariance,
    sites: _core.Sites,
    layout: _core.TileLayout,
) -> _core.Factor:
    import pyexageostat._chameleon as _chameleon

    return _chameleon.factorise(runtime, covariance, sites, layout)
