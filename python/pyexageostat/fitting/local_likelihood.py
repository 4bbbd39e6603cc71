"""Vecchia's likelihood of Gaussian residuals, as a function of the heights of the bumps."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array, hstack

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.covariances.surfaces import Surfaces
from pyexageostat.data.locations import Rows, kernel_columns
from pyexageostat.methods.joint_noise import JointPlan
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.runtime.job import Job

_NEIGHBORS = 20
_CELLS = 4000  # the information is summed within so many groups of nearby rows
_LARGEST_LOG = 25.0


@dataclass(frozen=True, eq=False)
class LocalEvaluation:
    loglik: float
    gradient: Floats  # in the shape of the heights
    of_cells: Floats  # the information of each cell's three local parameters
    dispersion: float  # how much more the squared errors vary than Gaussian ones would


class LocalLikelihood:
    """Heights have a row for each parameter, and a column for each knot and then for a constant.

    Every bump has its mean over the rows taken off, so only the constant moves the typical values.
    The approximation is of the noisy values, whose slopes are unbiased however poor ℓ is.
    """

    def __init__(self, job: Job, field: Covariance, rows: Rows, surfaces: Surfaces) -> None:
        self._runtime = job.runtime
        self._plan = JointPlan(Vecchia(), min(_NEIGHBORS, len(rows) // 4), job, field, rows)
        rows = self._plan.rows
        self._space = rows.locations.space[rows.site]
        bumps = surfaces.bumps(self._space)
        self.means = np.asarray(bumps.mean(axis=0)).ravel()
        self._design = hstack([bumps, np.ones((len(rows), 1))], format="csr")
        size = -(-len(rows) // _CELLS)
        order = _core.kd_order(job.runtime, surfaces.stretched(self._space), size)
        self._cells = csr_array((np.ones(len(rows)), (np.arange(len(rows)) // size, order)))
        self._in_cells = csr_array(self._cells @ self._design / self._cells.sum(axis=1)[:, None])

    def hold(self, field: Covariance, theta: Theta, z: Floats, errors: Floats | None) -> None:
        """Take the other parameters, and the residuals and their error variances by row."""
        self._covariance, order = field.scaled(theta), self._plan.order
        self._z, self._errors = z[order], None if errors is None else errors[order]

    def evaluate(self, heights: Floats) -> LocalEvaluation | None:
        """None where Σ cannot be factorised."""
        uncentred = heights.copy()
        uncentred[:, -1] -= heights[:, :-1] @ self.means
        logs = self._design @ uncentred.T
        if np.abs(logs).max() > _LARGEST_LOG:
            return None
        local, plan = kernel_columns(logs, self._space.shape[1]), self._plan
        sites = _core.Sites(self._space, None, plan.rows.variable, self._errors, local)
        try:
            with np.errstate(all="ignore"):
                terms, slopes, information = _core.local_likelihood(
                    self._runtime, self._covariance, sites, plan.conditioning.predecessors, self._z
                )
        except _core.FailedPivot:
            return None
        if not np.isfinite(loglik := -float(terms.sum()) / 2):
            return None
        squares = terms[plan.conditioning.width :, 1]
        dispersion = float(np.var(squares) / np.mean(squares) ** 2 / 2)
        gradient = self._centred((self._design.T @ slopes).T)
        return LocalEvaluation(loglik, gradient, self._cells @ information, dispersion)

    def information(self, at: LocalEvaluation, used: Flags) -> Floats:
        """Of the heights that are `used`, as if no surface changed within a neighbourhood."""
        blocks = {}
        for p, q in combinations_with_replacement(range(3), 2):
            weighted = csr_array(self._in_cells * at.of_cells[:, [3 * p + q]])
            needed = [slice(None) if used[k, :-1].any() else slice(-1, None) for k in (p, q)]
            block = np.zeros((used.shape[1],) * 2)
            block[tuple(needed)] = (
                self._in_cells[:, needed[0]].T @ weighted[:, needed[1]]
            ).toarray()
            block = self._centred(self._centred(block).T).T[np.ix_(used[p], used[q])]
            blocks[p, q], blocks[q, p] = block, block.T
        return np.block([[blocks[p, q] for q in range(3)] for p in range(3)])

    def _centred(self, columns: Floats) -> Floats:
        return columns - columns[:, -1:] * np.append(self.means, 0)
