"""Simple kriging, from all the rows or from those near each target."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.numerics import numerics_of

_TARGETS_AT_ONCE = 256


def in_parts(targets: Rows) -> list[slice]:
    """Slices of the targets, each small enough for all its kriging weights to be held."""
    return [slice(k, k + _TARGETS_AT_ONCE) for k in range(0, len(targets), _TARGETS_AT_ONCE)]


@dataclass(frozen=True, eq=False)
class Sigma:
    """The covariance of some rows, with nothing approximated. It judges any weights on them."""

    runtime: _core.Runtime
    covariance: _core.Covariance
    rows: Rows

    def take(self, rows: Indices) -> Sigma:
        return replace(self, rows=self.rows.take(rows))

    def error_covariance(self, weights: Floats, targets: Rows) -> Floats:
        """The covariance of the errors under the weights W: C − WᵀC₀ − C₀ᵀW + WᵀΣW."""
        covariance, sites, native = self.covariance, self.rows.native(), targets.native()
        spread = _core.covariance_product(self.runtime, covariance, sites, weights)
        half = weights.T @ (spread / 2 - covariance.between(sites, native))
        return covariance.between(native, native) + (half + half.T)

    def average_variance(self, weights: Floats, targets: Rows, shares: Floats) -> float:
        """The error variance of these weights on the rows, for the targets' average by `shares`."""
        own = self.prior_variance(targets, shares)
        if not len(self.rows):
            return own
        sites = self.rows.native()
        spread = _core.quadratic_forms(self.runtime, self.covariance, sites, weights[:, None])
        return float(own - 2 * weights @ self.with_average(targets, shares)[:, 0] + spread.sum())

    def prior_variance(self, targets: Rows, shares: Floats) -> float:
        """The variance sᵀ·C·s of the targets' average by `shares`, before any data."""
        return float(shares @ replace(self, rows=targets).with_average(targets, shares)[:, 0])

    def with_average(self, targets: Rows, shares: Floats) -> Floats:
        """The covariance of the field at each row with the targets' average, as a column."""
        sites, native = self.rows.native(), targets.native()
        return _core.cross_product(self.runtime, self.covariance, sites, native, shares[:, None])


class Kriging(ABC):
    """Predicts some columns of data, given in the matrix's order and in the matrix's units."""

    @abstractmethod
    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        """Each column's prediction at each target, and the field's variance that is left."""

    @abstractmethod
    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        """The rows that the targets use, and their weights: one column a target."""

    def error_covariance(self, sigma: Sigma, targets: Rows) -> Floats:
        """The covariance of the field's kriging errors at the targets. `at` gives its diagonal."""
        used, weights = self.weights(targets)
        return sigma.take(used).error_covariance(weights, targets)

    def average_variance(self, sigma: Sigma, targets: Rows, shares: Floats) -> float:
        """An average's error variance sᵀ·`error_covariance`·s, without forming that matrix."""
        total = np.zeros(len(sigma.rows))
        for part in in_parts(targets):
            used, weights = self.weights(targets.take(part))
            total[used] += weights @ shares[part]
        used = np.flatnonzero(total)
        return sigma.take(used).average_variance(total[used], targets, shares)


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
        self._factor, self._numerics = factor, numerics_of(factor)
        self._solved = self._solve(columns)

    def _solve(self, columns: Floats) -> Floats:
        white = self._factor.solve(self._runtime, columns)
        return self._factor.solve(self._runtime, white, transposed=True)

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        cross = self._covariance.between(self._sites, targets.native())
        return np.arange(len(cross)), self._solve(cross)

    def average_variance(self, sigma: Sigma, targets: Rows, shares: Floats) -> float:
        explained = self._factor.solve(self._runtime, sigma.with_average(targets, shares)) ** 2
        return float(sigma.prior_variance(targets, shares) - explained.sum())

    def means(self, targets: Rows) -> Floats:
        return self._numerics.cross_product(
            self._runtime, self._covariance, targets.native(), self._sites, self._solved
        )

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        if not with_variance:
            return self.means(targets), None
        left = self._numerics.kriging_variances(
            self._runtime, self._factor, self._covariance, self._sites, targets.native()
        )
        return self.means(targets), left[:, 0]
