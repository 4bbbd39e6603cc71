"""Fit Matérn random fields by maximum likelihood, and predict from them."""

import importlib
from typing import Any

from pyexageostat import migrations
from pyexageostat.choosing.choose import choose
from pyexageostat.covariances.anisotropic import Anisotropic
from pyexageostat.covariances.drifting import Drifting
from pyexageostat.covariances.flexible import FlexibleMatern
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.nonstationary import Nonstationary
from pyexageostat.covariances.parameters import Free
from pyexageostat.covariances.powered_exponential import PoweredExponential
from pyexageostat.covariances.separable import Separable
from pyexageostat.covariances.space_time import (
    ExtendedSpaceTimeMatern,
    MultivariateSpaceTimeMatern,
    SpaceTimeMatern,
)
from pyexageostat.covariances.spherical import Spherical
from pyexageostat.covariances.sums import Sum
from pyexageostat.data.stacking import stack_times
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.distributions.classes import ClassPrediction
from pyexageostat.distributions.directions import DirectionPrediction
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.errors import (
    ApproximationWarning,
    ConvergenceWarning,
    DataWarning,
    NotPositiveDefiniteError,
)
from pyexageostat.estimation import fit
from pyexageostat.files.reading import read
from pyexageostat.files.table import Table
from pyexageostat.likelihood.loglik import loglik
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.dst import DST
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.efficiency import mloe_mmom
from pyexageostat.prediction.predict import predict
from pyexageostat.responses.binomial import Binomial
from pyexageostat.responses.box_cox import BoxCox
from pyexageostat.responses.censored import Censored
from pyexageostat.responses.hurdle import Hurdle
from pyexageostat.responses.log import Log
from pyexageostat.responses.negative_binomial import NegativeBinomial
from pyexageostat.responses.poisson import Poisson
from pyexageostat.responses.robust import Robust
from pyexageostat.responses.tukey import TukeyGH
from pyexageostat.responses.zero_inflated import ZeroInflated
from pyexageostat.results.choice import Choice, load
from pyexageostat.results.fit import Fit
from pyexageostat.runtime.context import Context, build_info
from pyexageostat.simulation import perturbed_grid, simulate
from pyexageostat.validation.regions import coverage_by_region
from pyexageostat.validation.residuals import residuals
from pyexageostat.validation.scores import scores
from pyexageostat.validation.variogram import variogram
from pyexageostat.version import __version__ as __version__

__all__ = [
    "DST",
    "TLR",
    "Anisotropic",
    "ApproximationWarning",
    "Auto",
    "Binomial",
    "BoxCox",
    "Censored",
    "Choice",
    "ClassPrediction",
    "Context",
    "ConvergenceWarning",
    "DataWarning",
    "Diagnosis",
    "DirectionPrediction",
    "Drifting",
    "Exact",
    "ExtendedSpaceTimeMatern",
    "Fit",
    "FlexibleMatern",
    "Free",
    "Hurdle",
    "Log",
    "Matern",
    "MultivariateMatern",
    "MultivariateSpaceTimeMatern",
    "NegativeBinomial",
    "Nonstationary",
    "NotPositiveDefiniteError",
    "Poisson",
    "PoweredExponential",
    "Prediction",
    "Predictor",
    "Robust",
    "Separable",
    "SpaceTimeMatern",
    "Spherical",
    "Sum",
    "Table",
    "TukeyGH",
    "Vecchia",
    "ZeroInflated",
    "build_info",
    "choose",
    "coverage_by_region",
    "fit",
    "load",
    "loglik",
    "mloe_mmom",
    "perturbed_grid",
    "predict",
    "read",
    "residuals",
    "scores",
    "simulate",
    "stack_times",
    "variogram",
]

migrations.register_pickle_readers()


def __getattr__(name: str) -> Any:
    """These load on first use, since scikit-learn is slow to import, and few calls need them."""
    if name == "KrigingRegressor":
        return importlib.import_module("pyexageostat.sklearn").KrigingRegressor
    if name in ("compat", "plot"):
        return importlib.import_module(f"pyexageostat.{name}")
    raise AttributeError(f"module 'pyexageostat' has no attribute {name!r}")
