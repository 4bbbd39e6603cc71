"""Counts and presences. Usage: python benchmarks/counts.py [name ...]

Each fit estimates the variance, the range and a constant, and is told that ν is 1.5.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

import pyexageostat as egs
from fields import EMBEDDED, embedded
from measure import isolated, ratio, run, timed
from peers import VECCHIA
from pyexageostat.methods.base import Method

TARGETS, MEAN = 2000, 0.5
LAWS: dict[str, tuple[Any, Callable[[np.ndarray], Any]]] = {
    "poisson": (egs.Poisson, lambda w: stats.poisson(np.exp(w))),
    "bernoulli_logit": (egs.Binomial, lambda w: stats.bernoulli(expit(w))),
}
Outcome = tuple[float, float, np.ndarray, np.ndarray]  # the fit's seconds and ℓ, and w's law


def counts(law: str, n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    field = embedded(n, EMBEDDED, seed)
    return field.sites, LAWS[law][1](MEAN + field.z).rvs(random_state=1)


def ours(
    law: str, sites: np.ndarray, y: np.ndarray, targets: np.ndarray, method: Method
) -> Outcome:
    model = LAWS[law][0](egs.Matern(smoothness=1.5))
    seconds, fit = timed(partial(egs.fit, model, sites, y, method=method))
    latent = fit.predict(targets, parameter_uncertainty=False).latent
    return seconds, fit.loglik, latent.mean, latent.variance


def gpboost_model(law: str, sites: np.ndarray, **how: Any) -> Any:
    from gpboost import GPModel

    return GPModel(gp_coords=sites, likelihood=law, cov_function="matern", cov_fct_shape=1.5, **how)


def gpboost(law: str, sites: np.ndarray, y: np.ndarray, targets: np.ndarray, **how: Any) -> Outcome:
    seconds, model = timed(lambda: gpboost_model(law, sites, **how).fit(y=y, X=np.ones(len(y))))
    where = {"gp_coords_pred": targets, "X_pred": np.ones(len(targets))}
    found = model.predict(**where, predict_var=True, predict_response=False)
    return seconds, -model.get_current_neg_log_likelihood(), found["mu"], found["var"]


def log_score(law: str, y: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    chances = LAWS[law][1](mean + np.sqrt(variance) * nodes[:, None]).pmf(y)
    return float(-np.log(np.average(chances, 0, weights)).mean())


def race(n: int, fields: int, method: Method, **how: Any) -> None:
    entrants = {"ours": partial(ours, method=method), "GPBoost": partial(gpboost, **how)}
    for law in LAWS:
        seconds: dict[str, list[float]] = {name: [] for name in entrants}
        for seed, (name, entrant) in product(range(fields), entrants.items()):
            sites, y = counts(law, n + TARGETS, seed)
            (time, loglik, *latent), _, peak = isolated(entrant, law, sites[:n], y[:n], sites[n:])
            seconds[name].append(time)
            print(
                f"  {law}, field {seed}, {name}: {time:.3g} s, {peak / 1e9:.2f} GB, "
                f"ℓ {loglik:.2f}, held-out log score {log_score(law, y[n:], *latent):.4f}",
                flush=True,
            )
        print(f"  GPBoost over ours: {ratio(seconds['GPBoost'], seconds['ours'])}", flush=True)


def exact() -> None:
    """three fields of 2,000 sites, against GPBoost"""
    race(2000, 3, egs.Exact())


def vecchia() -> None:
    """20,000 sites and 30 neighbours, against GPBoost, which takes minutes and so runs once"""
    race(20_000, 1, egs.Vecchia(30), **VECCHIA)


if __name__ == "__main__":
    run(exact, vecchia)
