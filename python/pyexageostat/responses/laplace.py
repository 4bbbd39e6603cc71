"""Laplace's approximation, by Newton's method (Rasmussen and Williams, 2006, §3.4 and §5.5).

With K the covariance of the Gaussian values w, their mode ŵ and W = −∂² log p(y | ŵ),
ℓ = log p(y | ŵ) − ½ (ŵ − Xb)ᵀK⁻¹(ŵ − Xb) − ½ log det(I + W·K). A Newton step from w kriges the
pseudo-values w + ∂ log p / W, whose error variances are 1 / W.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.observations import Observations
from pyexageostat.methods.solver import Precision
from pyexageostat.optimise.anderson import Anderson
from pyexageostat.responses.approximation import ApproximateProfile, Iteration
from pyexageostat.responses.count_law import CountLaw
from pyexageostat.responses.profile import Profiled, Solution

_SAFE_STEP = 0.5  # in w: W changes too little along it for Newton's method to overshoot
_NEAR = 1.0  # in w: from here the determinant's slopes are worth their cost
_LEAST_WEIGHT = 1e-10
_SAMPLE_TREND_SD = 30.0  # a sample may lack a class, or be separated where the whole is not


class LaplaceProfile(ApproximateProfile):
    def __init__(self, law: CountLaw, field: Covariance, data: Observations) -> None:
        super().__init__(field, data.rows)
        assert data.rows.sizes is not None
        self.law, self.counts, self.sizes = law, data.values, data.rows.sizes
        self.constant = float(law.log_constant(self.counts, self.sizes).sum())
        self.design = data.design if data.held_design is None else data.held_design
        self.ridge = 0.0
        if data.held_design is not None:
            self.ridge = 1 / (_SAMPLE_TREND_SD**2 * len(data.source.values.numbers))

    def iteration(self, theta: Theta, profiled: Profiled, start: Solution | None) -> Iteration:
        return _Newton(self, theta, start)

    def log_density(self, w: Floats) -> float:
        return float(self.law.log_kernel(self.counts, self.sizes, w).sum())


@dataclass(frozen=True, eq=False)
class _Point:
    """w = X·b + K·α, which needs no inverse of K."""

    w: Floats
    b: Floats
    alpha: Floats

    def towards(self, other: _Point, share: float) -> _Point:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Point(*(own + share * (theirs - own) for own, theirs in pairs))


class _Newton(Iteration):
    """The trend maximises ℓ, and so feels the determinant too: `_slope` is that term's, in b."""

    def __init__(self, profile: LaplaceProfile, theta: Theta, start: Solution | None) -> None:
        self._profile, self._theta, self._mixer = profile, theta, Anderson(depth=3)
        self._deviations = profile.field.deviations(theta)[profile.rows.variable]
        if start is None:
            w = profile.law.rough_link(profile.counts, profile.sizes, profile.rows.variable)
            b = np.asarray(np.linalg.lstsq(profile.design, w, rcond=None)[0], float)
            self._slope: Floats = np.zeros_like(b)
        else:
            w, b, self._slope = start.inner
        # The α of w is not known under this K, so the first step must beat the trend alone.
        self.here: _Point = _Point(profile.design @ b, b, np.zeros_like(w))
        self._expand_at(w)

    def solution(self) -> Solution:
        return replace(self._found, inner=(self.here.w, self.here.b, self._slope))

    def _expand_at(self, w: Floats) -> None:
        profile = self._profile
        slope, weight, self._log_weight_slope = profile.law.slopes(profile.counts, profile.sizes, w)
        self.variances = 1 / np.maximum(weight, _LEAST_WEIGHT + 1e-8 * np.abs(slope))
        self._centre, self._pseudo = w, w + slope * self.variances

    def advance(self, precision: Precision) -> float:
        profile, design, scale = self._profile, self._profile.design, self._deviations[:, None]
        # Measured from the present trend, so that a large mean costs the solves no digits.
        columns = np.column_stack([self._pseudo - design @ self.here.b, design])
        solved = precision.solve(columns / scale) / scale
        of_values, of_design = solved[:, 0], solved[:, 1:]
        information = design.T @ of_design + profile.ridge * np.eye(design.shape[1])
        sizes, directions = np.linalg.eigh(information)
        if not np.all(sizes > 0):
            return np.nan
        root = directions / np.sqrt(sizes)
        score = design.T @ of_values - profile.ridge * self.here.b

        def newton_point() -> _Point:
            change = root @ (root.T @ (score + self._slope))
            alpha = of_values - of_design @ change
            return _Point(self._pseudo - self.variances * alpha, self.here.b + change, alpha)

        point, left = newton_point(), np.inf
        if np.abs(point.w - self._centre).max() < _NEAR:
            explained = 1 - self.variances * precision.noise_slopes() / self._deviations**2
            slopes = -explained * self._log_weight_slope / 2
            unsettled = self._update_slope(of_design.T @ (self.variances * slopes), root, point)
            point = newton_point()
            left = unsettled + self._length(point)
            self._record(precision, point, root, slopes)
        self.here = self._safeguarded(point)
        self._expand_at(self.here.w)
        return left

    def _length(self, point: _Point) -> float:
        return float(np.sum((point.w - self._centre) ** 2 / self.variances) / 2)

    def _update_slope(self, slope: Floats, root: Floats, point: _Point) -> float:
        """Returns the ℓ that the old slope lost."""
        change = slope - self._slope
        lost = float(np.sum((root.T @ change) ** 2) / 2)
        if self._length(point) > lost:  # w was not yet the mode for the old slope
            self._mixer.forget()
        self._slope = self._mixer.mix(self._slope, change, np.linalg.norm(root, axis=1))
        return lost

    def _record(self, precision: Precision, point: _Point, root: Floats, slopes: Floats) -> None:
        profile = self._profile
        determinant = (
            precision.log_determinant() + np.log(self._deviations**2 / self.variances).sum()
        )
        # The determinant is at the centre, and its slopes carry it to the new point.
        loglik = profile.constant + self._posterior(point) - determinant / 2
        loglik += slopes @ (point.w - self._centre)
        self._found = Solution(
            float(loglik),
            dict(self._theta),
            point.b,
            root,
            precision.storage,
            (self._pseudo - profile.design @ point.b) / self._deviations,
            mode_weights=self.variances * slopes / self._deviations,
        )

    def _posterior(self, point: _Point) -> float:
        profile = self._profile
        penalty = point.alpha @ (point.w - profile.design @ point.b)
        return profile.log_density(point.w) - float(penalty + profile.ridge * point.b @ point.b) / 2

    def _safeguarded(self, point: _Point) -> _Point:
        """The posterior is concave, so halving the step finds a gain."""
        if np.abs(point.w - self._centre).max() < _SAFE_STEP:
            return point
        floor = self._posterior(self.here) + self._slope @ self.here.b
        for share in 0.5 ** np.arange(40):
            trial = self.here.towards(point, share)
            if self._posterior(trial) + self._slope @ trial.b >= floor - 1e-9 * abs(floor):
                return trial
        return self.here
