"""Expectation propagation for values that are only known to lie beyond a limit (Minka, 2001).

Each row's pseudo-value is set so that the posterior has the mean and variance that it would have
with the true condition in its place. The condition is on the noisy Gaussian value itself, so it
needs no nugget, which Laplace's approximation does.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.solver import Precision, Solver
from pyexageostat.optimise.anderson import Anderson
from pyexageostat.responses.approximation import ApproximateProfile, Iteration
from pyexageostat.responses.profile import Profile, Profiled, Solution

_LEAST_PRECISION = 1e-9  # of the field's: a row that is sure to be beyond its limit says nothing
_DAMPING = 0.7  # all rows move at once, and neighbours would overshoot together
_NEAR = 0.05  # the mean divergence of a row, below which the steps are nearly linear
_MOST_REFINED_ENTRIES = 100_000  # the refinement takes a solve for each censored row


class PropagationProfile(ApproximateProfile):
    """`latent` is the profile of the values with the limits in place of the censored ones.

    `sides` is −1 or 1 for a row that lies below or above its limit, and 0 for any other.
    """

    def __init__(self, latent: Profile, field: Covariance, rows: Rows, sides: Floats) -> None:
        super().__init__(field, rows)
        self.latent, self.censored = latent, np.flatnonzero(sides)
        self.sides = sides[self.censored]
        if len(rows) * len(self.censored) <= _MOST_REFINED_ENTRIES:
            self.refinement = self._skewness_term

    def _skewness_term(self, solver: Solver, solution: Solution) -> float:
        """Σ γᵢ·γⱼ·ρᵢⱼ³ / 6 over the pairs of censored rows (Opper, Paquet and Winther, 2013).

        γ is a row's skewness, which its pseudo-value cannot have, and ρ the posterior correlation.
        """
        end: _End = solution.inner
        units = np.zeros((len(self.rows), len(self.censored)))
        units[self.censored, np.arange(len(self.censored))] = 1
        cubes = (solver.solve(units)[self.censored] * np.outer(*[end.to_correlation] * 2)) ** 3
        signed = self.sides * end.skewness
        return -float(signed @ np.triu(cubes, 1) @ signed) / 6

    def iteration(self, theta: Theta, profiled: Profiled, start: Solution | None) -> Iteration:
        return _Propagation(self, theta, profiled, start.inner if start else None)


class _End(NamedTuple):
    """Where an iteration ended."""

    natural: Floats
    latent: Solution | None
    to_correlation: Floats  # −Σ⁻¹ times these two of a pair of rows is its posterior correlation
    skewness: Floats


class _Propagation(Iteration):
    """`natural` holds each pseudo-value's precision, and that times its distance past the limit.

    They are in Σ's units, in which they change little with θ.
    """

    def __init__(
        self, profile: PropagationProfile, theta: Theta, profiled: Profiled, start: _End | None
    ) -> None:
        self._profile, self._theta, self._profiled = profile, theta, profiled
        self._deviations = profile.field.deviations(theta)[profile.rows.variable]
        self._mixer, self._damping, self._before = Anderson(depth=6), _DAMPING, math.inf
        self._latent = start.latent if start else None
        self._to_correlation, self._skewness = np.zeros((2, len(profile.censored)))
        self._set(start.natural if start else np.ones((2, len(profile.censored))))

    def solution(self) -> Solution:
        end = _End(self.natural, self._latent, self._to_correlation, self._skewness)
        return replace(self._found, inner=end)

    def _set(self, natural: Floats) -> None:
        self.natural: Floats = np.array([np.maximum(natural[0], _LEAST_PRECISION), natural[1]])
        self.variances = self._on_all_rows(1 / self.natural[0]) * self._deviations**2

    def _on_all_rows(self, of_censored: Floats) -> Floats:
        whole = np.zeros(len(self._deviations))
        whole[self._profile.censored] = of_censored
        return whole

    def advance(self, precision: Precision) -> float:
        profile, own = self._profile, self._profile.censored
        past = self.natural[1] / self.natural[0]
        offsets = self._on_all_rows(profile.sides * past)
        self._latent = self._found = found = profile.latent.evaluate(
            precision, self._theta, self._profiled, self._latent, offsets * self._deviations
        )
        if not math.isfinite(found.loglik):  # outside a warp's support
            return 0.0
        solved = profile.sides * precision.solve(found.residuals[:, None])[own, 0]
        inverse = precision.noise_slopes()[own]
        if not np.all(inverse > 0):
            return math.nan
        # The cavity: each row's law given all the others.
        mean = past - solved / inverse
        variance = np.maximum(1 / inverse - 1 / self.natural[0], 1e-14 / inverse)
        score = mean / np.sqrt(variance)
        stood_for = np.log(2 * np.pi * self._deviations[own] ** 2 / inverse) + solved**2 / inverse
        self._found = found.plus(float(np.sum(log_ndtr(score) + stood_for / 2)))

        gap, share, kept = _truncated(score)
        wanted = np.maximum(share / (kept * variance), _LEAST_PRECISION)
        step = np.array([wanted, wanted * (mean + np.sqrt(variance) / gap)]) - self.natural
        left = variance / (1 + variance * self.natural[0])  # the posterior's
        centre = left * (mean / variance + self.natural[1])
        divergence = float(
            np.sum((left * step[0]) ** 2 / 4 + left * (step[1] - centre * step[0]) ** 2 / 2)
        )
        self._to_correlation = 1 / (self.natural[0] * np.sqrt(left))
        self._skewness = np.minimum(share / gap * (gap**2 - kept) / kept**1.5, 2)
        self._move(step, np.array([left, np.sqrt(left)]), divergence)
        return divergence

    def _move(self, step: Floats, weights: Floats, divergence: float) -> None:
        if divergence > 2 * self._before:
            self._mixer.forget()
            self._damping = max(self._damping * 0.8, 0.2)
        if divergence > _NEAR * step.shape[1]:
            self._mixer.forget()
        self._before, damped = divergence, self.natural + self._damping * step
        mixed = self._mixer.mix(
            self.natural.ravel(), self._damping * step.ravel(), weights.ravel()
        ).reshape(step.shape)
        # A precision near zero cannot be extrapolated.
        self._set(np.where(mixed[0] > damped[0] / 4, mixed, damped))


def _truncated(score: Floats) -> tuple[Floats, Floats, Floats]:
    """For N(score, 1) given that it is positive: its mean, and the variance lost and kept."""
    with np.errstate(over="ignore"):
        hazard = math.sqrt(2 / math.pi) / erfcx(-score / math.sqrt(2))
    is_far = score < -100  # the differences would be all rounding error
    tiny = 1 / np.where(is_far, score, 1.0) ** 2
    mean = np.where(is_far, np.sqrt(tiny) * (1 - 2 * tiny), hazard + score)
    lost = np.where(is_far, 1 - tiny * (1 - 6 * tiny), hazard * mean)
    return mean, lost, np.where(is_far, tiny * (1 - 6 * tiny), 1 - lost)
