"""Counts that vary more than Poisson's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import NOT_NEGATIVE, Parameter, Search, Theta
from pyexageostat.distributions.count_families import NegativeBinomialCounts
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.responses.counts import Counts

_LEAST_DISPERSION = 1e-14  # which stands for zero


@dataclass(frozen=True)
class NegativeBinomial(Counts):
    """Counts with the mean μ = exposure · exp(w) and the variance μ + dispersion · μ².

    w is the latent model plus the trend. This is the Poisson distribution with a gamma mean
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

    size_name = "exposure"
    domains: ClassVar = {"dispersion": NOT_NEGATIVE}
    own_searches: ClassVar = {"dispersion": Search((0.5, 0.1), 0.0, 1e3, offset=0.01)}

    def distribution_at(self, theta: Theta, rows: int) -> CountDistribution:
        dispersion = max(theta["dispersion"], _LEAST_DISPERSION)
        return NegativeBinomialCounts(np.broadcast_to(dispersion, rows))
