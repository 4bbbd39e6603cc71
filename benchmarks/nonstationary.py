"""Nonstationary against stationary fits. Usage: python benchmarks/nonstationary.py [name ...]"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cbook
from scipy.ndimage import gaussian_filter

import pyexageostat as egs
from fields import EMBEDDED, embedded
from measure import DATA, in_turn, ratio, run, timed

SPHERE = egs.Matern(nugget=None, metric="chordal")
PUBLIC = {  # the column, and the side of a held-out block in degrees
    "argo2016.csv.gz": ("temp100", 5),
    "jason3.csv": ("windspeed", 5),
    "north_american_rainfall.csv": ("precip", 3),
}


def compare(
    name: str, model: Any, sites: np.ndarray, z: np.ndarray, is_held: np.ndarray, method: Any
) -> list[egs.Prediction]:
    found, scores = [], []
    for each in (model, egs.Nonstationary(model)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", egs.ConvergenceWarning)
            seconds, fit = timed(
                partial(egs.fit, each, sites[~is_held], z[~is_held], method=method)
            )
        found.append(fit.predict(sites[is_held]))
        scores.append(egs.scores(found[-1], z[is_held]))
    cells = [
        f"{key} {a:.4g} → {b:.4g}" for key, a, b in zip(scores[0]._fields, *scores, strict=True)
    ]
    print(
        f"  {name}: CRPS {100 * (scores[1].crps / scores[0].crps - 1):+.1f}%; {'; '.join(cells)}; "
        f"{fit.model.surfaces.effective_parameters:.0f} parameters, {seconds:.0f} s",
        flush=True,
    )
    return found


def demo() -> None:
    """the demo's topography, and the coverage from the lowest quarter of the land to the highest"""
    with cbook.get_sample_data("topobathy.npz") as data:
        sites = np.stack(np.meshgrid(data["longitude"], data["latitude"]), -1).reshape(-1, 2)
        height = data["topo"].astype(float)
    for seed in range(3):  # the demo has the first
        is_held = np.argsort(np.random.default_rng(seed).permutation(len(sites))) >= 4000
        level, truth = gaussian_filter(height, 3).ravel()[is_held], height.ravel()[is_held]
        for found in compare(f"seed {seed}", SPHERE, sites, height.ravel(), is_held, egs.Exact()):
            is_covered = (np.abs(found.cdf(truth) - 0.5) < 0.475)[np.argsort(level)]
            print("   ", *(f"{each.mean():.3f}" for each in np.array_split(is_covered, 4)))


def public() -> None:
    """a fifth held out, at random and in blocks"""
    for name, (column, side) in PUBLIC.items():
        if not (DATA / name).exists():
            print(f"  skipped: {name} is not in ../shared/data")
            continue
        table, rng = pd.read_csv(DATA / name), np.random.default_rng(1)
        sites, z = table[["lon", "lat"]].to_numpy(), table[column].to_numpy()
        block = np.unique(sites // side, axis=0, return_inverse=True)[1].ravel()
        for how, group in (("at random", np.arange(len(z))), ("in blocks", block)):
            is_held = (rng.permutation(group.max() + 1) % 5 == 0)[group]
            compare(f"{name}, {how}", SPHERE, sites, z, is_held, egs.Vecchia(30))


def stationary() -> None:
    """fields that the exact factor drew"""
    for seed, (n, *theta) in enumerate(
        [(n, *t) for n in (300, 3000) for t in ((0.1, 0.5, 0), (0.05, 1.5, 0.1), (0.2, 1, 0.01))]
        * 2
    ):
        sites = np.random.default_rng(seed).uniform(size=(n + 1000, 2))
        z, is_held = (
            egs.simulate(egs.Matern(1, *theta), sites, seed=99 + seed),
            np.arange(n + 1000) >= n,
        )
        compare(f"{n}, {theta}", egs.Matern(nugget=None), sites, z, is_held, egs.Vecchia(30))


def speed() -> None:
    """a fit of 100,000 sites whose scale varies, and kernel entries, over the stationary ones"""
    field, model, fits = embedded(100_000, EMBEDDED), egs.Matern(nugget=None), {}
    x, y = field.sites.T
    noise = np.random.default_rng(0).normal(0, 0.05, len(x))
    z = field.z * np.exp(np.sin(7 * x) * np.cos(5 * y)) + noise

    def fit(each: Any) -> None:
        fits[type(each)] = egs.fit(each, field.sites, z, method=egs.Vecchia(30)).model

    seconds = in_turn(2, plain=partial(fit, model), varying=partial(fit, egs.Nonstationary(model)))
    print(f"  a fit: {ratio(seconds['varying'], seconds['plain'])}; seconds {seconds}")
    varying = fits[egs.Nonstationary]
    raised = replace(varying.surfaces, knots=tuple((*knot, 0.0) for knot in varying.surfaces.knots))
    for each in (varying, replace(varying, surfaces=raised)):
        sites = np.random.default_rng(0).uniform(0, 0.1, (100_000, len(each.surfaces.knots[0])))
        rows = each.rows_at(each.parse_locations("sites", sites))
        block = rows.take(slice(400)).native(), rows.take(slice(400, 800)).native()

        def fill(covariance: Any, block: Any = block) -> None:
            for _ in range(200):
                covariance.between(*block)

        plain, own = (partial(fill, m.scaled(m.known_parameters())) for m in (each.model, each))
        seconds = in_turn(7, plain=plain, varying=own)
        print(f"  an entry in {sites.shape[1]}-D: {ratio(seconds['varying'], seconds['plain'])}")


if __name__ == "__main__":
    run(demo, public, stationary, speed)
