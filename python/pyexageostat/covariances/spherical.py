"""The spherical field."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import domains_of
from pyexageostat.covariances.parameters import Parameter, Scales, Search, Theta
from pyexageostat.covariances.sums import Addable
from pyexageostat.data.coordinates import DEFAULT_METRIC

_STARTS = 24  # the likelihood has many local maxima in the range (Mardia and Watkins, 1989)


@dataclass(frozen=True)
class Spherical(Addable):
    """A Gaussian field whose correlation ends at the range: gstat's ``Sph`` (Matheron, 1963).

    With x = h / range, C(h) = variance · (1 − 3x/2 + x³/2) for x below 1, and 0 beyond.

    Each parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance, range, nugget, metric
        As in `Matern`. The variance is gstat's ``psill``.
    """

    variance: Parameter = None
    range: Parameter = None
    nugget: Parameter = 0.0
    _: KW_ONLY
    metric: str = DEFAULT_METRIC

    domains = domains_of("variance", "range", "nugget")

    def kernel(self, theta: Theta) -> _core.Kernel:
        return _core.Kernel.spherical(self.native_metric, theta["variance"], theta["range"])

    def searches(self, scales: Scales) -> dict[str, Search]:
        starts = np.geomspace(2 * scales.spacing, 2 * scales.diameter, _STARTS)
        ends, prior = (scales.spacing / 1e3, scales.diameter * 1e3), (scales.diameter / 3, 0.7)
        return {"range": Search(tuple(starts), *ends, scanned=True, prior=prior)}
