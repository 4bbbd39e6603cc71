"""Fit Matérn random fields by maximum likelihood, and predict from them."""

from pyexageostat.distribution import Prediction
from pyexageostat.errors import ConvergenceWarning, NotPositiveDefiniteError
from pyexageostat.fitting.fit import fit
from pyexageostat.fitting.result import Fit
from pyexageostat.likelihood import loglik
from pyexageostat.methods.dst import DST
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.matern import Matern
from pyexageostat.models.parameters import Free
from pyexageostat.prediction import predict
from pyexageostat.runtime.context import Context, build_info
from pyexageostat.simulation import perturbed_grid, simulate

__version__ = "0.1.0"

__all__ = [
    "DST",
    "TLR",
    "Context",
    "ConvergenceWarning",
    "Exact",
    "Fit",
    "Free",
    "Matern",
    "NotPositiveDefiniteError",
    "Prediction",
    "Vecchia",
    "build_info",
    "fit",
    "loglik",
    "perturbed_grid",
    "predict",
    "simulate",
]
