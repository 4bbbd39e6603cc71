"""`choose` on wild values, false and real. Usage: python benchmarks/wild.py [name ...]

NumPy draws lognormal fields at 40 to 300 sites. The CRPS is at 500 other sites, over that of
an expert who knows whether the wild values are real.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.spatial.distance import cdist

import pyexageostat as egs
from calibration import World
from measure import run

SITES, TARGETS, FIELDS = (40, 80, 150, 300), 400, 8  # a `World` has 100 more
Spoil = Callable[[np.ndarray], np.ndarray]


def crps(fit: egs.Fit | egs.Choice, targets: np.ndarray, truth: np.ndarray) -> float:
    return float(egs.scores(fit.predict(targets, parameter_uncertainty=False), truth).crps)


def with_errors(spoil: Spoil, sites: int, seed: int) -> float:
    world = World(sites + TARGETS, seed)
    clean, new = np.exp(world.noisy(0.3)), world.sites[sites:]
    known, values, wrong = world.sites[:sites], clean[:sites].copy(), max(sites // 50, 2)
    values[:wrong] = spoil(values[:wrong])
    expert = egs.fit(egs.Log(egs.Matern(nugget=None)), known[wrong:], values[wrong:])
    ours, best = (crps(f, new, clean[sites:]) for f in (egs.choose(known, values), expert))
    return ours / best


def with_hot_spot(seen_by: int, sites: int, seed: int) -> float:
    world = World(sites + TARGETS, seed)
    known, new = np.split(world.sites, [sites])
    gaps = cdist(world.sites, known[:1])[:, 0]
    radius = np.sort(gaps[:sites])[seen_by - 1 : seen_by + 1].mean()
    values = np.exp(world.noisy(0.1)) + 20 * np.exp(-((gaps / radius) ** 4))
    ours, best = (
        crps(egs.choose(known, values[:sites], robust=robust), new, values[sites:])
        for robust in (None, False)
    )
    return ours / best


def _quietly(trial: Callable[[int, int], float], field: int) -> float:
    with warnings.catch_warnings(), egs.Context(cores=1):
        warnings.simplefilter("ignore")
        return trial(SITES[field % len(SITES)], field)


def _report(name: str, trial: Callable[[int, int], float]) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        ratios = np.array([*pool.map(partial(_quietly, trial), range(FIELDS * len(SITES)))])
    mean = np.exp(np.log(ratios).mean())
    median, worst = np.quantile(ratios, [0.5, 1])
    print(f"  {name}: median {median:.2f}, geometric mean {mean:.2f}, worst {worst:.2f}")


def errors() -> None:
    """2% of the values are wrong, and the expert leaves them out"""
    for factor in (10, 1000):
        _report(f"times {factor}", partial(with_errors, partial(np.multiply, factor)))
    _report("a fill code", partial(with_errors, partial(np.full_like, fill_value=-9999)))


def hot_spots() -> None:
    """a real peak of 20 times the background, and the expert says robust=False"""
    for seen_by in (2, 4):
        _report(f"seen by {seen_by} sites", partial(with_hot_spot, seen_by))


if __name__ == "__main__":
    run(errors, hot_spots)
