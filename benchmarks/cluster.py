"""StarPU-MPI on one machine. Usage: python benchmarks/cluster.py [name ...]

The part `network` makes hosts, and so needs root, vde-switch and vde-wirefilter.
Open MPI needs OMPI_ALLOW_RUN_AS_ROOT=1 and OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 to run as root.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pyexageostat as egs
from measure import ratio, run, summary, timed, watch_memory
from pyexageostat.runtime.cluster import parse_grid
from pyexageostat.runtime.process import process

MODEL = egs.Matern(1.0, 0.1, 0.8)
# The model, the method and the number of sites.
PROBLEMS = {
    "Exact": (MODEL, egs.Exact(), 12_000),
    "TLR": (MODEL, egs.TLR(), 40_000),
    "Vecchia": (MODEL, egs.Vecchia(100), 400_000),
    "Vecchia with noise": (egs.Matern(1.0, 0.1, 0.8, 0.1), egs.Vecchia(100), 400_000),
}
HOSTS = Path(__file__).resolve().parents[1] / "tests/deployments/hosts.sh"


def sent_by_link() -> int:
    counter = Path("/sys/class/net/eth0/statistics/tx_bytes")
    return int(counter.read_text()) if counter.exists() else 0


def one_rank(name: str, n: str, cores: str, engine: str) -> None:
    """Rank 0 prints the seconds of one loglik, and each rank's memory and traffic."""
    from mpi4py import MPI

    from pyexageostat import _mpi

    world, sites = MPI.COMM_WORLD, egs.perturbed_grid(int(n), seed=0)
    with egs.Context(int(cores), engine=engine, comm=world) as context:
        z = egs.simulate(MODEL, sites, seed=1, method=egs.Vecchia(30))
        egs.loglik(MODEL, sites[:1500], z[:1500])  # BLAS and MPI set their buffers up
        native = process.run(context)
        traffic = partial(_mpi.traffic, native) if world.size > 1 else lambda: (0, 0)
        before, work = (
            traffic()[0],
            partial(egs.loglik, PROBLEMS[name][0], sites, z, method=PROBLEMS[name][1]),
        )
        on_link = sent_by_link()
        (seconds, _), start, peak = watch_memory(timed, [work])
        found = world.gather([peak - start, traffic()[0] - before, traffic()[1]])
        on_links = world.allreduce(sent_by_link() - on_link)
    if world.rank == 0:
        print(json.dumps({"seconds": seconds, "ranks": found, "on_links": on_links}))


def launch(
    ranks: int, name: str, n: int, cores: int, engine: str = "native", within: Sequence[str] = ()
) -> dict:
    command = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks), sys.executable]
    arguments = [__file__, "--rank", name, str(n), str(cores), engine]
    return json.loads(subprocess.check_output([*within, *command, "-m", "mpi4py", *arguments]))


def efficiency() -> None:
    """the speed of two ranks of one core, as a share of that of one process on two"""
    for name, (_, _, n) in PROBLEMS.items():
        rounds = [
            [launch(ranks, name, n, 2 // ranks)["seconds"] for ranks in (1, 2)] for _ in range(3)
        ]
        print(f"  {name}, n = {n:,}: {ratio(*zip(*rounds, strict=True))}", flush=True)


def dense_model(n: int, ranks: int, tile: int) -> tuple[float, float, float]:
    """For each rank: bytes of its own tiles, bytes of copies, and bytes sent.

    A tile goes to the other ranks in one row and one column of the grid. A rank holds copies from
    up to four columns of tiles.
    """
    (p, q), matrix = parse_grid(None, ranks), 4 * n**2
    return matrix / ranks, 4 * 8 * n * tile * (p + q - 2) / ranks, matrix * (p + q - 2) / ranks


def memory() -> None:
    """four ranks: the largest growth of a process, as a share of that of one process"""
    for name, (_, _, n) in PROBLEMS.items():
        whole, parts = launch(1, name, n, 2)["ranks"][0][0], launch(4, name, n, 1)["ranks"]
        grown, sent, copies = zip(*parts, strict=True)
        print(
            f"  {name}, n = {n:,}: {max(grown) / whole:.0%} of {whole / 1e6:.0f} MB; at most "
            f"{max(copies) / 1e6:.0f} MB of copies; {sum(sent) / 4e6:.0f} MB sent by each",
            flush=True,
        )
    own, copies, sent = (size / 1e6 for size in dense_model(PROBLEMS["Exact"][2], 4, 304))
    print(f"  the model for Exact: {own:.0f} MB, {copies:.0f} MB of copies, {sent:.0f} MB sent")


def network() -> None:
    """Exact on hosts of one core, against the longer of computing and sending the model's bytes"""
    if os.geteuid():
        print("  skipped: making hosts needs root")
        return
    n = 6000

    def on_hosts(count: int, *settings: str) -> dict:
        return launch(count, "Exact", n, 1, within=["env", *settings, str(HOSTS), str(count)])

    for count in (2, 3, 4):
        found, sent = on_hosts(count)["on_links"] / count, dense_model(n, count, 0)[2]
        print(f"  {count} hosts: each link carries {found / sent:.2f} of the model's bytes")
    links = [(0, 0), (1000, 0), (200, 0), (100, 0), (0, 5), (0, 50)]  # Mbit/s and ms
    settings = [
        [f"RATE={rate}mbit"] * (rate > 0) + [f"DELAY={ms}"] * (ms > 0) for rate, ms in links
    ]
    rounds = [[on_hosts(2, *each)["seconds"] for each in settings] for _ in range(3)]
    computing, *others = map(list, zip(*rounds, strict=True))
    print(f"  two hosts, unhindered: {summary(computing)} s")
    for (rate, _), each, seconds in zip(links[1:], settings[1:], others, strict=True):
        sending = 8e-6 * dense_model(n, 2, 0)[2] / rate if rate else 0
        expected = [max(alone, sending) for alone in computing]
        print(f"  {each[0]}: {summary(seconds)} s, {ratio(seconds, expected)} of the model's")


def projection() -> None:
    """the model of Exact, for each node, with one rank a node"""
    for n, nodes in (
        (100_000, 4),
        (250_000, 16),
        (500_000, 64),
        (1_000_000, 256),
        (2_000_000, 1024),
    ):
        own, copies, sent = (size / 1e9 for size in dense_model(n, nodes, 768))
        flops = n**3 / 3e12 / nodes
        print(f"  | {n:,} | {nodes:,} | {own + copies:.1f} | {flops:,.0f} | {sent:.0f} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        one_rank(*sys.argv[2:])
    else:
        run(efficiency, memory, network, projection)
