"""Gneiting's space-time Matérn fields."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import domains_of
from pyexageostat.covariances.correlation import Correlation
from pyexageostat.covariances.matern import SMOOTHNESS_SEARCH, range_search
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.parameters import Parameter, Parameters, Scales, Search, Theta
from pyexageostat.covariances.several import MultivariateModel
from pyexageostat.covariances.sums import Addable
from pyexageostat.data.coordinates import DEFAULT_METRIC

_IN_TIME = ("time_range", "time_smoothness", "interaction")
TIME_DOMAINS = domains_of(*_IN_TIME, "decay")


def in_time(spatial: _core.Kernel, theta: Theta) -> _core.Kernel:
    """Gneiting's space-time kernel, built on a spatial one."""
    interaction = theta["interaction"]
    exponent = interaction + theta["decay"] if "decay" in theta else 1.0
    return spatial.in_space_time(
        theta["time_range"], theta["time_smoothness"], interaction, exponent
    )


def time_searches(scales: Scales) -> dict[str, Search]:
    steps = max(scales.duration / scales.time_step, 1.0)
    return {
        "time_smoothness": Search((0.5, 0.25), 0.005, 1.0, logarithmic=False),
        # time_range is in units of time^(2·time_smoothness).
        "time_range": Search(
            tuple(np.geomspace(0.1, 3 * steps, 5)),
            1e-6,
            1e6 * steps**2,
            scanned=True,
            unit=lambda theta: scales.time_step ** (2 * theta["time_smoothness"]),
        ),
        "interaction": Search(
            (0.5,), 0.0, 2 / 3 if scales.dimensions == 3 else 1.0, logarithmic=False
        ),
        "decay": Search((0.5,), 0.0, 100.0, offset=1.0),
    }


@dataclass(frozen=True)
class SpaceTimeMatern(Addable):
    """Gneiting's (2002) non-separable Matérn field. Time is the last column of the locations.

    At distance h and time lag u, with ψ = 1 + |u|^(2·time_smoothness) / time_range,

    C(h, u) = variance / ψ · M(h / (range · ψ^(interaction / 2)); smoothness).

    Each parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance, range, smoothness, nugget, metric
        As in `Matern`.
    time_range : float, None or Free
        In the time's unit to the power 2·time_smoothness.
    time_smoothness : float, None or Free
        In (0, 1].
    interaction : float, None or Free
        In [0, 1]; 0 is separable. In three dimensions, and on a whole sphere, only values up to
        2/3 are sure to be valid.
    """

    variance: Parameter = None
    range: Parameter = None
    smoothness: Parameter = None
    time_range: Parameter = None
    time_smoothness: Parameter = None
    interaction: Parameter = None
    nugget: Parameter = 0.0
    _: KW_ONLY
    metric: str = DEFAULT_METRIC

    domains = domains_of("variance", "range", "smoothness", *_IN_TIME, "nugget")
    has_time = True

    def kernel(self, theta: Theta) -> _core.Kernel:
        spatial = _core.Kernel.matern(
            self.native_metric, theta["variance"], theta["range"], theta["smoothness"]
        )
        return in_time(spatial, theta)

    def searches(self, scales: Scales) -> dict[str, Search]:
        in_space = {"range": range_search(scales), "smoothness": SMOOTHNESS_SEARCH}
        return in_space | time_searches(scales)


@dataclass(frozen=True)
class ExtendedSpaceTimeMatern(SpaceTimeMatern):
    """`SpaceTimeMatern` with a free rate of decay in time.

    C(h, u) = variance / ψ^(interaction + decay) · M(h / (range · ψ^(interaction / 2)); smoothness).

    Parameters
    ----------
    variance, range, smoothness, time_range, time_smoothness, interaction, nugget, metric
        As in `SpaceTimeMatern`, which has decay = 1 − interaction.
    decay : float, None or Free
        Sure to be valid from 0 up in two dimensions, and from interaction / 2 in three.
    """

    _: KW_ONLY
    decay: Parameter = None

    domains = SpaceTimeMatern.domains | TIME_DOMAINS


@dataclass(frozen=True, repr=False)
class MultivariateSpaceTimeMatern(MultivariateModel):
    """`MultivariateMatern` in space and time. Time is the last column of the locations.

    C_ij(h, u) = C_ij(h / ψ^(interaction / 2)) / ψ^(interaction + decay), where C_ij(h) is the
    covariance of `MultivariateMatern` and ψ = 1 + |u|^(2·time_smoothness) / time_range.

    Parameters
    ----------
    variance, range, smoothness, correlation, nugget, metric, dimension, nugget_correlation
        As in `MultivariateMatern`.
    time_range, time_smoothness, interaction, decay
        As in `ExtendedSpaceTimeMatern`.
    """

    variance: Parameters = None
    range: Parameter = None
    smoothness: Parameters = None
    correlation: Correlation = None
    time_range: Parameter = None
    time_smoothness: Parameter = None
    interaction: Parameter = None
    nugget: Parameters = 0.0
    _: KW_ONLY
    decay: Parameter = None
    metric: str = DEFAULT_METRIC
    dimension: int | None = None
    nugget_correlation: Correlation = 0.0

    domains = MultivariateMatern.domains | TIME_DOMAINS
    has_time = True

    def field_kernel(self, theta: Theta) -> _core.Kernel:
        return in_time(self.parsimonious_kernel(theta), theta)

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {**super().searches(scales), **time_searches(scales)}
