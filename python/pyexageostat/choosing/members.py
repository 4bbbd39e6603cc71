"""The candidates that have a weight, fitted to all the data."""

from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.choosing.trials import Trial, Trials
from pyexageostat.diagnostics.diagnosis import BOUNDS
from pyexageostat.estimation import fitted, with_estimates_of
from pyexageostat.fitting.nonstationary.surfaces import with_surfaces_of
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS
from pyexageostat.notes import collecting, note
from pyexageostat.results.choice import Kept
from pyexageostat.results.fit import Fit

# Beyond so many values, `Auto` would spend long on digits that change no prediction.
_MANY_TO_PROPAGATE, _MANY_TO_SEARCH = 700, 5000
_FEW_PARAMETERS = 6


def fitted_members(tried: Trials, weights: Floats, method: Method | Auto) -> tuple[Kept, ...]:
    """The final fits, the heaviest first. One that fails gives its `weights` entry to the rest."""
    found, failure = list[tuple[Fit, int, tuple[int, ...]]](), None
    for k in np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]:
        trial = tried.scored[k]
        tried.job.progress.stage(f"choose: fitting {trial.recipe.describe(tried.data)}")
        try:
            with collecting(is_passed_on=False):
                fit = _refitted(trial, tried, method, is_alone=np.count_nonzero(weights) == 1)
            found.append((_without_bounds(fit), int(k), trial.recipe.columns))
        except (ValueError, MemoryError) as error:
            note(f"{trial.recipe.describe(tried.data)} failed on all the data: {error}")
            weights[k], failure = 0, error
    if failure and not found:
        raise failure
    weights /= weights.sum()
    return tuple(Kept(fit, float(weights[k]), columns) for fit, k, columns in found)


def _without_bounds(fit: Fit) -> Fit:
    """The fit without its diagnoses of bounds: the folds have shown that it predicts well there."""
    return replace(fit, diagnoses=tuple(each for each in fit.diagnoses if each.kind not in BOUNDS))


def _refitted(trial: Trial, tried: Trials, method: Method | Auto, is_alone: bool) -> Fit:
    first, recipe = trial.fit, trial.recipe
    if tried.is_whole and first.method == Exact() and method in (Auto(), Exact()):
        return first
    problem = Problem.of(recipe.model(tried.data), recipe.with_covariates(tried.data), tried.reml)
    is_default = method == Auto() and recipe.stated is None
    if method == Auto() and _is_slow(problem, trial):
        method = Vecchia(USUAL_NEIGHBORS)
    # The folds scored the first estimates. On the same data a closer search changes no map, and on
    # more it follows the nearest neighbours, which say little about a wide gap.
    is_same = tried.is_whole and (_is_propagated(problem) or not is_alone)
    if is_default and (is_same or (tried.design.has_wide_gaps and not tried.is_whole)):
        return with_estimates_of(first, problem, method)
    # How the field varies costs more to find from all the data than all the rest does.
    pairs = zip(first.model.parts.values(), problem.model.parts.values(), strict=True)
    parts = [with_surfaces_of(*pair) for pair in pairs]
    problem = problem.with_model(problem.model.with_parts(parts))
    return fitted(problem, method, progress=False, near=first.model)


def _is_propagated(problem: Problem) -> bool:
    return any(part.observations.rows.is_approximated is not None for part in problem.parts)


def _is_slow(problem: Problem, trial: Trial) -> bool:
    count = len(problem.observations.rows)
    if trial.fit.method == Exact():  # by Kalman's filter
        return False
    if _is_propagated(problem):
        return count > _MANY_TO_PROPAGATE
    return count > _MANY_TO_SEARCH and trial.parameters > _FEW_PARAMETERS
