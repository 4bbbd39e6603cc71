"""Fit Matérn random fields by maximum likelihood, and predict from them."""

import importlib
from typing import Any

from pyexageostat.errors import ConvergenceWarning, NotPositiveDefiniteError
from pyexageostat.fitting.fit import fit
from pyexageostat.fitting.result import Fit, load
from pyexageostat.likelihood.loglik import loglik
from pyexageostat.methods.dst import DST
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.anisotropic import Anisotropic
from pyexageostat.models.flexible import FlexibleMatern
from pyexageostat.models.matern import Matern
from pyexageostat.models.multivariate import MultivariateMatern
from pyexageostat.models.parameters import Free
from pyexageostat.models.powered_exponential import PoweredExponential
from pyexageostat.models.space_time import (
    ExtendedSpaceTimeMatern,
    MultivariateSpaceTimeMatern,
    SpaceTimeMatern,
)
from pyexageostat.models.sums import Sum
from pyexageostat.models.tukey import TukeyGH
from pyexageostat.prediction.distribution import Prediction
from pyexageostat.prediction.efficiency import mloe_mmom
from pyexageostat.prediction.predict import predict
from pyexageostat.runtime.context import Context, build_info
from pyexageostat.simulation import perturbed_grid, simulate
from pyexageostat.validation.scores import scores
from pyexageostat.validation.variogram import variogram

__version__ = "0.1.0"

__all__ = [
    "DST",
    "TLR",
    "Anisotropic",
    "Context",
    "ConvergenceWarning",
    "Exact",
    "ExtendedSpaceTimeMatern",
    "Fit",
    "FlexibleMatern",
    "Free",
    "Matern",
    "MultivariateMatern",
    "MultivariateSpaceTimeMatern",
    "NotPositiveDefiniteError",
    "PoweredExponential",
    "Prediction",
    "SpaceTimeMatern",
    "Sum",
    "TukeyGH",
    "Vecchia",
    "build_info",
    "fit",
    "load",
    "loglik",
    "mloe_mmom",
    "perturbed_grid",
    "predict",
    "scores",
    "simulate",
    "variogram",
]


def __getattr__(name: str) -> Any:
    """These load on first use, since two of them need an extra."""
    if name == "KrigingRegressor":
        return importlib.import_module("pyexageostat.sklearn").KrigingRegressor
    if name in ("compat", "plot"):
        return importlib.import_module(f"pyexageostat.{name}")
    raise AttributeError(f"module 'pyexageostat' has no attribute {name!r}")
