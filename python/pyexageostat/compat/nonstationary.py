"""ExaGeoStat's kernel univariate_matern_non_stat."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import (
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Parameter,
    Scales,
    Search,
    Theta,
)
from pyexageostat.data.locations import Locations

NAMES = ("a", "b", "d", "e", "f", "g", "h", "ti")


@dataclass(frozen=True)
class VaryingSmoothness(Covariance):
    """Upstream's nonstationary Matérn, by the formula in cpp/covariance/varying_smoothness.hpp.

    `variance` multiplies that formula.
    """

    a: Parameter = None
    b: Parameter = None
    d: Parameter = None
    e: Parameter = None
    f: Parameter = None
    g: Parameter = None
    h: Parameter = None
    ti: Parameter = None
    _: KW_ONLY
    variance: Parameter = 1.0
    nugget: Parameter = 0.0
    metric: str = "euclidean"

    domains: ClassVar = {
        "a": POSITIVE,
        **{name: REAL if name in "beh" else NOT_NEGATIVE for name in NAMES[1:]},
        "variance": POSITIVE,
        "nugget": NOT_NEGATIVE,
    }

    def check_locations(self, name: str, locations: Locations) -> None:
        if locations.space.shape[1] != 2:
            raise ValueError("univariate_matern_non_stat takes x and y, with Euclidean distance")

    def kernel(self, theta: Theta) -> _core.Kernel:
        sizes = {name: theta[name] * theta["variance"] ** 0.5 for name in "df"}
        return _core.Kernel.varying_smoothness([sizes.get(name, theta[name]) for name in NAMES])

    def searches(self, scales: Scales) -> dict[str, Search]:
        """Where to look for each parameter, starting from a stationary field."""
        spread, rate = scales.variances[0] ** 0.5, 1 / scales.diameter
        squares = np.geomspace(scales.spacing, scales.diameter, 5) ** 2
        level = Search((0.0,), -20 * rate, 20 * rate, logarithmic=False)
        return {
            "a": Search(tuple(squares), squares[0] / 1e6, squares[-1] * 1e6, scanned=True),
            "b": Search(tuple(rate * np.arange(9)), 0, 50 * rate, scanned=True, logarithmic=False),
            "d": Search((spread / 2,), 0.0, 1e3 * spread, offset=spread / 2),
            "e": level,
            "f": Search((spread / 2,), 0.0, 1e3 * spread, offset=spread / 2),
            "g": Search((0.25, 0.75), 0.0, 20.0, offset=0.25),
            "h": level,
            "ti": Search((0.25, 0.75), 0.0, 20.0, offset=0.25),
        }
