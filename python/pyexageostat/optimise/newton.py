"""Newton's method in a box, with a backtracking line search (Nocedal and Wright, 2006, ch. 3).

Its derivatives are differences, so it serves a likelihood that has no slopes.
"""

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Objective, Optimum
from pyexageostat.optimise.differences import slope_and_curvature, steps
from pyexageostat.optimise.quadratic import CLOSE, SETTLED, best_step, definite

_STEP = 0.05  # standard errors
_MOST_ITERATIONS = 40


def first_curvature(box: Box, count: int) -> Floats:
    """A guess for `count` observations that makes the first steps short."""
    return np.diag(count / box.scale**2)


def newton(objective: Objective, point: Floats, box: Box, curvature: Floats) -> Optimum:
    """Maximise from a point of finite value, given a guess at the curvature there."""
    value = objective(point)
    for iteration in range(_MOST_ITERATIONS):
        rows = steps(point, box, curvature, _STEP)
        derivatives = slope_and_curvature(objective, point, value, box, rows)
        if derivatives is None:
            break
        slope, measured = derivatives
        curvature = definite(measured, box.scale)
        step, gain = best_step(slope, measured, point, box)
        share, reached = _backtrack(objective, point, value, step, gain, box)
        has_moved = share > 0
        is_as_predicted = share == 1 and abs(reached - value - gain) < SETTLED
        if has_moved:
            point, value = box.clip(point + share * step), reached
        # The first steps may not suit the curvature, so they prove nothing.
        if iteration > 0 or _suits(rows, curvature, box):
            if gain < SETTLED or (gain < CLOSE and (is_as_predicted or not has_moved)):
                return Optimum(point, value, curvature, True)
            if not has_moved and iteration > 1:
                break
    return Optimum(point, value, curvature, False)


def _backtrack(
    objective: Objective, point: Floats, value: float, step: Floats, gain: float, box: Box
) -> tuple[float, float]:
    """A share of the step that gains, or zero, and the value there."""
    share = 1.0
    while share > 1e-3:
        if (reached := objective(box.clip(point + share * step))) > value:
            return share, reached
        share = share / 3 if gain * share > SETTLED else 0.0
    return 0.0, value


def _suits(rows: Floats, curvature: Floats, box: Box) -> bool:
    sizes = np.linalg.eigvalsh(rows @ (curvature + np.diag(box.scale**-2.0)) @ rows.T) / _STEP**2
    return bool(sizes[0] > 0.2 and sizes[-1] < 5)
