"""The search for one field's maximum likelihood, from the method that was asked for to its end."""

from dataclasses import dataclass

from pyexageostat.approximations.profile import Purpose
from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Scales
from pyexageostat.fitting.checkpoint import Checkpoint, open_checkpoint
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.nonstationary.surfaces import as_stationary, with_fitted_surfaces
from pyexageostat.fitting.scales import measure
from pyexageostat.fitting.search import Maximum, maximise
from pyexageostat.fitting.strategy import choose_strategy
from pyexageostat.fitting.warm_start import warm_start
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, Work, resolve
from pyexageostat.methods.base import Method, Planner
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
        checker = best.strategy.checker
        likelihood = Likelihood(evaluator.job, checker, fitted, None, True, Purpose.FIRST_SEARCH)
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
    """Maximise the likelihood of a problem that has one field.

    `limit` is the most factorisations, and `near` has earlier estimates to start from. `path` is
    the checkpoint's. An earlier release may have begun it on the problem `with_copies` of rows.
    """
    problems = problem.well_scaled(), with_copies or problem
    problem, checkpoint, is_auto = problems[0], Checkpoint(), isinstance(asked, Auto)
    chosen = resolve(job, asked, as_stationary(problem).field, problem.observations.rows)
    method = chosen
    if path is not None and isinstance(chosen, Method):
        checkpoint, problem, method = open_checkpoint(job, path, problems, chosen, is_auto)
    scales = measure(job, problem)
    problem = with_fitted_surfaces(job, problem, scales, checkpoint, method, near)

    field, rows = problem.field, problem.observations.rows
    strategy = choose_strategy(job, method, field, rows)
    evaluator = Evaluator(job, problem, limit, checkpoint, strategy.counted)
    start = warm_start(evaluator, strategy, scales, near)
    # Auto can tell how many neighbours Vecchia needs only once there are estimates.
    is_undecided = is_auto and method == chosen and isinstance(method, Vecchia)
    if is_undecided and (field.free_names() or field.varying):
        field = start.model.field
        method = resolve(job, Auto(), field, rows, Work.of_a_fit(len(start.space.axes)))
        strategy = choose_strategy(job, method, field, rows)
    return Search(maximise(evaluator, strategy, start), scales, evaluator)
