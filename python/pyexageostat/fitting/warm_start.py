"""Finding the likelihood's local maxima on a cheap surrogate: Vecchia's approximation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.locations import first_equal
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.surface import Budget, NoMaximum, OutOfEvaluations, Surface
from pyexageostat.fitting.surrogates import surrogate_method, wider_surrogate
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.optimise.box import Optimum
from pyexageostat.optimise.quadratic import SETTLED
from pyexageostat.optimise.scoring import fisher_scoring
from pyexageostat.runtime.job import Job

_SAMPLED_SITES = 4000  # more are not needed to tell the local maxima apart
_FEW_ROWS = 1000  # so few often have several maxima, and are cheap to search
_FEWEST_IN_GROUP = 100  # values of each variable or time slot that a sample must keep
_ROUGHLY = 0.03  # the ℓ that the first stage may leave
_ON_A_SAMPLE = 0.1  # and that which is left there, far below the error of sampling
_CONTENDING = 3.0  # a lower optimum within this much may be the higher on the full likelihood


@dataclass(frozen=True)
class WarmStart:
    """The highest local maxima found, best first. `surrogate` is on all the data.

    If the budget ran out first, `stopped` is the last surface that was searched.
    """

    space: Space
    optima: list[Optimum]
    surrogate: Surface | None = None
    stopped: Surface | None = None


def warm_start(
    job: Job, problem: Problem, method: Method, space: Space, checkpoint: Checkpoint, budget: Budget
) -> WarmStart:
    if not space.axes:
        return WarmStart(space, [])
    stages = _Stages(job, problem, method, checkpoint, budget)
    try:
        return stages.run(space)
    except NoMaximum:  # the full likelihood will show that too
        return WarmStart(space, [])
    except OutOfEvaluations:
        checkpoint.write()
        last = next((each for each in stages.surfaces[::-1] if each.best), stages.surfaces[0])
        return WarmStart(last.space, [], stopped=last)
    finally:
        budget.reserved = 0


class _Stages:
    """Multistart on a sample with few neighbours, then Fisher scoring with more, then on all."""

    def __init__(
        self, job: Job, problem: Problem, method: Method, checkpoint: Checkpoint, budget: Budget
    ) -> None:
        self._job, self._problem, self._method = job, problem, method
        self._checkpoint, self._budget = checkpoint, budget
        self._needs_surrogate = not isinstance(method, Vecchia)
        self.surfaces: list[Surface] = []

    def run(self, space: Space) -> WarmStart:
        problem, model = self._problem, self._problem.model
        sample = _sample(self._job, problem)
        is_coarse = len(sample.observations.values) > _FEW_ROWS
        usual, first = (surrogate_method(self._method, model, each) for each in (False, is_coarse))
        rough = self._surface(Stage.ROUGH, sample, space, model, first)
        starts = [space.theta(optimum.point) for optimum in _multistart(rough)]
        if starts and (is_coarse or not rough.likelihood.serves(model.with_parameters(starts[0]))):
            # The estimates now say which sites are near, and how noisy they are.
            model = model.with_parameters(starts[0])
            rough = self._surface(Stage.REFINED, sample, space, model, usual)
            usable = (feasible_start(rough, space.point(at)) for at in starts)
            starts = [space.theta(point) for point in usable if point is not None]
        if not starts:
            return WarmStart(space, [])
        if any(axis.offset > 0 for axis in space.axes):
            rough.space = space = space.with_nugget_offsets(
                starts[0], rough.small_variances(starts[0])
            )
        enough = SETTLED if sample is problem else _ON_A_SAMPLE
        optima = _maximised(rough, [space.point(at) for at in starts], enough)
        if not self._needs_surrogate:
            # An optimum on a sample only starts the search on all the data.
            is_whole = sample is problem
            return WarmStart(
                space, [replace(o, converged=o.converged and is_whole) for o in optima]
            )
        wider = wider_surrogate(self._method, problem)
        if sample is problem and wider is None:
            return WarmStart(space, optima, rough)
        surrogate = self._surface(Stage.SURROGATE, problem, space, model, wider or usual)
        return WarmStart(space, _maximised(surrogate, [each.point for each in optima]), surrogate)

    def _surface(
        self, stage: Stage, data: Problem, space: Space, ordered_by: Model, method: Method
    ) -> Surface:
        budget = Budget()
        if data is self._problem and not self._needs_surrogate:  # as costly as the fit's own
            budget = self._budget
            budget.reserved |= method != self._method  # for the result, if the search stops here
        likelihood = Likelihood(self._job, method, data, ordered_by, is_surrogate=True)
        self.surfaces.append(Surface(likelihood, space, self._checkpoint, stage, budget))
        return self.surfaces[-1]


def feasible_start(surface: Surface, point: Floats) -> Floats | None:
    """The point, or failing that one that can be factorised on the way to a rough, short field."""
    space = surface.space
    safe = space.start(0)
    for index, axis in enumerate(space.axes):
        if axis.search.scanned:
            safe[index] = axis.coordinate(min(axis.search.starts))
    safest = np.where([axis.offset > 0 for axis in space.axes], safe, space.box.lower)
    trail = [point + share * (safe - point) for share in (0, 0.03, 0.1, 0.3, 1)]
    trail += [safe + share * (safest - safe) for share in (0.3, 1)]
    return next((trial for trial in trail if math.isfinite(surface(trial))), None)


def _sample(job: Job, problem: Problem) -> Problem:
    """Scattered sites for the range, and patches for the fine scale."""
    rows = problem.observations.rows
    if len(rows.locations) <= 2 * _SAMPLED_SITES:
        return problem
    patch, points = 50, Frame.around(rows.locations, problem.field).points(rows.locations)
    # All the readings at a place stay together, so that the order of the rows does not matter.
    place = first_equal(points)
    heads = np.flatnonzero(place == np.arange(len(place)))
    if len(heads) <= 2 * _SAMPLED_SITES:
        return problem
    order = heads[_core.kd_order(job.runtime, points[heads], patch)]
    scattered = np.linspace(0, len(order) - 1, _SAMPLED_SITES // 2).astype(int)
    corners = np.linspace(0, len(order) // patch - 1, _SAMPLED_SITES // 2 // patch).astype(int)
    patches = (patch * corners[:, None] + np.arange(patch)).ravel()
    is_kept = np.isin(place, order[np.concatenate([scattered, patches])])
    sample = problem.observations.sample(np.flatnonzero(is_kept))
    groups = problem.response.groups(sample.rows)
    counts = np.bincount(groups.of_row, minlength=len(groups.names))
    return replace(problem, observations=sample) if counts.min() >= _FEWEST_IN_GROUP else problem


def _multistart(surface: Surface) -> list[Optimum]:
    space = surface.space
    has_nugget = any(axis.offset > 0 for axis in space.axes)
    attempts = 2 if has_nugget or len(surface.likelihood.plan.rows) <= _FEW_ROWS else 1
    return _maximised(surface, (_scan(surface, space.start(k)) for k in range(attempts)), _ROUGHLY)


def _maximised(
    surface: Surface, starts: Iterable[Floats], enough: float = SETTLED
) -> list[Optimum]:
    optima = [
        fisher_scoring(surface, surface.derivatives, point, surface.space.box, enough)
        for start in starts
        if (point := feasible_start(surface, start)) is not None
    ]
    surface.release()
    return _distinct(optima, apart=0.25 + 10 * enough)


def _scan(surface: Surface, point: Floats) -> Floats:
    for index, axis in enumerate(surface.space.axes):
        if axis.search.scanned:
            trials = np.tile(point, (len(axis.search.starts), 1))
            trials[:, index] = [axis.coordinate(start) for start in axis.search.starts]
            point = max(trials, key=surface)
    return point


def _distinct(optima: list[Optimum], apart: float) -> list[Optimum]:
    kept: list[Optimum] = []
    for optimum in sorted(optima, key=lambda optimum: -optimum.value):
        steps = [(optimum.point - other.point, other.curvature) for other in kept]
        is_apart = all(step @ curvature @ step > apart for step, curvature in steps)
        if is_apart and (not kept or optimum.value > kept[0].value - _CONTENDING):
            kept.append(optimum)
    return kept
