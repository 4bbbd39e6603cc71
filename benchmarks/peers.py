"""Other ways to do the same work."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import squareform
from scipy.special import gamma, kv

import pyexageostat as egs

VECCHIA = {"gp_approx": "vecchia", "num_neighbors": 30}  # GPBoost's options


def bessel_matrix(distances: np.ndarray, variance: float, length: float, nu: float) -> np.ndarray:
    """A Matérn covariance matrix from condensed distances, with one Bessel call for each pair."""
    x = distances / length
    matrix = squareform(variance * 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x))
    np.fill_diagonal(matrix, variance)
    return matrix.T


def gpgp_fit(sites: np.ndarray, z: np.ndarray) -> tuple[float, float, egs.Matern]:
    """R's GpGp, told that ν is 1.5: the seconds, its own maximum, and the estimates."""
    found, _ = run_r("GpGp_fit", sites, z, sites[:1], 1.5)
    return found.seconds, found.loglik, egs.Matern(found.variance, found.range, 1.5, found.nugget)


def as_matern(variance: float, length: float, smoothness: float, nugget: float) -> egs.Matern:
    """From the length scale of scikit-learn and GPBoost."""
    return egs.Matern(variance, length / np.sqrt(2 * smoothness), smoothness, nugget)


def run_r(
    job: str, sites: np.ndarray, z: np.ndarray, targets: np.ndarray, smoothness: float
) -> tuple[Any, Any]:
    """A job of peers.R: its named results, and the targets with any columns that it added."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame(sites, columns=["x", "y"]).assign(z=z).to_csv(
            folder / "train.csv", index=False
        )
        pd.DataFrame(targets, columns=["x", "y"]).to_csv(folder / "test.csv", index=False)
        script = Path(__file__).with_suffix(".R")
        subprocess.run(
            ["Rscript", script, job, folder, str(smoothness)], check=True, stdout=subprocess.DEVNULL
        )
        return pd.read_csv(folder / "result.csv").iloc[0], pd.read_csv(folder / "test.csv")
