"""From the warm start to the maximum of the full likelihood."""

import math
from dataclasses import replace

import numpy as np

from pyexageostat.fitting.surface import CheckpointAhead, Surface
from pyexageostat.fitting.warm_start import WarmStart, feasible_start
from pyexageostat.optimise.bobyqa import bobyqa
from pyexageostat.optimise.box import Optimum
from pyexageostat.optimise.correction import correct
from pyexageostat.optimise.newton import first_curvature, newton
from pyexageostat.optimise.scoring import fisher_scoring


def maximise(full: Surface, warm: WarmStart) -> bool:
    """Leave the maximum in `full.best`, and say whether it was shown to be one."""
    box, starts = full.space.box, warm.optima
    if not full.space.axes:
        return math.isfinite(full(np.empty(0)))
    if not starts:
        guess = first_curvature(box, len(full.likelihood.plan.rows))
        starts = [Optimum(full.space.start(0), -math.inf, guess, False)]
    try:
        ends = [_finish(full, warm.surrogate, start) for start in starts]
    except CheckpointAhead as ahead:
        best = box.clip(full.space.point(ahead.theta))
        nearest = min(starts, key=lambda start: float(np.linalg.norm(start.point - best)))
        starts = [replace(start, point=best) if start is nearest else start for start in starts]
        ends = [_finish(full, warm.surrogate, start) for start in starts]
    highest = max(filter(None, ends), key=lambda end: end.value, default=None)
    return highest is not None and highest.converged


def _finish(full: Surface, surrogate: Surface | None, start: Optimum) -> Optimum | None:
    box, end = full.space.box, start
    if start.converged and full(start.point) == start.value:  # the surrogate was no approximation
        return start
    if surrogate is not None and math.isfinite(full(start.point)):
        end = correct(full, surrogate, surrogate.derivatives, start, box)
        if end.converged:
            return end
    # Without a surrogate, or where it fails, search the full likelihood itself.
    point = feasible_start(full, end.point)
    if point is None:
        return None
    if full.likelihood.has_slopes:
        if (end := fisher_scoring(full, full.derivatives, point, box)).converged:
            return end
        point = end.point
    end = newton(full, point, box, end.curvature)
    if end.converged:
        return end
    point = bobyqa(full, end.point, box, tolerance=0.003)
    return newton(full, point, box, end.curvature)
