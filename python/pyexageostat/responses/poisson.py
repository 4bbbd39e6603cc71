"""Counts of events."""

from dataclasses import dataclass

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.distributions.count_families import PoissonCounts
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.responses.counts import Counts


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

    size_name = "exposure"

    def distribution_at(self, theta: Theta, rows: int) -> CountDistribution:
        return PoissonCounts()
