"""One way to be a `Solver`: Σ = L·Lᵀ, in any storage that C++ has a `Factor` for."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.methods.kriging import GlobalKriging, Kriging
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Solver, Storage
from pyexageostat.runtime.numerics import numerics_of

# A five-point difference. Its long step keeps rounding error, which Σ⁻¹ magnifies, small.
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_RELATIVE_STEP = 2e-3


class FactorPlan(Plan):
    """A plan whose solvers hold a `Factor`, which a subclass builds."""

    @abstractmethod
    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor: ...

    def build_solver(self, theta: Theta) -> Solver:
        return FactorSolver(self, theta)

    def storage(self, factor: _core.Factor) -> Storage:
        return Storage(factor.bytes)

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        """Kriging of `columns` from all the rows. A method with a cheaper way overrides this."""
        return GlobalKriging(self.job, solver.covariance, self.sites, solver.factor, columns)


class FactorSolver(Solver):
    def __init__(self, plan: FactorPlan, theta: Theta) -> None:
        self._plan, self._runtime = plan, plan.job.runtime
        self.field, self.theta, self.rows = plan.field, theta, plan.rows
        self.covariance = plan.field.scaled(theta)
        self.factor = plan.build_factor(theta, self.covariance)
        self.storage = plan.storage(self.factor)

    def log_determinant(self) -> float:
        return self.factor.log_determinant()

    def solve(self, columns: Floats) -> Floats:
        return self.factor.solve(self._runtime, self.whiten(columns), transposed=True)

    def whiten(self, columns: Floats) -> Floats:
        return self.factor.solve(self._runtime, columns)

    def inverse_diagonal(self) -> Floats:
        return self.factor.inverse_diagonal(self._runtime)

    def conditional_variances(self) -> Floats:
        return self.factor.pivots() ** 2

    def draw(self, normals: Floats, rng: np.random.Generator | None) -> Floats:
        return self.factor.multiply(self._runtime, normals)

    def kriging(self, columns: Floats) -> Kriging:
        with self._plan.explaining(self.theta):
            return self._plan.kriging(self, columns)

    def renewal(self) -> Callable[[Floats], Solver]:
        plan, theta = self._plan, self.theta
        return lambda error_variance: plan.with_error_variance(error_variance).solver(theta)

    def information(self, names: Sequence[str], fixed: Floats) -> Floats:
        derivatives = [self._derivative(name) for name in names]
        plan, size = self._plan, len(self._plan.rows)
        basis = np.linalg.qr(self.whiten(fixed))[0]
        information = np.zeros((len(derivatives), len(derivatives)))
        width = min(self.factor.block_width(self._runtime), 1024)
        for first in range(0, size, width):
            plan.job.progress.stage("standard errors", first / size)
            count = min(width, size - first)
            information += numerics_of(self.factor).information(
                self._runtime, self.factor, derivatives, plan.sites, basis, first, count
            )
        return information

    def _derivative(self, name: str) -> _core.Covariance:
        field, theta = self.field, self.theta
        step = _RELATIVE_STEP * field.natural_size(theta, name)
        terms = [
            field.scaled({**theta, name: theta[name] + offset * step}, relative_to=theta)
            for offset in _STENCIL
        ]
        return _core.Covariance.combination(terms, [weight / step for weight in _STENCIL.values()])
