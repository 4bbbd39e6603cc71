"""Vecchia's likelihood of Gaussian residuals, as a function of the heights of the bumps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.covariances.surfaces import Surfaces, kernel_columns
from pyexageostat.data.locations import Rows
from pyexageostat.methods.joint_noise import JointPlan
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.runtime.job import Job

_NEIGHBORS = 12
_CELLS = 6000  # groups of nearby rows, whose gradients are added up with random signs
_LARGEST_LOG = 25.0


@dataclass(frozen=True, eq=False)
class LocalEvaluation:
    loglik: float
    gradient: Floats  # in the shape of the heights
    scores: Floats  # of the variances and the errors; by parameter; and by row and member
    dispersion: float  # how much more the squared errors vary than Gaussian ones would


class LocalLikelihood:
    """Vecchia's ℓ as a function of the bumps' heights.

    Heights have a row for each parameter, and a column for each knot and then for a constant.
    Every bump has its mean over the rows taken off, so only the constant moves the typical values.
    The approximation is of the noisy values, whose gradient is unbiased however poor ℓ is.
    """

    def __init__(self, job: Job, field: Covariance, rows: Rows, surfaces: Surfaces) -> None:
        self._runtime = job.runtime
        self._plan = JointPlan(Vecchia(), min(_NEIGHBORS, len(rows) // 4), job, field, rows)
        rows = self._plan.rows
        self._space = rows.locations.space[rows.site]
        bumps = surfaces.bumps(self._space)
        self.means = np.asarray(bumps.mean(axis=0)).ravel()
        self._design = hstack([bumps, np.ones((len(rows), 1))], format="csr")
        self._pattern = _core.RowMembers(self._plan.blocks.native)
        load = self._plan.load
        self._numerics = job.numerics_for(
            replace(load, bytes=load.bytes + 48 * self._plan.blocks.native.entries)
        )
        self._members, self._starts = self._pattern.rows(), self._pattern.starts().astype(np.int32)
        order = _core.kd_order(job.runtime, self._plan.points(rows), 1)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(order))
        cell = np.arange(len(order)) // -(-len(order) // _CELLS)
        self._cells = csr_array((signs, (cell, order)))

    def hold(self, field: Covariance, theta: Theta, z: Floats, errors: Floats | None) -> None:
        """Take the other parameters, and the residuals and their error variances by row."""
        self._covariance, order = field.scaled(theta), self._plan.order
        self._z, self._errors = z[order], None if errors is None else errors[order]

    def evaluate(self, heights: Floats) -> LocalEvaluation | None:
        """ℓ and its gradient at these heights, or None where Σ cannot be factorised."""
        uncentred = heights.copy()
        uncentred[:, -1] -= heights[:, :-1] @ self.means
        logs = self._design @ uncentred.T
        if np.abs(logs).max() > _LARGEST_LOG:
            return None
        local, plan = kernel_columns(logs, self._space.shape[1]), self._plan
        sites = replace(plan.rows, error_variance=self._errors, columns=local).native()
        try:
            terms, scores = self._numerics.local_terms(
                self._runtime,
                self._covariance,
                sites,
                plan.blocks.on(self._numerics),
                self._pattern,
                self._z,
            )
        except _core.FailedPivot:
            return None
        (variances, errors), scores = terms.T, scores.T.reshape(2, 3, -1)
        scores[0] /= np.sqrt(2)  # now each score multiplies a residual with a variance of 1
        residuals = (errors**2 - 1) / np.sqrt(2), errors
        of_sites = [
            sum(residual @ self._by_row(own) for residual, own in zip(residuals, both, strict=True))
            for both in scores.swapaxes(0, 1)
        ]
        return LocalEvaluation(
            -float(np.sum(np.log(variances) + errors**2)) / 2,
            self._centred((self._design.T @ np.transpose(of_sites)).T),
            scores,
            float(np.var(errors**2) / np.mean(errors**2) ** 2 / 2),
        )

    def information(self, at: LocalEvaluation, used: Flags) -> Floats:
        """The information in the `used` heights: each row's expected one, given those before it.

        A surface's slope within a neighbourhood moves the row's mean, and for a field of long range
        that is most of it.
        """
        total = np.zeros((used.sum(),) * 2)
        for scores in at.scores:
            columns = [np.empty((self._cells.shape[0], 0))]
            for own, wanted in zip(scores, used, strict=True):
                if wanted[:-1].any():
                    by_cell = (self._cells @ self._by_row(own) @ self._design).toarray()
                    columns.append(self._centred(by_cell)[:, wanted])
                elif wanted[-1]:
                    columns.append(self._cells @ np.add.reduceat(own, self._starts[:-1])[:, None])
            root = np.hstack(columns)
            total += root.T @ root
        return total

    def _by_row(self, scores: Floats) -> csr_array:
        return csr_array((scores, self._members, self._starts), (len(self._z),) * 2)

    def _centred(self, columns: Floats) -> Floats:
        return columns - columns[:, -1:] * np.append(self.means, 0)
