"""Timing and memory measurements that the benchmarks share."""

import argparse
import importlib
import multiprocessing
import os
import platform
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.spatial

import pyexageostat as egs

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def in_turn(rounds: int, **works: Callable[[], Any]) -> dict[str, list[float]]:
    """Times each work once a round, so that a drift in the machine's speed touches all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in works}
    for turn in range(rounds):
        for name, work in list(works.items())[:: -1 if turn % 2 else 1]:
            time.sleep(0.2)  # OpenBLAS's threads spin for a while after a call
            seconds[name].append(timed(work)[0])
    return seconds


def summary(values: list[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def ratio(above: list[float], below: list[float]) -> str:
    return summary([a / b for a, b in zip(above, below, strict=True)])


def scipy_cholesky(n: int) -> Callable[[], Any]:
    """SciPy's Cholesky of a ready matrix, in the layout and with the options that suit it best."""
    sites = egs.perturbed_grid(n, seed=0)
    matrix = np.exp(-10 * scipy.spatial.distance.cdist(sites, sites)).T
    return lambda: scipy.linalg.cholesky(matrix, lower=True, check_finite=False)


def isolated(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """Runs work in a new process: its result, and the resident bytes before it and at the peak."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(watch_memory, work, arguments).result()


def watch_memory(work: Callable[..., Any], arguments: Any) -> tuple[Any, float, float]:
    Path("/proc/self/clear_refs").write_text("5")  # forget the earlier peak
    before = status("VmRSS")
    return work(*arguments), before, status("VmHWM")


def status(name: str) -> float:
    return 1024.0 * int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0])


def run(*benchmarks: Callable[[], None]) -> None:
    """Runs the benchmarks named on the command line, or all of them."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(by_name)}")
    names = parser.parse_args().names or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print(platform.machine(), len(os.sched_getaffinity(0)), "cores", egs.build_info())
    for name in names:
        print(f"\n{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()


def table(name: str, **options: Any) -> Any:
    """One of the real data sets, as a data frame. Without it, the benchmark says so and ends."""
    if not (DATA / name).exists():
        print(f"  skipped: {name} is not in ../shared/data")
        raise SystemExit
    return importlib.import_module("pandas").read_csv(DATA / name, **options)
