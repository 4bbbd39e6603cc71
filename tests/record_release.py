"""Writes what a release promises to keep: python tests/record_release.py FOLDER.

Run it once, with that release installed. test_release.py holds later code to the folder.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import interface
import pyexageostat as egs
from cases import MODELS, case

KNOWN = {"parameter_uncertainty": False}
METHODS = [egs.Exact(), egs.TLR(1e-8, 50), egs.DST(2, 40), egs.Vecchia(15)]
CHECKPOINTS = [("matern", METHODS[0]), ("g-and-h", METHODS[1]), ("powered exponential", METHODS[3])]


def stem(name, method):
    return f"{name.replace(' ', '-')}-{type(method).__name__.lower()}"


def fits():
    """Each with its name, and the targets and their covariates."""
    for name in MODELS:
        data = case(name)
        for method in METHODS:
            fit = egs.fit(data.free, data.sites, data.values, method=method, trend="linear")
            yield stem(name, method), fit, data.targets[:4], None
    data = case("g-and-h in space-time")
    places = np.column_stack([data.sites[:, :2], data.sites[:, 2] // 3])
    latent = egs.SpaceTimeMatern(1, None, 0.5, 1, 0.5, 0.5)
    fit = egs.fit(egs.TukeyGH(latent, h=0.1, per_time=True), places, data.values)
    yield "per-time", fit, places[:4] * [0.9, 0.9, 1], None
    data = case("matern")
    covariates = pd.DataFrame({"depth": np.arange(180) % 7, "wet": np.arange(180) % 3 == 0})
    sites = pd.DataFrame(data.sites, columns=["east", "north"])
    fit = egs.fit(data.free, sites, data.values, covariates=covariates, reml=True)
    yield "covariates", fit, data.targets[:4], covariates[:4].to_numpy(float)


def results(fit, targets, covariates):
    found = fit.predict(targets, target_covariates=covariates, **KNOWN)
    arrays = {
        "mean": found.mean,
        "variance": found.variance,
        "quantile": found.quantile(0.9),
        "covariance": fit.covariance(targets, target_covariates=covariates, **KNOWN)[0],
        "left out": fit.leave_one_out(**KNOWN).mean[:4],
        "variogram": fit.variogram(bins=2).semivariance,
        "coefficients": fit.coefficients,
        "scores": [fit.loglik, fit.aic],
    }
    return {name: np.asarray(array).tolist() for name, array in arrays.items()}


def write_rows(path, rows):
    lines = (f"{json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    for part in ("fits", "checkpoints"):
        (folder / part).mkdir(parents=True)
    write_rows(folder / "signatures.json", interface.signatures())
    write_rows(folder / "flags.json", interface.flags())
    expected = {}
    for name, fit, targets, covariates in fits():
        fit.save(folder / "fits" / f"{name}.npz")
        expected[name] = {
            "targets": targets.tolist(),
            "covariates": None if covariates is None else covariates.tolist(),
            "models": repr((fit.model, fit.asked)),
            "table": str(fit),
            "results": results(fit, targets, covariates),
        }
    write_rows(folder / "fits.json", expected)
    for name, method in CHECKPOINTS:
        data, path = case(name), folder / "checkpoints" / f"{stem(name, method)}.json"
        egs.fit(data.free, data.sites, data.values, method=method, checkpoint=path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
