"""The exact likelihood's gradient in any number of parameters, from one inverse of Σ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method, Planner
from pyexageostat.methods.dense import ExactPlan
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.factor import FactorSolver
from pyexageostat.methods.gradients import Direction, Gradients, GradientSolver
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job

# The inverse costs about six factorisations, and differences cost one for each parameter.
_FEWEST_PARAMETERS, _MOST_ROWS, _BYTES_AN_ENTRY = 14, 6000, 32


@dataclass(frozen=True)
class DenseGradient(Planner):
    """Makes the dense plans of `exact`, with solvers that have a gradient."""

    exact: Exact

    @classmethod
    def if_quicker(cls, job: Job, method: Method, field: Covariance, rows: Rows) -> Planner | None:
        """This planner, if a search is quicker by its gradient than by differences."""
        if not isinstance(method, Exact) or job.engine.has_own_kernels:
            return None
        if len(field.free_names()) < _FEWEST_PARAMETERS or len(rows) > _MOST_ROWS:
            return None
        return cls(method) if _BYTES_AN_ENTRY * len(rows) ** 2 < job.memory / 2 else None

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        self.exact.check_memory(job, field, rows)

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return _InvertingPlan(self.exact, job, field, rows, self.exact.layout(job, len(rows)))


class _InvertingPlan(ExactPlan):
    has_gradient = True

    def build_solver(self, theta: Theta) -> Solver:
        return _InvertingSolver(self, theta)


class _InvertingSolver(FactorSolver, GradientSolver):
    def unscaled_gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Gradients:
        """Gradients with the average information, ½ αᵀ·dΣ·Σ⁻¹·dΣ·α (Gilmour et al., 1995)."""
        size, kept, solved = len(columns), max(kept, 1), self.solve(columns)
        inverse, sites = self.solve(np.eye(size, order="F")), self._plan.sites
        moved = [self.field.scaled(each.theta, each.relative_to) for each in directions]
        # For each row of each Σ: its product with that row of Σ⁻¹, and then with each α.
        found = np.stack(
            [
                _core.contracted(self._runtime, each, sites, inverse, solved)
                for each in [*moved, self.covariance]
            ],
            axis=1,
        )
        found[:, :-1] = (found[:, :-1] - found[:, -1:]) / [[each.step] for each in directions]
        products = found[:, :, 1 : 1 + kept]
        white = self.whiten(products.reshape(size, -1)).reshape(products.shape)
        information = np.einsum("iac,ibc->ab", white, white) / (2 * kept)
        forms = np.einsum("idc,ic->d", found[:, :, 1:], solved)
        return Gradients(found[:, :, 0].sum(axis=0), forms, information, products)
