"""Maximum likelihood, from a checked problem to its estimates. Each line is one step of a fit."""

from dataclasses import dataclass, replace
from pathlib import Path

from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import whole_number
from pyexageostat.diagnostics.diagnosis import Diagnosis, diagnose, summary
from pyexageostat.errors import ConvergenceWarning, warn
from pyexageostat.fitting.checkpoint import Checkpoint
from pyexageostat.fitting.copies import without_copies
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.misfit import misfits
from pyexageostat.fitting.nonstationary.surfaces import as_stationary, with_fitted_surfaces
from pyexageostat.fitting.scales import measure
from pyexageostat.fitting.search import Maximum, maximise
from pyexageostat.fitting.warm_start import warm_start
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, earlier_choices, resolve, resolve_for_fit
from pyexageostat.methods.base import Method
from pyexageostat.runtime.job import Job, computing

_STILL_COUNTED = "The checkpoint counts them, which biases the estimates: fit again without it"


@dataclass(frozen=True, eq=False)
class Estimates:
    problem: Problem  # with the fitted model, and the data that counted
    maxima: list[Maximum]  # one for each of its parts
    diagnoses: tuple[Diagnosis, ...]


def estimate(
    given: Problem,
    asked: Method | Auto,
    limit: int | None = None,
    progress: bool | None = None,
    path: PathName | None = None,
    is_checked: bool = True,
    near: Model | None = None,
) -> Estimates:
    """`limit` is the most factorisations of each part, and `path` is the checkpoint's.

    `near` has earlier estimates to start from.
    """
    limit = None if limit is None else whole_number("max_evaluations", limit, minimum=1)
    maxima, diagnoses = list[Maximum](), list[Diagnosis]()
    with computing("fit", progress) as job:
        problem, copies = without_copies(given)
        for name, part, whole in zip(given.model.parts, problem.parts, given.parts, strict=True):
            own = _beside(path, name) if path and maxima else path
            best, found = _maximum(
                job, (part, whole), asked, limit, own, is_checked, near and near.parts[name]
            )
            maxima.append(best)
            diagnoses += [each.about(name) if name else each for each in found]
            if copies and best.likelihood.problem.data is whole.data:
                problem, copies = given, replace(copies, advice=_STILL_COUNTED)
    if diagnoses := diagnoses + ([copies] if copies else []):
        warn(f"fit {summary(diagnoses)}", ConvergenceWarning)
    model = given.model.with_parts([best.model for best in maxima])
    return Estimates(problem.with_model(model), maxima, tuple(diagnoses))


def refitted(job: Job, problem: Problem, method: Method) -> Model:
    """The estimates for a problem of one part, without a word."""
    return _maximum(job, (problem, problem), method, None, None, False)[0].model


def _maximum(
    job: Job,
    problems: tuple[Problem, Problem],
    asked: Method | Auto,
    limit: int | None,
    path: PathName | None,
    is_checked: bool,
    near: Model | None = None,
) -> tuple[Maximum, tuple[Diagnosis, ...]]:
    """The second problem has the copies too."""
    problem = problems[0].well_scaled()
    method = resolve(job, asked, as_stationary(problem).field, problem.observations.rows)
    checkpoint = Checkpoint(job, path, (problem, problems[1]), [method, *earlier_choices(asked)])
    # It may have been begun when the same arguments meant something else.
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
    best = maximise(evaluator, method, start)
    is_checked = is_checked and not method.is_rough
    return best, diagnose(best, scales, limit) + (misfits(evaluator, best) if is_checked else ())


def _beside(path: PathName, part: str) -> Path:
    return Path(path).with_suffix(f".{part.rstrip('.')}{Path(path).suffix}")
