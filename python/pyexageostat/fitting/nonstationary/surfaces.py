"""Estimating how a nonstationary model varies, in turns with its other parameters."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from pyexageostat.approximations.profile import Purpose
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model, substituted
from pyexageostat.covariances.parameters import Scales, Theta
from pyexageostat.covariances.surfaces import LOCAL_PARAMETERS, Surfaces, as_table
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.nonstationary.flat import is_flat
from pyexageostat.fitting.nonstationary.knots import level_surfaces
from pyexageostat.fitting.nonstationary.local_likelihood import LocalLikelihood
from pyexageostat.fitting.nonstationary.penalised import PenalisedHeights, Singular
from pyexageostat.fitting.search import maximise
from pyexageostat.fitting.strategy import choose_strategy
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.fitting.warm_start import warm_start
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.runtime.job import Job

_UPDATES = (3, 1, 1)  # of the penalties, in each turn
_LEAST_EVIDENCE = 3.0  # in ℓ, which a stationary field seldom reaches
_FEWEST_ROWS, _MOST_ROWS = 40, 120_000
_METHOD = Vecchia(20)


def as_stationary(problem: Problem) -> Problem:
    """The problem with level surfaces in the place of any that are still to be fitted."""
    varying = problem.field.varying
    return _held(problem, Surfaces()) if varying and varying.surfaces is None else problem


def with_fitted_surfaces(
    job: Job,
    problem: Problem,
    scales: Scales,
    checkpoint: Checkpoint,
    method: Planner,
    near: Model | None,
) -> Problem:
    """The problem with its model's surfaces fitted, if it has any. `near` has first estimates."""
    if as_stationary(problem) is problem:
        return problem
    if job.engine.has_own_kernels:
        raise ValueError(f"engine={job.engine.name!r} has no Nonstationary: use engine='native'")
    guide = ROUGH if method is ROUGH else _METHOD
    record = checkpoint.whole(
        Stage.SURFACES, lambda: asdict(_fitted(job, problem, scales, guide, near))
    )
    return _held(problem, Surfaces.of(record))


def with_surfaces_of(fitted: Model, asked: Model) -> Model:
    return asked if asked.field.varying is None else _with(asked, fitted.field.varying.surfaces)


def _held(problem: Problem, surfaces: Surfaces) -> Problem:
    return problem.with_model(_with(problem.model, surfaces))


def _other_parameters(
    job: Job, held: Problem, scales: Scales, guide: Planner, near: Model | None
) -> Theta:
    evaluator = Evaluator(job, held)
    strategy = choose_strategy(job, guide, held.field, held.observations.rows)
    start = warm_start(evaluator, strategy, scales, near)
    return maximise(evaluator, strategy, start).solution.theta


def _fitted(
    job: Job, problem: Problem, scales: Scales, guide: Planner, near: Model | None
) -> Surfaces:
    """The surfaces that best fit the Gaussian residuals which the response makes of the data."""
    rows, varying, found = problem.observations.rows, problem.field.varying, Surfaces()
    assert varying is not None
    varied = np.flatnonzero(~is_flat(problem))
    if len(varied) < _FEWEST_ROWS:
        return found
    theta = _other_parameters(job, _held(problem, found), scales, guide, near)
    kept = np.sort(np.random.default_rng(0).permutation(varied)[:_MOST_ROWS])
    stationary = _with(problem.model, found).with_parameters(theta)
    stretch = stationary.field.varying.stretch(stationary.field.varying.known_parameters())
    space = rows.locations.space[rows.site[varied]]
    is_level = stretch is None or rows.locations.on_sphere
    blank = level_surfaces(
        space, varying.knots, 1.0 if is_level else float(np.linalg.norm(stretch[:, 2]))
    )
    if not blank.knots:
        return found
    likelihood = LocalLikelihood(job, stationary.field, rows.take(kept).compacted(), blank)
    scale = np.unique(blank.radii, return_inverse=True)[1]
    search = PenalisedHeights(likelihood, scale, np.isin(LOCAL_PARAMETERS, varying.free_names()))
    for turn, updates in enumerate(_UPDATES):
        job.progress.stage(f"fit: how the field varies, turn {turn + 1}")
        held = _held(problem, found)
        try:
            if turn:
                theta = _other_parameters(
                    job, held, scales, guide, held.model.with_parameters(theta)
                )
            floored, z, errors = _gaussian(job, held, theta)
            errors = None if errors is None else errors[kept]
            likelihood.hold(_with(problem.model, blank).field, floored, z[kept], errors)
            search.restart()
            if turn == 0:
                search.maximise()
                level = search.evidence()
                search.free(np.isin(LOCAL_PARAMETERS, varying.vary))
            for _ in range(updates):
                search.maximise()
                search.update_spreads()
            search.maximise()
        except (Singular, NotPositiveDefiniteError):
            if turn:  # the last surfaces stand
                return found
            raise NotPositiveDefiniteError(
                "the field is too smooth for its variation to be estimated in double precision: "
                "add a nugget (nugget=None estimates one), or lower the smoothness"
            ) from None
        if turn == 0:
            loglik, cost = search.evidence()
            if (loglik - level[0]) / search.dispersion - (cost - level[1]) < _LEAST_EVIDENCE:
                return found
        found = _as_surfaces(blank, search, likelihood)
    return found


def _with(model: Model, surfaces: Surfaces) -> Model:
    return substituted(model, model.field.varying, replace(model.field.varying, surfaces=surfaces))


def _gaussian(job: Job, problem: Problem, theta: Theta) -> tuple[Theta, Floats, Floats | None]:
    """Parameters with a nugget that can move, and the residuals and error variances by row."""
    model = problem.model.with_parameters(theta)
    likelihood = Likelihood(job, _METHOD, problem, model, True, Purpose.SEARCH)
    solver, solution = likelihood.solve(theta)
    back, errors = np.argsort(likelihood.plan.order), solver.rows.error_variance
    if "nugget" in problem.field.free_names():
        small = np.quantile(solver.conditional_variances(), 0.02) / 20
        least = small * problem.field.field_variances(theta)
        theta = problem.field.with_nuggets(theta, np.maximum(least, theta["nugget"]))
    z = solution.residuals[back]
    return theta, z, None if errors is None else errors[back]


def _as_surfaces(
    blank: Surfaces, search: PenalisedHeights, likelihood: LocalLikelihood
) -> Surfaces:
    heights = search.heights[:, :-1].T
    used = heights.any(axis=1)
    return replace(
        blank,
        knots=as_table(np.array(blank.knots)[used]),
        radii=tuple(np.array(blank.radii)[used].tolist()),
        heights=as_table(heights[used]),
        offsets=tuple((likelihood.means @ heights).tolist()),
        effective_parameters=search.effective_parameters(),
    )
