"""`Exact` on an engine that has its own calls to simulate, krige and score."""

from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.dense import ExactPlan
from pyexageostat.methods.factor import FactorSolver
from pyexageostat.methods.kriging import GlobalKriging, Kriging
from pyexageostat.runtime.resources import require_memory


class WholeCallPlan(ExactPlan):
    """A plan that uses the engine's own calls, each of which factorises the matrix anew."""

    def call(self, name: str, covariance: _core.Covariance, *more: Any, doubles: int = 0) -> Any:
        """Run the engine's routine `name`, which needs one matrix and so many more `doubles`."""
        job = self.job
        require_memory(
            self.layout.dense_bytes() + 8 * doubles // job.runtime.grid.ranks,
            f"The call {name!r} of engine={job.engine.name!r} for {len(self.rows):,} values",
            lambda: "engine='native' needs less.",
        )
        routine = getattr(job.engine.calls, name)
        return routine(job.runtime, covariance, self.sites, self.layout, *more)

    def draws(self, theta: Theta, normals: Floats, rng: np.random.Generator | None) -> Floats:
        self.field.check_parameters(theta)
        with self.explaining(theta):
            return self.call("generate", self.field.scaled(theta), normals, doubles=normals.size)

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        return _CalledKriging(self, solver, columns)

    def efficiency(
        self, theta: Theta, approximate: Covariance, targets: Rows
    ) -> tuple[float, float] | None:
        belief = approximate.known_parameters()
        size, truth = len(self.rows), self.field.scaled(theta)
        names = [name for name, _ in approximate.variables]
        true_units = dict(zip(names, self.field.field_variances(theta).tolist(), strict=True))
        other = approximate.scaled(belief, relative_to=belief | true_units)
        try:
            return self.call("mloe_mmom", truth, other, targets.native(), doubles=size**2 // 2)
        except _core.FailedPivot:  # the caller's own factorisation will say which model fails
            return None


class _CalledKriging(GlobalKriging):
    """Kriging by the engine's own call. That gives no variances, so they come from the factor."""

    def __init__(self, plan: WholeCallPlan, solver: FactorSolver, columns: Floats) -> None:
        super().__init__(plan.job, solver.covariance, plan.sites, solver.factor, columns)
        self._plan, self._columns = plan, columns

    def means(self, targets: Rows) -> Floats:
        size, width = self._columns.shape
        predicted = np.empty((len(targets), width))
        # It holds the whole cross-covariance, so this many targets take as much as the matrix.
        step = max(size // 2 // len(self._plan.field.variables), 4096)
        for first in range(0, len(targets) if width else 0, step):
            some = targets.take(np.arange(first, min(first + step, len(targets))))
            doubles = len(some) * len(self._plan.field.variables) * size
            predicted[first : first + step] = self._plan.call(
                "predict", self._covariance, self._columns, some.native(), doubles=doubles
            )
        return predicted
