"""Multivariate, space-time and g-and-h fields. Usage: python benchmarks/models.py [name ...]"""

import warnings
from functools import partial

import numpy as np

import pyexageostat as egs
from measure import in_turn, isolated, ratio, run, scipy_cholesky, summary, timed
from pyexageostat.covariances.model import Model
from pyexageostat.methods.base import Method

# The papers' set-ups, each with the model that estimates its six parameters.
SET_UPS = {
    "bivariate": (egs.MultivariateMatern((1, 1), 0.09, (0.5, 1), 0.5), egs.MultivariateMatern()),
    "space-time": (egs.SpaceTimeMatern(1, 0.105, 0.5, 0.048, 0.1, 0.5), egs.SpaceTimeMatern()),
    "g-and-h": (egs.TukeyGH(egs.Matern(1, 0.105, 0.5), 0, 2, 0.2, 0.2), egs.TukeyGH(egs.Matern())),
}


def field(
    model: Model, rows: int, seed: int = 1, method: Method | None = None
) -> tuple[np.ndarray, np.ndarray]:
    slots = 8 if model.has_time else 1
    sites = egs.perturbed_grid(rows // slots // len(model.variables), seed=0)
    if model.has_time:
        times = np.linspace(0, 1, slots).repeat(len(sites))
        sites = np.column_stack([np.tile(sites, (slots, 1)), times])
    return sites, egs.simulate(model, sites, seed=seed, method=method or egs.Exact())


def likelihoods() -> None:
    """one loglik of 8,000 rows, against SciPy's Cholesky alone"""
    works = {
        name: partial(egs.loglik, true, *field(true, 8000)) for name, (true, _) in SET_UPS.items()
    }
    seconds = in_turn(5, scipy=scipy_cholesky(8000), **works)
    for name in works:
        print(f"  {name}: {ratio(seconds[name], seconds['scipy'])} ×")


def fits() -> None:
    """ten fits of six parameters to 3,200 rows: cost, and each bias ± its standard error"""
    warnings.simplefilter("ignore", egs.ConvergenceWarning)  # the interaction ends on its bounds
    for name, (true, free) in SET_UPS.items():
        runs = [
            timed(partial(egs.fit, free, *field(true, 3200, seed), trend="zero"))
            for seed in range(10)
        ]
        seconds, found = zip(*runs, strict=True)
        print(
            f"  {name}: {summary([fit.evaluations for fit in found])} factorisations, "
            f"{summary(list(seconds))} s, {sum(fit.converged for fit in found)} converged"
        )
        for key in found[0].estimated:
            errors = [
                fit.model.known_parameters()[key] - true.known_parameters()[key] for fit in found
            ]
            spread = np.std(errors, ddof=1) / np.sqrt(len(errors))
            print(
                f"    {key} = {true.known_parameters()[key]:g}: "
                f"{np.mean(errors):+.2g} ± {spread:.2g}"
            )


def bivariate_loglik(method: Method, sites: np.ndarray, z: np.ndarray) -> tuple[float, float]:
    return timed(partial(egs.loglik, SET_UPS["bivariate"][0], sites, z, method=method))


def bivariate_tlr() -> None:
    """one loglik of two variables at 20,000 sites; Exact's cost is scaled up from 6,000"""
    data = field(SET_UPS["bivariate"][0], 40_000, method=egs.Vecchia(60))
    (dense, _), before, peak = isolated(bivariate_loglik, egs.Exact(), *(a[:6000] for a in data))
    dense, memory = dense * (20 / 6) ** 3, (peak - before) * (20 / 6) ** 2
    (seconds, _), before, peak = isolated(bivariate_loglik, egs.TLR(), *data)
    print(
        f"  TLR: {seconds:.3g} s, {dense / seconds:.3g} × faster; {(peak - before) / 1e9:.3g} GB, "
        f"{memory / (peak - before):.3g} × less"
    )


def efficiency() -> None:
    """mloe_mmom for 4,000 sites and 100 targets, against one loglik"""
    true, wrong = egs.Matern(1, 0.1, 0.8), egs.Matern(1.2, 0.13, 0.7)
    (sites, z), targets = field(true, 4000), egs.perturbed_grid(100, seed=2)
    seconds = in_turn(
        7,
        loglik=partial(egs.loglik, true, sites, z),
        criteria=partial(egs.mloe_mmom, true, wrong, sites, targets),
    )
    print(f"  {ratio(seconds['criteria'], seconds['loglik'])} ×")


def areas() -> None:
    """the average over a small square under Vecchia: of a log-normal field, over a Gaussian one"""
    model, square = egs.Matern(0.5, 0.1, 1, 0.2), 0.4 + egs.perturbed_grid(1024, seed=0) / 20
    for rows in (10_000, 100_000):
        sites, y = field(egs.Log(model), rows, method=egs.Vecchia(30))
        plain, warped = (
            partial(egs.fit(each, sites, y, method=egs.Vecchia(30)).predict_areas, [square])
            for each in (model, egs.Log(model))
        )
        seconds = in_turn(5, plain=plain, warped=warped)
        times = ratio(seconds["warped"], seconds["plain"])
        print(f"  n = {rows}: {times}; {summary(seconds['warped'])} s")


if __name__ == "__main__":
    run(likelihoods, fits, bivariate_tlr, efficiency, areas)
