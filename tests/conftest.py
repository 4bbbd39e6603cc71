import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyexageostat as egs
from helpers import context_for, on_engine, require
from pyexageostat.cli.main import main
from pyexageostat.runtime.engines import ENGINES
from pyexageostat.runtime.gpu import Gpu

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# These stay on the cores, or take the twin long to show what test_gpu.py does.
LITTLE_ON_A_GPU = "(?i)tlr|dst|test_fit_and_standard_errors|test_fit.py"
STARTED = []  # the GPU, between the tests that use it
os.environ["MPLBACKEND"] = "agg"  # or each plot would open a window


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "mpirun" in item.fixturenames:
            item.add_marker("ranks")
        if "gpu" in item.fixturenames:
            item.add_marker("gpu")
        if item.get_closest_marker("gpu") and re.search(LITTLE_ON_A_GPU, item.nodeid):
            item.add_marker("exhaustive")
        if item.get_closest_marker("linux") and sys.platform != "linux":
            item.add_marker(pytest.mark.skip("it needs Linux"))
    # Neither Debian nor PyPI has the engines' libraries, so their absence is no news.
    built = egs.build_info()["engines"]
    absent = {
        item for item in items for mark in item.iter_markers("engine") if mark.args[0] not in built
    }
    config.hook.pytest_deselected(items=list(absent))
    items[:] = [item for item in items if item not in absent]


def pytest_terminal_summary(terminalreporter):
    if absent := [name for name in ENGINES if name not in egs.build_info()["engines"]]:
        terminalreporter.line(f"Not tested, as this build lacks these engines: {', '.join(absent)}")


@pytest.fixture
def starpu():
    require("starpu" in egs.build_info()["runtimes"], "this build has no StarPU")


@pytest.fixture
def gpu(monkeypatch):
    """Offers this process and its children the twin, unless the environment names another."""
    name = os.environ.get("PYEXAGEOSTAT_GPU_MODULE", "_twin")
    require(find_spec(f"pyexageostat.{name}"), f"this build has no {name}: see CONTRIBUTING.md")
    monkeypatch.setenv("PYEXAGEOSTAT_GPU_MODULE", name)
    monkeypatch.setattr("pyexageostat.runtime.gpu._started", STARTED)
    yield
    del STARTED[any(isinstance(each, Gpu) for each in STARTED) :]


def within_context(request):
    if request.param in ("starpu", "gpu"):
        request.getfixturevalue(request.param)
    with context_for(request.param, cores=2):
        yield request.param


# ExaGeoStat serves only some models, and has tests of its own.
OTHERS = [on_engine("chameleon"), on_engine("hicma"), pytest.param("gpu", marks=pytest.mark.gpu)]
runtime = pytest.fixture(within_context, name="runtime", params=["starpu", "openmp", *OTHERS])
engine = pytest.fixture(within_context, name="engine", params=["native", *OTHERS])


@pytest.fixture
def rng():
    return np.random.default_rng(2718)


@pytest.fixture
def read_data():
    def read(name):
        require((DATA / name).exists(), f"the public data set {name} is not in ../shared/data")
        return pd.read_csv(DATA / name)

    return read


@pytest.fixture
def run_script():
    """Runs Python in a new process, which must succeed and write nothing to standard error."""

    def run(source, **environment):
        prelude = "import os, signal, time, numpy as np, pyexageostat as egs\n"
        # A job in the background inherits an ignored Ctrl-C.
        prelude += "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        done = subprocess.run(
            [sys.executable, "-c", prelude + textwrap.dedent(source)],
            env={**os.environ, **environment},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


@pytest.fixture
def mpi():
    has_mpi = egs.build_info()["mpi"] and shutil.which("mpirun") and find_spec("mpi4py")
    require(has_mpi, "this build has no MPI, or mpirun or mpi4py is missing")


@pytest.fixture
def mpirun(mpi):
    """Runs Python with these arguments on some ranks, under a timeout."""

    def run(ranks, *arguments, timeout=150, check=True, **options):
        # Open MPI's settings for a small machine, perhaps as root. Other libraries ignore them.
        settings = {
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
            "OMPI_MCA_pml": "ob1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        command = ["mpirun", "--bind-to", "none", "--timeout", str(timeout), "-n", str(ranks)]
        done = subprocess.run(
            [*command, sys.executable, *map(str, arguments)],
            env=os.environ | settings,
            capture_output=True,
            text=True,
            timeout=timeout + 30,
            **options,
        )
        assert "time limit" not in done.stderr, done.stdout + done.stderr
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def field():
    """Sites and values of a small field with a nugget."""
    sites = egs.perturbed_grid(300, seed=1)
    return sites, 5 + egs.simulate(egs.Matern(2.0, 0.12, 1.2, 0.2), sites, seed=2)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, field):
    """Runs the command line in a folder that holds soil.csv."""
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(field[0], columns=["x", "y"]).assign(
        zinc=field[1], height=np.arange(300) % 7
    )
    table.to_csv("soil.csv", index=False)

    def run_command(command, status=0):
        found = main(shlex.split(command.replace(os.sep, "/")))
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run_command
