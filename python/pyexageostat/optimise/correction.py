"""Maximising a costly likelihood with the help of a cheap surrogate.

This is trust-region model management with an additive correction (Alexandrov, Dennis, Lewis and
Torczon, 1998). The discrepancy between the two is nearly linear, so its gradient costs one costly
evaluation a parameter. The surrogate plus that plane has the costly likelihood's value and
gradient, and its maximum in the trust region is the next point. The discrepancy's Hessian is
learnt along the way.
"""

import math

import numpy as np

from pyexageostat.optimise.box import Box, Derivatives, Objective, Optimum
from pyexageostat.optimise.discrepancy import Discrepancy
from pyexageostat.optimise.scoring import fisher_scoring

_SETTLED = 3e-4  # a gain that is not worth an evaluation
_CLOSE = 5e-3  # a gain after which, if it comes as predicted, nothing is left
_MOST_ROUNDS = 20
_MOST_TRIALS = 5
_WIDEST = 2.0  # the trust region's largest radius, in scale lengths


def correct(
    costly: Objective, cheap: Objective, derivatives: Derivatives, start: Optimum, box: Box
) -> Optimum:
    """Maximise `costly` from an optimum of `cheap`, at which both are finite.

    `derivatives` are those of `cheap`.
    """
    point, value, curvature = start.point, costly(start.point), start.curvature
    discrepancy, radius = Discrepancy(costly, cheap, derivatives, start, box), _WIDEST
    for _ in range(_MOST_ROUNDS):
        if not discrepancy.recentre(point, curvature):
            break
        for _ in range(_MOST_TRIALS):
            region = box.around(point, radius * box.scale)
            trial = fisher_scoring(discrepancy.corrected, discrepancy.derivatives, point, region)
            predicted = trial.value - value
            length = float(np.abs((trial.point - point) / box.scale).max())
            is_interior = trial.converged and length < 0.99 * radius
            if predicted < _SETTLED:
                return Optimum(point, value, trial.curvature, is_interior)
            gained = discrepancy.visit(trial.point) - value
            if gained > 0:
                break
            if not math.isfinite(gained):
                return Optimum(point, value, curvature, False)
            if predicted < _CLOSE:  # rounding error hides what is left
                return Optimum(point, value, trial.curvature, is_interior)
            discrepancy.interpolate(trial.point)
            radius = min(length, 1.0) / 2
        else:
            break
        point, value, curvature = trial.point, value + gained, trial.curvature
        if is_interior and predicted < _CLOSE and abs(gained - predicted) < predicted / 2:
            return Optimum(point, value, curvature, True)
        radius = length / 2 if gained < predicted / 4 else min(max(radius, 2 * length), _WIDEST)
    return Optimum(point, value, curvature, False)
