"""Steps by a quadratic model of the objective, and the one test of convergence."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box

SETTLED = 2e-4  # a search ends when less log-likelihood than this is left to gain
CLOSE = 5e-3  # a gain so small that the quadratic holds all along its step
SLACK_SHARE = 0.04  # of an objective's slack: so little is not worth another step


def is_maximum(expected: float, gained: float, enough: float = SETTLED) -> bool:
    """Whether a search may end, after a whole step that was `expected` to gain so much.

    What it `gained` fixes the parabola along the step, and so what is left. A loss from so short a
    step is rounding error, which hides the rest.
    """
    if not (expected < max(CLOSE, enough) and math.isfinite(gained)):
        return False
    return gained <= 0 or (expected - gained) ** 2 < enough * (2 * expected - gained)


def next_radius(radius: float, length: float, expected: float, gained: float) -> float:
    """The trust region's radius, after a step of this length."""
    if gained < expected / 4:
        return length / 2.5
    return max(radius, 2 * length) if gained > expected / 2 else radius


def definite(curvature: Floats, lengths: Floats) -> Floats:
    """The curvature with flat and upward directions made concave."""
    scale = np.outer(lengths, lengths)
    sizes, directions = np.linalg.eigh(curvature * scale)
    sizes = np.maximum(np.abs(sizes), max(1e-4, 1e-13 * np.abs(sizes).max()))
    return (directions * sizes) @ directions.T / scale


def best_step(
    gradient: Floats, curvature: Floats, point: Floats, box: Box, radius: float = 1.0
) -> tuple[Floats, float]:
    """The step that maximises the quadratic within `radius` scale lengths, and its gain."""
    is_held = ((point <= box.lower) & (gradient < 0)) | ((point >= box.upper) & (gradient > 0))
    free, step = np.flatnonzero(~is_held), np.zeros_like(point)
    if free.size == 0:
        return step, 0.0
    concave = definite(curvature[free][:, free], box.scale[free])
    limits = box.around(point, radius * box.scale)
    step[free] = np.linalg.solve(concave, gradient[free])
    if not limits.contains(point + step):
        root = np.linalg.cholesky(concave)
        bounds = ((limits.lower - point)[free], (limits.upper - point)[free])
        target = np.linalg.solve(root, gradient[free])
        step[free] = lsq_linear(root.T, target, bounds, method="bvls").x
    return step, float(gradient @ step - step[free] @ concave @ step[free] / 2)
