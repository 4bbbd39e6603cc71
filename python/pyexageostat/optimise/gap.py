"""A costly likelihood minus a cheap one, as a quadratic that is learnt from few evaluations.

The evaluations near the present point inform the quadratic, and a slope that they settle is not
measured again. Over long steps no polynomial holds, and neither does one where the cheap likelihood
is flat, as it is blind to a feature. Then each slope is measured, and the Hessian follows them.
"""

import math

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Objective, Summit
from pyexageostat.optimise.differences import steps

_STEP = 0.1  # standard errors
_NEAR = 0.5  # reaches
_NOISE = 5e-4  # the rounding or truncation error of one log-likelihood
_BEND = 0.5  # the doubt about its Hessian, as a share of the likelihood's own
_TURN = 10.0  # standard errors in which a ridge may turn enough to change that Hessian
_DOUBT = 2e-3  # the log-likelihood that an unmeasured slope may be expected to cost


class Gap:
    """The quadratic, at first around a summit of `cheap` at which both likelihoods are finite."""

    def __init__(self, costly: Objective, cheap: Objective, start: Summit, box: Box) -> None:
        self._costly, self._cheap, self._box = costly, cheap, box
        self._centre, self._metric = start.point, start.curvature
        self._is_blind = self._is_flat(start.curvature)
        self._seen: dict[tuple[float, ...], float] = {}
        self._slope, self._bend = np.zeros_like(start.point), np.zeros_like(start.curvature)

    def corrected(self, point: Floats) -> float:
        """The estimate of the costly likelihood."""
        step = point - self._centre
        rise = float(self._slope @ step + step @ self._bend @ step / 2)
        return self._cheap(point) + self._seen[tuple(self._centre)] + rise

    def visit(self, point: Floats) -> float:
        """The costly likelihood itself, which is remembered."""
        value = self._costly(point)
        if math.isfinite(gap := value - self._cheap(point)):
            self._seen[tuple(point)] = gap
        return value

    def survey(self, centre: Floats, curvature: Floats) -> bool:
        """Move the centre, and find the slope there. False if a point nearby has no value."""
        step, slope_before, self._centre = centre - self._centre, self._slope, centre
        if self._is_blind:
            self._seen.clear()
            # The costly likelihood need not be flat too: count a reach as a standard error.
            self._metric = curvature + self._is_flat(curvature) * np.diag(self._box.reach**-2.0)
        self.visit(centre)
        rows = list(steps(centre, self._box, curvature, _STEP))
        while True:
            slope, bend, doubt = self._interpolate()
            losses = [row @ doubt @ row / _STEP**2 / 2 for row in rows]
            if not rows or (not self._is_blind and sum(losses) < _DOUBT):
                break
            near = self._box.clip(centre + rows.pop(int(np.argmax(losses))))
            self.visit(near)
            if tuple(near) not in self._seen:
                return False
        if self._is_blind or not self._is_near(step):
            bend = _secant_update(self._bend, step, slope - slope_before, self._metric)
        self._slope, self._bend = slope, bend
        return True

    def heed(self, point: Floats) -> None:
        """Bend along the way to a visited point, until the estimate agrees with it."""
        step, miss = point - self._centre, self._costly(point) - self.corrected(point)
        pull = self._metric @ step
        self._bend = self._bend + 2 * miss * np.outer(pull, pull) / (pull @ step) ** 2
        if not self._is_blind and self._is_near(step):
            self._slope, self._bend, _ = self._interpolate()

    def _is_flat(self, curvature: Floats) -> bool:
        reach = self._box.reach
        return bool(np.linalg.eigvalsh(curvature * np.outer(reach, reach))[0] < 1)

    def _is_near(self, step: Floats) -> bool:
        return bool(np.all(abs(step) <= _NEAR * self._box.reach))

    def _interpolate(self) -> tuple[Floats, Floats, Floats]:
        """The slope, the Hessian and the slope's covariance, given the points seen.

        This is a Bayesian regression. The slope is unknown. The Hessian is the present one, give or
        take `_BEND` in each entry, and drifts by as much in a reach or in `_TURN` standard errors.
        """
        near = [point for point in self._seen if self._is_near(point - self._centre)]
        offsets = np.array(near) - self._centre
        rises = np.array([self._seen[point] for point in near]) - self._seen[tuple(self._centre)]
        misses = rises - np.sum(offsets @ self._bend * offsets, axis=1) / 2
        pulls, ways = offsets @ self._metric, offsets / self._box.reach
        overlaps = pulls @ offsets.T
        covariance = (_BEND * overlaps / 2) ** 2 * (1 + ways @ ways.T + overlaps / _TURN**2)
        covariance += _NOISE**2 * (1 + np.eye(len(rises)))  # all share the centre's error
        weighted = np.linalg.solve(covariance, offsets)
        vague = 1e-6 * np.linalg.inv(self._metric)  # for directions that have not been tried
        doubt = np.linalg.inv(offsets.T @ weighted + vague)
        slope = doubt @ weighted.T @ misses
        weights = np.linalg.solve(covariance, misses - offsets @ slope)
        return slope, self._bend + _BEND**2 / 2 * (pulls.T * weights) @ pulls, doubt


def _secant_update(bend: Floats, step: Floats, change: Floats, curvature: Floats) -> Floats:
    """The least change, in standard errors, that gives bend · step = change (Powell's update)."""
    pull = curvature @ step
    length = pull @ step
    if length < _STEP**2:  # too short a step for the slopes to tell
        return bend
    miss = change - bend @ step
    spread = np.outer(miss, pull) / length
    return bend + spread + spread.T - (miss @ step) * np.outer(pull, pull) / length**2
