"""Estimating how a nonstationary model varies, in turns with its other parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model, substituted
from pyexageostat.covariances.parameters import Theta
from pyexageostat.covariances.surfaces import LOCAL_PARAMETERS, Surfaces, as_table
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.knots import level_surfaces
from pyexageostat.fitting.local_likelihood import LocalLikelihood
from pyexageostat.fitting.penalised import PenalisedHeights, Singular
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.runtime.job import Job

_UPDATES = (3, 1, 1)  # of the penalties, in each turn
_LEAST_EVIDENCE = 3.0  # in ℓ, which a stationary field seldom reaches
_FEWEST_ROWS, _MOST_ROWS = 40, 120_000
_METHOD = Vecchia(20)

Estimator = Callable[[Problem, Vecchia], Theta]


def with_surfaces(problem: Problem, surfaces: Surfaces) -> Problem:
    return problem.with_model(_with(problem.model, surfaces))


def fit_surfaces(job: Job, problem: Problem, estimator: Estimator) -> Surfaces:
    """`estimator` finds the other parameters, for surfaces that are held.

    The response turns the data into Gaussian residuals with known error variances, and those are
    all that the surfaces are fitted to.
    """
    rows, varying, found = problem.observations.rows, problem.field.varying, Surfaces()
    assert varying is not None
    if len(rows) < _FEWEST_ROWS:
        return found
    theta = estimator(with_surfaces(problem, found), _METHOD)
    kept = np.sort(np.random.default_rng(0).permutation(len(rows))[:_MOST_ROWS])
    stationary = _with(problem.model, found).with_parameters(theta)
    stretch = stationary.field.varying.stretch(stationary.field.varying.known_parameters())
    space = rows.locations.space[rows.site]
    blank = level_surfaces(space, varying.knots, 1.0 if stretch is None else float(stretch[2, 2]))
    if not blank.knots:
        return found
    likelihood = LocalLikelihood(job, stationary.field, rows.take(kept).compacted(), blank)
    scale = np.unique(blank.radii, return_inverse=True)[1]
    search = PenalisedHeights(likelihood, scale, np.isin(LOCAL_PARAMETERS, varying.free_names()))
    for turn, updates in enumerate(_UPDATES):
        job.progress.stage(f"fit: how the field varies, turn {turn + 1}")
        held = with_surfaces(problem, found)
        try:
            theta = estimator(held, _METHOD) if turn else theta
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
    likelihood = Likelihood(job, _METHOD, problem, problem.model.with_parameters(theta), True)
    solver, evaluation = likelihood.solve(theta)
    back, errors = np.argsort(likelihood.plan.order), solver.rows.error_variance
    if "nugget" in problem.field.free_names():
        small = np.quantile(solver.conditional_variances(), 0.02) / 20
        least = small * problem.field.field_variances(theta)
        theta = problem.field.with_nuggets(theta, np.maximum(least, theta["nugget"]))
    z = evaluation.residuals[back]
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
