"""Geometric anisotropy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import (
    POSITIVE,
    REAL,
    Domain,
    Parameter,
    Scales,
    Search,
    Theta,
)
from pyexageostat.covariances.sums import Addable
from pyexageostat.covariances.wrapper import Wrapper
from pyexageostat.data.locations import Locations

_LARGEST_LOG_RATIO = 5.0


@dataclass(frozen=True)
class Anisotropic(Wrapper, Addable):
    """A model whose contours of correlation are ellipses in the first two coordinates.

    A separation with the parts a along the direction `angle` and b across it has the distance
    h = √(a² / ratio + b² · ratio). So the range is range · √ratio along, and range / √ratio across.

    Parameters
    ----------
    model : Model
        A Gaussian model with the Euclidean metric.
    ratio : float, None or Free
        The range along `angle` over that across it.
    angle : float, None or Free
        In degrees, from the first axis towards the second. If both are None, the estimates have
        ratio ≥ 1 and an angle from 0 to 180.
    """

    ratio: Parameter = None
    angle: Parameter = None

    domains: ClassVar[dict[str, Domain]] = {"ratio": POSITIVE, "angle": REAL}

    def __post_init__(self) -> None:
        inner = self.model
        if not isinstance(inner, Covariance) or "ratio" in inner.parameters():
            raise ValueError(
                f"model must be an isotropic Gaussian model, not {inner!r}. For a skewed field, "
                "use Log(Anisotropic(...)) or TukeyGH(Anisotropic(...))"
            )
        if inner.metric != "euclidean":
            raise ValueError("anisotropy needs metric='euclidean': project the coordinates first")
        super().__post_init__()

    @property
    def shapes_order(self) -> bool:
        return True

    def check_locations(self, name: str, locations: Locations) -> None:
        if locations.space.shape[1] < 2:
            raise ValueError(f"anisotropy needs two coordinates, but {name} has one")

    def natural_size(self, theta: Theta, name: str) -> float:
        own = {"ratio": theta["ratio"], "angle": 30.0}
        return own[name] if name in own else self.model.natural_size(theta, name)

    def stretch(self, theta: Theta) -> Floats:
        turn, root = math.radians(theta["angle"]), math.sqrt(theta["ratio"])
        return np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]]) * [
            [1 / root],
            [root],
        ]

    def kernel(self, theta: Theta) -> _core.Kernel:
        return _core.StretchedKernel(self.model.kernel(theta), self.stretch(theta).ravel().tolist())

    def searches(self, scales: Scales) -> dict[str, Search]:
        most = _LARGEST_LOG_RATIO
        if self.ratio is None and self.angle is None:
            ratio = Search((0.0,), -most, most, logarithmic=False)
            angle = replace(ratio, angle_of="ratio")
        else:
            ratio = Search((1.5,), math.exp(-most), math.exp(most))
            # In half turns, with room to go past either end.
            turns = tuple(np.arange(6) / 6)
            angle = Search(turns, -1.0, 2.0, scanned=True, logarithmic=False, unit=lambda _: 180.0)
        return self.model.searches(scales) | {"ratio": ratio, "angle": angle}
