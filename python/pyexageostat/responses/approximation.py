"""The likelihood of values that are no function of the Gaussian ones: counts and censored values.

Each such row is replaced by a Gaussian pseudo-value with an error variance of its own, and these
are iterated until they agree with the posterior that they give. Every step is the same Θ with a
new R, and the last is what predictions krige from.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Independent, Precision, Solver
from pyexageostat.responses.profile import Profile, Profiled, Solution

_MOST_STEPS = 200
_ROUNDING = 1e-4  # a method's own error can keep this much of ℓ from settling
_PATIENCE = 3  # steps without progress, below that

AnyPrecision = TypeVar("AnyPrecision", bound=Precision)


class Iteration(ABC):
    """The search for the pseudo-values at one θ."""

    variances: Floats  # of the pseudo-values, on the Gaussian scale

    @abstractmethod
    def advance(self, precision: Precision) -> float:
        """Take Σ with `variances`, set the next ones, and return how far off ℓ may still be."""

    @abstractmethod
    def solution(self) -> Solution:
        """For the last step's Σ."""


class ApproximateProfile(Profile):
    def __init__(self, field: Covariance, rows: Rows) -> None:
        self.field, self.rows = field, rows

    @abstractmethod
    def iteration(self, theta: Theta, profiled: Profiled, start: Solution | None) -> Iteration: ...

    def solve(
        self, plan: Plan, theta: Theta, profiled: Profiled, start: Solution | None, is_rough: bool
    ) -> tuple[Solver, Solution]:
        try:
            iteration = self.iteration(theta, profiled, start)
            return self._settle(iteration, self._solvers(plan, theta), theta, is_rough)
        except NotPositiveDefiniteError:
            if start is None:
                raise
        # Whether θ has a likelihood must not depend on the start.
        return self.solve(plan, theta, profiled, None, is_rough)

    def evaluate(
        self,
        precision: Precision,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        assert isinstance(precision, Independent)  # any other Σ comes from `solve`
        units = self.field.field_variances(theta)[self.rows.variable]
        iteration = self.iteration(theta, profiled, start)
        return self._settle(iteration, lambda more: precision.plus(more / units), theta, True)[1]

    def _solvers(self, plan: Plan, theta: Theta) -> Callable[[Floats], Solver]:
        known = 0.0 if self.rows.error_variance is None else self.rows.error_variance
        renew: Callable[[Floats], Solver] | None = None

        def build(variances: Floats) -> Solver:
            nonlocal renew
            noise = known + variances
            solver = renew(noise) if renew else plan.with_error_variance(noise).solver(theta)
            renew = solver.renewal()
            return solver

        return build

    def _settle(
        self,
        iteration: Iteration,
        build: Callable[[Floats], AnyPrecision],
        theta: Theta,
        is_rough: bool,
    ) -> tuple[AnyPrecision, Solution]:
        size = len(self.rows)
        # A search needs ℓ alone. Predictions are off by about the root of what is left.
        tolerance = np.clip(1e-9 * size, 1e-7, 1e-4) if is_rough else 1e-14 + 1e-18 * size**2
        least, idle = math.inf, 0
        for _ in range(_MOST_STEPS):
            precision = build(iteration.variances)
            if math.isnan(left := iteration.advance(precision)):
                break
            least, idle = (left, 0) if left < 0.8 * least else (least, idle + 1)
            if left < tolerance or (left < _ROUNDING and idle >= _PATIENCE):
                return precision, iteration.solution()
            del precision  # two may not fit in memory
        raise NotPositiveDefiniteError(
            f"the approximation of the likelihood did not settle for "
            f"{self.field.with_parameters(theta)}. Lower the variance or the smoothness, or add a "
            "nugget"
        )
