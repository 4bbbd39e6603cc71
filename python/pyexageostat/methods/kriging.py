"""Simple kriging, from all the rows or from those near each target."""

from abc import ABC, abstractmethod

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import Job

_TARGETS_AT_ONCE = 256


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

    def average_variance(
        self,
        runtime: _core.Runtime,
        covariance: _core.Covariance,
        rows: Rows,
        targets: Rows,
        shares: Floats,
    ) -> float:
        """sᵀ·`error_covariance`·s, in memory that grows only with the number of targets."""
        total = np.zeros(len(rows))
        for part in parts(len(targets)):
            used, weights = self.weights(targets.take(part))
            total[used] += weights @ shares[part]
        used = np.flatnonzero(total)
        return average_variance(runtime, covariance, rows.take(used), total[used], targets, shares)


def parts(count: int) -> list[slice]:
    return [slice(first, first + _TARGETS_AT_ONCE) for first in range(0, count, _TARGETS_AT_ONCE)]


def average_variance(
    runtime: _core.Runtime,
    covariance: _core.Covariance,
    rows: Rows,
    weights: Floats,
    targets: Rows,
    shares: Floats,
) -> float:
    """Of the average of the field at the targets, less these weights on these rows."""
    sites, native, column = rows.native(), targets.native(), shares[:, None]
    own = _prior_variance(runtime, covariance, native, shares)
    if not len(rows):
        return own
    cross = weights @ _core.cross_product(runtime, covariance, sites, native, column)[:, 0]
    spread = _core.quadratic_forms(runtime, covariance, sites, weights[:, None])
    return float(own - 2 * cross + spread.sum())


def _prior_variance(
    runtime: _core.Runtime, covariance: _core.Covariance, targets: _core.Sites, shares: Floats
) -> float:
    """sᵀ·C·s: of the average of the field at the targets, before any data."""
    product = _core.cross_product(runtime, covariance, targets, targets, shares[:, None])
    return float(shares @ product[:, 0])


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

    def average_variance(
        self,
        runtime: _core.Runtime,
        covariance: _core.Covariance,
        rows: Rows,
        targets: Rows,
        shares: Floats,
    ) -> float:
        native, column = targets.native(), shares[:, None]
        own = _prior_variance(runtime, covariance, native, shares)
        cross = _core.cross_product(runtime, covariance, self._sites, native, column)
        return float(own - np.sum(self._factor.solve(runtime, cross) ** 2))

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
