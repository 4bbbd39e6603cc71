"""A problem's likelihood under a method."""

import math

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.solver import Solver
from pyexageostat.responses.profile import Profiled, Solution
from pyexageostat.runtime.job import Job


class Likelihood:
    """The plan makes a solver for each `theta`, and the response's profile does the rest.

    `observations` are in the plan's order, which follows the numbers in `ordered_by`. That is given
    by a search, which needs nothing but ℓ to be accurate.
    """

    def __init__(
        self,
        job: Job,
        method: Method,
        problem: Problem,
        ordered_by: Model | None = None,
        is_surrogate: bool = False,
    ) -> None:
        field = (ordered_by or problem.model).field
        self.method, self.problem = method, problem
        self.plan = self.method.plan(job, field, problem.observations.rows)
        self.observations = problem.observations.reordered(self.plan.order)
        self.profile = problem.response.profile(self.observations, problem.reml, job.runtime)
        self._is_rough = ordered_by is not None
        self._refinement = None if is_surrogate else self.profile.refinement

    @property
    def has_slopes(self) -> bool:
        return self.method.has_slopes and self._refinement is None

    def is_valid_for(self, model: Model) -> bool:
        """Whether one that was ordered by this model would be the same."""
        return self.method.is_plan_valid(self.plan, model.field)

    def solve(
        self, theta: Theta, profiled: Profiled | None = None, start: Solution | None = None
    ) -> tuple[Solver, Solution]:
        """The solution, with a solver that the plan finds good enough for it.

        `start` is an earlier one nearby, which speeds up a response that iterates.
        """
        while True:
            solver, found = self.profile.solve(
                self.plan, theta, profiled or {}, start, self._is_rough
            )
            if found.loglik == -math.inf:
                return solver, found
            if self.plan.confirms(theta, solver, found.residuals):
                refinement = self._refinement(solver, found) if self._refinement else 0.0
                return solver, found.plus(refinement)
            start = found
            del solver  # two may not fit in memory
