"""The exact method's speed and memory. Usage: python benchmarks/exact.py [name ...]"""

import itertools
import statistics
from functools import partial

import numpy as np
import scipy.linalg
from scipy.spatial.distance import pdist

import pyexageostat as egs
from measure import in_turn, isolated, ratio, run, scipy_cholesky, summary, timed
from peers import bessel_matrix, gpboost_fit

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


def race() -> None:
    """a fit at n = 1,600, against GPBoost"""
    sites, z = field(1600)
    ours = partial(egs.fit, egs.Matern(), sites, z, trend="zero")
    best, seconds = ours().loglik, in_turn(5, ours=ours)["ours"]
    elapsed, model = timed(partial(gpboost_fit, sites, z))
    seconds += in_turn(5, ours=ours)["ours"]
    unit = statistics.median(seconds)
    print(f"  ours: {summary(seconds)} s, log-likelihood {best:.3f}")
    reached = egs.loglik(model, sites, z, trend="zero")
    print(f"  GPBoost: {elapsed:.0f} s ({elapsed / unit:.0f} ×), {reached:.3f}")


def predict_a_million() -> float:
    data, targets = field(2000), egs.perturbed_grid(1_000_000, seed=2)
    return timed(partial(egs.predict, MODEL, *data, targets))[0]


def kriging() -> None:
    """means and variances from 2,000 sites at 1,000,000 targets"""
    seconds, _, peak = isolated(predict_a_million)
    print(f"  {seconds:.0f} s, {peak / 1e9:.2f} GB for the whole process")


if __name__ == "__main__":
    run(likelihood, chameleon, factorisations, race, kriging)
