"""Counts with zeros that the field does not explain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyexageostat.approximations.row_likelihood import Tilted, mixture
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Domain, Parameter, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.responses.count_likelihood import CountLikelihood
from pyexageostat.responses.counts import Counts
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True, eq=False)
class _Thinned(Transform):
    """y = kept · rate(z)"""

    rate: Transform
    kept: Floats

    def forward(self, z: Floats) -> Floats:
        return self.kept * self.rate.forward(z)

    def inverse(self, y: Floats) -> Floats:
        return self.rate.inverse(y / self.kept)

    def log_slope(self, y: Floats) -> Floats:
        return self.rate.log_slope(y / self.kept) - np.log(self.kept)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        mean, variance = self.rate.moments(mean, variance)
        return self.kept * mean, self.kept**2 * variance

    def covariance(self, mean: Floats, covariance: Floats) -> Floats:
        return np.outer(self.kept, self.kept) * self.rate.covariance(mean, covariance)

    def reshaped(self, shape: tuple[int, ...]) -> Transform:
        return _Thinned(self.rate.reshaped(shape), self.kept.reshape(shape))


@dataclass(frozen=True, eq=False)
class _ZeroInflatedLaw(CountLikelihood):
    counts: CountLikelihood
    share: Floats

    @property
    def is_bounded(self) -> bool:
        return self.counts.is_bounded

    def rate(self, shape: tuple[int, ...]) -> Transform:
        return _Thinned(self.counts.rate(shape), 1 - self.share)

    @np.errstate(divide="ignore")
    def tilted(self, y: Floats, n: Floats, mean: Floats, variance: Floats) -> Tilted:
        own, nothing = self.counts.tilted(y, n, mean, variance), np.zeros(len(y))
        return mixture(
            np.array([own.log_mass + np.log1p(-self.share), np.log(self.share * (y == 0))]),
            np.array([own.slope, nothing]),
            np.array([own.curvature, nothing]),
            np.array([own.kept, 1 + nothing]),
            variance,
        )

    def mixed_cdf(self, y: Floats, n: Floats, mean: Floats, deviation: Floats) -> Floats:
        return self.share + (1 - self.share) * self.counts.mixed_cdf(y, n, mean, deviation)

    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        kept = 1 - self.share
        own = self.counts.variance(n, mean / kept, variance / kept**2)
        return kept * own + self.share / kept * (n * mean) ** 2

    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
        counts = self.counts.draw(n, rate / (1 - self.share), rng)
        return np.where(rng.random(counts.shape) < self.share, 0.0, counts)

    def rough_link(self, y: Floats, n: Floats, variable: Indices) -> Floats:
        return self.counts.rough_link(y, n, variable)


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

    is_log_concave: ClassVar[bool] = False
    domains: ClassVar[dict[str, Domain]] = {"share": Domain(0.0, 0.999, True, True)}
    own_searches: ClassVar[dict[str, Search]] = {
        "share": Search((0.3, 0.05), 0.0, 0.999, offset=0.1)
    }

    @property
    def latent(self) -> Model:
        return self.counts

    @property
    def size_name(self) -> str | None:  # type: ignore[override]
        return self.counts.size_name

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

    def law_at(self, theta: Theta, rows: int) -> CountLikelihood:
        share = np.broadcast_to(min(theta["share"], 0.9999), rows)
        return _ZeroInflatedLaw(self.counts.law_at(theta, rows), share)
