"""Predicting directions from the two components of their unit vectors."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy.special import ndtri

from pyexageostat.arrays import Floats
from pyexageostat.distributions.directions import DirectionPrediction, on_circle
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.predicting.averaging import Batch
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.draws import Drawing, Quantity
from pyexageostat.prediction.targets import Targets

_LEAST_VARIANCE = 1e-30


class Compass(NamedTuple):
    """How the cosine and the sine of the angle from an `origin` give a direction.

    Their errors lie mostly along the circle, which independent fields do not know. So their
    variances are multiplied by a `widening`, which the folds find.
    """

    origin: float
    widening: float = 1.0

    def components(self, degrees: Floats) -> tuple[Floats, Floats]:
        angle = np.radians(degrees - self.origin)
        return np.cos(angle), np.sin(angle)

    def direction(self, cosine: Floats, sine: Floats) -> Floats:
        return on_circle(self.origin + np.degrees(np.arctan2(sine, cosine)))

    def deviation(self, cosine: Prediction, sine: Prediction) -> Floats:
        """The standard deviation of the vector's error along any axis."""
        variance = (cosine._deviation() ** 2 + sine._deviation() ** 2) / 2
        return np.sqrt(self.widening * np.maximum(variance, _LEAST_VARIANCE))

    def joined(self, cosine: Prediction, sine: Prediction) -> DirectionPrediction:
        concentration = np.hypot(cosine.mean, sine.mean) / self.deviation(cosine, sine)
        return DirectionPrediction.of(self.direction(cosine.mean, sine.mean), concentration)


class DirectionPredictor(Predictor):
    """The predictors of a direction's cosine and sine, which act as one."""

    def __init__(self, frame: Problem, parts: Sequence[Predictor], compass: Compass) -> None:
        members = [member for part in parts for member in part.members]
        super().__init__(frame, members, survey=parts[0].survey)
        self._parts, self._compass, self._split = parts, compass, 0

    def is_uncertain(self, parameter_uncertainty: bool | None) -> bool:
        return any(part.is_uncertain(parameter_uncertainty) for part in self._parts)

    @contextlib.contextmanager
    def components(self, parameter_uncertainty: bool | None) -> Iterator[list[Any]]:
        cosine, sine = (part.components(parameter_uncertainty) for part in self._parts)
        with cosine as first, sine as second:
            self._split = len(first)
            yield [*first, *second]

    def _predict(
        self, components: list[Any], targets: Targets, noise: bool, variance: bool = True
    ) -> Prediction:
        pairs = self._paired(components)
        return self._compass.joined(*(part._predict(own, targets, noise) for part, own in pairs))

    def _paired(self, components: list[Any]) -> list[tuple[Predictor, list[Any]]]:
        own = components[: self._split], components[self._split :]
        return [*zip(self._parts, own, strict=True)]

    def _batches(
        self, components: list[Any], targets: Targets, drawing: Drawing
    ) -> Iterator[Batch]:
        """Draw each component, with its errors made the normal ones that `predict` takes."""
        [quantity] = drawing.quantities
        pairs, noise = self._paired(components), quantity is Quantity.MEASUREMENT
        for both in zip(
            *(part._batches(own, targets, drawing) for part, own in pairs), strict=True
        ):
            found = [part._predict(own, both[0].targets, noise) for part, own in pairs]
            deviation = self._compass.deviation(*found)
            vectors = [
                own.mean + deviation * np.clip(ndtri(own.cdf(batch.draws[quantity])), -6, 6)
                for own, batch in zip(found, both, strict=True)
            ]
            yield replace(both[0], draws={quantity: self._compass.direction(*vectors)})

    def check_amounts(self) -> NoReturn:
        raise ValueError(
            "directions have no plain average over `areas` or cells: average the sines and the "
            "cosines of the draws from simulate"
        )

    def _covariance(self, *_: Any) -> NoReturn:
        raise ValueError("directions have no covariance matrix: use the draws from simulate")
