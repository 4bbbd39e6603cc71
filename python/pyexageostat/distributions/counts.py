"""The distribution of a count given its Gaussian value, and when that value is uncertain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions import from_cdf
from pyexageostat.distributions.common_transforms import ScaledTransform
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tails import Tails
from pyexageostat.distributions.tilted import Tilted
from pyexageostat.distributions.transform import Transform

_ROWS_AT_ONCE = 4096

AnyCounts = TypeVar("AnyCounts", bound="CountDistribution")


@dataclass(frozen=True, eq=False)
class CountDistribution(ABC):
    """The distribution of a count y, given its exposure or trials n and its Gaussian value w.

    Each dataclass field is another such distribution, or a parameter with an entry for each row.
    """

    is_log_concave: ClassVar[bool] = True

    @property
    def is_bounded(self) -> bool:
        """Whether a count is at most its size."""
        return False

    @property
    def is_shared(self) -> bool:
        """Whether all the rows have the same parameters."""
        own = vars(self).values()
        return all(v.is_shared if isinstance(v, CountDistribution) else not np.ptp(v) for v in own)

    @abstractmethod
    def rate(self, shape: tuple[int, ...]) -> Transform:
        """The transform from w to the mean of y / n."""

    @abstractmethod
    def tilted(self, y: Floats, n: Floats, mean: Floats, variance: Floats) -> Tilted:
        """The moments of a normal w with this mean and variance, once y is known."""

    @abstractmethod
    def mixed_cdf(
        self, y: Floats, n: Floats, mean: Floats, deviation: Floats, tails: Tails | None
    ) -> Floats:
        """The probability of at most y for a normal w, whose rate any `tails` bend.

        y is from 0 to below any bound.
        """

    @abstractmethod
    def first_chances(
        self, top: int, n: Floats, mean: Floats, deviation: Floats, tails: Tails | None
    ) -> Floats | None:
        """`mixed_cdf` at each count below `top`, where n and all the parameters have one entry.

        It has a row for each mean, or is None if those are too sharp for it to be quick.
        """

    @abstractmethod
    def variance(self, n: Floats, mean: Floats, variance: Floats) -> Floats:
        """The variance of y, where the rate has this mean and variance."""

    @abstractmethod
    def draw(self, n: Floats, rate: Floats, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def rough_link(self, y: Floats, n: Floats, variable: Indices) -> Floats:
        """A finite guess at the w of each count."""

    def mapped(self: AnyCounts, change: Callable[[Floats], Floats]) -> AnyCounts:
        """The same family, with `change` applied to the array of each parameter."""
        own: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)}
        changed = {
            k: v.mapped(change) if isinstance(v, CountDistribution) else change(v)
            for k, v in own.items()
        }
        return replace(self, **changed)

    def take(self: AnyCounts, rows: Any) -> AnyCounts:
        return self.mapped(lambda parameter: parameter[rows])


@dataclass(frozen=True, eq=False)
class CountTransform(ScaledTransform):
    """The step from Gaussian values to counts of the sizes `factor`. `forward` is their mean."""

    counts: CountDistribution
    tails: Tails | None = None  # that bend the rate

    def bent(self, tails: Tails) -> Transform:
        if self.counts.is_bounded:
            return self
        return replace(self, rate=self.rate.bent(tails), tails=tails)

    def reshaped(self, shape: tuple[int, ...]) -> CountTransform:
        counts = self.counts.mapped(lambda own: own.reshape(shape))
        tails = self.tails and self.tails.mapped(lambda own: own.reshape(shape))
        return CountTransform(self.rate.reshaped(shape), self.factor.reshape(shape), counts, tails)

    def draws(self, z: Floats, rng: np.random.Generator | None = None) -> Floats:
        if rng is None:
            raise ValueError("normals fixes the Gaussian values, but not the counts: give a seed")
        return self.counts.draw(self.factor, self.rate.forward(z), rng)

    def distribution(
        self, latent: Prediction, with_variance: bool, is_quiet: bool = False
    ) -> Prediction:
        assert latent.variance is not None
        shaped = self.reshaped(latent.mean.shape)
        sizes, (mean, variance) = shaped.factor, shaped.rate.moments(latent.mean, latent.variance)
        spread = shaped.counts.variance(sizes, mean, variance)
        return CountPrediction(sizes * mean, spread, latent, shaped.counts, sizes, shaped.tails)


@dataclass(frozen=True, eq=False)
class CountPrediction(Prediction):
    """The distribution of counts with these `sizes`, whose Gaussian values follow `latent`.

    Quantiles are whole numbers, so an interval holds at least its level, and often more.
    """

    latent: Prediction
    counts: CountDistribution
    sizes: Floats
    tails: Tails | None

    @property
    def is_discrete(self) -> bool:
        return True

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability that each count is at most y."""
        count, sizes, mean, deviation = np.broadcast_arrays(
            np.floor(self._broadcastable("y", y)),
            self.sizes,
            self.latent.mean,
            self.latent._deviation(),
        )
        found = np.where(np.isnan(count + mean), np.nan, 1.0 * (count >= 0))
        is_open = (found == 1) & (count < (sizes if self.counts.is_bounded else np.inf))
        counts = self.counts.mapped(lambda own: np.broadcast_to(own, found.shape))
        tails = self.tails and self.tails.mapped(lambda own: np.broadcast_to(own, found.shape))
        cells = np.nonzero(is_open)
        for first in range(0, len(cells[0]), _ROWS_AT_ONCE):
            own = tuple(axis[first : first + _ROWS_AT_ONCE] for axis in cells)
            found[own] = counts.take(own).mixed_cdf(
                count[own], sizes[own], mean[own], deviation[own], tails and tails.take(own)
            )
        return np.clip(found, 0, 1)

    def quantile(self, q: ArrayLike) -> Floats:
        """The least count whose `cdf` reaches q."""
        level = self._levels(q)
        return from_cdf.whole_quantile(self, level, *self._bracket(level))

    def crps(self, y: ArrayLike) -> Floats:
        """The ranked probability score, Σ_k (cdf(k) − [k ≥ y])², which is Brier's for one trial."""
        return from_cdf.ranked_score(self, self._broadcastable("y", y))

    def _first_chances(self, top: int, targets: slice) -> Floats | None:
        if np.ptp(self.sizes) or not self.counts.is_shared:
            return None
        counts = self.counts.take([0])
        latent = self.latent.mean[targets], self.latent._deviation()[targets]
        return counts.first_chances(
            top, self.sizes[:1], *latent, self.tails and self.tails.take([0])
        )

    @np.errstate(invalid="ignore")
    def _bracket(self, level: Floats) -> tuple[Floats, Floats]:
        """Counts on each side of a quantile, by Cantelli's inequality."""
        odds, deviation = np.sqrt(level / (1 - level)), self._deviation()
        low = np.fmax(np.floor(self.mean - deviation / odds) - 1, -1)
        return low, np.minimum(np.ceil(self.mean + deviation * odds), 2.0**52)
