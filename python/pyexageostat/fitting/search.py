"""From the warm start to the maximum of the full likelihood."""

import math
from dataclasses import replace

import numpy as np

from pyexageostat.fitting.surface import Strayed, Surface
from pyexageostat.fitting.warm_start import WarmStart, retreat
from pyexageostat.optimise.bobyqa import bobyqa
from pyexageostat.optimise.box import Summit
from pyexageostat.optimise.correction import correct
from pyexageostat.optimise.newton import climb, first_curvature


def maximise(full: Surface, warm: WarmStart) -> bool:
    """Leave the maximum in `full.best`, and say whether it was shown to be one."""
    box, starts = full.space.box, warm.summits
    if not full.space.axes:
        return math.isfinite(full(np.empty(0)))
    if not starts:
        guess = first_curvature(box, len(full.likelihood.plan.rows))
        starts = [Summit(full.space.start(0), -math.inf, guess, False)]
    try:
        ends = [_finish(full, warm.guide, start) for start in starts]
    except Strayed as strayed:
        lead = box.clip(full.space.point(strayed.values))
        nearest = min(starts, key=lambda start: float(np.linalg.norm(start.point - lead)))
        starts = [replace(start, point=lead) if start is nearest else start for start in starts]
        ends = [_finish(full, warm.guide, start) for start in starts]
    highest = max(filter(None, ends), key=lambda end: end.value, default=None)
    return highest is not None and highest.converged


def _finish(full: Surface, guide: Surface | None, start: Summit) -> Summit | None:
    box, end = full.space.box, start
    if start.converged and full(start.point) == start.value:  # the stand-in was no approximation
        return start
    if guide is not None and math.isfinite(full(start.point)):
        end = correct(full, guide, start, box)
        if end.converged:
            return end
    # Without a guide, or where it fails, search the full likelihood itself.
    point = retreat(full, end.point)
    if point is None:
        return None
    end = climb(full, point, box, end.curvature)
    if end.converged:
        return end
    point, _ = bobyqa(full, end.point, box, tolerance=0.003)
    return climb(full, point, box, end.curvature)
