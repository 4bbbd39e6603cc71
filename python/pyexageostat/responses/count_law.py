"""What the pipeline asks of the distribution of a count, given its Gaussian value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True)
class CountLaw(ABC):
    """y is the count, n its size (an exposure, or trials) and w the Gaussian value."""

    is_bounded: ClassVar[bool]  # whether y ≤ n

    @abstractmethod
    def rate(self, rows: int) -> Transform:
        """From w to the mean of y / n."""

    @abstractmethod
    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        """The part of log p(y | w) that depends on w."""

    @abstractmethod
    def log_constant(self, y: Floats, n: Floats) -> Floats:
        """The rest."""

    @abstractmethod
    def slopes(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats, Floats | float]:
        """In w: that of log p; W, which is minus its curvature; and that of log W."""

    @abstractmethod
    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        """Of y, where the rate has this mean and variance."""

    @abstractmethod
    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def pooled_size(self, rate: Floats) -> Floats | float:
        """A size that is worth about one observation, at this overall rate."""

    def rough_link(self, y: Floats, n: Floats, variable: Indices) -> Floats:
        """A finite guess at w: y / n, drawn a little towards its variable's overall rate."""
        overall = ((np.bincount(variable, y) + 0.5) / (np.bincount(variable, n) + self.is_bounded))[
            variable
        ]
        extra = self.pooled_size(overall)
        return self.rate(len(y)).inverse((y + extra * overall) / (n + extra))
