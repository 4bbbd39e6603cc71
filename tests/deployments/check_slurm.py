"""Run by `make slurm`: the manual's batch script, scaled down to two nodes of one core."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from resuming import FIT, check_resumed, factorisations, wait_for, write_field

MANUAL = (Path(__file__).parents[2] / "docs/clusters.md").read_text("utf-8")
SMALLER = {"--nodes=16": "--nodes=2", "task=32": "task=1", "--cores 31": "--cores 1"}


@pytest.fixture
def shell(tmp_path):
    def run(command, check=True):
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "timeout": 200}
        done = subprocess.run(command, shell=True, text=True, capture_output=True, **options)
        assert bool(done.returncode) != check, done.stdout + done.stderr
        return done.stdout

    write_field(tmp_path)
    return run


@pytest.mark.parametrize("ending", ["requeue", "time limit"])
def test_the_batch_script_resumes(shell, tmp_path, ending):
    def is_in(state):
        return f"JobState={state}" in shell(f"scontrol show job {job}")

    script = re.search(r"#!/bin/bash\n.*?(?=```)", MANUAL, re.DOTALL)[0]
    for large, small in SMALLER.items():
        assert large in script
        script = script.replace(large, small)
    (tmp_path / "job.sh").write_text(script)
    shell(f"pyexageostat {FIT} --out whole.npz")

    job = shell("sbatch --parsable job.sh").strip()
    wait_for(lambda: factorisations(tmp_path))
    if ending == "requeue":
        shell(f"scontrol requeuehold {job}")
        wait_for(lambda: is_in("PENDING"))
        kept = factorisations(tmp_path)
        shell(f"scontrol release {job}")
    else:  # the least limit is a minute, so the fit must be held up
        shell(f"pkill -STOP --full sst.jso[n] && scontrol update job={job} TimeLimit=1")
        wait_for(lambda: is_in("TIMEOUT"))
        kept = factorisations(tmp_path)
        job = shell("sbatch --parsable job.sh").strip()
    wait_for(lambda: is_in("COMPLETED"))
    check_resumed(tmp_path, kept)


@pytest.mark.parametrize("cores", [1, 2])
def test_cores_come_from_the_allocation(shell, cores):
    script = "import pyexageostat as egs; print(egs.Context().cores)"
    for binding in ("none", "cores"):
        assert int(shell(f"srun -c {cores} --cpu-bind={binding} python -c '{script}'")) == cores


@pytest.mark.parametrize("memory", ["--mem=500M", "-c 2 --mem-per-cpu=250M"])
def test_memory_comes_from_the_allocation(shell, tmp_path, memory):
    script = "import pyexageostat as e; e.simulate(e.Matern(1, 1, 1), e.perturbed_grid(14400, 0))"
    shell(f"sbatch --wait --output log {memory} --wrap \"srun python -c '{script}'\"", check=False)
    refusal = (tmp_path / "log").read_text()
    assert re.search(r"MemoryError: .* 0\.[345] GB is available", refusal)


def test_ranks_without_a_process_manager_fit_nothing(shell, tmp_path):
    shell(f"srun --mpi=none --nodes=2 pyexageostat {FIT} --out sst.npz", check=False)
    assert not (tmp_path / "sst.npz").exists()
