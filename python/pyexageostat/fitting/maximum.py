"""The search for one field's maximum likelihood, from the method that was asked for to its end."""

from dataclasses import dataclass

from pyexageostat.approximations.profile import Purpose
from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Scales
from pyexageostat.fitting.checkpoint import Checkpoint
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.nonstationary.surfaces import as_stationary, with_fitted_surfaces
from pyexageostat.fitting.scales import measure
from pyexageostat.fitting.search import Maximum, maximise
from pyexageostat.fitting.warm_start import warm_start
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, earlier_choices, resolve, resolve_for_fit
from pyexageostat.methods.base import Planner
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.runtime.job import Job


@dataclass(frozen=True, eq=False)
class Search:
    """A finished search. It may hold a factorisation, so keep only `best` and `scales` for long."""

    best: Maximum
    scales: Scales
    _evaluator: Evaluator

    def posterior(self) -> Posterior:
        """A cheap posterior at the estimates, with which to check the model against the data."""
        evaluator, best = self._evaluator, self.best
        held = evaluator.release(best.likelihood)
        if held and held[1].loglik > best.solution.loglik - 1:
            return Posterior(best.likelihood, *held)
        del held  # two may not fit in memory
        fitted = Problem(best.model, best.likelihood.problem.observations)
        is_exact = fitted.observations.rows.is_approximated is None
        method: Planner = Vecchia(15, noise="joint" if is_exact else "separate")
        method = best.likelihood.method if best.likelihood.method.is_own_surrogate else method
        likelihood = Likelihood(evaluator.job, method, fitted, None, True, Purpose.FIRST_SEARCH)
        return Posterior.solved(likelihood, evaluator.start_of(best.likelihood))


def find_maximum(
    job: Job,
    problem: Problem,
    asked: Planner | Auto,
    *,
    limit: int | None = None,
    path: PathName | None = None,
    near: Model | None = None,
    with_copies: Problem | None = None,
) -> Search:
    """Maximise the likelihood of a problem of one part."""
    problems = problem.well_scaled(), with_copies or problem
    problem = problems[0]
    method = resolve(job, asked, as_stationary(problem).field, problem.observations.rows)
    checkpoint = Checkpoint(job, path, problems, [method, *earlier_choices(asked)])
    if checkpoint.method != method:
        asked = method = checkpoint.method
    scales = measure(job, checkpoint.problem)
    problem = with_fitted_surfaces(job, checkpoint.problem, scales, checkpoint, method, near)
    evaluator = Evaluator(job, problem, method, limit, checkpoint)
    start = warm_start(evaluator, scales, near)
    fields = problem.field, start.model.field
    method = resolve_for_fit(
        job, asked, method, fields, problem.observations.rows, len(start.space.axes)
    )
    return Search(maximise(evaluator, method, start), scales, evaluator)
