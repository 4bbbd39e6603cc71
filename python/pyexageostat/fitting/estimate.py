"""Maximum likelihood, from a checked problem to its estimates. Each line is one step of a fit."""

from dataclasses import replace

from pyexageostat.atomic import PathName
from pyexageostat.data.checks import whole_number
from pyexageostat.errors import ConvergenceWarning, warn
from pyexageostat.fitting.checkpoint import Checkpoint
from pyexageostat.fitting.copies import without_copies
from pyexageostat.fitting.diagnosis import Diagnosis, diagnose, summary
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.nonstationary.surfaces import as_stationary, with_fitted_surfaces
from pyexageostat.fitting.scales import measure
from pyexageostat.fitting.search import Maximum, maximise
from pyexageostat.fitting.warm_start import warm_start
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, Work, earlier_choices, resolve
from pyexageostat.methods.base import Method
from pyexageostat.runtime.job import computing

_STILL_COUNTED = "The checkpoint counts them, which biases the estimates: fit again without it"


def estimate(
    given: Problem,
    asked: Method | Auto,
    limit: int | None = None,
    progress: bool | None = None,
    path: PathName | None = None,
) -> tuple[Maximum, tuple[Diagnosis, ...]]:
    """`limit` is the most factorisations, and `path` is the checkpoint's."""
    limit = None if limit is None else whole_number("max_evaluations", limit, minimum=1)
    with computing("fit", progress) as job:
        problem, copies = without_copies(given)
        problem = problem.well_scaled()
        method = resolve(job, asked, as_stationary(problem).field, problem.observations.rows)
        checkpoint = Checkpoint(job, path, (problem, given), [method, *earlier_choices(asked)])
        # It may have been begun when the same arguments meant something else.
        if checkpoint.method != method:
            asked = method = checkpoint.method
        if checkpoint.problem is not problem:
            problem, copies = given, copies and replace(copies, advice=_STILL_COUNTED)
        scales = measure(job, problem)
        problem = with_fitted_surfaces(job, problem, scales, checkpoint)

        evaluator = Evaluator(job, problem, method, limit, checkpoint)
        start = warm_start(evaluator, scales)
        was_known = not (problem.field.free_names() or problem.field.varying)
        if asked != method and method.has_slopes and not was_known:  # estimates say what is needed
            work = Work.of_a_fit(len(start.space.axes))
            method = resolve(job, asked, start.model.field, problem.observations.rows, work)
        best = maximise(evaluator, method, start)
        diagnoses = diagnose(best, scales, limit) + ((copies,) if copies else ())
    if diagnoses:
        warn(f"fit {summary(diagnoses)}", ConvergenceWarning)
    return best, diagnoses
