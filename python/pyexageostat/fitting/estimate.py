"""Maximum likelihood, from a checked problem to its estimates."""

import contextlib
from dataclasses import replace

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.data.checks import whole_number
from pyexageostat.errors import ConvergenceWarning, NotPositiveDefiniteError, warn
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.diagnosis import NO_MAXIMUM, Outcome, diagnose
from pyexageostat.fitting.estimates import Estimates
from pyexageostat.fitting.scales import check_fittable, measure
from pyexageostat.fitting.search import maximise
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.surface import Budget, NoMaximum, OutOfEvaluations, Surface
from pyexageostat.fitting.warm_start import WarmStart, warm_start
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method, check_problem
from pyexageostat.responses.profile import OUTSIDE_SUPPORT
from pyexageostat.runtime.job import computing


def estimate(
    problem: Problem,
    method: Method,
    max_evaluations: int | None = None,
    progress: bool | None = None,
    checkpoint: PathName | None = None,
) -> Estimates:
    model, data = problem.model, problem.observations
    guessed = problem.linearised(problem.response.first_guess())
    check_fittable(problem, guessed)
    budget = Budget()
    if max_evaluations is not None:
        budget.most = whole_number("max_evaluations", max_evaluations, minimum=1)
    with computing("fit", progress) as job:
        check_problem(job, method, problem.field, data.rows)
        asked, method = method, method.chosen(job, problem.field, data.rows)
        saved = Checkpoint(job, checkpoint, problem, method)
        if saved.method != method:
            asked = method = saved.method
        scales = measure(job, model, guessed)
        del guessed
        warm = warm_start(job, problem, method, Space(problem, scales), saved, budget)

        def surface(stage: Stage, theta: dict[str, float]) -> Surface:
            # The order of the sites is frozen at theta, so that the likelihood is smooth.
            likelihood = Likelihood(job, method, problem, model.with_parameters(theta))
            return Surface(likelihood, warm.space, saved, stage, budget)

        start = warm.optima[0].point if warm.optima else warm.space.start(0)
        if (full := warm.stopped) is None:
            method = asked.chosen(
                job, model.with_parameters(warm.space.theta(start)).field, data.rows
            )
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
        if not (best.is_settled or np.isfinite(full.likelihood.profile.residuals(best)).all()):
            raise ValueError(f"values cannot be fitted: {NO_MAXIMUM}")
        if not full.likelihood.serves(model.with_parameters(best.theta)):
            # Report what loglik() gives for the fitted model, which starts from a new plan.
            with contextlib.suppress(OutOfEvaluations, NotPositiveDefiniteError):
                fresh = surface(Stage.REPLANNED, best.theta).evaluate(best.theta, {})
                best = replace(best, loglik=fresh.loglik)
        message = diagnose(full, scales, outcome, max_evaluations)
    if message != "converged":
        warn(f"fit {message}", ConvergenceWarning)
    return Estimates.of(problem, method, best, budget.spent, outcome is Outcome.CONVERGED, message)


def _search(full: Surface, warm: WarmStart) -> Outcome:
    try:
        if not maximise(full, warm):
            return Outcome.STALLED
    except NoMaximum:
        return Outcome.UNBOUNDED
    except OutOfEvaluations:
        return Outcome.LIMIT
    return Outcome.CONVERGED if full.best and full.best.is_settled else Outcome.UNBOUNDED
