"""The whole job, against other packages. Usage: python benchmarks/race.py [name ...]

Each fits a Matérn field with a nugget and a constant mean, and predicts with variances. Those that
cannot estimate the smoothness are told it. It is 1.5, for which they have a closed form.
"""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pyexageostat as egs
from measure import isolated, ratio, run, timed
from peers import VECCHIA, as_matern, run_r

FIELDS = 3
TRUE = egs.Matern(1.0, 0.05, 1.5, 0.05)
Outcome = tuple[egs.Matern, np.ndarray, np.ndarray]  # the estimates, means and variances


def ours(sites: np.ndarray, z: np.ndarray, targets: np.ndarray, **options: Any) -> Outcome:
    model = egs.Matern(smoothness=options.pop("smoothness", None), nugget=None)
    fit = egs.fit(model, sites, z, **options)
    found = fit.predict(targets)
    return fit.model, found.mean, found.variance


def gpboost(sites: np.ndarray, z: np.ndarray, targets: np.ndarray, **options: Any) -> Outcome:
    from gpboost import GPModel

    model = GPModel(gp_coords=sites, **{"cov_function": "matern_estimate_shape"} | options)
    model.fit(y=z, X=np.ones(len(z)))
    found = model.predict(gp_coords_pred=targets, X_pred=np.ones(len(targets)), predict_var=True)
    nugget, variance, length, smoothness = [*np.ravel(model.get_cov_pars()), TRUE.smoothness][:4]
    return as_matern(variance, length, smoothness, nugget), found["mu"], found["var"]


def scikit_learn(sites: np.ndarray, z: np.ndarray, targets: np.ndarray) -> Outcome:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = 1.0 * kernels.Matern(0.1, nu=TRUE.smoothness) + kernels.WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel).fit(sites, z - z.mean())
    mean, deviation = model.predict(targets, return_std=True)
    variance, length, nugget = np.exp(model.kernel_.theta)
    return as_matern(variance, length, TRUE.smoothness, nugget), mean + z.mean(), deviation**2


def gstools(sites: np.ndarray, z: np.ndarray, targets: np.ndarray) -> Outcome:
    import gstools as gs

    model = gs.Matern(dim=2)
    model.fit_variogram(*gs.vario_estimate(sites.T, z, np.linspace(0, 0.3, 31)), weights="inv")
    mean, variance = gs.krige.Ordinary(model, sites.T, z, pseudo_inv=False)(targets.T)
    return (
        egs.Matern(model.var, model.len_scale / model.nu**0.5, model.nu, model.nugget),
        mean,
        variance,
    )


def timed_warm(job: Callable[..., Outcome], data: tuple[np.ndarray, ...]) -> tuple[float, Outcome]:
    """A tiny job comes first, so that imports and start-up count for nobody. It may fail."""
    with warnings.catch_warnings(), contextlib.suppress(RuntimeError, ValueError):
        warnings.simplefilter("ignore")
        job(*(array[:100] for array in data))
    return timed(partial(job, *data))


def in_python(job: Callable[..., Outcome], *data: np.ndarray, **options: Any) -> tuple[Any, ...]:
    (seconds, outcome), _, peak = isolated(timed_warm, partial(job, **options), data)
    return seconds, peak, *outcome


def in_r(job: str, *data: np.ndarray) -> tuple[Any, ...]:
    found, test = run_r(job, *data, TRUE.smoothness)
    model = egs.Matern(found["variance"], found["range"], TRUE.smoothness, found["nugget"])
    return (
        found["seconds"],
        found["peak"],
        model,
        test["mean"].to_numpy(),
        test["variance"].to_numpy(),
    )


def race(n: int, entrants: dict[str, Callable[..., tuple[Any, ...]]]) -> None:
    """Each field is run once. Times are compared within a field, with the first entrant's."""
    rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in entrants}
    for seed in range(FIELDS):
        places = np.random.default_rng(seed).uniform(size=(n + 2000, 2))
        values = 3 + egs.simulate(TRUE, places, seed=seed + 1, method=egs.TLR(1e-9))
        for name, entrant in entrants.items():
            seconds, peak, model, mean, variance = entrant(places[:n], values[:n], places[n:])
            reached = egs.loglik(model, places[:n], values[:n], method=egs.TLR(1e-9))
            scores = egs.scores(egs.Prediction(mean, variance), values[n:])
            rows[name].append((seconds, peak / 1e9, reached, scores.rmse, scores.crps))
            print(f"  field {seed}, {name}:", *np.round(rows[name][-1], 4), flush=True)
    first = np.array(next(iter(rows.values())))
    for name, row in rows.items():
        seconds, peak, reached, rmse, crps = np.transpose(row)
        print(
            f"  | {name} | {np.median(seconds):.3g} | {ratio(seconds, first[:, 0])} | "
            f"{peak.max():.2f} | {np.mean(reached - first[:, 2]):+.2f} | {rmse.mean():.4f} | "
            f"{crps.mean():.4f} |"
        )


TOLD = {"cov_function": "matern", "cov_fct_shape": TRUE.smoothness}


def small() -> None:
    """2,000 sites and 2,000 targets: seconds, their ratio, GB, the gain in ℓ, RMSE and CRPS"""
    race(
        2000,
        {
            "ours, told ν": partial(in_python, ours, smoothness=TRUE.smoothness),
            "ours": partial(in_python, ours),
            "GPBoost, Vecchia": partial(in_python, gpboost, **VECCHIA),
            "GPBoost, exact, told ν": partial(in_python, gpboost, **TOLD),
            "GPBoost, Vecchia, told ν": partial(in_python, gpboost, **VECCHIA, **TOLD),
            "scikit-learn, told ν": partial(in_python, scikit_learn),
            "fields, told ν": partial(in_r, "fields_race"),
            "GSTools, variogram": partial(in_python, gstools),
            "gstat, variogram, told ν": partial(in_r, "gstat_race"),
        },
    )


def vecchia() -> None:
    """the same for Vecchia's approximation, at 2,000 and 20,000 sites"""
    own = partial(in_python, ours, method=egs.Vecchia(30))
    entrants = {
        "ours, told ν": partial(own, smoothness=TRUE.smoothness),
        "ours": own,
        "GPBoost, told ν": partial(in_python, gpboost, **VECCHIA, **TOLD),
    }
    for sites in (2000, 20_000):
        race(sites, entrants)


if __name__ == "__main__":
    run(small, vecchia)
