"""Kriging from the posterior of the field at the sites."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.methods.conditioning import Conditioning, spread_out
from pyexageostat.methods.kriging import Kriging, Sigma

_NEGLIGIBLE_WEIGHT = 1e-10


@dataclass(frozen=True, eq=False)
class FieldKriging(Kriging):
    """The field at a target is regressed on that at its neighbours, which all the data inform."""

    conditioning: Conditioning
    sites: _core.Sites
    covariance: _core.Covariance  # of the field
    posterior: _core.FieldPosterior
    field: Floats  # its mean, for each column of data
    on_data: Callable[[Floats], Floats]  # weights on that mean, as weights on the data

    def _regress(self, targets: Rows) -> tuple[_core.Neighborhoods, Floats, Floats]:
        neighbors = self.conditioning.neighbors(targets, 2 * self.conditioning.width + 1, nearest=0)
        found = _core.neighbor_weights(
            self.conditioning.runtime, self.covariance, self.sites, targets.native(), neighbors
        )
        return neighbors, found[:-1], found[-1]

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        neighbors, weights, left = self._regress(targets)
        width, count = weights.shape
        entries = weights.T.ravel(), neighbors.rows().ravel(), width * np.arange(count + 1)
        predicted = csr_array(entries, (count, len(self.field))) @ self.field
        if not with_variance:
            return predicted, None
        runtime = self.conditioning.runtime
        return predicted, left + self.posterior.variances(runtime, neighbors, weights)[:, 0]

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        weights = self.on_data(self._on_all_rows(*spread_out(*self._regress(targets)[:2])))
        used = np.flatnonzero(np.abs(weights).max(axis=1, initial=0) > _NEGLIGIBLE_WEIGHT)
        return used, weights[used]

    @property
    def _of_field(self) -> Sigma:
        return Sigma(self.conditioning.runtime, self.covariance, self.conditioning.rows)

    def error_covariance(self, sigma: Sigma, targets: Rows) -> Floats:
        runtime = sigma.runtime
        neighbors, weights, _ = self._regress(targets)
        variances = self.posterior.variances(runtime, neighbors, weights)[:, 0]
        used, weights = spread_out(neighbors, weights)
        root = self.posterior.multiply_by_root(runtime, self._on_all_rows(used, weights))
        # `at` drops tiny terms from the variances, and the diagonal here must be the same.
        root *= np.sqrt(variances / np.maximum(np.sum(root**2, axis=0), 1e-300))
        return root.T @ root + self._of_field.take(used).error_covariance(weights, targets)

    def average_variance(self, sigma: Sigma, targets: Rows, shares: Floats) -> float:
        neighbors, weights, _ = self._regress(targets)
        total = np.zeros(len(self.field))
        np.add.at(total, neighbors.rows(), (weights * shares).T)
        used = np.flatnonzero(total)
        root = self.posterior.multiply_by_root(sigma.runtime, total[:, None])
        left = self._of_field.take(used).average_variance(total[used], targets, shares)
        return left + float(np.sum(root**2))

    def _on_all_rows(self, used: Indices, weights: Floats) -> Floats:
        whole = np.zeros((len(self.field), weights.shape[1]), order="F")
        whole[used] = weights
        return whole
