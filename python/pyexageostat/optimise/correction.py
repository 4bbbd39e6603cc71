"""Maximising a costly likelihood with the help of a cheap surrogate.

This is trust-region model management with an additive correction (Alexandrov, Dennis, Lewis and
Torczon, 1998). The discrepancy between the two is nearly linear, so its gradient costs one costly
evaluation a parameter. The surrogate plus that plane has the costly likelihood's value and
gradient, and its maximum in the trust region is the next point. The discrepancy's Hessian is
learnt along the way.
"""

import math

from pyexageostat.optimise.box import Box, Derivatives, Objective, Optimum, Slack
from pyexageostat.optimise.discrepancy import Discrepancy
from pyexageostat.optimise.quadratic import CLOSE, SETTLED, SLACK_SHARE, is_maximum, next_radius
from pyexageostat.optimise.scoring import fisher_scoring

_CLEAR = 1.5e-3  # three times the rounding error of a likelihood
_MOST_ROUNDS = 20
_MOST_TRIALS = 5
_WIDEST = 2.0  # the trust region's largest radius, in scale lengths


def correct(
    costly: Objective,
    cheap: Objective,
    derivatives: Derivatives,
    start: Optimum,
    box: Box,
    slack: Slack = lambda: 0.0,
) -> Optimum:
    """Maximise `costly` from an optimum of `cheap`, at which it is finite.

    `derivatives` are those of `cheap`.
    """
    point, value, curvature = start.point, costly(start.point), start.curvature
    discrepancy, radius = Discrepancy(costly, cheap, derivatives, start, box), _WIDEST
    for _ in range(_MOST_ROUNDS):
        if not discrepancy.recentre(point, curvature):
            break
        for attempt in range(_MOST_TRIALS):
            region = box.around(point, radius * box.scale)
            trial = fisher_scoring(
                discrepancy.corrected, discrepancy.derivatives, point, region, slack=slack
            )
            expected, length = trial.value - value, box.length(trial.point - point)
            # A higher point nearby shows that the surrogate is too jagged to be believed.
            is_sound = trial.converged and discrepancy.highest < trial.value + 2 * CLOSE + slack()
            is_interior = is_sound and length < 0.99 * radius
            if expected < max(SETTLED, SLACK_SHARE * slack()):
                return Optimum(point, value, trial.curvature, is_interior)
            if not math.isfinite(gained := discrepancy.visit(trial.point) - value):
                return Optimum(point, value, curvature, False)
            # A first clear loss is more likely a gradient that was not measured than rounding.
            is_last = is_maximum(expected, gained) and (attempt or gained > -_CLEAR)
            if is_interior and (is_last or max(expected, gained) < slack()):
                end = (trial.point, value + gained) if gained > 0 else (point, value)
                return Optimum(*end, trial.curvature, True)
            if expected > CLOSE or not is_interior:
                radius = min(next_radius(radius, length, expected, gained), _WIDEST)
            if gained > 0:
                break
            discrepancy.interpolate(trial.point)
        else:
            break
        point, value, curvature = trial.point, value + gained, trial.curvature
    return Optimum(point, value, curvature, False)
