"""Vecchia's approximation of the noisy values themselves, which is a `Factor`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.conditioning import Conditioning, spread_out
from pyexageostat.methods.exact import exact_kriging
from pyexageostat.methods.factor import FactorPlan, FactorSolver
from pyexageostat.methods.kriging import Kriging
from pyexageostat.methods.plan import Ordering
from pyexageostat.methods.slopes import Direction, SlopedSolver, Slopes
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job


class JointPlan(FactorPlan):
    def __init__(
        self, ordering: Ordering, neighbors: int, job: Job, field: Covariance, rows: Rows
    ) -> None:
        super().__init__(ordering, job, field, rows)
        self.conditioning = Conditioning(self, self.rows, neighbors)

    def build_factor(self, covariance: _core.Covariance) -> _core.Factor:
        predecessors = self.conditioning.predecessors
        return _core.VecchiaFactor(self.job.runtime, covariance, self.sites, predecessors)

    def build_solver(self, theta: Theta) -> Solver:
        return _JointSolver(self, theta)

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        if 2 * self.conditioning.width >= len(self.rows) - 1:
            return exact_kriging(self, solver.covariance, slice(0, None), columns)
        return _NeighborKriging(self, solver.covariance, columns)


class _JointSolver(SlopedSolver, FactorSolver):
    _plan: JointPlan
    factor: _core.VecchiaFactor

    def unscaled_slopes(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Slopes:
        moves = [
            _core.CovarianceSlope(self.field.scaled(d.theta, d.relative_to), d.step, d.moves_kernel)
            for d in directions
        ]
        terms, information, products = self._plan.conditioning.slopes(
            self.factor, self.covariance, moves, self._plan.sites, None, columns, kept
        )
        log_determinant = np.append(terms[0], len(columns))
        information = np.pad(information, (0, 1))
        information[-1] = information[:, -1] = log_determinant / 2
        form = np.append(terms[1], np.sum(self.whiten(columns) ** 2))
        return Slopes(
            log_determinant, form, information, np.hstack([products, columns[:, None, :kept]])
        )

    def expected_information(self, directions: Sequence[Direction], basis: Floats) -> Floats:
        found = self.slopes(directions, basis, basis.shape[1])
        products = found.products
        white = self.whiten(products.reshape(len(basis), -1)).reshape(products.shape)
        along = np.einsum("ia,ijb->jab", self.solve(basis), products)
        lost = np.einsum("ija,ika->jk", white, white) - np.einsum("jab,kab->jk", along, along) / 2
        return found.information - lost


class _NeighborKriging(Kriging):
    def __init__(self, plan: JointPlan, covariance: _core.Covariance, columns: Floats) -> None:
        self._plan, self._covariance, self._columns = plan, covariance, np.asfortranarray(columns)

    def _neighbors(self, targets: Rows) -> _core.Neighborhoods:
        width = self._plan.conditioning.width
        return self._plan.conditioning.neighbors(targets, 2 * width + width // 2, 2 * width)

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        plan, neighbors = self._plan, self._neighbors(targets)
        result = _core.krige_from_neighbors(
            plan.job.runtime,
            self._covariance,
            plan.sites,
            targets.native(),
            neighbors,
            self._columns,
        )
        return result[:, :-1], result[:, -1] if with_variance else None

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        plan, neighbors = self._plan, self._neighbors(targets)
        weights = _core.neighbor_weights(
            plan.job.runtime, self._covariance, plan.sites, targets.native(), neighbors
        )
        return spread_out(neighbors, weights[:-1])
