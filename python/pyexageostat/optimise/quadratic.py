"""Steps by a quadratic model of the objective."""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import lsq_linear

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box

SETTLED = 2e-4  # a search ends when less log-likelihood than this is left to gain
CLOSE = 3e-3  # or less than this, if rounding error hides the rest or the step gains as predicted


def definite(curvature: Floats, lengths: Floats) -> Floats:
    """The curvature with flat and upward directions made concave."""
    scale = np.outer(lengths, lengths)
    sizes, directions = eigh(curvature * scale)
    sizes = np.maximum(np.abs(sizes), max(1e-4, 1e-13 * np.abs(sizes).max()))
    return (directions * sizes) @ directions.T / scale


def best_step(
    slope: Floats, curvature: Floats, point: Floats, box: Box, radius: float = 1.0
) -> tuple[Floats, float]:
    """The step that maximises the quadratic within `radius` scale lengths, and its gain."""
    is_held = ((point <= box.lower) & (slope < 0)) | ((point >= box.upper) & (slope > 0))
    free, step = np.flatnonzero(~is_held), np.zeros_like(point)
    if free.size == 0:
        return step, 0.0
    concave = definite(curvature[np.ix_(free, free)], box.scale[free])
    root, limits = np.linalg.cholesky(concave), box.around(point, radius * box.scale)
    bounds = ((limits.lower - point)[free], (limits.upper - point)[free])
    step[free] = lsq_linear(root.T, np.linalg.solve(root, slope[free]), bounds, method="bvls").x
    return step, float(slope @ step - step[free] @ concave @ step[free] / 2)
