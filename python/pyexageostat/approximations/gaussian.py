"""The exact likelihood of Gaussian values, for a given Σ."""

import math
from functools import partial

import numpy as np
from scipy.special import chdtri, ndtr

from pyexageostat.approximations.profile import Coefficients, Profile, Profiled, Solution, Spread
from pyexageostat.approximations.shrinkage import Shrinkage
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.observations import Observations
from pyexageostat.methods.solver import CovarianceMatrix


class GaussianProfile(Profile):
    """The Gaussian log-likelihood, with the trend and the free variances profiled out.

    The trend is by generalised least squares. The restricted likelihood is that of Patterson and
    Thompson (1971).
    """

    def __init__(self, field: Covariance, observations: Observations, reml: bool) -> None:
        self._field, self._observations, self._reml = field, observations, reml
        variables = len(field.variables)
        is_variable = observations.rows.variable[:, None] == np.arange(variables)
        # Each variable's residuals get a column, so that its variance can change after the solve.
        residuals = is_variable * observations.residuals[:, None]
        self._columns = np.asfortranarray(np.hstack([observations.inner_design, residuals]))
        self._width, self._blocks = observations.design.shape[1], observations.trend.block_of_effect
        self._counts = is_variable.sum(axis=0) - reml * self._width // variables

    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        observed, random, columns = self._observations, len(self._blocks), self._columns
        width, rest = random + self._width, partial(self._rest, theta, profiled)
        integrated = width if self._reml else random
        if np.ndim(offsets):
            columns = columns.copy("F")
            columns[np.arange(len(columns)), width + observed.rows.variable] += offsets
        triangle, scales = matrix.gram_root(columns), np.ones(width)
        variances = freedom = np.empty(0)
        if random:
            shrinkage = Shrinkage(triangle, self._blocks, integrated, width)
            earlier = start.posterior.variances if start and start.posterior else None
            variances = shrinkage.best(rest, earlier)
            triangle, scales = shrinkage.shrunk(variances), shrinkage.scales(variances)[:width]
            freedom = shrinkage.freedom(triangle)
        of_residuals = triangle[width:, width:]
        theta = self._best_variances(theta, profiled, of_residuals.T @ of_residuals)
        loglik, weights = self._rest(theta, {}, of_residuals)
        of_integrated = np.log(np.abs(np.diag(triangle)[:integrated])).sum()
        loglik -= matrix.log_determinant() / 2 + of_integrated
        loglik -= observed.trend.log_volume() if self._reml else 0.0
        of_blocks, units = np.resize(weights, len(variances)), weights[observed.rows.variable]
        of_trend = np.repeat(weights, self._width // len(weights))
        scales /= np.append(of_blocks[self._blocks], of_trend)
        root = scales[:, None] * np.linalg.inv(triangle[:width, :width])
        shift = root @ triangle[:width, width:] @ weights
        mean = shift + np.append(np.zeros(random), observed.baseline)
        loadings = observed.effects @ root[:random, :random] * units[:, None] if random else None
        return Solution(
            float(loglik),
            theta,
            mean[random:],
            root[random:, random:],
            matrix.storage,
            (observed.residuals + offsets - columns[:, :width] @ shift) * units,
            spread=partial(self._spread, theta, profiled, root[random:, random:]),
            posterior=Coefficients(mean, root, variances),
            integrated=loadings,
            penalties=np.column_stack([variances / of_blocks**2, freedom]).tolist(),
        )

    def _rest(self, theta: Theta, profiled: Profiled, of_residuals: Floats) -> tuple[float, Floats]:
        """What the residuals and the variances add to ℓ, and the inverse standard deviations."""
        best = self._best_variances(theta, profiled, of_residuals.T @ of_residuals)
        weights = 1 / self._field.deviations(best)
        squares = np.sum((of_residuals @ weights) ** 2)
        return -float(self._counts @ np.log(2 * np.pi / weights**2) + squares) / 2, weights

    def _spread(self, theta: Theta, profiled: Profiled, root: Floats) -> Spread:
        """The uncertainty of the variances: each is inverse χ², under a flat prior on its log."""
        variables = self._field.variables
        freedom = np.maximum(self._counts - (not self._reml) * self._width // len(variables), 1)

        def drawn(normals: Floats) -> Theta:
            found, own = dict(theta), iter(normals)
            for k, (name, _) in enumerate(variables):
                if name in profiled:
                    wanted = theta[name] * self._counts[k] / chdtri(freedom[k], ndtr(next(own)))
                    growth = np.clip(wanted, *profiled[name][:2]) / theta[name]
                    for each in (name, *self._field.in_proportion(k)):
                        found[each] = float(growth * theta[each])
            return found

        return Spread(0.0 if self._reml else float(np.linalg.slogdet(root)[1]), drawn)

    def _best_variances(self, theta: Theta, profiled: Profiled, gram: Floats) -> dict[str, float]:
        """`theta` with the profiled variances that maximise ℓ, given the residuals' `gram`.

        This maximises Σ n_k log a_k − ½ aᵀ·gram·a over a = 1/σ, one variable at a time. The
        function is concave, and one sweep is exact for one variable. Each nugget keeps its ratio to
        its variance.
        """
        variables = self._field.variables
        best, inverse = dict(theta), 1 / self._field.deviations(theta)
        # A model's parameter need only be proportional to the variance.
        units = inverse**2 * [theta[variance] for variance, _ in variables]
        free = [k for k, (variance, _) in enumerate(variables) if variance in profiled]
        inverse[free] = 0
        for _ in range(1 if len(free) < 2 else 2000):
            before = inverse.copy()
            for k in free:
                variance = variables[k][0]
                inverse[k] = 0
                half = gram[k] @ inverse / (2 * self._counts[k])
                deviation = half + math.sqrt(half**2 + gram[k, k] / self._counts[k])
                lower, upper, _ = profiled[variance]
                best[variance] = float(min(max(deviation**2 * units[k], lower), upper))
                for name in self._field.in_proportion(k):
                    best[name] = theta[name] / theta[variance] * best[variance]
                inverse[k] = math.sqrt(units[k] / best[variance])
            if np.all(np.abs(inverse - before) <= 1e-11 * inverse):
                break
        return best
