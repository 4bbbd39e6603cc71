"""Finding the likelihood's hills on a cheap stand-in: Vecchia's approximation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.surface import Surface
from pyexageostat.likelihood.base import Likelihood
from pyexageostat.likelihood.loglik import likelihood_of
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.base import Model
from pyexageostat.optimise.bobyqa import End, bobyqa
from pyexageostat.optimise.box import Summit
from pyexageostat.optimise.newton import climb, first_curvature
from pyexageostat.runtime.job import Job

_SAMPLED_SITES = 4000  # more are not needed to find the hills
_FEW_ROWS = 1000  # so few often have several maxima, and are cheap to search
_FEWEST_IN_GROUP = 100  # values of each variable or time slot that a sample must keep
_RIVAL = 3.0  # a lower summit within this much may be the higher on the full likelihood


@dataclass(frozen=True)
class WarmStart:
    """The highest local maxima found, best first. `guide` is the stand-in on all the data."""

    space: Space
    summits: list[Summit]
    guide: Surface | None


def warm_start(
    job: Job,
    space: Space,
    observations: Observations,
    reml: bool,
    with_guide: bool,
    checkpoint: Checkpoint,
) -> WarmStart:
    if not space.axes:
        return WarmStart(space, [], None)
    model, sample = space.model, _sample(job, space.model, observations)
    # Finding the hills takes most of the evaluations, and needs few neighbours.
    is_coarse = len(sample.values) > _FEW_ROWS
    rough = Surface(stand_in(job, model, sample, reml, is_coarse), space, checkpoint, Stage.ROUGH)
    starts = [space.values(point) for point in _explore(rough)]
    if not starts:
        return WarmStart(space, [], None)
    if is_coarse or model.shapes_order:  # now the estimates can say which sites are near
        model = model.with_values(starts[0])
        rough = Surface(stand_in(job, model, sample, reml), space, checkpoint, Stage.REFINED)
        usable = (retreat(rough, space.point(at)) for at in starts)
        starts = [space.values(point) for point in usable if point is not None]
        if not starts:
            return WarmStart(space, [], None)
    small_variances = rough.likelihood.plan.small_variances(starts[0])
    rough.space = space = space.with_nugget_offsets(starts[0], small_variances)
    curvature = first_curvature(space.box, len(sample.values))
    summits = _distinct([climb(rough, space.point(at), space.box, curvature) for at in starts])
    if sample is observations:
        return WarmStart(space, summits, rough if with_guide else None)
    growth = len(observations.values) / len(sample.values)
    summits = [replace(summit, curvature=summit.curvature * growth) for summit in summits]
    if not with_guide:
        return WarmStart(space, summits, None)
    guide = Surface(stand_in(job, model, observations, reml), space, checkpoint, Stage.GUIDE)
    summits = [
        climb(guide, point, space.box, summit.curvature)
        for summit in summits
        if (point := retreat(guide, summit.point)) is not None
    ]
    return WarmStart(space, _distinct(summits), guide)


def stand_in(
    job: Job, model: Model, observations: Observations, reml: bool, is_coarse: bool = False
) -> Likelihood:
    # Neighbours are rows, so more variables need more of them to reach as far.
    method = Vecchia(min(20 + 10 * len(model.variables), 50) // (1 + is_coarse))
    return likelihood_of(method.plan(job, model, observations.rows), observations, reml)


def retreat(surface: Surface, point: Floats) -> Floats | None:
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


def _sample(job: Job, model: Model, observations: Observations) -> Observations:
    """Scattered sites for the range, and patches for the fine scale."""
    locations = observations.rows.locations
    if len(locations) <= 2 * _SAMPLED_SITES:
        return observations
    patch = 50
    order = _core.kd_order(job.runtime, Frame.around(locations, model).points(locations), patch)
    scattered = np.linspace(0, len(order) - 1, _SAMPLED_SITES // 2).astype(int)
    corners = np.linspace(0, len(order) // patch - 1, _SAMPLED_SITES // 2 // patch).astype(int)
    patches = (patch * corners[:, None] + np.arange(patch)).ravel()
    sample = observations.sample(order[np.concatenate([scattered, patches])])
    groups = np.bincount(model.groups(observations.rows))
    sampled = np.bincount(model.groups(sample.rows), minlength=len(groups))
    return sample if sampled.min() >= _FEWEST_IN_GROUP else observations


def _explore(surface: Surface) -> list[Floats]:
    """Where BOBYQA ends from each start, best first."""
    space = surface.space
    has_nugget = any(axis.offset > 0 for axis in space.axes)
    attempts = 2 if has_nugget or len(surface.likelihood.plan.rows) <= _FEW_ROWS else 1
    ends: list[End] = []
    for attempt in range(attempts):
        if (start := retreat(surface, _scan(surface, space.start(attempt)))) is not None:
            end = bobyqa(surface, start, space.box, tolerance=0.03, known=ends)
            if all(end is not other for other in ends):
                ends.append(end)
    return [point for point, _ in sorted(ends, key=lambda end: -end[1])]


def _scan(surface: Surface, point: Floats) -> Floats:
    for index, axis in enumerate(surface.space.axes):
        if axis.search.scanned:
            trials = np.tile(point, (len(axis.search.starts), 1))
            trials[:, index] = [axis.coordinate(start) for start in axis.search.starts]
            point = max(trials, key=surface)
    return point


def _distinct(summits: list[Summit]) -> list[Summit]:
    kept: list[Summit] = []
    for summit in sorted(summits, key=lambda summit: -summit.value):
        gaps = [(summit.point - other.point, other.curvature) for other in kept]
        is_apart = all(gap @ curvature @ gap > 0.25 for gap, curvature in gaps)
        if is_apart and (not kept or summit.value > kept[0].value - _RIVAL):
            kept.append(summit)
    return kept
