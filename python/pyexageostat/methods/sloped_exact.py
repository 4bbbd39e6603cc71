"""What `Exact` does in a fit of many parameters: one inverse gives the slopes in them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.dense import DensePlan
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.factor import FactorSolver
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.slopes import Direction, GradientSolver, Slopes
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job

# The inverse costs about six factorisations, and differences cost one for each parameter.
_FEWEST_PARAMETERS, _MOST_ROWS, _BYTES_AN_ENTRY = 14, 6000, 32


@dataclass(frozen=True, repr=False)
class SlopedExact(Method):
    asked: Exact

    is_exact: ClassVar[bool] = True
    is_costly: ClassVar[bool] = True
    has_gradient: ClassVar[bool] = True

    @classmethod
    def if_quicker(cls, job: Job, method: Method, field: Covariance, rows: Rows) -> Method:
        is_small = len(rows) <= _MOST_ROWS and _BYTES_AN_ENTRY * len(rows) ** 2 < job.memory / 2
        is_worth = is_small and len(field.free_names()) >= _FEWEST_PARAMETERS
        is_ours = not job.engine.has_own_kernels
        return cls(method) if isinstance(method, Exact) and is_worth and is_ours else method

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", self.asked.order)

    def __repr__(self) -> str:
        return repr(self.asked)

    @property
    def as_asked(self) -> Method:
        return self.asked

    def check_memory(self, job: Job, size: int) -> None:
        self.asked.check_memory(job, size)

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return _SlopedPlan(self.asked, job, field, rows, self.asked.layout(job, len(rows)))


class _SlopedPlan(DensePlan):
    def build_solver(self, theta: Theta) -> Solver:
        return _SlopedSolver(self, theta)


class _SlopedSolver(FactorSolver, GradientSolver):
    def unscaled_slopes(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Slopes:
        """The information is the average one, ½ αᵀ·dΣ·Σ⁻¹·dΣ·α (Gilmour et al., 1995)."""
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
        return Slopes(found[:, :, 0].sum(axis=0), forms, information, products)
