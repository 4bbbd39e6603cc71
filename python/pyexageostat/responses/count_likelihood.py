"""What the pipeline asks of the distribution of a count, given its Gaussian value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from pyexageostat.approximations.row_likelihood import Tilted
from pyexageostat.arrays import Floats, Indices
from pyexageostat.responses.transform import Transform

AnyLaw = TypeVar("AnyLaw", bound="CountLikelihood")


@dataclass(frozen=True, eq=False)
class CountLikelihood(ABC):
    """y is the count, n its size (an exposure, or trials) and w the Gaussian value.

    Each field is a law, or a parameter with an entry for each row. Most are concave.
    """

    @property
    def is_bounded(self) -> bool:
        """Whether y ≤ n."""
        return False

    @abstractmethod
    def rate(self, shape: tuple[int, ...]) -> Transform:
        """From w to the mean of y / n."""

    @abstractmethod
    def tilted(self, y: Floats, n: Floats, mean: Floats, variance: Floats) -> Tilted:
        """For a normal w."""

    @abstractmethod
    def mixed_cdf(self, y: Floats, n: Floats, mean: Floats, deviation: Floats) -> Floats:
        """For a normal w, and 0 ≤ y < any bound."""

    @abstractmethod
    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        """Of y, where the rate has this mean and variance."""

    @abstractmethod
    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def rough_link(self, y: Floats, n: Floats, variable: Indices) -> Floats:
        """A finite guess at w."""

    def mapped(self: AnyLaw, change: Callable[[Floats], Floats]) -> AnyLaw:
        """With each parameter changed, such as to some of its rows."""
        own: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)}
        changed = {
            k: v.mapped(change) if isinstance(v, CountLikelihood) else change(v)
            for k, v in own.items()
        }
        return replace(self, **changed)

    def take(self: AnyLaw, rows: Any) -> AnyLaw:
        return self.mapped(lambda parameter: parameter[rows])
