"""A problem's likelihood under a method."""

from functools import partial

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.solver import Solver
from pyexageostat.responses.profile import Evaluation, Profiled
from pyexageostat.runtime.job import Job


class Likelihood:
    """The plan makes a solver for each `theta`, and the response's profile does the rest.

    `observations` are in the plan's order, which follows the numbers in `ordered_by`.
    """

    def __init__(
        self, job: Job, method: Method, problem: Problem, ordered_by: Model | None = None
    ) -> None:
        field = (ordered_by or problem.model).field
        self.method, self.problem = method.chosen(job, field, problem.observations.rows), problem
        self.plan = self.method.plan(job, field, problem.observations.rows)
        self.observations = problem.observations.reordered(self.plan.order)
        self.profile = problem.response.profile(self.observations, problem.reml, job.runtime)

    def serves(self, model: Model) -> bool:
        """Whether one that was ordered by this model would be the same."""
        return self.method.serves(self.plan, model.field)

    def evaluate(self, theta: Theta, profiled: Profiled | None = None) -> Evaluation:
        return self.solve(theta, profiled)[1]

    def solve(self, theta: Theta, profiled: Profiled | None = None) -> tuple[Solver, Evaluation]:
        """The evaluation, with a solver that the plan finds good enough for it."""
        while True:
            solver = self.plan.solver(theta)
            evaluation = self.profile.evaluate(solver, theta, profiled or {})
            is_impossible = evaluation.loglik == -float("inf")
            if is_impossible or self.plan.confirms(
                theta, solver, partial(self.profile.residuals, evaluation)
            ):
                return solver, evaluation
            del solver  # two may not fit in memory
