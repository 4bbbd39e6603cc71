"""Fit Matérn random fields by maximum likelihood, and predict from them."""

from pyexageostat.errors import ConvergenceWarning, NotPositiveDefiniteError
from pyexageostat.fitting.fit import fit
from pyexageostat.fitting.result import Fit
from pyexageostat.likelihood.loglik import loglik
from pyexageostat.methods.dst import DST
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import Vecchia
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
from pyexageostat.models.tukey import TukeyGH
from pyexageostat.prediction.distribution import Prediction
from pyexageostat.prediction.efficiency import mloe_mmom
from pyexageostat.prediction.predict import predict
from pyexageostat.runtime.context import Context, build_info
from pyexageostat.simulation import perturbed_grid, simulate

__version__ = "0.1.0"

__all__ = [
    "DST",
    "TLR",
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
    "TukeyGH",
    "Vecchia",
    "build_info",
    "fit",
    "loglik",
    "mloe_mmom",
    "perturbed_grid",
    "predict",
    "simulate",
]
