"""The race against ExaGeoStat itself. Usage: python benchmarks/exageostat.py [name ...]

It needs a build with that engine, and the shared library on PKG_CONFIG_PATH. Exact work uses its
R wrappers. Its own TLR call is wrong (see docs/engines.md), so TLR goes through the engine.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import nlopt
import numpy as np

import pyexageostat as egs
from measure import isolated, ratio, run, summary, timed
from pyexageostat import compat
from pyexageostat.runtime.resources import available_cores

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from upstream import Outcome, Wrappers, library

THETA = [1.0, 0.1, 0.8]
LOWER, UPPER = [0.001] * 3, [5.0] * 3  # as in the ExaGeoStatR paper
DENSE_TILES, TLR_TILES = (160, 320, 560, 960), (200, 400, 800)
TUNED_UP_TO = 6400  # larger problems take the tile size that is best here
Run = tuple[float, float, Any]  # seconds, the peak bytes of the process, and the result


@cache
def field(n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Upstream's sites, in its Morton order."""
    sites = compat.streams.in_morton_order(compat.streams.grid_sites(n, seed, 2))
    method = egs.Exact() if n <= TUNED_UP_TO else egs.TLR(1e-9)
    return sites, egs.simulate(egs.Matern(*THETA), sites, seed=seed, method=method)


def on_engine(engine: str, work: Callable[..., Any], data: tuple[Any, ...]) -> tuple[float, Any]:
    with egs.Context(engine=engine):
        egs.loglik(egs.Matern(*THETA), *field(16))  # start-up counts for nobody
        return timed(partial(work, *data))


def by_engine(engine: str, work: Callable[..., Any], *data: Any) -> Run:
    (seconds, result), _, peak = isolated(on_engine, engine, work, data)
    return seconds, peak, result


def wrappers(tile_size: int) -> Wrappers:
    return Wrappers(available_cores(), tile_size, patience=20_000)


def as_run(outcome: Outcome, result: Any) -> Run:
    return outcome.seconds, outcome.peak_bytes, result


def loglik(sites: np.ndarray, z: np.ndarray, method: Any, theta: Any = THETA) -> float:
    return egs.loglik(egs.Matern(*theta), sites, z, method=method, trend="zero")


def their_exact_loglik(n: int, tile_size: int) -> Run:
    sites, z = field(n)
    outcome = wrappers(tile_size).exact_mle("ugsm-s", *sites.T, z, THETA, UPPER, most=1)
    return as_run(outcome, outcome.logliks[0])


def their_tlr_loglik(n: int, tile_size: int) -> Run:
    return by_engine("exageostat", loglik, *field(n), egs.TLR(1e-7, tile_size))


@cache
def best_tile(theirs: Callable[[int, int], Run], n: int) -> int:
    if n > TUNED_UP_TO:
        return best_tile(theirs, TUNED_UP_TO)
    sizes = DENSE_TILES if theirs is their_exact_loglik else TLR_TILES
    return min(sizes, key=lambda size: theirs(n, size)[0])


def report(label: str, ours: list[Run], theirs: list[Run]) -> None:
    seconds, results = ([[run[k] for run in runs] for runs in (ours, theirs)] for k in (0, 2))
    print(
        f"  {label}: {summary(seconds[0])} s against {summary(seconds[1])}, "
        f"{ratio(seconds[1], seconds[0])} ×; {ours[0][1] / 1e9:.2f} GB against "
        f"{theirs[0][1] / 1e9:.2f}; {results[0]} against {results[1]}",
        flush=True,
    )


def race_likelihood(n: int, method: Any, rounds: int) -> None:
    theirs = their_exact_loglik if isinstance(method, egs.Exact) else their_tlr_loglik
    size = best_tile(theirs, n)
    pairs = [
        (by_engine("native", loglik, *field(n), method), theirs(n, size)) for _ in range(rounds)
    ]
    report(f"{type(method).__name__}, n = {n:,}, tiles of {size}", *zip(*pairs, strict=True))


def likelihood() -> None:
    """one likelihood, ours against theirs: seconds, memory and ℓ"""
    for method in (egs.Exact(), egs.TLR()):
        for n, rounds in ((1600, 3), (6400, 3), (14_400, 1)):
            race_likelihood(n, method, rounds)


def largest() -> None:
    """the same at the most that it can hold in 24 GiB, and that its TLR call can index"""
    race_likelihood(215**2, egs.TLR(), 1)
    race_likelihood(230**2, egs.Exact(), 1)


def our_search(sites: np.ndarray, z: np.ndarray, method: Any) -> tuple[float, int]:
    fit = egs.fit(egs.Matern(), sites, z, method=method, trend="zero")
    return round(fit.loglik, 2), fit.evaluations


def their_search(sites: np.ndarray, z: np.ndarray, method: Any) -> tuple[float, int]:
    """As in its wrappers: BOBYQA on the raw parameters, from the lower bounds."""
    seen: list[float] = []

    def objective(theta: np.ndarray, _: np.ndarray) -> float:
        try:
            seen.append(loglik(sites, z, method, theta))
        except egs.NotPositiveDefiniteError:  # it would exit
            seen.append(min(seen))
        return seen[-1]

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, 3)
    optimiser.set_lower_bounds(LOWER)
    optimiser.set_upper_bounds(UPPER)
    optimiser.set_ftol_abs(1e-4)
    optimiser.set_max_objective(objective)
    optimiser.optimize(LOWER)
    return round(max(seen), 2), len(seen)


def fit() -> None:
    """a fit of three fields at n = 1,600: seconds, memory, the ℓ reached and the evaluations"""
    fields = [field(1600, seed) for seed in (0, 2, 3)]  # its seeds 0 and 1 give the same sites
    size, theirs = best_tile(their_exact_loglik, 1600), []
    ours = [by_engine("native", our_search, *data, egs.Exact()) for data in fields]
    for sites, z in fields:
        outcome = wrappers(size).exact_mle("ugsm-s", *sites.T, z, LOWER, UPPER, most=0)
        theirs.append(as_run(outcome, (round(max(outcome.logliks), 2), len(outcome.logliks))))
    report("Exact", ours, theirs)
    lent = [by_engine("exageostat", our_search, *data, egs.Exact(size)) for data in fields]
    report("our search on its likelihood", lent, theirs)
    method = egs.TLR(1e-7, best_tile(their_tlr_loglik, 1600))
    ours = [by_engine("native", our_search, *data, egs.TLR()) for data in fields]
    report("TLR", ours, [by_engine("exageostat", their_search, *data, method) for data in fields])


def mean_prediction(sites: np.ndarray, z: np.ndarray, targets: np.ndarray, method: Any) -> float:
    model = egs.Matern(*THETA)
    found = egs.predict(model, sites, z, targets, method=method, trend="zero", variance=False)
    return float(found.mean.mean())


def kriging() -> None:
    """means at 2,000 targets from 6,400 sites: seconds, memory and their average"""
    (sites, z), targets = field(6400), egs.perturbed_grid(2000, seed=1)
    data, size = (sites, z, targets), best_tile(their_exact_loglik, 6400)
    ours = [by_engine("native", mean_prediction, *data, egs.Exact()) for _ in range(3)]
    outcomes = [wrappers(size).predict("ugsm-s", THETA, *sites.T, z, *targets.T) for _ in range(3)]
    theirs = [as_run(outcome, float(outcome.result.mean())) for outcome in outcomes]
    report("Exact", ours, theirs)
    ours = [by_engine("native", mean_prediction, *data, egs.TLR()) for _ in range(3)]
    report("our TLR against its exact prediction, which it uses after any fit", ours, theirs)


def hicma() -> None:
    """one TLR likelihood, ours against the HiCMA engine's"""
    for n in (14_400, 40_000):
        runs = [
            [by_engine(e, loglik, *field(n), egs.TLR()) for e in ("native", "hicma")]
            for _ in range(3)
        ]
        report(f"n = {n:,}", *zip(*runs, strict=True))


if __name__ == "__main__":
    if library() is None or "exageostat" not in egs.build_info()["engines"]:
        print("skipped: this build has no ExaGeoStat engine, or pkg-config finds no shared library")
    else:
        run(likelihood, fit, kriging, hicma, largest)
