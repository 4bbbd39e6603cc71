"""Maximising a costly likelihood with the help of a cheap one that resembles it.

Their difference is nearly linear, so its slope costs one costly evaluation a parameter. The cheap
likelihood plus that plane has the costly one's value and gradient, and nearly its shape: its
maximum is the next point. Where the cheap one misses a feature, the difference bends. That is
learnt from its slopes, while the steps keep to a region that shrinks when they disappoint.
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
_MOST_ROUNDS = 20
_MOST_TRIALS = 5
_WIDEST = 2.0  # the region in which the model is trusted, in reaches


def correct(costly: Objective, cheap: Objective, start: Summit, box: Box) -> Summit:
    """Climb `costly` from a summit of `cheap`, at which both are finite."""
    point, value, curvature = start.point, costly(start.point), start.curvature
    bend = np.zeros_like(curvature)  # the difference's Hessian, learnt along the way
    previous, radius = None, _WIDEST
    for _ in range(_MOST_ROUNDS):
        gap, rows = value - cheap(point), steps(point, box, curvature, _STEP)
        nearby = [box.clip(point + row) for row in rows]
        rises = np.array([costly(near) - cheap(near) - gap for near in nearby])
        if not np.isfinite(rises).all():
            break
        metric = _without_flats(curvature, box.reach)
        slope = np.linalg.solve(rows, rises - np.sum(rows @ bend * rows, axis=1) / 2)
        if previous is not None:
            bend = _secant_update(bend, point - previous[0], slope - previous[1], metric)
        previous = point, slope
        for _ in range(_MOST_TRIALS):
            corrected = _corrected(cheap, point, gap, slope, bend)
            top = climb(corrected, point, box.around(point, radius * box.reach), curvature)
            promised, step = top.value - value, top.point - point
            length = float(np.abs(step / box.reach).max())
            is_top = top.converged and length < 0.99 * radius
            if promised < _SETTLED:
                return Summit(point, value, top.curvature, is_top)
            gained = costly(top.point) - value
            if gained > 0:
                break
            if promised < _CLOSE and math.isfinite(gained):  # rounding error hides what is left
                return Summit(point, value, top.curvature, is_top)
            if not math.isfinite(gained):
                return Summit(point, value, curvature, False)
            # Bend the model along the step until it agrees with what was found there.
            pull = metric @ step
            bend = bend + 2 * (gained - promised) * np.outer(pull, pull) / (pull @ step) ** 2
            radius = min(length, 1.0) / 2
        else:
            break
        point, value, curvature = top.point, value + gained, top.curvature
        if is_top and promised < _CLOSE and abs(gained - promised) < promised / 2:
            return Summit(point, value, curvature, True)
        radius = length / 2 if gained < promised / 4 else min(max(radius, 2 * length), _WIDEST)
    return Summit(point, value, curvature, False)


def _corrected(
    cheap: Objective, centre: Floats, gap: float, slope: Floats, bend: Floats
) -> Objective:
    def objective(point: Floats) -> float:
        step = point - centre
        return cheap(point) + gap + float(slope @ step + step @ bend @ step / 2)

    return objective


def _without_flats(curvature: Floats, reach: Floats) -> Floats:
    """Where the cheap likelihood is flat, the costly one need not be: count a reach as an error."""
    is_flat = np.linalg.eigvalsh(curvature * np.outer(reach, reach))[0] < 1
    return curvature + np.diag(reach**-2.0) if is_flat else curvature


def _secant_update(bend: Floats, step: Floats, change: Floats, curvature: Floats) -> Floats:
    """The least change, in standard errors, that gives bend · step = change (Powell's update)."""
    pull = curvature @ step
    length = pull @ step
    if length < _STEP**2:  # too short a step for the slopes to tell
        return bend
    miss = change - bend @ step
    spread = np.outer(miss, pull) / length
    return bend + spread + spread.T - (miss @ step) * np.outer(pull, pull) / length**2
