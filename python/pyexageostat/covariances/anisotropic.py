"""Geometric anisotropy."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy.linalg import block_diag

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.compass import Centre, Directed, compass
from pyexageostat.covariances.parameters import (
    POSITIVE,
    REAL,
    Domain,
    Parameter,
    Scales,
    Search,
    Theta,
)
from pyexageostat.data.locations import Locations

_LARGEST_LOG_RATIO = 5.0
_AS_RANGE = "range"
_DIP = Domain(-90.0, 90.0, includes_lower=True)


@dataclass(frozen=True, repr=False)
class Anisotropic(Directed):
    """A model whose contours of correlation are ellipses in the first two coordinates.

    A separation with the parts a along the direction `angle` and b across it has the distance
    h = √(a² / ratio + b² · ratio). So the range is range · √ratio along, and range / √ratio across.

    Parameters
    ----------
    model : Model
        A Gaussian model. On the sphere, the first two axes point east and north at `centre`.
    ratio : float, None or Free
        The range along `angle` over that across it.
    angle : float, None or Free
        In degrees, from the first axis towards the second. If both are None, the estimates have
        ratio ≥ 1 and an angle from 0 to 180.
    vertical : float, None or Free
        With three coordinates, the range along the third over the longest horizontal one. If it is
        left out, the range along the third is `range`, which is the same as 1 where the ratio is 1.
    dip : float, None or Free
        With three coordinates, the degrees by which the axis along `angle` points down.
    centre : pair of float, optional
        On the sphere, a longitude and a latitude within 45° of every site. By default it is the
        middle of the data.
    """

    ratio: Parameter = None
    angle: Parameter = None
    vertical: Parameter | str = _AS_RANGE
    dip: Parameter = 0.0
    _: KW_ONLY
    centre: Centre = None

    shapes_order = True

    @property
    def domains(self) -> dict[str, Domain]:  # type: ignore[override]
        domains = {"ratio": POSITIVE, "angle": REAL}
        if not (isinstance(self.vertical, str) and self.vertical == _AS_RANGE):
            domains["vertical"] = POSITIVE
        if not (isinstance(self.dip, int | float) and self.dip == 0):
            domains["dip"] = _DIP
        return domains

    def __repr__(self) -> str:  # checkpoints are named by it
        own = "".join(f", {name}={getattr(self, name)!r}" for name in self.domains)
        own += "" if self.centre is None else f", centre={self.centre!r}"
        return f"Anisotropic(model={self.model!r}{own})"

    def __post_init__(self) -> None:
        inner = self.model
        if not isinstance(inner, Covariance) or "ratio" in inner.parameters():
            raise ValueError(
                f"model must be an isotropic Gaussian model, not {inner!r}. For a skewed field, "
                "use Log(Anisotropic(...)) or TukeyGH(Anisotropic(...))"
            )
        super().__post_init__()

    def check_locations(self, name: str, locations: Locations) -> None:
        if locations.space.shape[1] < 2:
            raise ValueError(f"anisotropy needs two coordinates, but {name} has one")
        for own, neutral in (("vertical", 1), ("dip", 0)):
            is_flat = locations.on_sphere or locations.space.shape[1] < 3
            if is_flat and own in self.domains and getattr(self, own) != neutral:
                raise ValueError(f"{own} needs three coordinates, but {name} has two")
        super().check_locations(name, locations)

    def natural_size(self, theta: Theta, name: str) -> float:
        if name not in self.domains:
            return self.model.natural_size(theta, name)
        return 30.0 if name in ("angle", "dip") else theta[name]

    def stretch(self, theta: Theta, locations: Locations | None = None) -> Floats:
        turn, root = math.radians(theta["angle"]), math.sqrt(theta["ratio"])
        cos, sin = math.cos(turn), math.sin(turn)
        upward = 1 / (theta["vertical"] * max(root, 1 / root)) if "vertical" in self.domains else 1
        down = math.radians(theta["dip"]) if "dip" in self.domains else 0.0
        level, fall = math.cos(down), math.sin(down)
        rows = np.array(
            [[level * cos, level * sin, -fall], [-sin, cos, 0], [fall * cos, fall * sin, level]]
        )
        rows *= [[1 / root], [root], [upward]]
        return rows @ compass(self.centre, self.metric)

    def stretched(self, kernel: _core.Kernel, theta: Theta) -> _core.Kernel:
        return kernel.stretched(self.stretch(theta).ravel().tolist())

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        turn = block_diag(self.stretch(theta), 1)
        return [
            part._replace(
                kernel=self.stretched(part.kernel, theta),
                wave=None if part.wave is None else part.wave @ turn,
            )
            for part in self.model.markov_components(theta)
        ]

    def kernel(self, theta: Theta) -> _core.Kernel:
        return self.stretched(self.model.kernel(theta), theta)

    def searches(self, scales: Scales) -> dict[str, Search]:
        most = _LARGEST_LOG_RATIO
        if is_polar := self.ratio is None and self.angle is None and "dip" not in self.domains:
            ratio = Search((0.0,), -most, most, logarithmic=False)
            angle = replace(ratio, angle_of="ratio")
        else:
            ratio = Search((1.5,), math.exp(-most), math.exp(most))
            # In half turns, with room to go past either end.
            turns = tuple(np.arange(6) / 6)
            angle = Search(turns, -1.0, 2.0, scanned=True, logarithmic=False, unit=lambda _: 180.0)

        def of_range(theta: Theta) -> float:  # in these units ℓ has no kink at isotropy
            own = theta["ratio"]
            size = math.hypot(own, theta["angle"]) if is_polar else math.log(own)
            return math.exp(-min(abs(size), most) / 2)

        starts = tuple(np.geomspace(1e-4, 10, 6))
        vertical = Search(starts, 1e-8, 1e8, scanned=True, unit=of_range)
        dips = (-0.6, -0.3, 0.05, 0.3, 0.6)  # in quarter turns
        dip = Search(dips, -1, 1, scanned=True, logarithmic=False, unit=lambda _: 90.0)
        own = {"ratio": ratio, "angle": angle, "vertical": vertical, "dip": dip}
        return self.model.searches(scales) | own
