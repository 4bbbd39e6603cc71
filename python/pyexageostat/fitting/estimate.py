"""Maximum likelihood, from a checked problem to its estimates."""

import contextlib
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.covariances.parameters import Scales, Theta
from pyexageostat.covariances.surfaces import Surfaces
from pyexageostat.data.checks import whole_number
from pyexageostat.errors import ConvergenceWarning, NotPositiveDefiniteError, warn
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.diagnosis import NO_MAXIMUM, Outcome, diagnose
from pyexageostat.fitting.estimates import Estimates
from pyexageostat.fitting.nonstationary import fit_surfaces, with_surfaces
from pyexageostat.fitting.scales import check_fittable, measure
from pyexageostat.fitting.search import maximise
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.surface import Budget, NoMaximum, OutOfEvaluations, Surface
from pyexageostat.fitting.warm_start import WarmStart, warm_start
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method, check_problem
from pyexageostat.responses.profile import OUTSIDE_SUPPORT, Solution
from pyexageostat.runtime.job import Job, computing


def estimate(
    problem: Problem,
    method: Method,
    max_evaluations: int | None = None,
    progress: bool | None = None,
    checkpoint: PathName | None = None,
) -> Estimates:
    budget = Budget()
    if max_evaluations is not None:
        budget.most = whole_number("max_evaluations", max_evaluations, minimum=1)
    is_varying = problem.field.varying is not None and problem.field.varying.surfaces is None
    held = with_surfaces(problem, Surfaces()) if is_varying else problem
    with computing("fit", progress) as job:
        check_problem(job, method, held.field, held.observations.rows)
        scales = _scales(job, held)
        if is_varying and job.engine.has_own_kernels:
            raise ValueError(
                f"engine={job.engine.name!r} has no Nonstationary: use engine='native'"
            )
        chosen = method.chosen(job, held.field, held.observations.rows)
        saved = Checkpoint(job, checkpoint, problem, chosen)
        if saved.method != chosen:
            method = chosen = saved.method
        if is_varying:
            held = with_surfaces(problem, _surfaces(job, problem, scales, saved))
        found = _maximum(job, held, method, scales, saved, budget)
        message = diagnose(found.full, scales, found.outcome, max_evaluations)
    if message != "converged":
        warn(f"fit {message}", ConvergenceWarning)
    converged = found.outcome is Outcome.CONVERGED
    result = Estimates.of(held, found.method, found.best, budget.spent, converged, message)
    return replace(result, asked=problem.model)


def _scales(job: Job, problem: Problem) -> Scales:
    guessed = problem.linearised(problem.response.first_guess())
    check_fittable(problem, guessed)
    return measure(job, problem.model, guessed)


def _surfaces(job: Job, problem: Problem, scales: Scales, saved: Checkpoint) -> Surfaces:
    def estimator(held: Problem, method: Method) -> Theta:
        forgetful = Checkpoint(job, None, held, method)
        return _maximum(job, held, method, scales, forgetful, Budget()).best.theta

    record = saved.whole(Stage.SURFACES, lambda: asdict(fit_surfaces(job, problem, estimator)))
    return Surfaces.of(record)


class _Maximum(NamedTuple):
    full: Surface
    best: Solution
    outcome: Outcome
    method: Method


def _maximum(
    job: Job, problem: Problem, asked: Method, scales: Scales, saved: Checkpoint, budget: Budget
) -> _Maximum:
    model, rows, method = problem.model, problem.observations.rows, saved.method
    warm = warm_start(job, problem, method, Space(problem, scales), saved, budget)

    def surface(stage: Stage, theta: dict[str, float]) -> Surface:
        # The order of the sites is frozen at theta, so that the likelihood is smooth.
        likelihood = Likelihood(job, method, problem, model.with_parameters(theta))
        return Surface(likelihood, warm.space, saved, stage, budget)

    start = warm.optima[0].point if warm.optima else warm.space.start(0)
    if (full := warm.stopped) is None:
        method = asked.chosen(job, model.with_parameters(warm.space.theta(start)).field, rows)
        full = surface(Stage.FULL, warm.space.theta(start))
        outcome = _search(full, warm)
    else:
        outcome = Outcome.LIMIT
        if budget.spent < budget.most:  # one was reserved, as the surrogate is not the method
            start = warm.space.point(full.best.theta) if full.best else start
            full = surface(Stage.STOPPED, warm.space.theta(start))
            full(start)
    full.release()
    if (best := full.best) is None:
        raise full.failure or ValueError(OUTSIDE_SUPPORT)
    if not (best.is_settled or np.isfinite(full.likelihood.solve(best.theta)[1].residuals).all()):
        raise ValueError(f"values cannot be fitted: {NO_MAXIMUM}")
    if not full.likelihood.serves(model.with_parameters(best.theta)):
        # Report what loglik() gives for the fitted model, which starts from a new plan.
        with contextlib.suppress(OutOfEvaluations, NotPositiveDefiniteError):
            fresh = surface(Stage.REPLANNED, best.theta).evaluate(best.theta, {})
            best = replace(best, loglik=fresh.loglik)
    return _Maximum(full, best, outcome, method)


def _search(full: Surface, warm: WarmStart) -> Outcome:
    try:
        if not maximise(full, warm):
            return Outcome.STALLED
    except NoMaximum:
        return Outcome.UNBOUNDED
    except OutOfEvaluations:
        return Outcome.LIMIT
    return Outcome.CONVERGED if full.best and full.best.is_settled else Outcome.UNBOUNDED
