"""A forest on top of the kriging of counts or presences, which corrects their rate."""

from functools import cached_property

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.counts import CountPrediction, CountTransform
from pyexageostat.distributions.mixture import MixedPrediction, averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.transform import TransformedPrediction
from pyexageostat.forest.base import Forest

_LEAST_RATE = 1e-12


class RateForest(Forest):
    """A forest that mixes three rates, and shifts the field until it has that one.

    Its `outcomes` are the held-out rates.
    """

    def corrected(self, kriged: Prediction, like: Floats) -> Prediction:
        return _shifted(kriged, self.offsets(kriged, like))

    @np.errstate(divide="ignore", invalid="ignore")
    def offsets(self, kriged: Prediction, like: Floats) -> Floats:
        """What to add to the Gaussian field at each target."""
        rates = self._rates(kriged, like)
        step = self._link(self.weights @ rates) - self._link(rates[0])
        # The field's variance damps the effect of a step on a probability.
        reached = self._link(_rate(_shifted(kriged, step))) - self._link(rates[0])
        return step * np.clip(np.nan_to_num(step / reached, nan=1), 1, 4)

    def losses(self, kriged: Prediction, like: Floats, tested: Indices) -> tuple[Floats, Floats]:
        """Squared errors of the rates, which count less where the rate is high."""
        rates, truth = self._rates(kriged, like), self._features.values[tested, 0]
        scale = 1 if self._is_bounded else rates[0] + self.outcomes.mean()
        return (rates - truth) ** 2 / scale, (rates[:, None] - rates) ** 2 / scale

    @staticmethod
    def _summary(kriged: Prediction) -> Floats:
        return _rate(kriged)[:, None]

    @staticmethod
    def _outcomes(kriged: Prediction, values: Floats) -> tuple[Floats, Floats]:
        rates = _rate(kriged)
        return rates, np.sqrt(values) - np.sqrt(rates)

    @cached_property
    def _table(self) -> Floats:
        sizes = self.problem.data.sizes
        own = np.ones(len(self.rows)) if sizes is None else sizes.numbers[self.rows, 0]
        return own[:, None] * np.column_stack(
            [self._features.values[self.rows], self.outcomes, np.ones(len(own))]
        )

    @property
    def _is_bounded(self) -> bool:
        return self.problem.model.size_name == "trials"

    def _rates(self, kriged: Prediction, like: Floats) -> Floats:
        own, (seen, expected) = _rate(kriged), like.T[:2] / like.T[2]
        return np.clip([own, seen, own + seen - expected], 0, 1 if self._is_bounded else np.inf)

    def _link(self, rate: Floats) -> Floats:
        odds = rate / np.maximum(1 - rate, _LEAST_RATE) if self._is_bounded else rate
        return np.log(np.maximum(odds, _LEAST_RATE))


def _rate(kriged: Prediction) -> Floats:
    """The mean of each count over its size, or of each rate."""
    one = kriged
    while isinstance(one, MixedPrediction):
        one = one.members[0]
    return kriged.mean / one.sizes if isinstance(one, CountPrediction) else kriged.mean


def _shifted(kriged: Prediction, offsets: Floats) -> Prediction:
    """The prediction of counts or of rates, with these offsets added to its Gaussian field."""
    if isinstance(kriged, MixedPrediction):
        return averaged([_shifted(each, offsets) for each in kriged.members], kriged.weights)
    assert isinstance(kriged, CountPrediction | TransformedPrediction)
    latent = Prediction(kriged.latent.mean + offsets, kriged.latent.variance)
    if isinstance(kriged, TransformedPrediction):
        return kriged.transform.distribution(latent, True)
    plain = CountTransform(kriged.counts.rate(offsets.shape), kriged.sizes, kriged.counts)
    return (plain.bent(kriged.tails) if kriged.tails else plain).distribution(latent, True)
