"""One small data set for each model, with the model that makes it and the one that fits it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import pyexageostat as egs
from helpers import random_sites
from pyexageostat.covariances.surfaces import Surfaces, as_table

BETA = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]
EXCESSES = {
    "smoothness_excess": 0.3,
    "rate_excess": 12.0,
    "smoothness_similarity": 0.4,
    "rate_similarity": 0.2,
}

# These lose nothing but rounding on a case, while still using several tiles.
LOSSLESS = [
    egs.Exact(50),
    egs.TLR(1e-10, 50),
    egs.DST(4, 50, blocks=False),
    egs.Vecchia(179),
    egs.Vecchia(179, noise="separate"),
]

MODELS = {
    "matern": (egs.Matern(2, 0.15, 0.9, 0.2), egs.Matern(smoothness=0.9, nugget=None)),
    "bivariate": (
        egs.MultivariateMatern((4e4, 0.01), 0.15, (0.6, 1.2), -0.6, (2e3, 1e-3)),
        egs.MultivariateMatern(None, None, (None, 1.2), egs.Free(), (2e3, 1e-3)),
    ),
    "trivariate on the sphere": (
        egs.MultivariateMatern((1, 2, 3), 2500, (0.5, 0.8, 1.1), BETA, 0.0, metric="chordal"),
        egs.MultivariateMatern(smoothness=(0.5, 0.8, 1.1), metric="chordal"),
    ),
    "space-time": (
        egs.SpaceTimeMatern(1.5, 0.3, 0.7, 2.0, 0.6, 0.5, 0.05),
        egs.SpaceTimeMatern(None, None, 0.7, None, 0.6, 0.5, 0.05),
    ),
    "space-time on the sphere": (
        egs.SpaceTimeMatern(1.5, 5000, 0.5, 2.0, 0.4, 0.6, metric="great_circle"),
        egs.SpaceTimeMatern(None, None, 0.5, None, 0.4, 0.6, metric="great_circle"),
    ),
    "powered exponential": (
        egs.PoweredExponential(2, 0.1, 1.3, 0.02),
        egs.PoweredExponential(nugget=0.02),
    ),
    "flexible": (
        egs.FlexibleMatern((1, 9), (0.1, 0.2), (0.9, 0.6), 0.7, **EXCESSES),
        egs.FlexibleMatern(None, None, (0.9, 0.6), egs.Free(), **EXCESSES),
    ),
    "extended space-time": (
        egs.ExtendedSpaceTimeMatern(1.5, 0.3, 0.7, 2.0, 0.6, 0.5, decay=1.2),
        egs.ExtendedSpaceTimeMatern(None, None, 0.7, 2.0, 0.6, 0.5),
    ),
    "bivariate space-time": (
        egs.MultivariateSpaceTimeMatern((1, 4), 0.3, (0.5, 1), 0.5, 2.0, 0.6, 0.4, decay=0.3),
        egs.MultivariateSpaceTimeMatern(None, None, (0.5, 1), 0.5, None, 0.6, 0.4, decay=0.3),
    ),
    "anisotropic": (
        egs.Anisotropic(egs.Matern(2, 0.1, 0.9), 3, 120),
        egs.Anisotropic(egs.Matern(smoothness=0.9)),
    ),
    "sum": (
        egs.Matern(1, 0.03, 0.7) + egs.Anisotropic(egs.Matern(3, 0.12, 2.5), 2, 30),
        egs.Matern(smoothness=0.7) + egs.Anisotropic(egs.Matern(None, 0.12, 2.5), 2, 30),
    ),
    "g-and-h": (
        egs.TukeyGH(egs.Matern(None, 0.08, 0.7, 0.1), 3, 2, 0.4, 0.15),
        egs.TukeyGH(egs.Matern(None, None, 0.7, 0.1)),
    ),
    "g-and-h in space-time": (
        egs.TukeyGH(egs.SpaceTimeMatern(1, 0.2, 0.5, 1.0, 0.5, 0.5), -1, 0.5, -0.3, 0.2),
        egs.TukeyGH(egs.SpaceTimeMatern(1, None, 0.5, None, 0.5, 0.5), h=0.2),
    ),
}


def varying_surfaces(dimensions, size=1.0, seed=0):
    rng = np.random.default_rng(seed)
    knots, heights = size * rng.uniform(size=(9, dimensions)), rng.normal(0, 0.5, (9, 3))
    radii = (1.5 * size,) * 3 + (0.6 * size,) * 6
    return Surfaces(as_table(knots), radii, as_table(heights), (0.1, 0.0, -0.2), 1.3)


def varying(model, *where):
    return egs.Nonstationary(model, surfaces=varying_surfaces(*where))


# Nonstationary models with numbers, and their sites' columns.
NOISY = egs.Matern(2, 0.12, 0.9, 0.1)
VARYING = {
    "line": (varying(NOISY, 1), 1),
    "plane": (varying(NOISY, 2), 2),
    "sphere": (varying(egs.Matern(2, 2000, 1.3, 0.1, metric="chordal"), 3, 6371.0), 2),
    "volume": (varying(egs.Anisotropic(NOISY, 3, 40, 0.5), 3), 3),
    "sum": (egs.Matern(0.5, 0.03, 0.5) + varying(NOISY, 2), 2),
}

# ExaGeoStat takes no missing values.
COMPLETE = {"complete bivariate": MODELS["bivariate"]}
EXAGEOSTAT_MODELS = [
    "matern",
    "complete bivariate",
    "space-time",
    "space-time on the sphere",
    "extended space-time",
    "g-and-h",
    "g-and-h in space-time",
]


@dataclass(frozen=True)
class Case:
    true: object
    free: object
    sites: np.ndarray
    values: np.ndarray
    targets: np.ndarray


@cache
def case(name):
    true, free = (MODELS | COMPLETE)[name]
    rng, count = np.random.default_rng(7), 180 // len(true.variables)
    places = random_sites(rng, count + 20, true.metric)
    if true.has_time:
        places = np.column_stack([places, rng.uniform(0, 6, len(places))])
    values = egs.simulate(true, places[:count], seed=3)
    if true.is_multivariate and name not in COMPLETE:
        values[rng.uniform(size=values.shape) < 0.15] = np.nan
    return Case(true, free, places[:count], values, places[count:])


def is_plain(model):
    """Whether a model is a covariance, with no response around it."""
    return not hasattr(model, "latent")
