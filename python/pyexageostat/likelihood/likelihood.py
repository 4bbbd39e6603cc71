"""A problem's likelihood under a method."""

from functools import partial

import numpy as np

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.solver import Solver
from pyexageostat.responses.profile import Evaluation, Profiled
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
        self.method, self.problem = method.chosen(job, field, problem.observations.rows), problem
        self.plan = self.method.plan(job, field, problem.observations.rows)
        self.observations = problem.observations.reordered(self.plan.order)
        self.profile = problem.response.profile(self.observations, problem.reml, job.runtime)
        self._is_rough = ordered_by is not None
        self._refinement = None if is_surrogate else self.profile.refinement

    @property
    def has_slopes(self) -> bool:
        return self.method.has_slopes and self._refinement is None

    def serves(self, model: Model) -> bool:
        """Whether one that was ordered by this model would be the same."""
        return self.method.serves(self.plan, model.field)

    def small_variances(self, theta: Theta) -> list[float]:
        """For each variable, a small conditional variance, as a share of the field's."""
        deviations = np.sqrt(self.profile.first_solver(self.plan, theta).conditional_variances())
        return [
            float(np.quantile(deviations[self.plan.rows.variable == variable], 0.02) ** 2)
            for variable in range(len(self.plan.field.variables))
        ]

    def evaluate(self, theta: Theta, profiled: Profiled | None = None) -> Evaluation:
        return self.solve(theta, profiled)[1]

    def solve(self, theta: Theta, profiled: Profiled | None = None) -> tuple[Solver, Evaluation]:
        """The evaluation, with a solver that the plan finds good enough for it."""
        while True:
            solver, evaluation = self.profile.solve(
                self.plan, theta, profiled or {}, self._is_rough
            )
            is_impossible = evaluation.loglik == -float("inf")
            if is_impossible or self.plan.confirms(
                theta, solver, partial(self.profile.residuals, evaluation)
            ):
                if self._refinement and not is_impossible:
                    evaluation = evaluation.plus(self._refinement(solver))
                return solver, evaluation
            del solver  # two may not fit in memory
