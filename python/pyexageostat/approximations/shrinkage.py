"""Random coefficients in the trend, integrated out, with the variances that maximise ℓ.

With Z their columns and D the diagonal of their standard deviations, Σ becomes Σ + Z·D²·Zᵀ. All of
that follows from a small triangle, so it needs no new factorisation.
"""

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
from pyexageostat.methods.solver import CovarianceMatrix, triangle_of
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.quadratic import best_step

_SETTLED, _MOST_STEPS = 1e-9, 60
_NOTICED = 0.05  # effective parameters: below a variance that gives so few, its axis is linear
_WIDEST = 40.0  # along that axis

# From the triangle of what the trend leaves: the rest of ℓ, and the weights of those columns.
Rest = Callable[[Floats], tuple[float, Floats]]


class Shrinkage:
    """The log-likelihood as a function of the variances of the random coefficients, for one Σ.

    `triangle` is the `gram_root` of Z, the trend's other columns, and then the residuals'. `term`
    says which variance each column of Z has. The first `integrated` columns are integrated out, and
    the others of the first `width` are profiled out.
    """

    def __init__(self, triangle: Floats, term: Indices, integrated: int, width: int) -> None:
        self._triangle, self._term = triangle, term
        self._integrated, self._width = integrated, width
        self._sums = 1.0 * (term == np.arange(term.max() + 1)[:, None])
        self._gram = triangle[:, : len(term)].T @ triangle

    def scales(self, variances: Floats) -> Floats:
        """What each of the triangle's columns is multiplied by: D for those of Z, and else 1."""
        others = np.ones(len(self._triangle) - len(self._term))
        return np.append(np.sqrt(variances)[self._term], others)

    def shrunk(self, variances: Floats) -> Floats:
        """The triangle with Z·D for Z, and the prior's rows."""
        prior = np.eye(len(self._term), len(self._triangle))
        return triangle_of(np.vstack([self._triangle * self.scales(variances), prior]))

    def freedom(self, shrunk: Floats) -> Floats:
        """Each term's effective number of parameters."""
        inverse = solve_triangular(shrunk[: self._width, : self._width], np.eye(self._width))
        return np.maximum(self._sums @ (1 - np.sum(inverse[: len(self._term)] ** 2, axis=1)), 0)

    def best(self, rest: Rest, start: Floats | None) -> Floats:
        """The variances that maximise ℓ, by Newton's method."""
        offsets = _NOTICED / np.maximum(self._sums @ np.diag(self._gram), 1e-100)
        box = Box(0 * offsets, _WIDEST + 0 * offsets)

        @lru_cache(maxsize=2)
        def at(*point: float) -> tuple[float, Floats, Floats]:
            shrunk = self.shrunk(offsets * np.expm1(point))
            value, weights = rest(shrunk[self._width :, self._width :])
            value -= np.log(np.abs(np.diag(shrunk)[: self._integrated])).sum()
            return value, shrunk, weights

        multiples = 30 * self._sums.sum(axis=1) if start is None else start / offsets
        point = box.clip(np.log1p(multiples))
        for _ in range(_MOST_STEPS):
            value, shrunk, weights = at(*point)
            gradient, curvature = self._derivatives(offsets * np.expm1(point), shrunk, weights)
            units = offsets * np.exp(point)
            curvature = curvature * np.outer(units, units) - np.diag(gradient * units)
            step, gain = best_step(gradient * units, curvature, point, box, radius=3.0)
            trials = (box.clip(point + step / 3**k) for k in range(6 * (gain > _SETTLED)))
            if (better := next((each for each in trials if at(*each)[0] > value), None)) is None:
                break
            point = better
        return offsets * np.expm1(point)

    def _derivatives(
        self, variances: Floats, shrunk: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """The gradient of ℓ in the variances, and minus its Hessian (Harville, 1977)."""
        count, width, sums = len(self._term), self._width, self._sums
        cross = (self._gram * self.scales(variances))[:, :width].T
        half = solve_triangular(shrunk[:width, :width], cross, trans="T")
        marginal = self._gram[:, :count] - half[: self._integrated].T @ half[: self._integrated]
        projected = marginal - half[self._integrated :].T @ half[self._integrated :]
        scores = (self._gram[:, width:] - half.T @ shrunk[:width, width:]) @ weights
        bends = np.outer(scores, scores) * projected - marginal**2 / 2
        return sums @ (scores**2 - np.diag(marginal)) / 2, sums @ bends @ sums.T


class _LowRankUpdate(CovarianceMatrix):
    """The matrix Σ + C·Cᵀ, for a few `columns` C. `white` is C whitened by Σ."""

    def __init__(self, matrix: CovarianceMatrix, columns: Floats, white: Floats) -> None:
        self._matrix, self._columns, self.storage = matrix, columns, matrix.storage
        self._basis, self._triangle = np.linalg.qr(np.vstack([white, np.eye(white.shape[1])]))

    def log_determinant(self) -> float:
        return self._matrix.log_determinant() + 2 * np.log(np.abs(np.diag(self._triangle))).sum()

    def whiten(self, columns: Floats) -> Floats:
        white = np.pad(self._matrix.whiten(columns), ((0, len(self._triangle)), (0, 0)))
        return white - self._basis @ (self._basis.T @ white)

    def solve(self, columns: Floats) -> Floats:
        minus_mean = self.whiten(columns)[-len(self._triangle) :]
        return self._matrix.solve(columns + self._columns @ minus_mean)

    def noise_gradient(self) -> Floats:
        solved = self._matrix.solve(self._columns @ np.linalg.inv(self._triangle))
        return self._matrix.noise_gradient() - np.sum(solved**2, axis=1)


class AlternatingShrinkage(Profile):
    """A profile of one variable, with random coefficients added to its trend.

    The profile is maximised under Σ + Z·D²·Zᵀ, and then D for its residuals, until neither gains.
    """

    def __init__(self, profile: Profile, field: Covariance, observations: Observations) -> None:
        self._profile, self._field = profile, field
        self._effects, self._blocks = observations.effects, observations.trend.block_of_effect

    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        effects, count, white = self._effects, len(self._blocks), matrix.whiten(self._effects)
        known = start.posterior.variances if start and start.posterior else np.empty(0)
        variances, reached = known if known.size else np.full(self._blocks.max() + 1, 0.1), -np.inf
        for turn in range(_MOST_STEPS + 1):
            scales = np.sqrt(variances)[self._blocks]
            widened = _LowRankUpdate(matrix, effects * scales, white * scales)
            start = found = self._profile.evaluate(widened, theta, profiled, start, offsets)
            if not np.isfinite(found.loglik):
                return found
            columns = np.hstack([white, matrix.whiten(found.residuals[:, None])])
            shrinkage = Shrinkage(triangle_of(columns), self._blocks, count, count)
            is_level = found.loglik - reached < 100 * _SETTLED
            if is_level or turn == _MOST_STEPS or not found.is_settled:
                break
            reached = found.loglik
            variances = shrinkage.best(lambda left: (-(left[0, 0] ** 2) / 2, np.ones(1)), variances)
        triangle, deviation = shrinkage.shrunk(variances), self._field.deviations(theta)[0]
        root = scales[:, None] * np.linalg.inv(triangle[:count, :count])
        mean = root @ triangle[:count, count]
        penalties = np.column_stack([deviation**2 * variances, shrinkage.freedom(triangle)])
        return replace(
            found,
            residuals=found.residuals - effects @ mean,
            posterior=Coefficients(deviation * mean, deviation * root, variances),
            integrated=effects @ root,
            penalties=penalties.tolist(),
        )
