"""How a model divides the data among its independent fields, and joins their predictions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model, forwarded
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.responses.base import Readings, Response
from pyexageostat.responses.gaussian import response_of


class Composite(ABC):
    """A whole model, as seen from outside its `parts`. Each sequence has an entry for each part."""

    has_outer_trend = False

    @abstractmethod
    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        """Raise a ValueError for values, or for REML, that the model cannot take."""

    @abstractmethod
    def readings(self, rows: Rows, values: Floats) -> Readings:
        """What kind of reading each of the undivided values is."""

    @abstractmethod
    def split(self, data: Data) -> list[Data]:
        """The data to which each part is fitted."""

    @abstractmethod
    def targets(self, rows: Rows) -> list[Rows]:
        """The rows at which each part predicts, for a prediction of the values at `rows`."""

    @abstractmethod
    def joined(self, predictions: Sequence[Prediction]) -> Prediction:
        """The distribution of the values, from each part's."""

    @abstractmethod
    def joined_draws(self, draws: Sequence[Floats], rng: np.random.Generator | None) -> Floats:
        """Draws of the values, from each part's."""

    @abstractmethod
    def joined_covariance(self, moments: Sequence[tuple[Floats, Floats]]) -> Floats:
        """The covariance matrix of the values, from each part's mean and covariance matrix."""


@dataclass
class _SingleField(Composite):
    """A model that is its own only part."""

    response: Response

    has_outer_trend = forwarded("response.has_outer_trend")
    check = forwarded("response.check")
    readings = forwarded("response.readings")

    def split(self, data: Data) -> list[Data]:
        return [data]

    def targets(self, rows: Rows) -> list[Rows]:
        return [rows]

    def joined(self, predictions: Sequence[Prediction]) -> Prediction:
        return predictions[0]

    def joined_draws(self, draws: Sequence[Floats], rng: np.random.Generator | None) -> Floats:
        return draws[0]

    def joined_covariance(self, moments: Sequence[tuple[Floats, Floats]]) -> Floats:
        return moments[0][1]


def composite_of(model: Model) -> Composite:
    """Any model as a composite, so that callers need not ask how many fields it has."""
    return model if isinstance(model, Composite) else _SingleField(response_of(model))
