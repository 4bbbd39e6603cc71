"""StarPU-MPI, under mpirun and a timeout."""

from pathlib import Path

import pytest

import pyexageostat as egs
from helpers import exhaustive

HERE = Path(__file__).parent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "grids"),
    [
        exhaustive(1, ["1x1"]),
        (2, ["2x1"]),
        (3, ["1x3"]),
        (4, ["2x2"]),
        exhaustive(4, ["1x4", "4x1"]),
    ],
)
def test_results_are_those_of_one_process(mpirun, ranks, grids):
    done = mpirun(ranks, "-m", "mpi4py", HERE / "ranks_results.py", "native", *grids, timeout=500)
    assert done.stdout.count("agreed") == ranks


@pytest.mark.exhaustive
def test_so_are_those_of_every_model_with_every_method(mpirun, monkeypatch):
    monkeypatch.setenv("EVERY_PAIR", "1")
    test_results_are_those_of_one_process(mpirun, 2, ["2x1"])


@pytest.mark.slow
def test_failures_reach_every_rank(mpirun, tmp_path):
    done = mpirun(3, "-m", "mpi4py", HERE / "ranks_failures.py", tmp_path)
    assert done.stdout.count("survived") == 3
    assert "fit:" not in done.stderr  # only the other ranks asked for a progress bar


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runner", "others"),
    [
        (["-m", "mpi4py"], "MPI.COMM_WORLD.barrier()"),
        ([], "egs.simulate(egs.Matern(1, 1, 1), [0, 1])"),
    ],
)
@pytest.mark.parametrize(
    "opening", ["with egs.Context(comm=MPI.COMM_WORLD):", "if egs.Context(comm=MPI.COMM_WORLD):"]
)
def test_an_exception_on_one_rank_ends_the_job(mpirun, runner, others, opening):
    script = f"""
from mpi4py import MPI
import pyexageostat as egs
{opening}
    1 / MPI.COMM_WORLD.rank
    {others}
"""
    done = mpirun(2, *runner, "-c", script, timeout=40, check=False)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr


def test_a_build_without_mpi_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr("pyexageostat.runtime.cluster.is_built", lambda: False)
    with pytest.raises(RuntimeError, match=r"no MPI.*libopenmpi-dev"):
        egs.Context(comm=object())
    with pytest.raises(ValueError, match="grid needs a communicator"):
        egs.Context(grid=(2, 2))


@pytest.mark.slow
def test_nothing_loads_mpi_unasked(run_script):
    run_script("""
        egs.simulate(egs.Matern(1, 1, 1), [0, 1]), egs.build_info()
        assert "libmpi" not in open("/proc/self/maps").read()
    """)
