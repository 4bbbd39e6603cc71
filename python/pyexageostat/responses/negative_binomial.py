"""Counts that vary more than Poisson's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import betaincc, betaln, expit

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import NOT_NEGATIVE, Domain, Parameter, Search, Theta
from pyexageostat.responses.binomial import softplus
from pyexageostat.responses.count_likelihood import CountLikelihood
from pyexageostat.responses.counts import Counts
from pyexageostat.responses.poisson import PoissonLaw

_LEAST_DISPERSION = 1e-14  # which stands for zero


@dataclass(frozen=True, eq=False)
class _NegativeBinomialLaw(PoissonLaw):
    """Poisson's, with the mean times a gamma variable of mean 1 and of this variance."""

    dispersion: Floats

    def _log_odds(self, n: Floats, w: Floats) -> Floats:
        return w + np.log(n * self.dispersion)

    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return y * w - (y + 1 / self.dispersion) * softplus(self._log_odds(n, w))

    def log_constant(self, y: Floats, n: Floats) -> Floats:
        size = 1 / self.dispersion
        return y * np.log(n / size) - betaln(size, y + 1) - np.log(size + y)

    def slopes(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        odds = self._log_odds(n, w)
        expected = (y + 1 / self.dispersion) * expit(odds)
        return y - expected, expected * expit(-odds)

    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        return betaincc(y + 1, 1 / self.dispersion, expit(self._log_odds(n, w)))

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        return super().variance(n, mean, variance) + self.dispersion * n**2 * (variance + mean**2)

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        return super().draw(
            n, rate * rng.gamma(1 / self.dispersion, self.dispersion, rate.shape), rng
        )


@dataclass(frozen=True)
class NegativeBinomial(Counts):
    """Counts with the mean μ = exposure · exp(w) and the variance μ + dispersion · μ².

    w is the latent model plus the trend. This is Poisson's law with a gamma-distributed mean
    (Lawless, 1987). Predictions are as for `Poisson`.

    Parameters
    ----------
    latent : Model
        The Gaussian model on the log scale. A nugget is overdispersion too, and few data tell the
        two apart: leave it at 0.
    dispersion : float, None or Free
        One for all the variables, without units. At 0 the counts are Poisson's.
    """

    latent: Model
    dispersion: Parameter = None

    size_name: ClassVar[str | None] = "exposure"
    domains: ClassVar[dict[str, Domain]] = {"dispersion": NOT_NEGATIVE}
    own_searches: ClassVar[dict[str, Search]] = {
        "dispersion": Search((0.5, 0.1), 0.0, 1e3, offset=0.01)
    }

    def law_at(self, theta: Theta, rows: int) -> CountLikelihood:
        dispersion = max(theta["dispersion"], _LEAST_DISPERSION)
        return _NegativeBinomialLaw(np.broadcast_to(dispersion, rows))
