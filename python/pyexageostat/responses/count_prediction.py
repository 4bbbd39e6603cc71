"""The distribution of a count whose Gaussian value is uncertain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pyexageostat.arrays import Floats
from pyexageostat.responses.count_law import CountLaw
from pyexageostat.responses.distribution import Prediction
from pyexageostat.responses.transform import Transform

_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_THRESHOLD_NODES = np.arange(-6.25, 6.3, 0.25)
_TAIL = 1e-4  # beyond these quantiles, a count adds less than its square to the score
_MOST_TERMS = 96  # of the score's sum, on each side of the true count


@dataclass(frozen=True, eq=False)
class CountTransform(Transform):
    """From the Gaussian values to counts. As a function it gives their means."""

    law: CountLaw
    sizes: Floats

    def forward(self, z: Floats) -> Floats:
        return self.sizes * self._rate.forward(z)

    def inverse(self, y: Floats) -> Floats:
        return self._rate.inverse(y / self.sizes)

    def log_slope(self, y: Floats) -> Floats:
        return self._rate.log_slope(y / self.sizes) - np.log(self.sizes)

    @property
    def _rate(self) -> Transform:
        return self.law.rate(self.sizes.size).reshaped(self.sizes.shape)

    def reshaped(self, shape: tuple[int, ...]) -> CountTransform:
        return replace(self, sizes=self.sizes.reshape(shape))

    def draws(self, z: Floats, rng: np.random.Generator | None = None) -> Floats:
        if rng is None:
            raise ValueError("normals fixes the Gaussian values, but not the counts: give a seed")
        return self.law.draw(self.sizes, self._rate.forward(z), rng)

    def distribution(self, latent: Prediction, with_variance: bool) -> Prediction:
        assert latent.variance is not None
        shaped = self.reshaped(latent.mean.shape)
        sizes, (mean, variance) = shaped.sizes, shaped._rate.moments(latent.mean, latent.variance)
        spread = self.law.variance(sizes, mean, variance)
        return CountPrediction(sizes * mean, spread, latent, self.law, sizes)


@dataclass(frozen=True, eq=False)
class CountPrediction(Prediction):
    """Of counts with these `sizes`, from a normal `latent` prediction.

    Quantiles are whole numbers, so an interval holds at least its level, and often more.
    """

    latent: Prediction
    law: CountLaw
    sizes: Floats

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability that each count is at most y."""
        count, *rows = np.broadcast_arrays(np.floor(self._broadcastable("y", y)), *self._rows())
        return _cdf(self.law, count, *rows)

    def probability_below(self, y: ArrayLike) -> Floats:
        return self.cdf(np.ceil(self._broadcastable("y", y)) - 1)

    def quantile(self, q: ArrayLike) -> Floats:
        """The least count whose `cdf` reaches q."""
        level, *rows = np.broadcast_arrays(self._levels(q), *self._rows())
        # Cantelli's inequality brackets it: cdf(low) < q ≤ cdf(high).
        odds, deviation = np.sqrt(level / (1 - level)), self._deviation()
        low = np.maximum(np.floor(self.mean - deviation / odds) - 1, -1)
        high = np.minimum(np.ceil(self.mean + deviation * odds), 2.0**52)
        while (is_open := high - low > 1).any():
            middle = np.floor((low[is_open] + high[is_open]) / 2)
            reaches = _cdf(self.law, middle, *(row[is_open] for row in rows)) >= level[is_open]
            high[is_open] = np.where(reaches, middle, high[is_open])
            low[is_open] = np.where(reaches, low[is_open], middle)
        return high

    def crps(self, y: ArrayLike) -> Floats:
        """The ranked probability score, Σ_k (cdf(k) − [k ≥ y])², which is Brier's for one trial."""
        truth, low, high, *rows = np.broadcast_arrays(
            self._broadcastable("y", y),
            self.quantile(_TAIL),
            self.quantile(1 - _TAIL),
            *self._rows(),
        )
        # Out to the truth too, since a tail that lies on its wrong side counts in full.
        whole = np.maximum(np.floor(truth), 0)
        ends = np.minimum(low, whole), whole, np.maximum(high, whole) + 1
        below = _sum(lambda k, own: _cdf(self.law, k, *own) ** 2, ends[0], ends[1], rows)
        above = _sum(lambda k, own: (1 - _cdf(self.law, k, *own)) ** 2, ends[1], ends[2], rows)
        # A truth between two counts splits that term.
        part = np.maximum(truth - whole, 0) * (2 * _cdf(self.law, whole, *rows) - 1)
        return below + above + part + np.maximum(-truth, 0)

    def _rows(self) -> tuple[Floats, Floats, Floats]:
        return self.sizes, self.latent.mean, self.latent._deviation()


def _cdf(law: CountLaw, y: Floats, n: Floats, mean: Floats, deviation: Floats) -> Floats:
    """A count is at most y when w is below a random threshold, whose density is in proportion to
    the likelihood of one more success. The integral runs over the narrower of the two."""
    found = np.where(np.isnan(y + mean), np.nan, 1.0 * (y >= 0))
    is_open = (found == 1) & (y < (n if law.is_bounded else np.inf))
    y, n, mean, deviation = (each[is_open] for each in (y, n, mean, deviation))
    more = y + 1, n + law.is_bounded
    peak = law.rate(len(y)).inverse(more[0] / more[1])
    width = law.slopes(*more, peak)[1] ** -0.5
    result, is_sharp = np.empty(len(y)), width < deviation
    own = [each[~is_sharp] for each in (y, n, mean, deviation)]
    result[~is_sharp] = sum(
        weight * law.cdf(own[0], own[1], own[2] + own[3] * t)
        for t, weight in zip(_NORMAL_NODES, _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum(), strict=True)
    )
    result[is_sharp] = _over_threshold(
        law, *(each[is_sharp] for each in (*more, peak, width, mean, deviation))
    )
    found[is_open] = np.clip(result, 0, 1)
    return found


def _over_threshold(
    law: CountLaw,
    y: Floats,
    n: Floats,
    peak: Floats,
    width: Floats,
    mean: Floats,
    deviation: Floats,
) -> Floats:
    top, total, mass = law.log_kernel(y, n, peak), np.zeros(len(y)), np.zeros(len(y))
    for t in _THRESHOLD_NODES:  # spread out, for a tail that falls only exponentially
        threshold = peak + 2 * width * np.sinh(t / 2)
        weight = np.cosh(t / 2) * np.exp(law.log_kernel(y, n, threshold) - top)
        total += weight * ndtr((threshold - mean) / deviation)
        mass += weight
    return total / mass


def _sum(term: Any, first: Floats, end: Floats, rows: list[Floats]) -> Floats:
    """Σ term(k) for first ≤ k < end. A long sum takes the middles of runs that grow with k."""
    total, start = np.zeros(first.shape), first.copy()
    for remaining in range(_MOST_TERMS, 0, -1):
        if not (is_open := start < end).any():
            break
        low, high = start[is_open], end[is_open]
        length = np.round((low + 1) * (((high + 1) / (low + 1)) ** (1 / remaining) - 1))
        length = np.clip(length, 1, high - low)
        own, middle = [row[is_open] for row in rows], low + (length - 1) / 2
        value = term(np.floor(middle), own)
        if (is_even := middle % 1 > 0).any():
            beside = term(np.ceil(middle[is_even]), [row[is_even] for row in own])
            value[is_even] = (value[is_even] + beside) / 2
        total[is_open] += length * value
        start[is_open] += length
    return total
