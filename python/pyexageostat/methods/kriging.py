"""Simple kriging, from all the rows or from those near each target."""

from abc import ABC, abstractmethod

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import Job


class Kriging(ABC):
    """Predicts some columns of data, given in the matrix's order and in the matrix's units."""

    @abstractmethod
    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        """Each column's prediction at each target, and the field's variance that is left."""

    @abstractmethod
    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        """The rows that the targets use, and their weights: one column a target."""

    def error_covariance(
        self, runtime: _core.Runtime, covariance: _core.Covariance, rows: Rows, targets: Rows
    ) -> Floats:
        """Of the field at the targets, given Σ and the matrix's rows. `at` gives its diagonal."""
        used, weights = self.weights(targets)
        return error_covariance(runtime, covariance, rows.take(used), weights, targets)


def error_covariance(
    runtime: _core.Runtime, covariance: _core.Covariance, rows: Rows, weights: Floats, targets: Rows
) -> Floats:
    """C − WᵀC₀ − C₀ᵀW + WᵀΣW, for weights W on these rows."""
    sites, native = rows.native(), targets.native()
    spread = _core.covariance_product(runtime, covariance, sites, weights)
    half = weights.T @ (spread / 2 - covariance.between(sites, native))
    return covariance.between(native, native) + (half + half.T)


class GlobalKriging(Kriging):
    def __init__(
        self,
        job: Job,
        covariance: _core.Covariance,
        sites: _core.Sites,
        factor: _core.Factor,
        columns: Floats,
    ) -> None:
        self._runtime, self._covariance, self._sites = job.runtime, covariance, sites
        self._factor = factor
        self._solved = self._solve(columns)

    def _solve(self, columns: Floats) -> Floats:
        white = self._factor.solve(self._runtime, columns)
        return self._factor.solve(self._runtime, white, transposed=True)

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        cross = self._covariance.between(self._sites, targets.native())
        return np.arange(len(cross)), self._solve(cross)

    def means(self, targets: Rows) -> Floats:
        return _core.cross_product(
            self._runtime, self._covariance, targets.native(), self._sites, self._solved
        )

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        if not with_variance:
            return self.means(targets), None
        left = _core.kriging_variances(
            self._runtime, self._factor, self._covariance, self._sites, targets.native()
        )
        return self.means(targets), left[:, 0]
