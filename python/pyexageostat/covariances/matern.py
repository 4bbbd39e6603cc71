"""The Matérn field."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import domains_of
from pyexageostat.covariances.parameters import Parameter, Scales, Search, Theta
from pyexageostat.covariances.sums import Addable
from pyexageostat.data.coordinates import DEFAULT_METRIC

SMOOTHNESS_SEARCH = Search(starts=(0.5, 2.0), lower=0.05, upper=50.0, prior=(0.7, 0.5))


def range_search(scales: Scales) -> Search:
    """Where to look for a range: from well below the spacing of the sites to far beyond them."""
    starts = np.geomspace(scales.spacing / 2, scales.diameter, 5)
    ends, prior = (scales.spacing / 1e3, scales.diameter * 1e3), (scales.diameter / 10, 0.7)
    return Search(tuple(starts), *ends, scanned=True, prior=prior)


@dataclass(frozen=True)
class Matern(Addable):
    """A stationary, isotropic Gaussian field with the Matérn covariance.

    At distance h, C(h) = variance · M(h / range; ν), where M(x; ν) = 2^(1−ν) / Γ(ν) · x^ν · K_ν(x)
    and ν is the smoothness. This is ExaGeoStat's form: there is no factor √(2ν).

    Each parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance : float, None or Free
        Of the field, in the values' units squared.
    range : float, None or Free
        In the coordinates' units, or kilometres on the sphere.
    smoothness : float, None or Free
        ν, up to 100. At 0.5 the covariance is exponential.
    nugget : float, None or Free
        The variance of independent measurement error, in the values' units squared.
    metric : {"euclidean", "great_circle", "chordal"}
        The last two take longitude and latitude in degrees, on a sphere of radius 6371 km.
        "great_circle" is sure to be valid only for ν ≤ 0.5; "chordal" is for every ν.
        If it is left out and the range is estimated, places that are known to be in degrees, or
        in a distorted projection such as Web Mercator, are fitted with "chordal".
    """

    variance: Parameter = None
    range: Parameter = None
    smoothness: Parameter = None
    nugget: Parameter = 0.0
    _: KW_ONLY
    metric: str = DEFAULT_METRIC

    domains = domains_of("variance", "range", "smoothness", "nugget")

    def kernel(self, theta: Theta) -> _core.Kernel:
        return _core.Kernel.matern(
            self.native_metric, theta["variance"], theta["range"], theta["smoothness"]
        )

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {"range": range_search(scales), "smoothness": SMOOTHNESS_SEARCH}
