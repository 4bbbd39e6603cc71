"""Maximising a costly likelihood with the help of a cheap surrogate.

This is trust-region model management with an additive correction (Alexandrov, Dennis, Lewis and
Torczon, 1998). The discrepancy between the two is nearly linear, so its gradient costs one costly
evaluation a parameter. The surrogate plus that plane has the costly likelihood's value and
gradient, and its maximum in the trust region is the next point. The discrepancy's Hessian is
learnt along the way.
"""

import math
from functools import partial

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Derivatives, Objective, Optimum, Slack
from pyexageostat.optimise.differences import STEP, steps
from pyexageostat.optimise.quadratic import CLOSE, SETTLED, SLACK_SHARE, is_maximum, next_radius
from pyexageostat.optimise.scoring import fisher_scoring

_CLEAR = 1.5e-3  # three times the rounding error of a likelihood
_MOST_ROUNDS = 20
_MOST_TRIALS = 5
_WIDEST = 2.0  # the trust region's largest radius, in scale lengths
_NEAR = 0.5  # scale lengths
_NOISE = 5e-4  # the rounding or truncation error of one log-likelihood
_HESSIAN_PRIOR = 0.5  # the standard deviation of its Hessian, as a share of the likelihood's own
_DRIFT_LENGTH = 10.0  # standard errors in which a ridge may turn enough to change that Hessian
_TOLERATED_LOSS = 2e-3  # the log-likelihood that an unmeasured gradient may be expected to cost


def correct(
    costly: Objective,
    cheap: Objective,
    derivatives: Derivatives,
    start: Optimum,
    box: Box,
    slack: Slack = lambda: 0.0,
) -> Optimum:
    """Maximise `costly` from an optimum of `cheap`, at which it is finite.

    `derivatives` are those of `cheap`.
    """
    point, value, curvature = start.point, costly(start.point), start.curvature
    discrepancy, radius = _Discrepancy(costly, cheap, start, box), _WIDEST
    corrected_derivatives = partial(discrepancy.derivatives, derivatives)
    for _ in range(_MOST_ROUNDS):
        if not discrepancy.recentre(point, curvature):
            break
        for attempt in range(_MOST_TRIALS):
            region = box.around(point, radius * box.scale)
            trial = fisher_scoring(
                discrepancy.corrected, corrected_derivatives, point, region, slack=slack
            )
            expected, length = trial.value - value, box.length(trial.point - point)
            # A higher point nearby shows that the surrogate is too jagged to be believed.
            is_sound = trial.converged and discrepancy.highest < trial.value + 2 * CLOSE + slack()
            is_interior = is_sound and length < 0.99 * radius
            if expected < max(SETTLED, SLACK_SHARE * slack()):
                return Optimum(point, value, trial.curvature, is_interior)
            if not math.isfinite(gained := discrepancy.visit(trial.point) - value):
                return Optimum(point, value, curvature, False)
            # A first clear loss is more likely a gradient that was not measured than rounding.
            is_last = is_maximum(expected, gained) and (attempt or gained > -_CLEAR)
            if is_interior and (is_last or max(expected, gained) < slack()):
                end = (trial.point, value + gained) if gained > 0 else (point, value)
                return Optimum(*end, trial.curvature, True)
            if expected > CLOSE or not is_interior:
                radius = min(next_radius(radius, length, expected, gained), _WIDEST)
            if gained > 0:
                break
            discrepancy.interpolate(trial.point)
        else:
            break
        point, value, curvature = trial.point, value + gained, trial.curvature
    return Optimum(point, value, curvature, False)


class _Discrepancy:
    """A quadratic for `costly` less `cheap`, first centred on an optimum where both are finite.

    The evaluations near the present point inform the quadratic, and a gradient that they settle is
    not measured again. Over long steps no polynomial holds, and neither does one where the cheap
    likelihood is flat, as it misses a feature. Then each gradient is measured, and the Hessian
    follows them.
    """

    def __init__(self, costly: Objective, cheap: Objective, start: Optimum, box: Box) -> None:
        self._costly, self._cheap, self._box = costly, cheap, box
        self._centre, self._metric = start.point, start.curvature
        self._measures_all = self._is_flat(start.curvature)
        self.highest = -math.inf  # of the costly likelihood's values
        self._seen: dict[tuple[float, ...], float] = {}
        self._gradient, self._hessian = np.zeros_like(start.point), np.zeros_like(start.curvature)

    def corrected(self, point: Floats) -> float:
        """The estimate of the costly likelihood."""
        step = point - self._centre
        rise = float(self._gradient @ step + step @ self._hessian @ step / 2)
        return self._cheap(point) + self._seen[tuple(self._centre)] + rise

    def derivatives(self, of_cheap: Derivatives, point: Floats) -> tuple[Floats, Floats] | None:
        """The gradient and the information of `corrected`, from those of the cheap likelihood."""
        if (cheap := of_cheap(point)) is None:
            return None
        gradient = self._gradient + self._hessian @ (point - self._centre)
        return cheap[0] + gradient, cheap[1] - self._hessian

    def visit(self, point: Floats) -> float:
        """The costly likelihood itself, which is remembered."""
        value = self._costly(point)
        self.highest = max(self.highest, value)
        if math.isfinite(difference := value - self._cheap(point)):
            self._seen[tuple(point)] = difference
        return value

    def recentre(self, centre: Floats, curvature: Floats) -> bool:
        """Move the centre, and find the gradient there. False if it or a neighbour has no value."""
        step, gradient_before, self._centre = centre - self._centre, self._gradient, centre
        if self._measures_all:
            self._seen.clear()
            # The costly likelihood need not be flat too: count a scale length as a standard error.
            self._metric = curvature + self._is_flat(curvature) * np.diag(self._box.scale**-2.0)
        self.visit(centre)
        if tuple(centre) not in self._seen:
            return False
        rows = list(steps(centre, self._box, curvature))
        while True:
            gradient, hessian, gradient_covariance = self._interpolate()
            losses = [row @ gradient_covariance @ row / STEP**2 / 2 for row in rows]
            if not rows or (not self._measures_all and sum(losses) < _TOLERATED_LOSS):
                break
            near = self._box.clip(centre + rows.pop(int(np.argmax(losses))))
            self.visit(near)
            if tuple(near) not in self._seen:
                return False
        if self._measures_all or not self._is_near(step):
            hessian = _secant_update(self._hessian, step, gradient - gradient_before, self._metric)
        self._gradient, self._hessian = gradient, hessian
        return True

    def interpolate(self, point: Floats) -> None:
        """Change the Hessian along the step to a visited point, to agree with it there."""
        step, residual = point - self._centre, self._costly(point) - self.corrected(point)
        weighted_step = self._metric @ step
        change = 2 * residual * np.outer(weighted_step, weighted_step) / (weighted_step @ step) ** 2
        self._hessian = self._hessian + change
        if not self._measures_all and self._is_near(step):
            self._gradient, self._hessian, _ = self._interpolate()

    def _is_flat(self, curvature: Floats) -> bool:
        lengths = self._box.scale
        return bool(np.linalg.eigvalsh(curvature * np.outer(lengths, lengths))[0] < 1)

    def _is_near(self, step: Floats) -> bool:
        return self._box.length(step) <= _NEAR

    def _interpolate(self) -> tuple[Floats, Floats, Floats]:
        """The gradient, the Hessian and the gradient's covariance, given the points seen.

        This is a Bayesian regression. The gradient is unknown. The Hessian is the present one, give
        or take `_HESSIAN_PRIOR` in each entry, and drifts by as much in a scale length or in
        `_DRIFT_LENGTH` standard errors.
        """
        near = [point for point in self._seen if self._is_near(point - self._centre)]
        offsets = np.array(near) - self._centre
        rises = np.array([self._seen[point] for point in near]) - self._seen[tuple(self._centre)]
        residuals = rises - np.sum(offsets @ self._hessian * offsets, axis=1) / 2
        metric_offsets, ways = offsets @ self._metric, offsets / self._box.scale
        overlaps = metric_offsets @ offsets.T
        drift = 1 + ways @ ways.T + overlaps / _DRIFT_LENGTH**2
        covariance = (_HESSIAN_PRIOR * overlaps / 2) ** 2 * drift
        covariance += _NOISE**2 * (1 + np.eye(len(rises)))  # all share the centre's error
        weighted = np.linalg.solve(covariance, offsets)
        vague = 1e-6 * np.linalg.inv(self._metric)  # for directions that have not been tried
        gradient_covariance = np.linalg.inv(offsets.T @ weighted + vague)
        gradient = gradient_covariance @ weighted.T @ residuals
        weights = np.linalg.solve(covariance, residuals - offsets @ gradient)
        change = _HESSIAN_PRIOR**2 / 2 * (metric_offsets.T * weights) @ metric_offsets
        return gradient, self._hessian + change, gradient_covariance


def _secant_update(hessian: Floats, step: Floats, change: Floats, curvature: Floats) -> Floats:
    """The least change, in standard errors, that gives hessian · step = change (Powell, 1970)."""
    weighted_step = curvature @ step
    length = weighted_step @ step
    if length < STEP**2:  # too short a step for the gradients to tell
        return hessian
    residual = change - hessian @ step
    spread = np.outer(residual, weighted_step) / length
    overlap = (residual @ step) * np.outer(weighted_step, weighted_step) / length**2
    return hessian + spread + spread.T - overlap
