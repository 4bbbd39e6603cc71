"""Successes in trials."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import betainc, betaln, expit, logit

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.responses.concave_likelihood import ConcaveLikelihood
from pyexageostat.responses.count_likelihood import CountLikelihood
from pyexageostat.responses.counts import Counts
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True, eq=False)
class LogisticTransform(Transform):
    """y = 1 / (1 + e^(−z))"""

    def forward(self, z: Floats) -> Floats:
        return expit(z)

    def inverse(self, y: Floats) -> Floats:
        return logit(np.clip(y, 0, 1))

    def log_slope(self, y: Floats) -> Floats:
        return -np.log(y * (1 - y))

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """By the trapezoid rule, whose error is e^(−2π² / (σ · step)) for poles π / σ away."""
        deviation = np.sqrt(variance)
        widest = float(np.fmax.reduce(deviation, axis=None, initial=0.0))
        # The smaller of y and 1 − y keeps its digits. Its weight lies up to 2σ further out.
        low, step = -np.abs(mean), np.clip(0.8 / max(widest, 1e-9), 0.02, 0.6)
        median, first, second = expit(low), 0.0, 0.0
        for t in np.arange(-8, 8 + min(2 * widest, 8), step):
            change = expit(low + deviation * t) - median
            weighted = step * np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi) * change
            first, second = first + weighted, second + weighted * change
        smaller = median + first
        return np.where(mean > 0, 1 - smaller, smaller), np.maximum(second - first**2, 0)


def softplus(w: Floats) -> Floats:
    """log(1 + eʷ)"""
    return np.maximum(w, 0) + np.log1p(np.exp(-np.abs(w)))


@dataclass(frozen=True, eq=False)
class _BinomialLaw(ConcaveLikelihood):
    @property
    def is_bounded(self) -> bool:
        return True

    def rate(self, shape: tuple[int, ...]) -> Transform:
        return LogisticTransform()

    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return y * w - n * softplus(w)

    def log_constant(self, y: Floats, n: Floats) -> Floats:
        return -np.log1p(n) - betaln(y + 1, n - y + 1)

    def slopes(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        success, failure = expit(w), expit(-w)
        return y * failure - (n - y) * success, n * success * failure

    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return betainc(n - y, y + 1, expit(-w))

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        return n * mean * (1 - mean) + n * (n - 1) * variance

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(n.astype(np.int64), rate), float)


@dataclass(frozen=True)
class Binomial(Counts):
    """Successes with the probability 1 / (1 + exp(−w)), where w is the latent model plus the trend.

    This is the model of Diggle, Tawn and Moyeed (1998). ℓ is by expectation propagation, with all
    its constants. Predictions are of the probability. ``trials`` is an argument of `fit`, `loglik`,
    `predict` and `simulate`, and is 1 by default, for presence or absence.

    Parameters
    ----------
    latent : Model
        The Gaussian model on the logit scale. Its nugget is overdispersion, which single trials
        cannot show: leave it at 0 for those.
    """

    latent: Model

    size_name: ClassVar[str | None] = "trials"

    def law_at(self, theta: Theta, rows: int) -> CountLikelihood:
        return _BinomialLaw()
