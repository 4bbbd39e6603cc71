"""Successes in trials."""

from dataclasses import dataclass

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.distributions.count_families import BinomialCounts
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.responses.counts import Counts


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

    size_name = "trials"

    def distribution_at(self, theta: Theta, rows: int) -> CountDistribution:
        return BinomialCounts()
