"""The exact method's speed and memory. Usage: python benchmarks/exact.py [name ...]"""

import itertools
import statistics
from functools import partial

import numpy as np
import scipy.linalg
from scipy.spatial.distance import pdist

import pyexageostat as egs
from measure import in_turn, isolated, ratio, run, scipy_cholesky, summary, timed
from peers import bessel_matrix

MODEL = egs.Matern(1.0, 0.1, 0.8)


def field(n: int, model: egs.Matern = MODEL) -> tuple[np.ndarray, np.ndarray]:
    sites = egs.perturbed_grid(n, seed=0)
    return sites, egs.simulate(model, sites, seed=1)


def loglik_on(runtime: str, sites: np.ndarray, z: np.ndarray) -> float:
    with egs.Context(runtime=runtime):
        return egs.loglik(MODEL, sites, z)


def likelihood() -> None:
    """one loglik at n = 8,000, against SciPy's Cholesky of that matrix and its lower triangle"""
    sites, z = field(8000)
    matrix = bessel_matrix(pdist(sites), 1.0, 0.1, 0.8)
    runtimes = egs.build_info()["runtimes"]
    seconds = in_turn(
        7,
        scipy=lambda: scipy.linalg.cholesky(matrix, lower=True, check_finite=False),
        **{runtime: partial(loglik_on, runtime, sites, z) for runtime in runtimes},
    )
    print(f"  SciPy: {summary(seconds['scipy'])} s")
    for runtime in runtimes:
        _, before, peak = isolated(loglik_on, runtime, sites, z)
        print(
            f"  {runtime}: time {ratio(seconds[runtime], seconds['scipy'])} × SciPy's, "
            f"memory {(peak - before) / (4 * 8000 * 8001):.2f} × the triangle"
        )


def chameleon() -> None:
    """one loglik at n = 8,000 on our engine and on Chameleon"""
    if "chameleon" not in egs.build_info()["engines"]:
        print("  skipped: this build has no Chameleon")
        return
    sites, z = field(8000)

    def on(engine: str, tile_size: int | None) -> float:
        with egs.Context(engine=engine):
            return egs.loglik(MODEL, sites, z, method=egs.Exact(tile_size))

    theirs = {f"tiles of {size}": partial(on, "chameleon", size) for size in (504, 728)}
    seconds = in_turn(9, ours=partial(on, "native", None), **theirs)
    for name in theirs:
        print(f"  {name}: Chameleon takes {ratio(seconds[name], seconds['ours'])} × our time")


def factorisations() -> None:
    """fits of variance, range and smoothness in the paper's nine scenarios"""
    for n in (1600, 3200, 6400):
        counts, seconds, cholesky = [], [], scipy_cholesky(n)
        for length, smoothness in itertools.product((0.03, 0.1, 0.3), (0.5, 1, 2)):
            data = field(n, egs.Matern(1, length, smoothness))
            elapsed, fit = timed(partial(egs.fit, egs.Matern(), *data))
            counts.append(fit.evaluations)
            seconds.append(elapsed)
        unit = statistics.median(in_turn(3, scipy=cholesky)["scipy"])
        print(
            f"  n = {n}: {summary(counts)} factorisations, {summary(seconds)} s, "
            f"{summary([s / unit for s in seconds])} × SciPy's Cholesky"
        )


def smooth_and_noisy() -> None:
    """fits of four parameters to 9,000 random sites, where 30 neighbours are a poor surrogate"""
    counts = []
    for seed in range(8):
        sites = np.random.default_rng(seed).uniform(size=(9000, 2))
        z = egs.simulate(egs.Matern(1.5, 0.2, 2, 0.4), sites, seed=seed)
        counts.append(egs.fit(egs.Matern(nugget=None), sites, z).evaluations)
    print(f"  {summary(counts)} factorisations")


def kriging() -> None:
    """2,000 sites to 1,000,000 cells with variances, against SciPy's triangular solves alone"""
    (sites, z), cells = field(2000), np.linspace(0, 1, 1000)
    targets = np.column_stack([cells.repeat(1000), np.tile(cells, 1000)])
    lower = np.linalg.cholesky(bessel_matrix(pdist(sites), 1.0, 0.1, 0.8))
    columns, ours = np.ones((2000, 20_000), order="F"), partial(egs.predict, MODEL, sites, z)
    solves = partial(scipy.linalg.solve_triangular, lower, columns, lower=True, check_finite=False)
    seconds = in_turn(3, ours=partial(ours, targets), scipy=solves)
    scaled = [each * len(targets) / columns.shape[1] for each in seconds["scipy"]]
    found, _, peak = isolated(ours, targets)
    plain = ours(targets[::9973])  # too far apart to share a basis
    print(
        f"  {summary(seconds['ours'])} s, {ratio(scaled, seconds['ours'])} × as fast, "
        f"{peak / 1e9:.2f} GB for the whole process; variances within "
        f"{np.abs(found.variance[::9973] - plain.variance).max():.1g} of plain kriging's"
    )


if __name__ == "__main__":
    run(likelihood, chameleon, factorisations, smooth_and_noisy, kriging)
