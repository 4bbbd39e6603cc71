"""Geometric anisotropy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.locations import Locations
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import POSITIVE, REAL, Domain, Parameter, Scales, Search, Values

_LARGEST_LOG_RATIO = 5.0


@dataclass(frozen=True)
class Anisotropic(Model):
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

    model: Model
    ratio: Parameter = None
    angle: Parameter = None

    domains: ClassVar[dict[str, Domain]] = {"ratio": POSITIVE, "angle": REAL}

    def __post_init__(self) -> None:
        inner = self.model
        if not isinstance(inner, Model) or not inner.is_gaussian or "ratio" in inner.parameters():
            raise ValueError(
                f"model must be an isotropic Gaussian model, not {inner!r}. For a skewed field, "
                "use TukeyGH(Anisotropic(...))"
            )
        if inner.metric != "euclidean":
            raise ValueError("anisotropy needs metric='euclidean': project the coordinates first")
        super().__post_init__()

    @property
    def metric(self) -> str:
        return self.model.metric

    @property
    def has_time(self) -> bool:
        return self.model.has_time

    @property
    def is_multivariate(self) -> bool:
        return self.model.is_multivariate

    @property
    def shapes_order(self) -> bool:
        return True

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return self.model.variables

    def parameters(self) -> dict[str, Parameter]:
        return self.model.parameters() | super().parameters()

    def domain(self, name: str) -> Domain:
        return self.domains.get(name) or self.model.domain(name)

    def with_values(self, values: Values) -> Anisotropic:
        inner = self.model.with_values({name: values[name] for name in self.model.parameters()})
        return Anisotropic(inner, values["ratio"], values["angle"])

    def adapted(self, locations: Locations, variables: int | None) -> Anisotropic:
        return replace(self, model=self.model.adapted(locations, variables))

    def check_locations(self, name: str, locations: Locations) -> None:
        if locations.space.shape[1] < 2:
            raise ValueError(f"anisotropy needs two coordinates, but {name} has one")

    def check_values(self, values: Values) -> None:
        self.model.check_values(values)

    def describe_group(self, group: int) -> str:
        return self.model.describe_group(group)

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        return self.model.in_proportion(variable)

    def field_variances(self, values: Values) -> Floats:
        return self.model.field_variances(values)

    def natural_size(self, values: Values, name: str) -> float:
        own = {"ratio": values["ratio"], "angle": 30.0}
        return own[name] if name in own else self.model.natural_size(values, name)

    def stretch(self, values: Values) -> Floats:
        turn, root = math.radians(values["angle"]), math.sqrt(values["ratio"])
        return np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]]) * [
            [1 / root],
            [root],
        ]

    def kernel(self, values: Values) -> _core.Kernel:
        return _core.StretchedKernel(
            self.model.kernel(values), self.stretch(values).ravel().tolist()
        )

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
