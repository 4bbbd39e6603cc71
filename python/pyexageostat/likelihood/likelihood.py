"""A problem's likelihood under a method."""

import math
from typing import NamedTuple

import numpy as np

from pyexageostat.approximations.profile import Profiled, Purpose, Solution
from pyexageostat.arrays import Indices
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import ApproximationWarning, warn
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.methods.solver import Solver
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
        field = (ordered_by or problem.model).field
        self.planner, self.problem = planner, problem
        self.plan = planner.plan(job, field, problem.observations.rows)
        self.observations = problem.observations.reordered(self.plan.order)
        self.profile = problem.response.profile(self.observations, problem.reml, job.runtime)
        self._purpose = Purpose.FIRST_SEARCH if self.plan.is_rough else purpose
        self._is_surrogate = is_surrogate
        self._refinement = None if is_surrogate else self.profile.refinement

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
