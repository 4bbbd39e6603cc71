"""Fisher scoring in a box and a trust region (Nocedal and Wright, 2006, ch. 4)."""

from itertools import pairwise

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Derivatives, Objective, Optimum, Slack
from pyexageostat.optimise.quadratic import (
    SETTLED,
    SLACK_SHARE,
    best_step,
    definite,
    is_maximum,
    next_radius,
)

_MOST_ITERATIONS = 100
_LEAST_RADIUS = 1e-7
_CRAWL, _RETURNS = 3, 2  # steps that gain little of what is left, and those that follow a leap
_SHORT = 5.0  # standard errors: over a longer step the curvature changes too much to learn from


def fisher_scoring(
    objective: Objective,
    derivatives: Derivatives,
    point: Floats,
    box: Box,
    enough: float = SETTLED,
    slack: Slack = lambda: 0.0,
) -> Optimum:
    """Maximise from a point of finite value, until less than `enough` is left to gain.

    The information is ℓ's curvature only on average, and if the model is right. The changes of the
    gradient over the latest steps correct it.
    """
    value, radius, curvature = objective(point), 1.0, np.diag(box.scale**-2.0)
    path: list[tuple[Floats, Floats]] = []
    short_steps = 0
    for _ in range(_MOST_ITERATIONS):
        if (found := derivatives(point)) is None:
            break
        gradient, information = found
        path = [*path[-len(point) :], (point, gradient)]
        curvature = _corrected(definite(information, box.scale), path)
        whole, left = best_step(gradient, curvature, point, box)
        if left < max(enough, SLACK_SHARE * slack()):
            return Optimum(point, value, curvature, True)
        if short_steps == _CRAWL and not slack():
            leapt = _leap(objective, derivatives, box.clip(point + whole), value + left / 4, box)
            short_steps += -1 if leapt else 1  # it is tried again only if it paid
            if leapt:
                (point, value), path = leapt, []
                continue
        while True:
            step, expected = whole, left
            if not box.length(whole) < min(radius, 0.999):  # a limit may have shaped it
                step, expected = best_step(gradient, curvature, point, box, radius)
            gained = (reached := objective(trial := box.clip(point + step))) - value
            radius = next_radius(radius, box.length(step), expected, gained)
            if gained > 0 and radius > _LEAST_RADIUS:
                break
            if left < slack():
                return Optimum(point, value, curvature, True)
            if expected < SETTLED or radius <= _LEAST_RADIUS:
                return Optimum(point, value, curvature, is_maximum(left, 0.0, enough))
        point, value = trial, reached
        short_steps += short_steps < _CRAWL and gained < left / 4 < 1
        if is_maximum(left, gained, enough):
            return Optimum(point, value, curvature, True)
    return Optimum(point, value, curvature, False)


def _leap(
    objective: Objective, derivatives: Derivatives, point: Floats, wanted: float, box: Box
) -> tuple[Floats, float] | None:
    """Climb back on to a bending ridge after a whole step off it, and reach `wanted` or fail.

    This is the watchdog of Chamberlain, Powell, Lemaréchal and Pedersen (1982).
    """
    for turn in range(_RETURNS + 1):
        if (value := objective(point)) > wanted:
            return point, value
        if turn == _RETURNS or not np.isfinite(value) or (found := derivatives(point)) is None:
            break
        step, _ = best_step(found[0], found[1] + np.diag(box.scale**-2.0), point, box)
        point = box.clip(point + step)
    return None


def _corrected(curvature: Floats, path: list[tuple[Floats, Floats]]) -> Floats:
    """The damped BFGS update (Powell, 1978) for each step near the end of the path."""
    information, here = curvature, path[-1][0]
    for (start, before), (end, after) in pairwise(path):
        if (start - here) @ information @ (start - here) > _SHORT**2:
            continue
        way, change = end - start, before - after
        foreseen = curvature @ way
        expected, found = way @ foreseen, way @ change
        if found < expected / 5:
            change = foreseen + 0.8 * expected / (expected - found) * (change - foreseen)
        curvature = curvature + np.outer(change, change) / (way @ change)
        curvature -= np.outer(foreseen, foreseen) / expected
    return curvature
