"""How far an approximate method is from a more accurate one, at known parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import near_exact_method
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.vecchia import REFERENCE
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job

_TARGETS = 500
_TOLERATED_EXCESS = 0.02


class ApproximationError(NamedTuple):
    """What a method loses against a more accurate one.

    Attributes
    ----------
    loglik : float
        The method's ℓ less the more accurate one's.
    prediction : float
        Its excess squared error of the field, as a share of the more accurate one's. Of several
        variables, it is the worst one's.
    """

    loglik: float
    prediction: float

    def describe(self) -> str:
        """Both losses, as a clause of a sentence."""
        return (
            f"the log-likelihood is off by {self.loglik:.3g}, and kriging's squared error is "
            f"{100 * self.prediction:.2f} % too large"
        )

    def is_large(self, values: int, tolerance: float | None = None) -> bool:
        """Whether kriging loses over 2 %, or ℓ is off by over three times the `tolerance`.

        Without one, ℓ may be off by 10, or by 0.0001 for each of so many `values`.
        """
        limit = max(10.0, 1e-4 * values) if tolerance is None else 3 * tolerance
        return abs(self.loglik) > limit or self.prediction > _TOLERATED_EXCESS


def approximation_error(job: Job, problem: Problem, method: Method) -> ApproximationError:
    if isinstance(method, Exact):
        return ApproximationError(0.0, 0.0)
    loglik, prediction = zip(*(_of_part(job, part, method) for part in problem.parts), strict=True)
    return ApproximationError(sum(loglik), max(prediction))


def _of_part(job: Job, problem: Problem, method: Method) -> ApproximationError:
    reference = near_exact_method(job, problem.observations.rows)
    if reference is None or not (isinstance(reference, Exact) or method.refined() is None):
        reference = method.refined() or REFERENCE
    targets = _between_sites(job, problem)
    (loglik, mean, _), (true_loglik, true_mean, variance) = (
        _results(job, problem, each, targets) for each in (method, reference)
    )
    # The best predictor's error is uncorrelated with any other's difference from it.
    excess = ((mean - true_mean) ** 2)[variance > 0] / variance[variance > 0]
    variable = targets.rows.variable[variance > 0]
    worst = max((excess[variable == k].mean() for k in np.unique(variable)), default=0)
    return ApproximationError(loglik - true_loglik, float(worst))


def _results(
    job: Job, problem: Problem, method: Method, targets: Targets
) -> tuple[float, Floats, Floats]:
    posterior = Posterior.of(job, problem, method)
    kriged = posterior.krige(posterior.kriging, targets, np.arange(len(targets.rows)), True)
    assert kriged.simple_variance is not None
    # At a site without noise, nothing but rounding is left.
    is_known = kriged.simple_variance < 1e-13 * posterior.deviations[targets.rows.variable] ** 2
    return posterior.loglik, kriged.mean, np.where(is_known, 0.0, kriged.variance)


def _between_sites(job: Job, problem: Problem) -> Targets:
    """Points on the lines between random pairs of sites, so that gaps get their share.

    Each has the time and the covariates of its first site.
    """
    observed, rng = problem.observations, np.random.default_rng(0)
    places = observed.rows.locations
    order = _core.kd_order(job.runtime, Frame.around(places, problem.field).points(places), 1)
    first, second = rng.choice(order, (2, _TARGETS))
    space = places.space[first]
    space += rng.uniform(0, 0.5, (_TARGETS, 1)) * (places.space[second] - space)
    if places.on_sphere:
        space *= _core.EARTH_RADIUS / np.linalg.norm(space, axis=1, keepdims=True)
    rows = problem.field.rows_at(replace(places.take(first), space=space))
    return Targets(rows, observed.data.covariates.take(first)).without_errors()
