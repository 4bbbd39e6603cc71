"""Counts with zeros that the field does not explain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import forwarded
from pyexageostat.covariances.parameters import Domain, Parameter, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.count_families import ZeroInflatedCounts
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.responses.counts import Counts


@dataclass(frozen=True)
class ZeroInflated(Counts):
    """With the chance `share` a count is zero, whatever the field, and else it follows `counts`.

    This is the model of Lambert (1992). Predictions include those zeros: the rate is
    (1 − share) times that of `counts`.

    Parameters
    ----------
    counts : Poisson, NegativeBinomial or Binomial
        A `Binomial` needs counts of several trials.
    share : float, None or Free
        One for all the variables, from 0 to 0.999.
    """

    counts: Counts
    share: Parameter = None

    latent = forwarded("counts")
    size_name = forwarded("counts.size_name")
    domains: ClassVar = {"share": Domain(0.0, 0.999, includes_lower=True, zero_is_ordinary=True)}
    own_searches: ClassVar = {"share": Search((0.3, 0.05), 0.0, 0.999, offset=0.1)}

    def check_latent(self) -> None:
        if not isinstance(self.counts, Counts) or isinstance(self.counts, ZeroInflated):
            raise ValueError(
                f"counts must be a model such as Poisson(Matern()), not {self.counts!r}. For "
                "values that are no counts, use Hurdle"
            )

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        is_single = self.size_name == "trials" and np.all(rows.sizes == 1)
        if is_single and "share" in self.free_names():
            raise ValueError(
                "single trials cannot tell extra zeros from a low probability: fix share, or use "
                "Binomial alone"
            )

    def distribution_at(self, theta: Theta, rows: int) -> CountDistribution:
        share = np.broadcast_to(min(theta["share"], 0.9999), rows)
        return ZeroInflatedCounts(self.counts.distribution_at(theta, rows), share)
