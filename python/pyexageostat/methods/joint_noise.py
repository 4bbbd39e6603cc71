"""Vecchia's approximation of the noisy values themselves, which is a `Factor`."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.parameters import Theta
from pyexageostat.methods.conditioning import VecchiaPlan, field_gradients
from pyexageostat.methods.exact import exact_kriging
from pyexageostat.methods.factor import FactorPlan, FactorSolver
from pyexageostat.methods.gradients import Direction, Gradients, GradientSolver
from pyexageostat.methods.kriging import Kriging
from pyexageostat.methods.nearby_kriging import NearbyKriging
from pyexageostat.methods.solver import Solver
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS, Costs
from pyexageostat.runtime.numerics import CORES, numerics_of
from pyexageostat.runtime.resources import has_room

_MOST_SINGLY = 60  # neighbours: single rows with more would be slow, and hardly more regular
# In a plane, more neighbours move a smooth field's trend by under a tenth of its standard error.
_FOR_THE_TREND, _MANY_ROWS = 60, 30_000


class JointPlan(VecchiaPlan, FactorPlan):
    form = "joint"

    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor:
        runtime, gpu = self.job.runtime, self.job.gpu_for(load := self.load)
        numerics, twice = gpu.numerics if gpu else CORES, 16 * self.blocks.native.entries
        twice //= runtime.grid.ranks
        is_stored = gpu.has_room(twice + load.bytes) if gpu else has_room(twice)
        blocks = self.blocks.on(numerics)
        return numerics.VecchiaFactor(runtime, covariance, self.sites, blocks, is_stored)

    def pivots_of(self, runs: Indices, theta: Theta) -> Floats:
        """The standard deviations of the rows in these runs, given their neighbours."""
        blocks, covariance = self.regressed.blocks(self.neighbors, runs), self.field.scaled(theta)
        runtime, costs = self.job.runtime, Costs.of(self.rows, False)
        load = costs.load(self.neighbors, runtime.grid.ranks)
        share = np.diff(runs).sum() / len(self.rows)
        numerics = self.job.numerics_for(replace(load, seconds=share * load.seconds))
        with self.explaining(theta):
            factor = numerics.VecchiaFactor(
                runtime, covariance, self.sites, blocks.on(numerics), False
            )
        return (pivots := factor.pivots())[pivots > 0]

    def build_solver(self, theta: Theta) -> Solver:
        try:
            return _JointSolver(self, theta)
        except _core.FailedPivot:  # a very smooth field stays regular longest with few neighbours
            if self.neighbors > _MOST_SINGLY:
                raise
        singly = copy.copy(self)
        singly.blocks = self.regressed.single_rows(self.neighbors)
        solver = _JointSolver(singly, theta)
        if self.neighbors > USUAL_NEIGHBORS:  # a tolerance always gives so smooth a field more
            solver.caveat = (
                "the field is too smooth for Vecchia's blocks in double precision, so each value "
                f"has just its own {self.neighbors} neighbours, and a `tolerance` may not hold. "
                "Add a nugget, or lower the smoothness"
            )
        return solver

    def for_kriging(self) -> "JointPlan":
        """Each target has its own neighbours, so it needs the factor only for the trend."""
        is_costly = self.neighbors > _FOR_THE_TREND and len(self.rows) > _MANY_ROWS
        if not is_costly or self.rows.locations.is_volume:
            return self
        plan = copy.copy(self)
        plan.blocks = self.regressed.blocks(_FOR_THE_TREND)
        return plan

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        if 2 * self.neighbors >= len(self.rows) - 1:
            return exact_kriging(self, solver.covariance, slice(0, None), columns)
        return NearbyKriging(
            self, numerics_of(solver.factor), solver.covariance, self.sites, columns
        )


class _JointSolver(GradientSolver, FactorSolver):
    _plan: JointPlan
    factor: _core.VecchiaFactor

    def unscaled_gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Gradients:
        moves = [
            _core.CovarianceSlope(self.field.scaled(d.theta, d.relative_to), d.step, d.moves_kernel)
            for d in directions
        ]
        terms, information, products = field_gradients(
            self._runtime, self.factor, moves, None, columns, kept
        )
        log_determinant = np.append(terms[0], len(columns))
        information = np.pad(information, (0, 1))
        information[-1] = information[:, -1] = log_determinant / 2
        form = np.append(terms[1], np.sum(self.whiten(columns) ** 2))
        products = np.hstack([products, columns[:, None, :kept]])
        return Gradients(log_determinant, form, information, products)

    def expected_information(self, directions: Sequence[Direction], basis: Floats) -> Floats:
        found = self.gradients(directions, basis, basis.shape[1])
        products = found.products
        white = self.whiten(products.reshape(len(basis), -1)).reshape(products.shape)
        along = np.einsum("ia,ijb->jab", self.solve(basis), products)
        lost = np.einsum("ija,ika->jk", white, white) - np.einsum("jab,kab->jk", along, along) / 2
        return found.information - lost
