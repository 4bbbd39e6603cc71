"""Kriging from the rows around each target: their values, or the field's posterior there."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csc_array, csr_array

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.methods.conditioning import VecchiaPlan
from pyexageostat.methods.kriging import Kriging, Sigma, left_by
from pyexageostat.runtime.numerics import Numerics, numerics_of

# A target's neighbours are doubled while the last half explain over this share of what is left.
_WORTHWHILE, _WORTHWHILE_IF_MANY, _MANY_NEIGHBORS = 0.003, 0.001, 60
_WORTHWHILE_IF_ROUGH = 0.02
_MOST_DOUBLINGS, _WIDEST = 3, 2048
_ROUNDING = 1e-13  # of the field's variance
_NEGLIGIBLE_WEIGHT = 1e-10
_SAMPLED_ROWS, _REGRESSIONS_AT_ONCE = 32, 16384
_ROOT_SECONDS = 5e-8  # for each row of a product with the root of the posterior covariance


class NearbyKriging(Kriging):
    def __init__(
        self,
        plan: VecchiaPlan,
        numerics: Numerics,
        covariance: _core.Covariance,
        sites: _core.Sites,
        columns: Floats,
    ) -> None:
        self._plan, self._columns = plan, np.asfortranarray(columns, float)
        self._posterior: _core.FieldPosterior | None = None
        search = plan.regressed.target_search
        self._native = numerics.NearbyKriging(search, covariance, sites, self._columns)
        self._reach = self._reaching(0.0)

    def _reaching(self, unseen: float) -> _core.Reach:
        """How far targets look, given an `unseen` variance that every prediction has anyway."""
        width = self._plan.kriging_width
        share = _WORTHWHILE_IF_MANY if self._plan.neighbors > _MANY_NEIGHBORS else _WORTHWHILE
        share = _WORTHWHILE_IF_ROUGH if self._plan.is_rough else share
        widest = max(min(width << _MOST_DOUBLINGS, _WIDEST), width)
        return _core.Reach(width, widest, share, _ROUNDING + share * unseen)

    def _located(self, targets: Rows) -> tuple[_core.Runtime, _core.Reach, _core.Sites, Floats]:
        return self._plan.job.runtime, self._reach, targets.native(), self._plan.points(targets)

    def _predict(self, targets: Rows, posterior: _core.FieldPosterior | None) -> Floats:
        return self._native.predict(*self._located(targets), posterior)

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        found = self._predict(targets, self._posterior if with_variance else None)
        return found[:, :-1], found[:, -1] if with_variance else None

    def _regressions(self, targets: Rows) -> csr_array:
        """The weights of each target on its neighbours, one row a target."""
        entries = self._native.weights(*self._located(targets))
        return csr_array(entries, (len(targets), len(self._columns)))

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        weights = self._regressions(targets)
        used = np.unique(weights.indices).astype(np.intp)
        return used, weights[:, used].toarray().T

    def _on_rows(self, targets: Rows, shares: Floats) -> csc_array:
        """The weights of each average on the rows, as a column."""
        total = csr_array((shares.shape[1], len(self._columns)))
        for first in range(0, len(targets), _REGRESSIONS_AT_ONCE):
            part = slice(first, first + _REGRESSIONS_AT_ONCE)
            total += csr_array(shares[part].T) @ self._regressions(targets.take(part))
        total.sort_indices()
        return total.T

    def _of_averages(self, sigma: Sigma, targets: Rows, shares: Floats) -> Floats:
        return left_by(sigma, self._on_rows(targets, shares), targets, shares)


class FieldKriging(NearbyKriging):
    """Kriging from the field's posterior at a target's neighbours, which all the data inform."""

    def __init__(
        self,
        plan: VecchiaPlan,
        covariance: _core.Covariance,
        means: Floats,
        posterior: _core.FieldPosterior,
        on_data: Callable[[Floats], Floats],
    ) -> None:
        """`on_data` turns weights on the field's `means` into weights on the data."""
        super().__init__(plan, numerics_of(posterior), covariance, plan.regressed.sites, means)
        self._posterior, self._on_data = posterior, on_data
        self._multiply_by_root = partial(posterior.multiply_by_root, plan.job.runtime)
        self._of_field = Sigma(plan.job.runtime, covariance, rows := plan.regressed.rows)
        # A prediction is hardly better known than the field is at the data.
        some = rows.take(np.linspace(0, len(rows) - 1, _SAMPLED_ROWS).astype(np.intp))
        self._reach = self._reaching(float(self._predict(some, posterior)[:, -1].min()))

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        weights = self._on_data(self._regressions(targets).toarray().T)
        used = np.flatnonzero(np.abs(weights).max(axis=1, initial=0) > _NEGLIGIBLE_WEIGHT)
        return used, weights[used]

    def error_covariance(self, sigma: Sigma, targets: Rows) -> Floats:
        used, weights = super().weights(targets)
        left = self._of_field.take(used).error_covariance(weights, targets)
        whole = np.zeros((len(self._columns), len(targets)), order="F")
        whole[used] = weights
        root = self._multiply_by_root(whole)
        # `at` drops tiny terms from the variances, and the diagonal here must be the same.
        wanted = np.maximum(self._predict(targets, self._posterior)[:, -1] - np.diag(left), 0)
        root *= np.sqrt(wanted / np.maximum(np.sum(root**2, axis=0), 1e-300))
        return root.T @ root + left

    def average_seconds(self, points: Indices) -> float:
        return super().average_seconds(points) + _ROOT_SECONDS * len(points) * len(self._columns)

    def _of_averages(self, sigma: Sigma, targets: Rows, shares: Floats) -> Floats:
        weights = self._on_rows(targets, shares)
        of_posterior = np.sum(self._multiply_by_root(weights.toarray()) ** 2, axis=0)
        return left_by(self._of_field, weights, targets, shares) + of_posterior
