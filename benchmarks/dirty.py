"""Zeros, spread and wild values. Usage: python benchmarks/dirty.py [name ...]

NumPy draws the values from a field with ν = 1.5, which every fit is told but for those of `costs`.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

import pyexageostat as egs
from counts import gpboost_model
from measure import in_turn, ratio, run, timed

SITES, TARGETS, FIELDS = 800, 2000, 3
SMOOTH, NOISY = egs.Matern(smoothness=1.5), egs.Matern(smoothness=1.5, nugget=None)
Draw = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def fields(n: int, seed: int) -> tuple[np.random.Generator, np.ndarray, np.ndarray]:
    """Sites, and two independent fields of unit variance."""
    rng = np.random.default_rng(seed)
    sites = rng.random((n, 2))
    gaps = cdist(sites, sites) / 0.06
    root = np.linalg.cholesky((1 + gaps) * np.exp(-gaps) + 1e-9 * np.eye(n))
    return rng, sites, rng.standard_normal((2, n)) @ root.T


def mistyped(values: np.ndarray, count: int) -> np.ndarray:
    """With 2 % of the first so many multiplied by 10."""
    return values * np.where(np.arange(len(values)) < count // 50, 10, 1)


RACES: dict[str, tuple[Any, dict[str, Any], Draw]] = {
    "negative_binomial": (
        egs.NegativeBinomial(SMOOTH),
        {},
        lambda rng, w: rng.poisson(np.exp(1 + w[0]) * rng.gamma(1.5, 1 / 1.5, w[0].size)),
    ),
    "zero_inflated_poisson_fisher_laplace": (
        egs.ZeroInflated(egs.Poisson(SMOOTH)),
        {},
        lambda rng, w: rng.poisson(np.exp(1 + w[0])) * (rng.random(w[0].size) > 0.3),
    ),
    "hurdle_lognormal": (
        egs.Hurdle(egs.Binomial(SMOOTH), egs.Log(NOISY)),
        {},
        lambda rng, w: np.exp(rng.normal(w[0] / 2, 0.4)) * rng.binomial(1, expit(1.5 * w[1])),
    ),
    "t_fix_df": (
        egs.Robust(NOISY),
        {"likelihood_additional_param": 4},
        lambda rng, w: mistyped(rng.normal(5 + w[0], 0.3), SITES),
    ),
}


def _ours(law: str, sites: np.ndarray, y: np.ndarray, targets: np.ndarray) -> tuple[Any, ...]:
    seconds, fit = timed(partial(egs.fit, RACES[law][0], sites, y))
    found = fit.predict(
        targets, exposure=None if fit.data.sizes is None else 1, parameter_uncertainty=False
    )
    return seconds, found.mean, found.variance


def _gpboost(law: str, sites: np.ndarray, y: np.ndarray, targets: np.ndarray) -> tuple[Any, ...]:
    model = gpboost_model(law, sites, **RACES[law][1])
    seconds = timed(partial(model.fit, y=y, X=np.ones(len(y))))[0]
    found = model.predict(gp_coords_pred=targets, X_pred=np.ones(len(targets)), predict_var=True)
    return seconds, found["mu"], found["var"]


def race() -> None:
    """800 sites against GPBoost: seconds, RMSE, and Dawid and Sebastiani's score"""
    for law, (_, _, draw) in RACES.items():
        found: dict[Any, list[Any]] = {_ours: [], _gpboost: []}
        for seed in range(FIELDS):
            rng, sites, w = fields(SITES + TARGETS, seed)
            y = draw(rng, w).astype(float)
            for entrant, rows in found.items():
                seconds, mean, variance = entrant(law, sites[:SITES], y[:SITES], sites[SITES:])
                squares = (y[SITES:] - mean) ** 2
                rows.append(
                    [seconds, squares.mean() ** 0.5, np.mean(squares / variance + np.log(variance))]
                )
        ours, theirs = map(np.array, found.values())
        print(
            f"  {law}: ours {ours.mean(axis=0).round(3)}, GPBoost {theirs.mean(axis=0).round(3)}, "
            f"its time over ours {ratio(theirs[:, 0], ours[:, 0])}",
            flush=True,
        )


def robust() -> None:
    """500 sites, 2 % multiplied by 10: RMSE over a plain fit's to clean data, and the rows named"""
    for noise in (0.7, 0.3, 0.07):
        errors, named, others = [], 0, 0
        for seed in range(8):
            rng, sites, w = fields(1500, seed)
            clean = rng.normal(5 + w[0], noise)
            pairs = [
                (m, y[:500])
                for m in (NOISY, egs.Robust(NOISY))
                for y in (clean, mistyped(clean, 500))
            ]
            fits = [egs.fit(model, sites[:500], y) for model, y in pairs]
            errors.append(
                [np.mean((f.predict(sites[500:]).mean - clean[500:]) ** 2) ** 0.5 for f in fits]
            )
            rows = fits[3].outliers()
            named, others = named + np.sum(rows < 10), others + np.sum(rows >= 10)
        plain, dirty, wary, both = np.transpose(errors)
        print(
            f"  noise {noise}: plain on dirty {ratio(dirty, plain)}; Robust on clean "
            f"{np.mean(wary / plain):.3f}, on dirty {np.mean(both / plain):.3f} (at most "
            f"{np.max(both / plain):.3f}); named {named} of 80, and {others} others",
            flush=True,
        )


def costs() -> None:
    """Robust on dirty data, and parameter uncertainty at 100 targets, in fits of clean data"""
    free, targets = egs.Matern(nugget=None), np.random.default_rng(1).random((100, 2))
    for n, method in (
        (30, egs.Exact()),
        (300, egs.Exact()),
        (2000, egs.Exact()),
        (6000, egs.Vecchia(30)),
    ):
        for noise in (0.3, 0.07):
            rng, sites, w = fields(n, 0)
            clean = rng.normal(5 + w[0], noise)
            plain = partial(egs.fit, free, sites, clean, method=method)
            seconds = in_turn(
                3,
                plain=plain,
                robust=partial(egs.fit, egs.Robust(free), sites, mistyped(clean, n), method=method),
                averaged=partial(plain().predict, targets, parameter_uncertainty=True),
            )
            robust, averaged = (ratio(seconds[k], seconds["plain"]) for k in ("robust", "averaged"))
            print(
                f"  {n} sites, noise {noise}: Robust {robust}, uncertainty {averaged}", flush=True
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(race, robust, costs)
