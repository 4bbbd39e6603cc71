"""Finding the likelihood's local maxima on a cheap surrogate: Vecchia's approximation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Scales
from pyexageostat.data.locations import first_equal
from pyexageostat.fitting.checkpoint import Stage
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.objective import Objective
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.strategy import Strategy
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.methods.frame import Frame
from pyexageostat.optimise.box import Optimum
from pyexageostat.optimise.quadratic import SETTLED
from pyexageostat.optimise.scoring import fisher_scoring
from pyexageostat.runtime.job import Job

_SAMPLED_SITES = 4000  # more are not needed to tell the local maxima apart
_RUNS = 4  # of times, in a sample
_FEW_ROWS = 1000  # so few often have several maxima, and are cheap to search
_FEWEST_FOR_COARSE = 150  # rows, from which fewer neighbours save more than a second plan costs
_FEWEST_IN_GROUP = 100  # values of each variable or time slot that a sample must keep
_ROUGHLY = 0.1  # the ℓ left by a search with few neighbours, or on a sample: far below their error
_UNMOVED = 0.01  # a gain in ℓ which shows that a narrower surrogate was nearly right
_DIRECTIONS, _WITHIN_REACH = 3, 10.0  # more starts for an anisotropy, if their ℓ is so near
_CONTENDING = 3.0  # a lower optimum within this much may be the higher on the full likelihood


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The highest local maxima of a surrogate `objective`, best first. There may be none."""

    space: Space
    optima: list[Optimum]
    objective: Objective | None = None

    @property
    def model(self) -> Model:
        """The model with the best estimates so far."""
        point = self.optima[0].point if self.optima else self.space.start(0)
        return self.space.model.with_parameters(self.space.theta(point))


def warm_start(
    evaluator: Evaluator, strategy: Strategy, scales: Scales, near: Model | None = None
) -> WarmStart:
    """Climb roughly from several starts with few neighbours, and then closely with more.

    `near` has earlier estimates, of this model or of a simpler one, in the place of those starts.
    """
    problem, space = evaluator.problem, Space(evaluator.problem, scales)
    if not space.axes:
        return WarmStart(space, [])
    sample = _sample(evaluator.job, problem, strategy)
    is_coarse = len(sample.observations.values) > _FEWEST_FOR_COARSE
    planner = strategy.coarse if is_coarse else strategy.close
    first = sample if near else _stand_in(sample)
    likelihood = evaluator.likelihood(Stage.ROUGH, planner, problem.model, first)
    objective = Objective(evaluator, likelihood, space)
    enough = _ROUGHLY if is_coarse else _ROUGHLY / 3  # few rows are flatter
    if near:
        rough = _from_estimates(objective, near, enough)
    else:
        rough = _multistart(objective, strategy, enough)
    if objective.history.is_unbounded:  # the full likelihood will show that too
        return WarmStart(space, [])
    if not rough.optima or evaluator.is_exhausted or strategy.is_rough:
        return rough
    if is_coarse or first is not sample or not likelihood.is_valid_for(rough.model):
        # The estimates now say which sites are near, and how noisy they are.
        likelihood = evaluator.likelihood(Stage.REFINED, strategy.close, rough.model, sample)
    close = _with_nugget_offsets(Objective(evaluator, likelihood, space), rough.optima[0].point)
    starts = [close.space.point(space.theta(each.point)) for each in rough.optima]
    found = _maximised(close, starts, SETTLED if sample is problem else _ROUGHLY)
    return rough if evaluator.is_exhausted and not found.optima else found


def guide_for(full: Objective, start: WarmStart, guides: Sequence[Planner]) -> WarmStart:
    """The optima of the surrogate that guides the search of `full`, if that has no gradient.

    The surrogate is widened for as long as that moves its maximum, and can be afforded.
    """
    evaluator, guide = full.evaluator, replace(start, objective=None)
    if full.likelihood.has_gradient or not (start.objective and start.optima):
        return guide
    used = start.objective.likelihood
    if used.problem is evaluator.problem and used.planner == guides[0]:
        guide, guides = start, guides[1:]
    for planner in guides:
        likelihood = evaluator.likelihood(Stage.SURROGATE, planner, start.model)
        wider = Objective(evaluator, likelihood, start.space)
        if not (found := _maximised(wider, [each.point for each in guide.optima])).optima:
            break
        top, before = found.optima[0].value, guide.optima[0].point
        if guide.objective and top - wider(before) < _UNMOVED + wider.slack():
            return found
        guide = found
    return guide


def _multistart(objective: Objective, strategy: Strategy, enough: float) -> WarmStart:
    space = objective.space
    may_have_several = space.has_nugget or len(objective.likelihood.plan.rows) <= _FEW_ROWS
    attempts = 2 if may_have_several and not strategy.is_rough else 1
    starts = (_scan(objective, space.start(k)) for k in range(attempts))
    return _turned(objective, _maximised(objective, starts, enough), enough)


def _from_estimates(objective: Objective, near: Model, enough: float) -> WarmStart:
    """Climb from the estimates of `near`, which may have become the first part of a sum."""
    space, known = objective.space, near.known_parameters()
    known = {f"{name}[0]": value for name, value in known.items()} | known
    is_new = np.array([axis.name not in known for axis in space.axes])
    usual = space.start(0)
    point = np.where(is_new, usual, space.point(space.theta(usual) | known))
    found = _maximised(objective, [_scan(objective, point, is_new)], enough)
    is_direction_new = any(axis.search.angle_of and axis.name not in known for axis in space.axes)
    return _turned(objective, found, enough) if is_direction_new else found


def _turned(objective: Objective, found: WarmStart, enough: float) -> WarmStart:
    """Add the maxima of an anisotropy's other directions, which sites along lines give."""
    space = objective.space
    if not (found.optima and space.has_direction):
        return found
    best, along = found.optima[0], _usual_step(objective.likelihood.plan.rows.locations.space)
    count = 1 if objective.evaluator.counted is ROUGH else _DIRECTIONS
    turned = sorted(space.turned(best.point, along), key=objective)[-count:]
    near = [point for point in turned if objective(point) > best.value - _WITHIN_REACH]
    more = _maximised(objective, near, enough)
    return replace(found, optima=_distinct(found.optima + more.optima, enough))


def _usual_step(space: Floats) -> Floats:
    """The direction in which sites mostly have their nearest neighbour."""
    sites = np.unique(space[:, :2], axis=0)
    steps = sites[KDTree(sites).query(sites, [min(2, len(sites))])[1][:, 0]] - sites
    half = np.angle(np.exp(2j * np.arctan2(steps[:, 1], steps[:, 0])).sum()) / 2
    return np.array([np.cos(half), np.sin(half)])


def _scan(objective: Objective, point: Floats, is_open: Flags | None = None) -> Floats:
    for index, axis in enumerate(objective.space.axes):
        if axis.search.scanned and (is_open is None or is_open[index]):
            trials = np.tile(point, (len(axis.search.starts), 1))
            trials[:, index] = [axis.coordinate(start) for start in axis.search.starts]
            point = max(trials, key=objective)
    return point


def _maximised(
    objective: Objective, starts: Iterable[Floats], enough: float = SETTLED
) -> WarmStart:
    space, slack = objective.space, objective.slack
    optima = [
        fisher_scoring(objective, objective.derivatives, point, space.box, enough, slack)
        for start in starts
        if (point := objective.feasible(start)) is not None
    ]
    return WarmStart(space, _distinct(optima, max(enough, slack() / 2)), objective)


def _distinct(optima: list[Optimum], enough: float) -> list[Optimum]:
    apart = 0.25 + 10 * enough
    kept: list[Optimum] = []
    for optimum in sorted(optima, key=lambda optimum: -optimum.value):
        steps = [(optimum.point - other.point, other.curvature) for other in kept]
        is_apart = all(step @ curvature @ step > apart for step, curvature in steps)
        if is_apart and (not kept or optimum.value > kept[0].value - _CONTENDING):
            kept.append(optimum)
    return kept


def _with_nugget_offsets(objective: Objective, point: Floats) -> Objective:
    space = objective.space
    if not space.has_nugget or (usable := objective.feasible(point)) is None:
        return objective
    small = objective.evaluator.derive(
        objective.likelihood,
        "conditional variances",
        theta := space.theta(usable),
        space.profiled,
        lambda solver, _: {"variances": solver.small_variances()},
    )
    if small is None:
        return objective
    return replace(objective, space=space.with_nugget_offsets(theta, small["variances"]))


def _stand_in(problem: Problem) -> Problem:
    observed = problem.observations
    points = Frame.around(observed.rows.locations, problem.field).points(observed.rows.locations)
    if (found := problem.response.stand_in(observed, points[observed.rows.site])) is None:
        return problem
    plain = replace(observed, rows=replace(observed.rows, is_approximated=None))
    return Problem(found[0], plain.with_values(found[1]), problem.reml)


def _sample(job: Job, problem: Problem, strategy: Strategy) -> Problem:
    places = problem.observations.rows.locations
    if len(places) <= 2 * _SAMPLED_SITES:
        return problem
    if strategy.samples_runs_of_times and places.time is not None:
        is_kept = _runs_of_times(places.time)
    else:
        is_kept = _scattered(job, Frame.around(places, problem.field).points(places))
    if is_kept.all():
        return problem
    sample = problem.observations.sample(np.flatnonzero(is_kept))
    if places.regressors is not None:  # a trend that is held would pass for one that varies
        sample = sample.with_free_trend()
    groups = problem.response.groups(sample.rows)
    counts = np.bincount(groups.of_row, minlength=len(groups.names))
    return replace(problem, observations=sample) if counts.min() >= _FEWEST_IN_GROUP else problem


def _runs_of_times(times: Floats) -> Flags:
    distinct, slot = np.unique(times, return_inverse=True)
    length = max(_SAMPLED_SITES * len(distinct) // len(times) // _RUNS, 6)
    return slot % -(-len(distinct) // _RUNS) < length


def _scattered(job: Job, points: Floats) -> Flags:
    """A sample of the sites: scattered ones for the range, and patches for the fine scale."""
    # All the readings at a place stay together, so that the order of the rows does not matter.
    patch, place = 50, first_equal(points)
    heads = np.flatnonzero(place == np.arange(len(place)))
    if len(heads) <= 2 * _SAMPLED_SITES:
        return np.ones(len(place), bool)
    order = heads[_core.kd_order(job.runtime, points[heads], patch)]
    scattered = np.linspace(0, len(order) - 1, _SAMPLED_SITES // 2).astype(int)
    corners = np.linspace(0, len(order) // patch - 1, _SAMPLED_SITES // 2 // patch).astype(int)
    patches = (patch * corners[:, None] + np.arange(patch)).ravel()
    return np.isin(place, order[np.concatenate([scattered, patches])])
