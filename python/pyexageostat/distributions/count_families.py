"""The Poisson, negative binomial, binomial and zero-inflated distributions of counts."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import betainc, betaln, expit, gammaln, pdtr

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.common_transforms import (
    LogisticTransform,
    LogTransform,
    ScaledTransform,
)
from pyexageostat.distributions.concave_counts import ConcaveCounts
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.distributions.tails import Tails
from pyexageostat.distributions.tilted import Tilted, mixture
from pyexageostat.distributions.transform import Transform

_LARGEST_MEAN = 1e18  # NumPy draws no larger count


@dataclass(frozen=True, eq=False)
class PoissonCounts(ConcaveCounts):
    """Poisson counts with the mean n·eʷ."""

    def rate(self, shape: tuple[int, ...]) -> Transform:
        return LogTransform(np.broadcast_to(0.0, shape))

    @np.errstate(over="ignore")
    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return y * w - n * np.exp(w)

    def log_constant(self, y: Floats, n: Floats) -> Floats:
        return y * np.log(n) - gammaln(y + 1)

    def derivatives(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        mean = n * np.exp(w)
        return y - mean, mean

    @np.errstate(over="ignore")
    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return pdtr(y, n * np.exp(w))

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        return n * mean + n**2 * variance

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        if np.max(mean := n * rate, initial=0) > _LARGEST_MEAN:
            raise ValueError(
                f"a drawn count would have a mean of {mean.max():.3g}. The variance is that of the "
                "logarithm of the rate: lower it, or the exposure"
            )
        return rng.poisson(mean).astype(float)


@dataclass(frozen=True, eq=False)
class NegativeBinomialCounts(PoissonCounts):
    """Poisson counts whose mean is times a gamma variable of mean 1 and variance `dispersion`."""

    dispersion: Floats

    def _log_odds(self, n: Floats, w: Floats) -> Floats:
        return w + np.log(n * self.dispersion)

    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return y * w - (y + 1 / self.dispersion) * _softplus(self._log_odds(n, w))

    def log_constant(self, y: Floats, n: Floats) -> Floats:
        size = 1 / self.dispersion
        return y * np.log(n / size) - betaln(size, y + 1) - np.log(size + y)

    def derivatives(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        odds = self._log_odds(n, w)
        expected = (y + 1 / self.dispersion) * expit(odds)
        return y - expected, expected * expit(-odds)

    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return 1 - betainc(y + 1, 1 / self.dispersion, expit(self._log_odds(n, w)))

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        return super().variance(n, mean, variance) + self.dispersion * n**2 * (variance + mean**2)

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        multiples = rng.gamma(1 / self.dispersion, self.dispersion, rate.shape)
        return super().draw(n, rate * multiples, rng)


@dataclass(frozen=True, eq=False)
class BinomialCounts(ConcaveCounts):
    """The successes in n trials, each with the probability 1 / (1 + e^(−w))."""

    @property
    def is_bounded(self) -> bool:
        return True

    def rate(self, shape: tuple[int, ...]) -> Transform:
        return LogisticTransform()

    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return y * w - n * _softplus(w)

    def log_constant(self, y: Floats, n: Floats) -> Floats:
        return -np.log1p(n) - betaln(y + 1, n - y + 1)

    def derivatives(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        success, failure = expit(w), expit(-w)
        return y * failure - (n - y) * success, n * success * failure

    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return betainc(n - y, y + 1, expit(-w))

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        return n * mean * (1 - mean) + n * (n - 1) * variance

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(n.astype(np.int64), rate), float)


@dataclass(frozen=True, eq=False)
class ZeroInflatedCounts(CountDistribution):
    """Counts that are zero with the probability `share`, and otherwise follow `counts`."""

    counts: CountDistribution
    share: Floats

    is_log_concave: ClassVar[bool] = False

    @property
    def is_bounded(self) -> bool:
        return self.counts.is_bounded

    def rate(self, shape: tuple[int, ...]) -> Transform:
        return ScaledTransform(self.counts.rate(shape), 1 - self.share)

    @np.errstate(divide="ignore")
    def tilted(self, y: Floats, n: Floats, mean: Floats, variance: Floats) -> Tilted:
        own, nothing = self.counts.tilted(y, n, mean, variance), np.zeros(len(y))
        return mixture(
            np.array([own.log_mass + np.log1p(-self.share), np.log(self.share * (y == 0))]),
            np.array([own.gradient, nothing]),
            np.array([own.curvature, nothing]),
            np.array([own.kept, 1 + nothing]),
            variance,
        )

    def mixed_cdf(
        self, y: Floats, n: Floats, mean: Floats, deviation: Floats, tails: Tails | None
    ) -> Floats:
        return self.share + (1 - self.share) * self.counts.mixed_cdf(y, n, mean, deviation, tails)

    def first_chances(
        self, top: int, n: Floats, mean: Floats, deviation: Floats, tails: Tails | None
    ) -> Floats | None:
        own = self.counts.first_chances(top, n, mean, deviation, tails)
        return None if own is None else self.share + (1 - self.share) * own

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        kept = 1 - self.share
        own = self.counts.variance(n, mean / kept, variance / kept**2)
        return kept * own + self.share / kept * (n * mean) ** 2

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        counts = self.counts.draw(n, rate / (1 - self.share), rng)
        return np.where(rng.random(counts.shape) < self.share, 0.0, counts)

    def rough_link(self, y: Floats, n: Floats, variable: Indices) -> Floats:
        return self.counts.rough_link(y, n, variable)


def _softplus(w: Floats) -> Floats:
    """The function log(1 + eʷ), without overflow."""
    return np.maximum(w, 0) + np.log1p(np.exp(-np.abs(w)))
