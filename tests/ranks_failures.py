"""Run by test_cluster.py on three ranks: a failure on one is the same failure on all."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from mpi4py import MPI

import pyexageostat as egs
from pyexageostat import _mpi, compat

WORLD = MPI.COMM_WORLD
IS_LAST = WORLD.rank == WORLD.size - 1
MODEL, SITES = egs.Matern(1, 0.1, 0.5), egs.perturbed_grid(600, seed=0)
Z = egs.simulate(MODEL, SITES, seed=0)
EXPECTED = egs.loglik(MODEL, SITES, Z)


def fails_alike(kind, cause, function, *arguments, **options):
    with pytest.raises(kind, match=cause) as caught:
        function(*arguments, **options)
    assert len(set(WORLD.allgather(str(caught.value)))) == 1
    assert egs.loglik(MODEL, SITES, Z, method=egs.Exact(100)) == pytest.approx(EXPECTED)


def bad_contexts():
    fails_alike(ValueError, "needs 4 ranks.*has 3", egs.Context, comm=WORLD, grid=(2, 2))
    fails_alike(ValueError, "same grid", egs.Context, comm=WORLD, grid=(1, 3) if IS_LAST else None)
    fails_alike(ValueError, "cores", egs.Context, 0 if IS_LAST else 1, comm=WORLD)
    fails_alike(ValueError, "needs StarPU", egs.Context, comm=WORLD, runtime="openmp")
    with patch.object(_mpi, "library_version", lambda: "MPICH Version: 4.0"):
        fails_alike(RuntimeError, "another MPI library.*reinstall", egs.Context, comm=WORLD)


def bad_matrices():
    nearly_repeated = np.vstack([SITES[:-1], SITES[-2] + 1e-15])
    for method in (
        egs.Exact(50, order="given"),
        egs.TLR(tile_size=50),
        egs.DST(2, 50),
        egs.Vecchia(),
    ):
        for model, sites in (
            (egs.Matern(1, 0.01, 1.5), nearly_repeated),
            (egs.Matern(1, 50, 9), SITES),
        ):
            fails_alike(
                egs.NotPositiveDefiniteError, "nugget", egs.loglik, model, sites, Z, method=method
            )


def no_memory_on_one_rank():
    free = 0 if IS_LAST else 1 << 40
    with patch("pyexageostat.methods.tlr.available_memory", lambda: free):
        fails_alike(MemoryError, "TLR", egs.loglik, MODEL, SITES, Z, method=egs.TLR(tile_size=50))
    with patch("pyexageostat.runtime.resources.available_memory", lambda: free):
        fails_alike(MemoryError, "Exact", egs.simulate, MODEL, egs.perturbed_grid(5000, seed=0))


def different_data():
    for other in (Z + 1e-12, Z[1:], Z * np.nan, "text"):
        fails_alike(
            ValueError,
            "different data.*values",
            egs.fit,
            egs.Matern(),
            SITES,
            other if IS_LAST else Z,
        )
    fails_alike(ValueError, "different data.*seed", egs.simulate, MODEL, SITES, seed=WORLD.rank)
    assert egs.loglik(MODEL, SITES, Z.tolist() if IS_LAST else Z) == pytest.approx(EXPECTED)


def interrupt_on_one_rank():
    if IS_LAST:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    fails_alike(KeyboardInterrupt, None, egs.simulate, MODEL, egs.perturbed_grid(12_000, seed=0))


def files_and_local_work(folder):
    path = Path(folder, "checkpoint")
    cannot_write = patch("pyexageostat.fitting.checkpoint.replacing", None)
    with cannot_write if WORLD.rank else contextlib.nullcontext():
        fit = egs.fit(egs.Matern(), SITES, Z, checkpoint=path, progress=WORLD.rank > 0)
    assert egs.fit(egs.Matern(), SITES, Z, checkpoint=path).evaluations == 0
    fails_alike(ValueError, "other data", egs.fit, egs.Matern(), SITES, -Z, checkpoint=path)
    if IS_LAST:
        assert "converged" in str(fit)
        with egs.Context():
            assert egs.loglik(MODEL, SITES, Z) == pytest.approx(EXPECTED)


def one_rank_leaves():
    with pytest.raises(KeyError if IS_LAST else RuntimeError), egs.Context(comm=WORLD):
        if IS_LAST:
            raise KeyError
        egs.loglik(MODEL, SITES, Z)


if __name__ == "__main__":
    bad_contexts()
    with egs.Context(comm=WORLD):
        bad_matrices()
        no_memory_on_one_rank()
        different_data()
        interrupt_on_one_rank()
        files_and_local_work(sys.argv[1])
    one_rank_leaves()
    compat.exageostat_init({"ncores": 31, "ts": 960, "pgrid": 1, "qgrid": 3})
    assert compat.exact_mle(
        compat.simulate_data_exact(1, 0.1, 0.5, 0, 400), 0, max_iters=20
    ).converged
    compat.exageostat_finalize()
    print("survived")
