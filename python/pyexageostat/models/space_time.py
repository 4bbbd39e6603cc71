"""Gneiting's space-time Matérn field."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from pyexageostat import _core
from pyexageostat.models.base import Model
from pyexageostat.models.matern import SMOOTHNESS_SEARCH, Matern, range_search
from pyexageostat.models.parameters import POSITIVE, Domain, Parameter, Scales, Search, Values

TIME_DOMAINS = {
    "time_range": POSITIVE,
    "time_smoothness": Domain(0.0, 1.0),
    "interaction": Domain(0.0, 1.0, includes_lower=True),
}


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
            unit=lambda values: scales.time_step ** (2 * values["time_smoothness"]),
        ),
        "interaction": Search(
            (0.5,), 0.0, 2 / 3 if scales.dimensions == 3 else 1.0, logarithmic=False
        ),
    }


@dataclass(frozen=True)
class SpaceTimeMatern(Model):
    """Gneiting's non-separable field, Matérn in space. Time is the last column of the locations.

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
    metric: str = "euclidean"

    domains: ClassVar[dict[str, Domain]] = {
        **{name: domain for name, domain in Matern.domains.items() if name != "nugget"},
        **TIME_DOMAINS,
        "nugget": Matern.domains["nugget"],
    }

    @property
    def has_time(self) -> bool:
        return True

    def kernel(self, values: Values) -> _core.Kernel:
        spatial = _core.MaternKernel(
            self.native_metric, values["variance"], values["range"], values["smoothness"]
        )
        return _core.SpaceTimeKernel(
            spatial, values["time_range"], values["time_smoothness"], values["interaction"], 1.0
        )

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {
            "range": range_search(scales),
            "smoothness": SMOOTHNESS_SEARCH,
            **time_searches(scales),
        }
