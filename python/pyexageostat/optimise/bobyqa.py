"""NLopt's BOBYQA: a derivative-free search (Powell, 2009) that finds the basin of a maximum."""

import contextlib
import math
from collections.abc import Sequence

import nlopt
import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Objective

_SAME_BASIN = 0.2  # in scale lengths: half the first step, which is as fine as BOBYQA resolves

End = tuple[Floats, float]


def bobyqa(
    objective: Objective, start: Floats, box: Box, tolerance: float, known: Sequence[End] = ()
) -> End:
    """The best point seen and its value. `start` must have a finite value.

    `tolerance` is the shortest step worth taking, as a share of the box's scale. A search that
    comes up close to one of the `known` ends returns that one.
    """
    best_point, best = start, objective(start)
    worst = best

    def joined() -> End | None:
        higher = (end for end in known if end[1] >= best)
        near = (
            end for end in higher if np.all(abs(end[0] - best_point) <= _SAME_BASIN * box.scale)
        )
        return next(near, None)

    def penalised(point: Floats, _: Floats) -> float:
        nonlocal best_point, best, worst
        value = best if np.array_equal(point, best_point) else objective(point)
        if not math.isfinite(value):
            # BOBYQA reports success at once if it meets an infinite or huge value.
            return float(worst - max(best - worst, 10.0))
        worst = min(worst, value)
        if value > best:
            best_point, best = point.copy(), value
            if joined():
                optimiser.force_stop()
        return float(value)

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, len(start))
    optimiser.set_lower_bounds(box.lower)
    optimiser.set_upper_bounds(box.upper)
    optimiser.set_initial_step(0.4 * box.scale)
    optimiser.set_xtol_abs(tolerance * box.scale)
    optimiser.set_maxeval(60 * len(start))
    optimiser.set_max_objective(penalised)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        optimiser.optimize(start)
    return joined() or (box.clip(best_point), best)
