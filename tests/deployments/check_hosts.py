"""Run by `make hosts`, on four hosts."""

import subprocess
import sys

import pytest

from resuming import FIT, check_resumed, factorisations, wait_for, write_field

COMMAND = f"{sys.executable} -m pyexageostat {FIT}"


def test_each_rank_has_a_host_and_sends_by_its_link(mpirun):
    script = """
from pathlib import Path
from mpi4py import MPI
import pyexageostat as egs
with egs.Context(cores=1, comm=MPI.COMM_WORLD):
    egs.simulate(egs.Matern(1, 0.1, 1), egs.perturbed_grid(2500, 0), method=egs.Exact(100))
sent = int(Path("/sys/class/net/eth0/statistics/tx_bytes").read_text())
print(*MPI.COMM_WORLD.gather(f"{MPI.Get_processor_name()}:{sent > 1e7}") or ())
"""
    assert mpirun(4, "-c", script).stdout.split() == [f"node{k}:True" for k in (1, 2, 3, 4)]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_killed_rank_ends_the_job_and_others_resume_it(tmp_path, ranks):
    def start(count, command):
        return subprocess.Popen(f"mpirun --bind-to none -n {count} {command}".split(), cwd=tmp_path)

    write_field(tmp_path)
    assert start(1, f"{COMMAND} --out whole.npz").wait(200) == 0
    command = f"{COMMAND} --checkpoint sst.json --out sst.npz"
    job = start(3, command)
    wait_for(lambda: factorisations(tmp_path))
    daemon = subprocess.check_output(["ip", "netns", "pids", "node3"], text=True).split()
    subprocess.check_call(["pkill", "-KILL", "--parent", ",".join(daemon), "--full", "sst.nc"])
    assert job.wait(60) != 0
    assert not (tmp_path / "sst.npz").exists()
    kept = factorisations(tmp_path)
    assert start(ranks, command).wait(200) == 0
    check_resumed(tmp_path, kept)
