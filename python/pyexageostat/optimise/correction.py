"""Maximising a costly likelihood with the help of a cheap one that resembles it.

Their difference is nearly linear, so its slope costs one costly evaluation a parameter. The cheap
likelihood plus that plane has the costly one's value and gradient, and nearly its shape: its
maximum is the next point.
"""

import math

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Objective, Summit
from pyexageostat.optimise.differences import steps
from pyexageostat.optimise.newton import climb

_STEP = 0.1  # standard errors
_SETTLED = 3e-4  # a gain that is not worth an evaluation
_CLOSE = 5e-3  # a gain after which, if it comes as promised, nothing is left
_MOST_ROUNDS = 8


def correct(costly: Objective, cheap: Objective, start: Summit, box: Box) -> Summit:
    """Climb `costly` from a summit of `cheap`, at which both are finite."""
    point, value, curvature = start.point, costly(start.point), start.curvature
    bend = np.zeros_like(curvature)  # the difference's Hessian, learnt along the way
    previous = None
    for _ in range(_MOST_ROUNDS):
        gap, rows = value - cheap(point), steps(point, box, curvature, _STEP)
        nearby = [box.clip(point + row) for row in rows]
        rises = np.array([costly(near) - cheap(near) - gap for near in nearby])
        if not np.isfinite(rises).all():
            break
        slope = np.linalg.solve(rows, rises - np.sum(rows @ bend * rows, axis=1) / 2)
        if previous is not None:
            bend = _secant_update(bend, point - previous[0], slope - previous[1], curvature)
        previous = point, slope
        region = box.around(point, 2 * box.reach)
        for _ in range(4):
            corrected = _corrected(cheap, point, gap, slope, bend)
            top = climb(corrected, point, region, curvature)
            promised, step = top.value - value, top.point - point
            if promised < _SETTLED:
                return Summit(point, value, top.curvature, top.converged)
            gained = costly(top.point) - value
            if gained > 0:
                break
            if promised < _CLOSE and math.isfinite(gained):  # rounding error hides what is left
                return Summit(point, value, top.curvature, top.converged)
            if not math.isfinite(gained):
                return Summit(point, value, curvature, False)
            # Bend the model along the step until it agrees with what was found there.
            pull = curvature @ step
            bend = bend + 2 * (gained - promised) * np.outer(pull, pull) / (pull @ step) ** 2
        else:
            break
        point, value, curvature = top.point, value + gained, top.curvature
        if promised < _CLOSE and abs(gained - promised) < promised / 2:
            return Summit(point, value, curvature, top.converged)
    return Summit(point, value, curvature, False)


def _corrected(
    cheap: Objective, centre: Floats, gap: float, slope: Floats, bend: Floats
) -> Objective:
    def objective(point: Floats) -> float:
        step = point - centre
        return cheap(point) + gap + float(slope @ step + step @ bend @ step / 2)

    return objective


def _secant_update(bend: Floats, step: Floats, change: Floats, curvature: Floats) -> Floats:
    """The least change, in standard errors, that gives bend · step = change (Powell's update)."""
    pull = curvature @ step
    length = pull @ step
    if length < _STEP**2:  # too short a step for the slopes to tell
        return bend
    miss = change - bend @ step
    spread = np.outer(miss, pull) / length
    return bend + spread + spread.T - (miss @ step) * np.outer(pull, pull) / length**2
