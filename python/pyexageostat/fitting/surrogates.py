"""The cheap likelihoods that stand in for a method's."""

import math
from dataclasses import dataclass

import numpy as np

from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.data.locations import Locations
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.vecchia import REFERENCE, Vecchia

# From here on, a wider surrogate costs less than the full factorisations that it spares.
_MANY_ROWS, _MANY_ROWS_IN_TIME = 50_000, 2500


def surrogate_method(method: Method, model: Model, is_coarse: bool = False) -> Vecchia:
    # Neighbours are rows, so more variables need more of them to reach as far.
    neighbors = min(20 + 10 * len(model.variables), 50) // (1 + is_coarse)
    if isinstance(method, Vecchia):
        return Vecchia(min(neighbors, method.neighbors), noise=method.noise)
    return Vecchia(neighbors)


def guiding_method(method: Method, problem: Problem) -> Vecchia:
    """The surrogate beside a method's own factorisations. The costlier they are, the wider."""
    size = len(problem.observations.rows) if method.is_costly else 0
    if problem.model.has_time and size >= _MANY_ROWS_IN_TIME:
        return _AcrossTimes(100)
    return REFERENCE if size >= _MANY_ROWS else surrogate_method(method, problem.model)


@dataclass(frozen=True)
class _AcrossTimes(Vecchia):
    """Counts a step in time as no farther than the next station.

    Where the correlation in time is weak, the nearest values are all of one time, and say nothing
    about its parameters.
    """

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        places, extents = np.unique(locations.space, axis=0), np.ptp(locations.space, axis=0)
        dimensions = 2 if locations.on_sphere else len(extents)
        spacing = extents.max() / len(places) ** (1 / dimensions)
        return Frame.around(locations, field, spacing / locations.time_scales()[0] or math.inf)
