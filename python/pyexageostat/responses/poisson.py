"""Counts of events."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, pdtr

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.responses.concave_likelihood import ConcaveLikelihood
from pyexageostat.responses.count_likelihood import CountLikelihood
from pyexageostat.responses.counts import Counts
from pyexageostat.responses.log import LogTransform
from pyexageostat.responses.transform import Transform

_LARGEST_MEAN = 1e18  # NumPy draws no larger count


@dataclass(frozen=True, eq=False)
class PoissonLaw(ConcaveLikelihood):
    def rate(self, shape: tuple[int, ...]) -> Transform:
        return LogTransform(np.broadcast_to(0.0, shape))

    @np.errstate(over="ignore")
    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return y * w - n * np.exp(w)

    def log_constant(self, y: Floats, n: Floats) -> Floats:
        return y * np.log(n) - gammaln(y + 1)

    def slopes(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        mean = n * np.exp(w)
        return y - mean, mean

    @np.errstate(over="ignore")
    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return pdtr(y, n * np.exp(w))

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        return n * mean + n**2 * variance

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        if np.max(mean := n * rate) > _LARGEST_MEAN:
            raise ValueError(
                f"a drawn count would have a mean of {mean.max():.3g}. The variance is that of the "
                "logarithm of the rate: lower it, or the exposure"
            )
        return rng.poisson(mean).astype(float)


@dataclass(frozen=True)
class Poisson(Counts):
    """Counts with the mean exposure · exp(w), where w is the latent model plus the trend.

    This is the model of Diggle, Tawn and Moyeed (1998). ℓ is by expectation propagation, with all
    its constants. Predictions are of the rate exp(w), in counts for each unit of ``exposure``,
    which is an argument of `fit`, `loglik`, `predict` and `simulate`, and is 1 by default.

    Parameters
    ----------
    latent : Model
        The Gaussian model on the log scale. Its nugget is overdispersion.
    """

    latent: Model

    size_name: ClassVar[str | None] = "exposure"

    def law_at(self, theta: Theta, rows: int) -> CountLikelihood:
        return PoissonLaw()
