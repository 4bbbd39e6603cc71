"""Random coefficients in the trend, integrated out, with the variances that maximise ℓ.

With Z their columns and D the diagonal of their standard deviations, Σ becomes Σ + Z·D²·Zᵀ. All of
that follows from a small triangle, so it needs no new factorisation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from pyexageostat.approximations.profile import Coefficients, Profile, Profiled, Solution
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.observations import Observations
from pyexageostat.methods.solver import CovarianceMatrix, Storage, triangle_of
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.quadratic import best_step

_SETTLED, _MOST_STEPS = 1e-9, 60
_NOTICED = 0.05  # effective parameters: below a variance that gives so few, its axis is linear
_WIDEST = 40.0  # along that axis

# From the triangle of what the trend leaves: the rest of ℓ, and the weights of those columns.
Rest = Callable[[Floats], tuple[float, Floats]]


class Shrinkage:
    """`triangle` is the `gram_root` of Z, the trend's other columns, and then the residuals'.

    `term` says which variance each column of Z has. The first `integrated` columns are integrated
    out, and the others of the first `width` are profiled out.
    """

    def __init__(self, triangle: Floats, term: Indices, integrated: int, width: int) -> None:
        self._triangle, self._term, self._integrated, self._width = (
            triangle,
            term,
            integrated,
            width,
        )
        self._sums = 1.0 * (term == np.arange(term.max() + 1)[:, None])
        self._gram = triangle[:, : len(term)].T @ triangle

    def scales(self, variances: Floats) -> Floats:
        """Of the triangle's columns."""
        return np.append(
            np.sqrt(variances)[self._term], np.ones(len(self._triangle) - len(self._term))
        )

    def shrunk(self, variances: Floats) -> Floats:
        """The triangle with Z·D for Z, and the prior's rows."""
        prior = np.eye(len(self._term), len(self._triangle))
        return triangle_of(np.vstack([self._triangle * self.scales(variances), prior]))

    def freedom(self, shrunk: Floats) -> Floats:
        """Each term's effective number of parameters."""
        inverse = solve_triangular(shrunk[: self._width, : self._width], np.eye(self._width))
        return np.maximum(self._sums @ (1 - np.sum(inverse[: len(self._term)] ** 2, axis=1)), 0)

    def best(self, rest: Rest, start: Floats | None) -> Floats:
        """The variances, by Newton's method."""
        offsets = _NOTICED / np.maximum(self._sums @ np.diag(self._gram), 1e-100)
        box = Box(0 * offsets, _WIDEST + 0 * offsets)

        @lru_cache(maxsize=2)
        def at(*point: float) -> tuple[float, Floats, Floats]:
            shrunk = self.shrunk(offsets * np.expm1(point))
            value, weights = rest(shrunk[self._width :, self._width :])
            return (
                value - np.log(np.abs(np.diag(shrunk)[: self._integrated])).sum(),
                shrunk,
                weights,
            )

        point = box.clip(
            np.log1p(30 * self._sums.sum(axis=1) if start is None else start / offsets)
        )
        for _ in range(_MOST_STEPS):
            value, shrunk, weights = at(*point)
            slope, curvature = self._derivatives(offsets * np.expm1(point), shrunk, weights)
            units = offsets * np.exp(point)
            curvature = curvature * np.outer(units, units) - np.diag(slope * units)
            step, gain = best_step(slope * units, curvature, point, box, radius=3.0)
            trials = (box.clip(point + step / 3**k) for k in range(6 * (gain > _SETTLED)))
            if (better := next((each for each in trials if at(*each)[0] > value), None)) is None:
                break
            point = better
        return offsets * np.expm1(point)

    def _derivatives(
        self, variances: Floats, shrunk: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """ℓ's slope in the variances, and minus its Hessian (Harville, 1977)."""
        count, width, sums = len(self._term), self._width, self._sums
        cross = (self._gram * self.scales(variances))[:, :width].T
        half = solve_triangular(shrunk[:width, :width], cross, trans="T")
        marginal = self._gram[:, :count] - half[: self._integrated].T @ half[: self._integrated]
        projected = marginal - half[self._integrated :].T @ half[self._integrated :]
        scores = (self._gram[:, width:] - half.T @ shrunk[:width, width:]) @ weights
        bends = np.outer(scores, scores) * projected - marginal**2 / 2
        return sums @ (scores**2 - np.diag(marginal)) / 2, sums @ bends @ sums.T


class Widened(CovarianceMatrix):
    """Σ + C·Cᵀ, for some columns C that are given whitened too."""

    def __init__(self, precision: CovarianceMatrix, columns: Floats, white: Floats) -> None:
        self._precision, self._columns = precision, columns
        self._basis, self._triangle = np.linalg.qr(np.vstack([white, np.eye(white.shape[1])]))

    @property
    def storage(self) -> Storage:
        return self._precision.storage

    def log_determinant(self) -> float:
        return self._precision.log_determinant() + 2 * np.log(np.abs(np.diag(self._triangle))).sum()

    def whiten(self, columns: Floats) -> Floats:
        white = np.pad(self._precision.whiten(columns), ((0, len(self._triangle)), (0, 0)))
        return white - self._basis @ (self._basis.T @ white)

    def solve(self, columns: Floats) -> Floats:
        minus_mean = self.whiten(columns)[-len(self._triangle) :]
        return self._precision.solve(columns + self._columns @ minus_mean)

    def noise_gradient(self) -> Floats:
        solved = self._precision.solve(self._columns @ np.linalg.inv(self._triangle))
        return self._precision.noise_gradient() - np.sum(solved**2, axis=1)


class InTurns(Profile):
    """Random coefficients for a profile of one variable that knows nothing of them.

    It is maximised under Σ + Z·D²·Zᵀ, and then D for its residuals, until neither gains.
    """

    def __init__(self, profile: Profile, field: Covariance, observations: Observations) -> None:
        self._profile, self._field = profile, field
        self._effects, self._blocks = observations.effects, observations.trend.block_of_effect

    def evaluate(
        self,
        precision: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        effects, count, white = self._effects, len(self._blocks), precision.whiten(self._effects)
        known = start.posterior.variances if start and start.posterior else np.empty(0)
        variances, reached = known if known.size else np.full(self._blocks.max() + 1, 0.1), -np.inf
        for turn in range(_MOST_STEPS + 1):
            scales = np.sqrt(variances)[self._blocks]
            widened = Widened(precision, effects * scales, white * scales)
            start = found = self._profile.evaluate(widened, theta, profiled, start, offsets)
            if not np.isfinite(found.loglik):
                return found
            columns = np.hstack([white, precision.whiten(found.residuals[:, None])])
            shrinkage = Shrinkage(triangle_of(columns), self._blocks, count, count)
            if (
                found.loglik - reached < 100 * _SETTLED
                or turn == _MOST_STEPS
                or not found.is_settled
            ):
                break
            reached = found.loglik
            variances = shrinkage.best(lambda left: (-(left[0, 0] ** 2) / 2, np.ones(1)), variances)
        triangle, deviation = shrinkage.shrunk(variances), self._field.deviations(theta)[0]
        root = scales[:, None] * np.linalg.inv(triangle[:count, :count])
        mean = root @ triangle[:count, count]
        return replace(
            found,
            residuals=found.residuals - effects @ mean,
            posterior=Coefficients(deviation * mean, deviation * root, variances),
            integrated=effects @ root,
            penalties=np.column_stack(
                [deviation**2 * variances, shrinkage.freedom(triangle)]
            ).tolist(),
        )
