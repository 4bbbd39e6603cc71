"""A problem's likelihood under a method."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyexageostat.approximations.profile import Profiled, Purpose, Solution
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import ApproximationWarning, warn
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.methods.solver import Solver
from pyexageostat.responses.error_sd import with_gaussian_errors, with_guessed_errors
from pyexageostat.runtime.job import Job


class Start(NamedTuple):
    """A solution under a plan with this order, for another likelihood of the same data."""

    solution: Solution
    order: Indices


class Likelihood:
    """ℓ as a function of `theta`: the plan makes a solver, and the response's profile uses it.

    `observations` are in the plan's order, which follows the numbers in `ordered_by`.
    """

    def __init__(
        self,
        job: Job,
        planner: Planner,
        problem: Problem,
        ordered_by: Model | None = None,
        is_surrogate: bool = False,
        purpose: Purpose = Purpose.PREDICTION,
    ) -> None:
        model = ordered_by or problem.model
        self.planner, self.problem = planner, problem
        observed = with_guessed_errors(problem.observations, model)
        width = observed.design.shape[1] + len(observed.trend.block_of_effect)
        self.plan = planner.for_trend(width, observed.rows).plan(job, model.field, observed.rows)
        self.observations = observed.reordered(self.plan.order)
        self.profile = problem.response.profile(self.observations, problem.reml, job.runtime)
        self._purpose = Purpose.FIRST_SEARCH if self.plan.is_rough else purpose
        self._is_surrogate = is_surrogate

    @property
    def _refinement(self) -> Callable[[Solver, Solution], float] | None:
        return None if self._is_surrogate else self.profile.refinement

    @property
    def has_gradient(self) -> bool:
        return self.plan.has_gradient and self._refinement is None

    def is_valid_for(self, model: Model) -> bool:
        """Whether a likelihood whose plan was made for this model would be the same."""
        return self.planner.is_plan_valid(self.plan, model.field)

    def carried(self, start: Start | None) -> Solution | None:
        """Another likelihood's solution in this one's order, if the response starts from one."""
        if start is None or start.solution.inner is None:
            return None
        return self.profile.carried(start.solution, np.argsort(start.order)[self.plan.order])

    def solve(
        self, theta: Theta, profiled: Profiled | None = None, start: Solution | None = None
    ) -> tuple[Solver, Solution]:
        """The solution, with a solver that the plan finds good enough for it.

        `start` is an earlier one nearby, which speeds up a response that iterates.
        """
        if self.observations.rows.value_and_sd is None:
            return self._solve(theta, profiled, start)
        guessed = with_guessed_errors(self.observations, self.problem.model, theta)
        self._take_errors(guessed.rows.error_variance)
        solver, found = self._solve(theta, profiled, start)
        if not (guessed.trend.is_outer and guessed.design.size and found.is_settled):
            return solver, found
        del solver  # the errors depend on the trend too, which is now known
        rows, response = guessed.rows, self.problem.response
        transform = response.transform(found.theta, rows, guessed.design @ found.coefficients)
        self._take_errors(with_gaussian_errors(rows, response, transform).error_variance)
        return self._solve(theta, profiled, found)

    def _take_errors(self, variances: Floats | None) -> None:
        """Go on with these error variances, which are in the plan's order."""
        observed, problem = self.observations, self.problem
        if np.any(variances != observed.rows.error_variance):
            self.plan = self.plan.with_error_variance(variances)
            observed = replace(observed, rows=replace(observed.rows, error_variance=variances))
            self.profile = problem.response.profile(observed, problem.reml, self.plan.job.runtime)
            self.observations = observed

    def _solve(
        self, theta: Theta, profiled: Profiled | None, start: Solution | None
    ) -> tuple[Solver, Solution]:
        while True:
            solver, found = self.profile.solve(
                self.plan, theta, profiled or {}, start, self._purpose
            )
            if found.loglik == -math.inf:
                return solver, found
            if self.plan.confirms(theta, solver, found.residuals):
                if solver.caveat and not self._is_surrogate:
                    warn(solver.caveat, ApproximationWarning)
                refinement = self._refinement(solver, found) if self._refinement else 0.0
                return solver, found.plus(refinement)
            start = found
            del solver  # two may not fit in memory
