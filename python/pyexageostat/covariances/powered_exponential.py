"""The powered exponential field."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import domains_of
from pyexageostat.covariances.parameters import Parameter, Scales, Search, Theta
from pyexageostat.covariances.sums import Addable
from pyexageostat.data.coordinates import DEFAULT_METRIC


@dataclass(frozen=True)
class PoweredExponential(Addable):
    """A Gaussian field with the covariance C(h) = variance · exp(−h^power / range).

    Each parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance, nugget, metric
        As in `Matern`.
    range : float, None or Free
        In the coordinates' units to the `power`, as in ExaGeoStat.
    power : float, None or Free
        In (0, 2]: 1 is exponential and 2 is Gaussian. With great-circle distance, at most 1 is
        sure to be valid.
    """

    variance: Parameter = None
    range: Parameter = None
    power: Parameter = None
    nugget: Parameter = 0.0
    _: KW_ONLY
    metric: str = DEFAULT_METRIC

    domains = domains_of("variance", "range", "power", "nugget")

    def kernel(self, theta: Theta) -> _core.Kernel:
        return _core.Kernel.powered_exponential(
            self.native_metric, theta["variance"], theta["range"], theta["power"]
        )

    def searches(self, scales: Scales) -> dict[str, Search]:
        steps = max(scales.diameter / scales.spacing, 1.0)
        return {
            "power": Search((1.0, 1.7), 0.02, 2.0, logarithmic=False),
            "range": Search(
                tuple(np.geomspace(0.5, steps, 5)),
                1e-6,
                1e6 * steps**2,
                scanned=True,
                unit=lambda theta: scales.spacing ** theta["power"],
            ),
        }
