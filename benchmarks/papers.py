"""The experiments of the TLR, multivariate and Tukey g-and-h papers, at smaller sizes.

Usage: python benchmarks/papers.py [name ...]
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.stats import kstest

import pyexageostat as egs
from measure import run
from pyexageostat.covariances.model import Model

REPLICATES = 10
Figures = dict[str, Sequence[float]]  # for each way to fit one field


def row(*cells: object) -> None:
    print(
        "  |",
        " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def over_fields(set_up: object, experiment: Callable[[int], Figures]) -> None:
    """Prints each figure's mean and standard deviation over the replicates."""
    results = [experiment(seed) for seed in range(REPLICATES)]
    for name in results[0]:
        columns = np.array([result[name] for result in results]).T
        row(set_up, name, *(f"{c.mean():.4g} ± {c.std(ddof=1):.2g}" for c in columns))


def tlr_fits(length: float, seed: int) -> Figures:
    sites = egs.perturbed_grid(3600, seed=0)
    z = egs.simulate(egs.Matern(1, length, 0.5), sites, seed=seed)
    methods = {"exact": egs.Exact()} | {f"TLR {a:g}": egs.TLR(a) for a in (1e-3, 1e-5, 1e-7, 1e-9)}
    fits = {k: egs.fit(egs.Matern(), sites, z, trend="zero", method=m) for k, m in methods.items()}
    return {
        name: [
            *(fit.model.known_parameters()[key] for key in ("variance", "range", "smoothness")),
            fits["exact"].loglik - egs.loglik(fit.model, sites, z, trend="zero"),
        ]
        for name, fit in fits.items()
    }


def tlr_estimates() -> None:
    """n = 3,600, θ = (1, range, 0.5): estimates, and the exact ℓ lost by taking them"""
    for length in (0.03, 0.1, 0.3):
        over_fields(length, partial(tlr_fits, length))


def tlr_kriging() -> None:
    """n = 40,000, 100 sites held out of each of 20 fields: MSE, its expectation, and the paper's"""
    sites, is_test = (
        egs.perturbed_grid(40_000, seed=0),
        np.random.default_rng(0).permutation(40_000) < 100,
    )
    for length, published in ((0.03, 0.124), (0.1, 0.036), (0.3, 0.012)):
        model = egs.Matern(1, length, 0.5)
        fields = egs.simulate(model, sites, seed=1, size=20, method=egs.TLR(1e-9))
        problem = {"locations": sites[~is_test], "targets": sites[is_test], "trend": "zero"}
        whole = egs.predict(model, values=fields[0, ~is_test], method=egs.TLR(), **problem)
        # Sixty neighbours give nearly the same means, and save a factorisation for each field.
        local = [
            egs.predict(model, values=z[~is_test], method=egs.Vecchia(30), **problem).mean
            for z in fields
        ]
        errors, gap = np.array(local) - fields[:, is_test], np.abs(whole.mean - local[0]).max()
        row(
            length,
            np.mean(errors**2),
            whole.variance.mean(),
            published,
            f"means differ by {gap:.1g}",
        )


def bivariate_fits(length: float, seed: int) -> Figures:
    sites, targets = egs.perturbed_grid(1800, seed=0), egs.perturbed_grid(100, seed=1)
    true = egs.MultivariateMatern((1, 1), length, (0.5, 1), 0.5)
    z, free = egs.simulate(true, sites, seed=seed), egs.MultivariateMatern(correlation=egs.Free())
    figures: Figures = {}
    for name, method in {
        "exact": egs.Exact(),
        "TLR 1e-5": egs.TLR(1e-5),
        "TLR 1e-7": egs.TLR(),
        "DST 40%": egs.DST(4, 360),
    }.items():
        fit = egs.fit(free, sites, z, trend="zero", method=method)
        found, scores = fit.model, egs.mloe_mmom(true, fit.model, sites, targets, method=method)
        estimates = [found.range, *found.smoothness, found.correlation]
        figures[name] = [*estimates, fit.bytes / 1e6, *scores]
    return figures


def bivariate() -> None:
    """1,800 sites, θ = (1, 1, range, 0.5, 1, 0.5): range, ν₁, ν₂, β, MB, MLOE and MMOM"""
    for length in (0.03, 0.09, 0.2):
        over_fields(length, partial(bivariate_fits, length))


def cokriging() -> None:
    """the expected squared error of the first variable: with both missing, and with it alone"""
    sites = egs.perturbed_grid(1800, seed=0)
    is_test = np.random.default_rng(0).permutation(len(sites)) < 180
    for correlation in (0.0, 0.4, 0.8, 0.95):
        model, errors = egs.MultivariateMatern((1, 1), 0.09, (0.5, 1), correlation), []
        for is_missing in ([True, True], [True, False]):
            values = np.where(np.outer(is_test, is_missing), np.nan, 0)
            errors.append(
                egs.predict(model, sites, values, sites[is_test], trend="zero")
                .variance[:, 0]
                .mean()
            )
        row(correlation, *errors)


def tukey_fits(true: egs.TukeyGH, free: Model, places: np.ndarray, seed: int) -> Figures:
    y, keys = egs.simulate(true, places, seed=seed), ("location", "scale", "g", "h")
    keys += tuple(key for key in free.domains if key not in ("variance", "nugget"))
    at_truth = egs.loglik(true, places[:3600], y[:3600])
    figures: Figures = {}
    for name, model, method in (
        ("Gaussian", free, egs.Exact()),
        ("exact", egs.TukeyGH(free), egs.Exact()),
        ("TLR 1e-7", egs.TukeyGH(free), egs.TLR()),
    ):
        fit = egs.fit(model, places[:3600], y[:3600], method=method)
        found, values = fit.predict(places[3600:]), fit.model.known_parameters()
        figures[name] = [
            *(values[key] for key in keys if name != "Gaussian"),
            np.mean((found.mean - y[3600:]) ** 2),
            kstest(found.cdf(y[3600:]), "uniform").statistic,
            fit.loglik - at_truth,
        ]
    return figures


def tukey() -> None:
    """3,600 sites, 1,000 held out: ξ, ω, g, h, range, ν, MSE, PIT distance, ℓ over the truth's"""
    places = np.random.default_rng(0).uniform(size=(4600, 2))
    for g, h, phi in ((0.2, 0.2, 0.42), (0.2, 0.2, 0.7), (0.5, 0.3, 0.96), (0.2, 0.2, 0.98)):
        true = egs.TukeyGH(egs.Matern(1, phi / 4, 0.5), 0, 2, g, h)  # at ν = 0.5, φ is 4 ranges
        over_fields((g, h, phi / 4), partial(tukey_fits, true, egs.Matern(), places))


def tukey_in_time() -> None:
    """the same for 100 sites at 46 times, with the three time parameters after ν"""
    random = np.random.default_rng(0)
    sites, times = random.uniform(size=(100, 2)), np.arange(46).repeat(100)
    places = random.permutation(np.column_stack([np.tile(sites, (46, 1)), times]))
    true = egs.TukeyGH(egs.SpaceTimeMatern(1, 0.08, 1, 1.08, 0.5, 0.5), 0, 2, 0.2, 0.2)
    over_fields("space-time", partial(tukey_fits, true, egs.SpaceTimeMatern(), places))


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(tlr_estimates, tlr_kriging, bivariate, cokriging, tukey, tukey_in_time)
