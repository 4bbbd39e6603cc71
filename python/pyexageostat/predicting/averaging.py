"""Averages over areas and cells: in closed form where there is one, and else from draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csc_array

from pyexageostat.arrays import Floats
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.sampled import SampledPrediction
from pyexageostat.prediction.averages import Support
from pyexageostat.prediction.draws import Draws, Quantity
from pyexageostat.prediction.targets import Targets
from pyexageostat.simulation import Seed

# 400 draws put an end of a 95 % interval within 0.13 standard deviations, and 2,000 within 0.06.
_FEWEST_DRAWS, _MOST_DRAWS, _DRAWN_VALUES = 400, 2000, 10_000_000


@dataclass(frozen=True, eq=False)
class Batch:
    """The draws at a run of the targets' sites: a row for each, with the variables interleaved.

    `predicted` gives the distribution of the measurements there, which it makes only once.
    """

    sites: slice
    targets: Targets
    draws: Draws
    predicted: Callable[[], Prediction]

    def by_site(self, values: Floats) -> Floats:
        """Values whose last axis is like that of the draws, with the sites along a first axis."""
        count = len(self.targets.rows.locations)
        return np.moveaxis(values.reshape(len(values), count, -1), 1, 0)


class Drawer(Protocol):
    def __call__(
        self, targets: Targets, quantities: Sequence[Quantity], seed: Seed, together: int = 1
    ) -> Iterator[Batch]:
        """As many draws as `draws_for` says, in runs of whole groups of `together` sites."""


def draws_for(targets: Targets) -> int:
    """How many draws to summarise: as many as take some seconds."""
    return int(np.clip(_DRAWN_VALUES // len(targets.rows), _FEWEST_DRAWS, _MOST_DRAWS))


class Sums:
    """Weighted sums over some points, which come a run at a time. `weights` has a row a sum."""

    def __init__(self, weights: csc_array) -> None:
        self._weights, self.found = weights, np.empty(0)

    def add(self, run: slice, values: Floats) -> None:
        """Add the values of a run of the points, which lie along the first axis."""
        if not self.found.size:
            self.found = np.zeros((self._weights.shape[0], *values.shape[1:]))
        used = np.unique((own := self._weights[:, run]).indices)
        sums = own.tocsr()[used] @ values.reshape(len(values), -1)
        self.found[used] += sums.reshape(len(used), *values.shape[1:])


def drawn_averages(
    batches: Iterator[Batch], support: Support, shape: Sequence[int], limit: float | None = None
) -> SampledPrediction:
    """The distribution of each average, or of the share of its measurements above a limit.

    The means are those of the predictions at the points, and all else comes from the draws.
    """
    weights = support.shares.tocsc()
    means, draws = Sums(weights), Sums(weights)
    for batch in batches:
        found = batch.predicted()
        exact = found.mean if limit is None else 1 - found.cdf(limit)
        means.add(batch.sites, batch.by_site(exact[None]))
        if limit is None:
            values = batch.draws[Quantity.EXPECTATION]
        else:
            values = (batch.draws[Quantity.MEASUREMENT] > limit).astype(float)
        draws.add(batch.sites, batch.by_site(values))
    with np.errstate(invalid="ignore"):
        variance = np.mean((draws.found - means.found) ** 2, axis=1)
    variance = np.nan_to_num(variance, nan=np.inf, posinf=np.inf)
    ordered = np.sort(np.moveaxis(draws.found, 1, 0), axis=0).reshape(-1, *shape)
    if limit is not None:  # the shares add up to 1 only to rounding
        ordered, means.found = np.minimum(ordered, 1), np.minimum(means.found, 1)
    return SampledPrediction(means.found.reshape(shape), variance.reshape(shape), ordered)
