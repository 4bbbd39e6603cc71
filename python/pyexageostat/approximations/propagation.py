"""The likelihood of values that are no function of the Gaussian ones, by expectation propagation.

Each such row is replaced by a Gaussian pseudo-value with an error variance of its own, and these
are iterated until they agree with the posterior that they give. Every step is the same Θ with a
new R, and the last is what predictions krige from. It is exact for independent rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from pyexageostat.approximations.profile import Profile, Profiled, Purpose, Solution
from pyexageostat.approximations.pseudo_values import Cavities, PseudoValues
from pyexageostat.approximations.row_likelihood import RowLikelihood
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.tilted import Tilted
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import CovarianceMatrix, Independent, Solver

_MOST_STEPS = 200
_ROUNDING = 1e-4  # a method's own error can keep this much of ℓ from settling
_PATIENCE = 3  # steps without progress, below that
_FEW_ROWS = 400
_SIDE_STEP = 0.25
_MOST_REFINED_ENTRIES = 100_000  # the refinement takes a solve for each row that is approximated

AnyMatrix = TypeVar("AnyMatrix", bound=CovarianceMatrix)


@dataclass(frozen=True, eq=False)
class _End:
    """The state in which an iteration ended, from which the next one can start."""

    cavities: Cavities
    latent: Solution | None = None
    highest: float = -math.inf  # ℓ, of this solution and of those that it started from
    tilted: Tilted | None = None
    # The posterior correlation of rows i and j is −(Σ⁻¹)ᵢⱼ times entries i and j of this.
    to_correlation: Floats | None = None


class PropagationProfile(Profile):
    """The log-likelihood by expectation propagation.

    `likelihood` is that of the rows that are approximated. `latent` is the Gaussian profile, whose
    values at those rows are the origins from which `likelihood` measures the Gaussian values.
    """

    label = " by propagation"

    def __init__(
        self, latent: Profile, likelihood: RowLikelihood, field: Covariance, rows: Rows
    ) -> None:
        self._latent, self._likelihood, self._field, self._rows = latent, likelihood, field, rows
        self._own: Indices = np.flatnonzero(~rows.exact())
        if likelihood.is_log_concave and len(rows) * len(self._own) <= _MOST_REFINED_ENTRIES:
            self.refinement = self._skewness_term

    def solve(
        self, plan: Plan, theta: Theta, profiled: Profiled, start: Solution | None, purpose: Purpose
    ) -> tuple[Solver, Solution]:
        try:
            return self._settle(self._solvers(plan, theta), theta, profiled, start, purpose)
        except NotPositiveDefiniteError:
            if start is None:
                raise
        # Whether θ has a likelihood must not depend on the start.
        return self.solve(plan, theta, profiled, None, purpose)

    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        assert isinstance(matrix, Independent)  # any other Σ comes from `solve`
        units = self._field.field_variances(theta)[self._rows.variable]
        how = theta, profiled, start, Purpose.FIRST_SEARCH
        return self._settle(lambda more: matrix.plus(more / units), *how)[1]

    def carried(self, solution: Solution, rows: Indices) -> Solution:
        ranks = np.argsort(np.argsort(rows[self._own]))
        cavities = Cavities(*(each[ranks] for each in solution.inner.cavities))
        return replace(solution, inner=_End(cavities, solution.inner.latent))

    def _solvers(self, plan: Plan, theta: Theta) -> Callable[[Floats], Solver]:
        """A function that factorises Σ, with the given variances added to the rows' errors."""
        known = 0.0 if self._rows.error_variance is None else self._rows.error_variance
        renew: Callable[[Floats], Solver] | None = None

        def build(variances: Floats) -> Solver:
            nonlocal renew
            noise = known + variances
            solver = renew(noise) if renew else plan.with_error_variance(noise).solver(theta)
            renew = solver.renewal()
            return solver

        return build

    def _settle(
        self,
        build: Callable[[Floats], AnyMatrix],
        theta: Theta,
        profiled: Profiled,
        start: Solution | None,
        purpose: Purpose,
    ) -> tuple[AnyMatrix, Solution]:
        """Iterate the pseudo-values until they settle, and return the last Σ and its solution.

        `build` makes Σ from what to add to each row's error variance.
        """
        likelihood, rough = self._likelihood, self._rows.rough_variance
        variances = self._field.field_variances(theta)[self._rows.variable[self._own]]
        usual = variances if rough is None else np.maximum(variances, rough[self._own])
        if start:
            end = start.inner
        else:
            end = _End(Cavities(0 * usual + likelihood.first_means(theta), variances))
        tilted = likelihood.tilted(theta, *end.cavities)
        pseudo = PseudoValues(end.cavities, tilted, usual, likelihood.is_log_concave)
        replaced, highest = likelihood.replaced_noise(theta), end.highest
        least, idle = math.inf, 0
        for _ in range(_MOST_STEPS):
            matrix = build(self._on_all_rows(pseudo.variances - replaced))
            offsets = self._on_all_rows(pseudo.values)
            latent = self._latent.evaluate(matrix, theta, profiled, end.latent, offsets)
            if not math.isfinite(latent.loglik):  # outside a warp's support
                return matrix, replace(latent, inner=end)
            if (found := self._with_true_terms(latent, matrix, pseudo, highest)) is None:
                break
            if math.isnan(left := pseudo.advance((end := found.inner).cavities, end.tilted)):
                break
            least, idle = (left, 0) if left < 0.8 * least else (least, idle + 1)
            is_stuck = idle >= _PATIENCE * (1 if left < _ROUNDING else 3)
            tolerance = self._tolerance(purpose, found.slack, highest - found.loglik)
            if left < max(tolerance, is_stuck * max(_ROUNDING, found.slack)):
                return matrix, found
            del matrix  # two may not fit in memory
        raise NotPositiveDefiniteError(
            f"the approximation of the likelihood did not settle for "
            f"{self._field.with_parameters(theta)}. Lower the variance or the smoothness, or add a "
            "nugget"
        )

    def _with_true_terms(
        self, latent: Solution, matrix: CovarianceMatrix, pseudo: PseudoValues, highest: float
    ) -> Solution | None:
        """The pseudo-values' solution, with each one's term of ℓ replaced by its row's true one.

        It is None if rounding has spoilt the diagonal of Σ⁻¹.
        """
        own, theta = self._own, latent.theta
        deviations = self._field.deviations(theta)[self._rows.variable[own]]
        solved = matrix.solve(latent.residuals[:, None])[own, 0] / deviations
        inverse = matrix.noise_gradient()[own]
        if latent.integrated is not None:
            inverse = inverse - np.sum(matrix.solve(latent.integrated)[own] ** 2, axis=1)
        if not np.all((inverse := inverse / deviations**2) > 0):
            return None
        cavities = pseudo.cavities(solved, inverse)
        tilted = self._likelihood.tilted(theta, *cavities)
        stood_for = (np.log(2 * np.pi / inverse) + solved**2 / inverse) / 2
        loglik = latent.loglik + float(np.sum(tilted.log_mass + stood_for))
        to_correlation = pseudo.variances / np.sqrt(pseudo.posterior_variances(cavities))
        is_exact = self._likelihood.is_log_concave
        return replace(
            latent,
            loglik=loglik,
            inner=_End(cavities, latent, max(highest, loglik), tilted, to_correlation / deviations),
            likelihood_changes=partial(self._likelihood_changes, theta, cavities, tilted.log_mass),
            slack=0.0 if is_exact else _slack(tilted.curvature * cavities.variance),
        )

    def _tolerance(self, purpose: Purpose, slack: float, shortfall: float) -> float:
        """The divergence at which the iteration may stop.

        Predictions are off by about the root of what is left, and ℓ by that itself.
        """
        size = len(self._rows)
        usual = min(max(1e-9 * size, 1e-7), 1e-4)
        # So is the gradient. With few rows ℓ is flat, and its error would move the estimates.
        for_gradient = max(usual * min(size / _FEW_ROWS, 1) ** 8, 1e-10)
        return {
            Purpose.FIRST_SEARCH: max(0.01, slack / 10, shortfall / 30),
            Purpose.SEARCH: max(for_gradient, slack / 50),
            Purpose.LOGLIK: usual,
            Purpose.PREDICTION: 1e-13 + 1e-18 * size**2,
        }[purpose]

    def _on_all_rows(self, of_own: Floats) -> Floats:
        whole = np.zeros(len(self._rows))
        whole[self._own] = of_own
        return whole

    def _likelihood_changes(
        self, theta: Theta, at: Cavities, log_mass: Floats, moved: Theta
    ) -> Floats:
        """What moving θ adds to each row's term of ℓ, through the row's own likelihood.

        Noise that the likelihood replaces is still in the derivatives of Σ, so the cavity gives it
        back.
        """
        likelihood = self._likelihood
        if likelihood.parameters(moved) == likelihood.parameters(theta):
            return np.zeros_like(log_mass)
        variance = at.variance + likelihood.replaced_noise(theta) - likelihood.replaced_noise(moved)
        return likelihood.tilted(moved, at.mean, np.maximum(variance, 0)).log_mass - log_mass

    def _skewness_term(self, solver: Solver, solution: Solution) -> float:
        """The correction to ℓ of Opper, Paquet and Winther (2013).

        It is Σ γᵢ·γⱼ·ρᵢⱼ³ / 6 over the pairs of rows, where γ is a row's skewness, which its
        pseudo-value cannot have, and ρ the posterior correlation.
        """
        end = solution.inner
        units = np.zeros((len(self._rows), len(self._own)))
        units[self._own, np.arange(len(self._own))] = 1
        inverse = solver.solve(units)
        if solution.integrated is not None:
            half = inverse.T @ solution.integrated
            inverse[self._own] -= half @ half.T
        cubes = (inverse[self._own] * np.outer(*[end.to_correlation] * 2)) ** 3
        return -float(end.tilted.skewness @ np.triu(cubes, 1) @ end.tilted.skewness) / 6


def _slack(shares: Floats) -> float:
    """How far ℓ may fall short of its gradient's promise, for a likelihood not log-concave.

    `shares` are the shares of their cavities' variances that the rows would take away. Where one is
    negative the precision is bounded, and the derivatives of Σ leave out how ℓ follows that
    cavity's variance. Along the logarithm of them all, the gradient lacks half the sum of those
    shares. A row that changes sides makes a small step in ℓ too.
    """
    lacking, information = np.minimum(shares, 0).sum() / 2, np.sum(shares**2) / 2
    return float(_SIDE_STEP * min(-10 * lacking, 1) + 2 * lacking**2 / (information + 1))
