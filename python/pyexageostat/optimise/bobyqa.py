"""NLopt's BOBYQA: a derivative-free search (Powell, 2009) for where all others stall."""

import contextlib
import math

import nlopt
import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Objective

_SHORTEST_STEP = 0.003  # scale lengths


def bobyqa(objective: Objective, start: Floats, box: Box) -> Floats:
    """The highest point that BOBYQA finds from `start`, which must have a finite value."""
    best_point, best = start, objective(start)
    worst = best

    def penalised(point: Floats, _: Floats) -> float:
        nonlocal best_point, best, worst
        value = best if np.array_equal(point, best_point) else objective(point)
        if not math.isfinite(value):
            # BOBYQA reports success at once if it meets an infinite or huge value.
            return float(worst - max(best - worst, 10.0))
        worst = min(worst, value)
        if value > best:
            best_point, best = point.copy(), value
        return float(value)

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, len(start))
    optimiser.set_lower_bounds(box.lower)
    optimiser.set_upper_bounds(box.upper)
    optimiser.set_initial_step(0.4 * box.scale)
    optimiser.set_xtol_abs(_SHORTEST_STEP * box.scale)
    optimiser.set_maxeval(60 * len(start))
    optimiser.set_max_objective(penalised)
    with contextlib.suppress(nlopt.RoundoffLimited):
        optimiser.optimize(start)
    return box.clip(best_point)
