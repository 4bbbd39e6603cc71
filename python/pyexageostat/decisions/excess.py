"""How much of each region is above some limits, from conditional draws."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from pyexageostat.arrays import Floats
from pyexageostat.predicting.averaging import Batch, Drawer, Sums, draws_for
from pyexageostat.prediction.averages import Support
from pyexageostat.prediction.draws import Quantity
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.resources import require_memory
from pyexageostat.simulation import Seed


class Excess:
    """The size above each limit, and the total there, in each draw of each region.

    `weights` has a row for each region, and a column for each cell.
    """

    def __init__(self, weights: csr_array, limits: Sequence[float]) -> None:
        self._limits, self._sizes, by_cell = limits, weights.sum(axis=1), weights.tocsc()
        self._whole, self._chances = Sums(by_cell), Sums(by_cell)
        self._sums = [(Sums(by_cell), Sums(by_cell)) for _ in limits]

    def of_measurements(
        self, draw: Drawer, targets: Targets, seed: Seed, *beside: Quantity
    ) -> Iterator[Batch]:
        """Draw a measurement in each cell, and count each batch as it passes."""
        self._require_memory(targets)
        for batch in draw(targets, [Quantity.MEASUREMENT, *beside], seed):
            self._add(batch.sites, batch.by_site(batch.draws[Quantity.MEASUREMENT]))
            yield batch

    def of_averages(self, draw: Drawer, cells: Support, seed: Seed) -> Iterator[Batch]:
        """Draw each cell's average, and count each batch as it passes."""
        self._require_memory(cells.targets)
        count = cells.shares.shape[1] // len(cells)
        for batch in draw(cells.targets, [Quantity.EXPECTATION], seed, count):
            values = batch.by_site(batch.draws[Quantity.EXPECTATION])
            values = values * cells.shares.data[batch.sites, None, None]
            run = slice(batch.sites.start // count, batch.sites.stop // count)
            self._add(run, values.reshape(-1, count, *values.shape[1:]).sum(axis=1))
            yield batch

    def with_chances(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Count the measurements' exact chances as they pass, which then give the sizes' means."""
        for batch in batches:
            chances = [1 - batch.predicted().cdf(limit) for limit in self._limits]
            self._chances.add(batch.sites, batch.by_site(np.array(chances)))
            yield batch

    def _require_memory(self, targets: Targets) -> None:
        variables = len(targets.rows) // len(targets.rows.locations)
        require_memory(
            24 * draws_for(targets) * variables * len(self._sizes) * len(self._limits),
            f"Totals of {len(self._sizes):,} areas and periods, at {len(self._limits):,} limits,",
            lambda: "Use fewer of them.",
        )

    def _add(self, run: slice, values: Floats) -> None:
        self._whole.add(run, values)
        for limit, (sizes, totals) in zip(self._limits, self._sums, strict=True):
            sizes.add(run, (is_above := values > limit).astype(float))
            totals.add(run, np.where(is_above, values, 0))

    def size_interval(self, k: int, level: float) -> Floats:
        """The ends of the interval of the size above limit k, for each region and variable."""
        return _interval(self._sums[k][0].found, level)

    @np.errstate(divide="ignore", invalid="ignore")
    def summary(self, k: int, total: Floats, level: float) -> dict[str, Floats]:
        """At limit k, each quantity's estimate and its interval's ends, given the exact `total`."""
        sizes, totals = (each.found for each in self._sums[k])
        size, whole = sizes.mean(axis=1), self._sizes[:, None]
        # What the draws miss of the whole mean is taken out, as far as this part is the whole.
        missed = np.where(np.isfinite(total), total - self._whole.found.mean(axis=1), 0) / whole
        mean = np.maximum(totals.mean(axis=1) / size + size / whole * missed, self._limits[k])
        if self._chances.found.size:
            size = np.where(size > 0, self._chances.found[:, k], 0)
        return {
            "size_above": np.array([size, *self.size_interval(k, level)]),
            "total_above": np.array(
                [np.where(size > 0, size * mean, 0), *_interval(totals, level)]
            ),
            "mean_above": np.array([mean, *_interval(totals / sizes, level)]),
        }


def _interval(draws: Floats, level: float) -> Floats:
    """The ends along a first axis, of draws along the second. Any that are NaN do not count."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a region that is never above
        return np.nanquantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1, method="weibull")
