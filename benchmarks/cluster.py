"""StarPU-MPI on one machine. Usage: python benchmarks/cluster.py [name ...]

Open MPI needs OMPI_ALLOW_RUN_AS_ROOT=1 and OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 to run as root.
"""

import json
import subprocess
import sys
from functools import partial

import pyexageostat as egs
from measure import ratio, run, timed, watch_memory
from pyexageostat.runtime.cluster import parse_grid
from pyexageostat.runtime.process import process

MODEL = egs.Matern(1.0, 0.1, 0.8)
PROBLEMS = {"Exact": 12_000, "TLR": 40_000}


def one_rank(name: str, n: str, cores: str, engine: str) -> None:
    """Rank 0 prints the seconds of one loglik, and each rank's memory and traffic."""
    from mpi4py import MPI

    from pyexageostat import _mpi

    world, sites = MPI.COMM_WORLD, egs.perturbed_grid(int(n), seed=0)
    with egs.Context(int(cores), engine=engine, comm=world) as context:
        z = egs.simulate(MODEL, sites, seed=1, method=egs.Vecchia())
        egs.loglik(MODEL, sites[:1500], z[:1500])  # BLAS and MPI set their buffers up
        native = process.run(context)
        traffic = partial(_mpi.traffic, native) if world.size > 1 else lambda: (0, 0)
        before, work = (
            traffic()[0],
            partial(egs.loglik, MODEL, sites, z, method=getattr(egs, name)()),
        )
        (seconds, _), start, peak = watch_memory(timed, [work])
        found = world.gather([peak - start, traffic()[0] - before, traffic()[1]])
    if world.rank == 0:
        print(json.dumps({"seconds": seconds, "ranks": found}))


def launch(ranks: int, name: str, n: int, cores: int, engine: str = "native") -> dict:
    command = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks), sys.executable]
    arguments = [__file__, "--rank", name, str(n), str(cores), engine]
    return json.loads(subprocess.check_output([*command, "-m", "mpi4py", *arguments]))


def efficiency() -> None:
    """the speed of two ranks of one core, as a share of that of one process on two"""
    for name, n in PROBLEMS.items():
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
    for name, n in PROBLEMS.items():
        whole, parts = launch(1, name, n, 2)["ranks"][0][0], launch(4, name, n, 1)["ranks"]
        grown, sent, copies = zip(*parts, strict=True)
        print(
            f"  {name}, n = {n:,}: {max(grown) / whole:.0%} of {whole / 1e6:.0f} MB; at most "
            f"{max(copies) / 1e6:.0f} MB of copies; {sum(sent) / 4e6:.0f} MB sent by each",
            flush=True,
        )
    own, copies, sent = (size / 1e6 for size in dense_model(PROBLEMS["Exact"], 4, 304))
    print(f"  the model for Exact: {own:.0f} MB, {copies:.0f} MB of copies, {sent:.0f} MB sent")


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
        run(efficiency, memory, projection)
