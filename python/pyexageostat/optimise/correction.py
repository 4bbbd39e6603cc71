"""Maximising a costly likelihood with the help of a cheap one that resembles it.

Their gap is nearly linear, so its slope costs one costly evaluation a parameter. The cheap
likelihood plus that plane has the costly one's value and gradient, and nearly its shape: its
maximum is the next point. Where the cheap one misses a feature, the gap bends. That is learnt
along the way, while the steps keep to a region that shrinks when they disappoint.
"""

import math

import numpy as np

from pyexageostat.optimise.box import Box, Objective, Summit
from pyexageostat.optimise.gap import Gap
from pyexageostat.optimise.newton import climb

_SETTLED = 3e-4  # a gain that is not worth an evaluation
_CLOSE = 5e-3  # a gain after which, if it comes as promised, nothing is left
_MOST_ROUNDS = 20
_MOST_TRIALS = 5
_WIDEST = 2.0  # the region in which the model is trusted, in reaches


def correct(costly: Objective, cheap: Objective, start: Summit, box: Box) -> Summit:
    """Climb `costly` from a summit of `cheap`, at which both are finite."""
    point, value, curvature = start.point, costly(start.point), start.curvature
    gap, radius = Gap(costly, cheap, start, box), _WIDEST
    for _ in range(_MOST_ROUNDS):
        if not gap.survey(point, curvature):
            break
        for _ in range(_MOST_TRIALS):
            top = climb(gap.corrected, point, box.around(point, radius * box.reach), curvature)
            promised = top.value - value
            length = float(np.abs((top.point - point) / box.reach).max())
            is_top = top.converged and length < 0.99 * radius
            if promised < _SETTLED:
                return Summit(point, value, top.curvature, is_top)
            gained = gap.visit(top.point) - value
            if gained > 0:
                break
            if not math.isfinite(gained):
                return Summit(point, value, curvature, False)
            if promised < _CLOSE:  # rounding error hides what is left
                return Summit(point, value, top.curvature, is_top)
            gap.heed(top.point)
            radius = min(length, 1.0) / 2
        else:
            break
        point, value, curvature = top.point, value + gained, top.curvature
        if is_top and promised < _CLOSE and abs(gained - promised) < promised / 2:
            return Summit(point, value, curvature, True)
        radius = length / 2 if gained < promised / 4 else min(max(radius, 2 * length), _WIDEST)
    return Summit(point, value, curvature, False)
