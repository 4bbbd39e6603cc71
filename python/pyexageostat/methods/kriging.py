"""Simple kriging, from all the rows or from those near each target."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.numerics import numerics_of

_TARGETS_AT_ONCE = 256
_SECONDS_A_PAIR, _SECONDS_A_CALL, _USED_ROWS = 3e-9, 5e-4, 300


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
        own = replace(self, rows=targets).form(shares)
        if not len(self.rows):
            return own
        across = weights @ self.with_averages(targets, shares[:, None])[:, 0]
        return float(own - 2 * across + self.form(weights, has_noise=True))

    def form(self, weights: Floats, has_noise: bool = False) -> float:
        """The variance of the field's weighted sum at the rows, or of the measurements'."""
        if not has_noise:
            return float(weights @ self.with_averages(self.rows, weights[:, None])[:, 0])
        sites = self.rows.native()
        return _core.quadratic_forms(self.runtime, self.covariance, sites, weights[:, None]).item()

    def with_averages(self, targets: Rows, shares: Floats) -> Floats:
        """The covariance of the field at each row with the targets' average by each column."""
        sites, native = self.rows.native(), targets.native()
        return _core.cross_product(self.runtime, self.covariance, sites, native, shares)


def in_groups(targets: Rows, shares: csr_array) -> Iterator[tuple[Rows, Floats]]:
    """For each run of averages with few points in all: those, and a column of shares each."""
    is_large = np.diff(shares.indptr) > _TARGETS_AT_ONCE
    run = shares.indptr[:-1] // _TARGETS_AT_ONCE + np.cumsum(is_large)
    edges = np.flatnonzero(np.diff(run, prepend=-1, append=-1))
    for first, last in pairwise(edges):
        used, column = np.unique((own := shares[first:last]).indices, return_inverse=True)
        yield targets.take(used), csr_array((own.data, column, own.indptr)).toarray().T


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

    def average_variances(self, sigma: Sigma, targets: Rows, shares: csr_array) -> Floats:
        """The error variance sᵀ·`error_covariance`·s of each row s of `shares`."""
        return np.concatenate(
            [self._of_averages(sigma, *each) for each in in_groups(targets, shares)]
        )

    def average_seconds(self, points: Indices) -> float:
        """About one core's time for `average_variances`, if the averages have so many points."""
        return float(np.sum(_SECONDS_A_CALL + _SECONDS_A_PAIR * (points + float(_USED_ROWS)) ** 2))

    def _of_averages(self, sigma: Sigma, targets: Rows, shares: Floats) -> Floats:
        weights = np.zeros((len(sigma.rows), shares.shape[1]))
        for part in in_parts(targets):
            used, own = self.weights(targets.take(part))
            weights[used] += own @ shares[part]
        return left_by(sigma, weights, targets, shares)


def left_by(sigma: Sigma, weights: Floats | csc_array, targets: Rows, shares: Floats) -> Floats:
    """The error variance of each column of weights on the rows, for its column of shares."""
    weights, found = csc_array(weights), np.empty(shares.shape[1])
    for k, (first, last) in enumerate(pairwise(weights.indptr)):
        used, points = weights.indices[first:last].astype(np.intp), np.flatnonzero(shares[:, k])
        own = weights.data[first:last], targets.take(points), shares[points, k]
        found[k] = sigma.take(used).average_variance(*own)
    return found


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

    def average_seconds(self, points: Indices) -> float:
        return _SECONDS_A_PAIR * float(np.sum(points * (points + float(_TARGETS_AT_ONCE))))

    def _of_averages(self, sigma: Sigma, targets: Rows, shares: Floats) -> Floats:
        explained = self._factor.solve(self._runtime, sigma.with_averages(targets, shares)) ** 2
        prior = shares * replace(sigma, rows=targets).with_averages(targets, shares)
        return prior.sum(axis=0) - explained.sum(axis=0)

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
