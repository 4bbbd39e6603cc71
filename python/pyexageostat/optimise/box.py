"""The terms that the optimisers share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyexageostat.arrays import Floats

# A log-likelihood to maximise. It is −∞ where the matrix cannot be factorised.
Objective = Callable[[Floats], float]
# Its gradient and its information at a point of finite value, or None if they cannot be had.
Derivatives = Callable[[Floats], tuple[Floats, Floats] | None]
# By how much its values may fall short of what those promise, near the best point so far.
Slack = Callable[[], float]


@dataclass(frozen=True, eq=False)
class Box:
    lower: Floats
    upper: Floats

    @cached_property
    def scale(self) -> Floats:
        """The scale lengths: how far along each axis a function should keep its shape."""
        return np.minimum(self.upper - self.lower, 1.0)

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def contains(self, point: Floats) -> bool:
        return bool(np.all((self.lower <= point) & (point <= self.upper)))

    def length(self, step: Floats) -> float:
        """A step's size in scale lengths, along the axis where that is most."""
        return float(np.abs(step / self.scale).max())

    def around(self, centre: Floats, radius: Floats) -> Box:
        return Box(self.clip(centre - radius), self.clip(centre + radius))


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended. `curvature` is minus the Hessian, made positive definite."""

    point: Floats
    value: float
    curvature: Floats
    converged: bool
