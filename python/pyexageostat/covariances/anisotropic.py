"""Geometric anisotropy."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance, Fading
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
from pyexageostat.data.checks import finite_table, refuse_rows
from pyexageostat.data.locations import Locations

_LARGEST_LOG_RATIO = 5.0
_AS_RANGE = "range"
_DIP = Domain(-90.0, 90.0, includes_lower=True)


@dataclass(frozen=True, repr=False)
class Anisotropic(Wrapper, Addable):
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
    centre: tuple[float, float] | None = None

    @property
    def domains(self) -> dict[str, Domain]:  # type: ignore[override]
        is_given = not (isinstance(self.vertical, str) and self.vertical == _AS_RANGE)
        domains = {"ratio": POSITIVE, "angle": REAL} | ({"vertical": POSITIVE} if is_given else {})
        return domains | (
            {} if isinstance(self.dip, int | float) and self.dip == 0 else {"dip": _DIP}
        )

    def __repr__(self) -> str:  # checkpoints are named by it
        own = "".join(f", {name}={getattr(self, name)!r}" for name in self.domains)
        own += f", centre={self.centre!r}" * (self.centre is not None)
        return f"Anisotropic(model={self.model!r}{own})"

    def __post_init__(self) -> None:
        inner = self.model
        if not isinstance(inner, Covariance) or "ratio" in inner.parameters():
            raise ValueError(
                f"model must be an isotropic Gaussian model, not {inner!r}. For a skewed field, "
                "use Log(Anisotropic(...)) or TukeyGH(Anisotropic(...))"
            )
        if inner.metric == "great_circle":
            raise ValueError("anisotropy is not valid along great circles: use metric='chordal'")
        if self.centre is not None:
            centre = finite_table("centre", self.centre).ravel()
            if inner.metric == "euclidean" or len(centre) != 2 or abs(centre[1]) > 90:
                raise ValueError("centre is a longitude and a latitude, for metric='chordal'")
            object.__setattr__(self, "centre", tuple(centre.tolist()))
        super().__post_init__()

    @property
    def shapes_order(self) -> bool:
        return True

    def check_locations(self, name: str, locations: Locations) -> None:
        if locations.space.shape[1] < 2:
            raise ValueError(f"anisotropy needs two coordinates, but {name} has one")
        for own, neutral in (("vertical", 1), ("dip", 0)):
            is_flat = locations.on_sphere or locations.space.shape[1] < 3
            if is_flat and own in self.domains and getattr(self, own) != neutral:
                raise ValueError(f"{own} needs three coordinates, but {name} has two")
        if locations.on_sphere and len(locations):
            up = _compass(self.centre or _middle(locations))[2]
            is_far = locations.space @ up < _core.EARTH_RADIUS * math.sqrt(0.5)
            advice = ", and no direction holds over so much of the sphere. Map a smaller region"
            refuse_rows(name, "lies over 45° from the centre of the anisotropy", is_far, advice)
        self.model.check_locations(name, locations)

    def adapted(self, locations: Locations, variables: int | None) -> Anisotropic:
        adapted = super().adapted(locations, variables)
        is_wanted = locations.on_sphere and self.centre is None
        return replace(adapted, centre=_middle(locations)) if is_wanted else adapted

    def natural_size(self, theta: Theta, name: str) -> float:
        own = {name: 30.0 if name in ("angle", "dip") else theta[name] for name in self.domains}
        return own[name] if name in own else self.model.natural_size(theta, name)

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
        return rows if self.centre is None else rows @ _compass(self.centre)

    def stretched(self, kernel: _core.Kernel, theta: Theta) -> _core.Kernel:
        if self.metric != "euclidean" and self.centre is None:
            raise ValueError("give Anisotropic a centre, or use a fit's model")
        return _core.StretchedKernel(kernel, self.stretch(theta).ravel().tolist())

    def fading_parts(self, theta: Theta) -> list[Fading]:
        parts = self.model.fading_parts(theta)
        return [part._replace(kernel=self.stretched(part.kernel, theta)) for part in parts]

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
            size = (
                math.hypot(theta["ratio"], theta["angle"]) if is_polar else math.log(theta["ratio"])
            )
            return math.exp(-min(abs(size), most) / 2)

        starts = tuple(np.geomspace(1e-4, 10, 6))
        vertical = Search(starts, 1e-8, 1e8, scanned=True, unit=of_range)
        dip = Search(
            (-0.6, -0.3, 0.05, 0.3, 0.6),
            -1,
            1,
            scanned=True,
            logarithmic=False,
            unit=lambda _: 90.0,
        )
        own = {"ratio": ratio, "angle": angle, "vertical": vertical, "dip": dip}
        return self.model.searches(scales) | own


def _middle(locations: Locations) -> tuple[float, float]:
    """Rounded, so that the order of the sites does not matter."""
    x, y, z = locations.space.mean(axis=0)
    angles = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))]).round(3)
    return float(angles[0]), float(angles[1])


def _compass(centre: tuple[float, float]) -> Floats:
    """East, north and up, as rows."""
    (cos_east, cos_north), (sin_east, sin_north) = (
        np.cos(np.radians(centre)),
        np.sin(np.radians(centre)),
    )
    east, up = [-sin_east, cos_east, 0], [cos_north * cos_east, cos_north * sin_east, sin_north]
    return np.array([east, np.cross(up, east), up])
