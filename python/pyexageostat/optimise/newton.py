"""Newton's method in a box, with a backtracking line search (Nocedal and Wright, 2006, ch. 3).

It finishes a search, and shows that a maximum was reached.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import lsq_linear

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Objective, Optimum
from pyexageostat.optimise.differences import slope_and_curvature, steps

_STEP = 0.05  # standard errors
_SETTLED = 2e-4  # the search ends when less log-likelihood than this is left to gain
_CLOSE = 3e-3  # or less than this, if rounding error hides the rest
_MOST_ITERATIONS = 40
_MANY_AXES = 6  # from here on, measuring the curvature costs as much as four slopes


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
        is_as_predicted = share == 1 and abs(reached - value - gain) < _SETTLED
        if has_moved:
            before, point, value = point, box.clip(point + share * step), reached
            if len(point) >= _MANY_AXES and gain >= _CLOSE:
                point, value, curvature = _quasi_newton(
                    objective, point, value, (before, slope), curvature, box
                )
        # The first steps may not suit the curvature, so they prove nothing.
        if iteration > 0 or _suits(rows, curvature, box):
            if gain < _SETTLED or (gain < _CLOSE and (is_as_predicted or not has_moved)):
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
        share = share / 3 if gain * share > _SETTLED else 0.0
    return 0.0, value


def _quasi_newton(
    objective: Objective,
    point: Floats,
    value: float,
    last: tuple[Floats, Floats],
    curvature: Floats,
    box: Box,
) -> tuple[Floats, float, Floats]:
    """Go on from the `last` point and slope by slopes alone, while that gains.

    This is the damped BFGS update (Powell, 1978).
    """
    for _ in range(2 * len(point)):
        rows = steps(point, box, curvature, _STEP)
        rises = np.array([objective(box.clip(point + row)) - value for row in rows])
        if not np.isfinite(rises).all():
            break
        slope = np.linalg.solve(rows, rises + np.sum(rows @ curvature * rows, axis=1) / 2)
        way, change = point - last[0], last[1] - slope
        pull = curvature @ way
        expected, found = way @ pull, way @ change
        if found < expected / 5:
            change = pull + 0.8 * expected / (expected - found) * (change - pull)
        update = np.outer(change, change) / (way @ change) - np.outer(pull, pull) / expected
        curvature = definite(curvature + update, box.scale)
        step, gain = best_step(slope, curvature, point, box)
        share, value = _backtrack(objective, point, value, step, gain, box)
        last, point = (point, slope), box.clip(point + share * step)
        if share * gain < _CLOSE:
            break
    return point, value, curvature


def _suits(rows: Floats, curvature: Floats, box: Box) -> bool:
    sizes = np.linalg.eigvalsh(rows @ (curvature + np.diag(box.scale**-2.0)) @ rows.T) / _STEP**2
    return bool(sizes[0] > 0.2 and sizes[-1] < 5)


def definite(curvature: Floats, lengths: Floats) -> Floats:
    """The curvature with flat and upward directions made concave."""
    scale = np.outer(lengths, lengths)
    sizes, directions = eigh(curvature * scale)
    sizes = np.maximum(np.abs(sizes), max(1e-4, 1e-13 * np.abs(sizes).max()))
    return (directions * sizes) @ directions.T / scale


def best_step(slope: Floats, curvature: Floats, point: Floats, box: Box) -> tuple[Floats, float]:
    """The step that maximises the quadratic within a scale length, and its predicted gain."""
    is_held = ((point <= box.lower) & (slope < 0)) | ((point >= box.upper) & (slope > 0))
    free, step = np.flatnonzero(~is_held), np.zeros_like(point)
    if free.size == 0:
        return step, 0.0
    concave = definite(curvature[np.ix_(free, free)], box.scale[free])
    root, limits = np.linalg.cholesky(concave), box.around(point, box.scale)
    bounds = ((limits.lower - point)[free], (limits.upper - point)[free])
    step[free] = lsq_linear(root.T, np.linalg.solve(root, slope[free]), bounds, method="bvls").x
    return step, float(slope @ step - step[free] @ concave @ step[free] / 2)
