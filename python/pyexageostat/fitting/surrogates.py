"""The cheap likelihoods that stand in for a method's."""

from typing import ClassVar

from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.conditioning import VecchiaPlan
from pyexageostat.methods.frame import Frame, station_speed
from pyexageostat.methods.jitter import rising_jitter
from pyexageostat.methods.separate_noise import SeparatePlan
from pyexageostat.methods.vecchia import REFERENCE, Vecchia
from pyexageostat.runtime.job import Job

# From here on, a wider surrogate costs less than the full factorisations that it spares.
_MANY_ROWS, _MANY_ROWS_IN_TIME = 50_000, 2500
_EXACT_ROWS_A_NEIGHBOR = 60


def surrogate_method(method: Method, model: Model, is_coarse: bool = False) -> Method:
    if method.is_own_surrogate:
        return method
    # Neighbours are rows, so more variables need more of them to reach as far.
    neighbors = min(20 + 10 * len(model.variables), 50) // (1 + is_coarse)
    if isinstance(method, Vecchia) and not method.is_rough:
        return Vecchia(min(neighbors, method.neighbors), noise=method.noise)
    return _Steady(neighbors)


def guiding_methods(method: Method, problem: Problem) -> list[Method]:
    """The surrogates that a method's own factorisations can afford, from the narrowest."""
    size, usual = len(problem.observations.rows), surrogate_method(method, problem.model)
    if method.is_own_surrogate or not method.is_costly:
        return [usual]
    if problem.model.has_time and size >= _MANY_ROWS_IN_TIME:
        return [_AcrossTimes(100)]
    if method.is_exact:
        wider = _Steady(REFERENCE.neighbors), _Unjittered(120)
        return [usual, *(m for m in wider if size >= m.neighbors * _EXACT_ROWS_A_NEIGHBOR)]
    return [_Steady(REFERENCE.neighbors) if size >= _MANY_ROWS else usual]


class _Steady(Vecchia):
    """With more jitter. A guide may be a little off, but it must not be jagged at a high ν."""

    jitter_factor: ClassVar[float] = 300.0

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> VecchiaPlan:
        if isinstance(plan := super().build_plan(job, field, rows), SeparatePlan):
            plan.jitter = lambda theta: self.jitter_factor * rising_jitter(theta)
        return plan


class Rough(_Steady):
    """For estimates that serve only to compare models, and as starts."""

    is_rough: ClassVar[bool] = True


class _Unjittered(_Steady):
    """So many neighbours are stable without a jitter, whose rise with ν would make false maxima."""

    jitter_factor: ClassVar[float] = 0.0


class _AcrossTimes(Vecchia):
    """Counts a step in time as no farther than the next station.

    Where the correlation in time is weak, the nearest values are all of one time, and say nothing
    about its parameters.
    """

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        return Frame.around(locations, field, station_speed(locations))


ROUGH = Rough()
