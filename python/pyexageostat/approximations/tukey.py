"""The likelihood of a Tukey g-and-h field for a given Σ, at its best marginal parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.sparse import csr_array

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Coefficients, Profile, Profiled, Solution, Spread
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Limits, Theta
from pyexageostat.data.observations import Observations
from pyexageostat.methods.solver import CovarianceMatrix
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.covariance import covariance_within, standard_errors
from pyexageostat.optimise.quadratic import best_step, definite

_SETTLED = 1e-8  # log-likelihood left to gain
_MOST_ITERATIONS = 100
_PRIOR_PRECISIONS = (0.0, 0.0, 0.5**-2, 0.15**-2)  # of the location, the log scale, g and h
_SMALLEST_SCALE = 1e-8  # of the values' spread: ties can draw the scale to zero


@dataclass(eq=False)
class TukeyProfile(Profile):
    """The g-and-h log-likelihood: ℓ_Gauss(z) + Σ log dz_i/dy_i.

    Here z_i = τ⁻¹((y_i − location − x_iᵀb) / scale). For each Σ, Newton's method maximises over the
    marginal parameters and the trend. `names` has the four parameters of each time slot in turn,
    and `slot` has each row's slot.
    """

    field: Covariance
    observations: Observations
    runtime: _core.Runtime
    names: Sequence[str]
    slot: Indices
    _marginals: _Marginals | None = None  # the last search, which serves while its limits stay

    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        limits = [profiled.get(name) or Limits(*[theta[name]] * 3) for name in self.names]
        if (marginals := self._marginals) is None or marginals.limits != limits:
            marginals = self._marginals = _Marginals(self, limits)
        deviation, before = float(self.field.deviations(theta)[0]), start.inner if start else None
        found = marginals.maximise(matrix, deviation, offsets, before)
        constant = len(self.observations.rows) * math.log(2 * math.pi * deviation**2)
        estimates, shift = marginals.estimates(found.point)
        errors, root = marginals.uncertainty(found)
        return Solution(
            found.value - (constant + matrix.log_determinant()) / 2,
            {**theta, **{name: estimates[name] for name in profiled}},
            self.observations.baseline + shift,
            root,
            matrix.storage,
            (found.latent + offsets) / deviation,
            found.is_settled,
            {name: errors[name] for name in profiled},
            inner=found.point if found.is_settled else before,
            spread=partial(marginals.spread, found, theta),
            posterior=Coefficients(np.empty(0), np.empty((0, 0)), np.empty(0)),
        )


@dataclass(frozen=True, eq=False)
class _Trial:
    """A point of the search for the marginal parameters, and what was computed there."""

    value: float
    point: Floats
    shapes: Floats  # each row's scale, g and h
    terms: Floats  # each row's z, log-Jacobian, and the gradients of both
    white: Floats


@dataclass(frozen=True, eq=False)
class _Maximum:
    """The best marginal parameters. `value` is −½ zᵀR⁻¹z + Σ log dz/dy, and `latent` is z."""

    value: float
    point: Floats
    latent: Floats
    curvature: Floats
    is_settled: bool


class _Marginals:
    """The search for the marginal parameters and the trend, within the `limits` of each name.

    Equal limits fix a parameter. A point holds each slot's location, log scale, g and h, and then
    the trend's coefficients, all for values centred and scaled to unit spread.
    """

    def __init__(self, profile: TukeyProfile, limits: Sequence[Limits]) -> None:
        observations, slot = profile.observations, profile.slot
        self._runtime, self._names, self._slot = profile.runtime, profile.names, slot
        self._is_exact, count, slots = observations.rows.exact(), len(slot), len(limits) // 4
        self._sum_by_slot = csr_array((np.ones(count), (slot, np.arange(count))), (slots, count))

        y = observations.residuals
        self._centre = float(np.median(y))
        self._spread = float(np.mean(np.abs(y - self._centre))) or 1.0
        self._y = (y - self._centre) / self._spread

        # Map coordinates are nearly collinear with the location, unless it can absorb their mean.
        design = observations.design
        can_absorb = all(location[:2] == (-math.inf, math.inf) for location in limits[::4])
        self._design_mean = design.mean(axis=0) * can_absorb
        self._design, triangle = np.linalg.qr(design - self._design_mean)
        self._design *= math.sqrt(count)
        self._to_shift = np.linalg.inv(triangle) * math.sqrt(count) * self._spread

        unbounded = np.full(design.shape[1], np.inf)
        lower = np.append(self._coordinates([limit.lower for limit in limits]), -unbounded)
        upper = np.append(self._coordinates([limit.upper for limit in limits]), unbounded)
        self.limits, self._free = limits, np.flatnonzero(lower < upper)
        self._box = Box(lower[self._free], upper[self._free])
        start = np.append(self._starts(limits), np.zeros_like(unbounded))
        self._first = np.clip(start, lower, upper)
        # A location that is held far from the values needs a trend that makes up for it.
        self._made_up = None
        if design.size and not can_absorb:
            left = self._y - self._first[: len(limits) : 4][slot]
            self._made_up = np.append(self._first[: len(limits)], self._design.T @ left / count)

    def _coordinates(self, natural: list[float]) -> Floats:
        table = np.reshape(natural, (-1, 4)).astype(float)
        table[:, 0] = (table[:, 0] - self._centre) / self._spread
        scales = np.where(table[:, 1] == 0, _SMALLEST_SCALE, table[:, 1] / self._spread)
        table[:, 1] = np.log(scales)
        return table.ravel()

    def _starts(self, limits: Sequence[Limits]) -> Floats:
        """The caller's starts, or else a symmetric shape with light tails for each slot."""
        guesses = []
        for slot in range(len(limits) // 4):
            y = self._y[self._slot == slot]
            middle = np.median(y) if y.size else 0.0
            spread = np.mean(np.abs(y - middle)) if y.size else 1.0
            guesses += [middle, math.log(spread or 1.0), 0.0, 0.1]
        given = self._coordinates([math.nan if lim.start is None else lim.start for lim in limits])
        return np.where(np.isnan(given), guesses, given)

    def maximise(
        self,
        matrix: CovarianceMatrix,
        deviation: float,
        offsets: Floats | float,
        start: Floats | None,
    ) -> _Maximum:
        """The maximum for this Σ. Approximated rows have `offsets` added to z, and no log dz/dy."""
        free, attempt = self._free, partial(self._try, matrix, deviation, offsets)
        point = self._first.copy()
        if start is not None:
            point[free] = self._box.clip(start[free])
        if self._made_up is not None:
            is_far = attempt(point).value + len(self._y) < attempt(self._made_up).value
            point = self._made_up if is_far else point
        here, curvature = self._within_support(attempt, point), np.eye(len(free))
        is_settled = free.size == 0
        for _ in range(_MOST_ITERATIONS if free.size and math.isfinite(here.value) else 0):
            gradient, curvature = self._derivatives(matrix, deviation, offsets, here)
            step, gain = best_step(gradient, curvature, here.point[free], self._box)
            shares = 3.0 ** -np.arange(12 if gain > _SETTLED else 0)
            trials = (attempt(self._moved(here.point, share * step)) for share in shares)
            better = next((trial for trial in trials if trial.value > here.value), None)
            if better is None:
                is_settled = gain < 1e-4  # rounding error may hide a gain this small
                break
            here = better
        value = here.value - np.count_nonzero(self._is_exact) * math.log(self._spread)
        return _Maximum(value, here.point, here.terms[:, 0], curvature, is_settled)

    def _moved(self, point: Floats, step: Floats) -> Floats:
        moved = point.copy()
        moved[self._free] = self._box.clip(point[self._free] + step)
        return moved

    def _within_support(self, attempt: Callable[[Floats], _Trial], point: Floats) -> _Trial:
        """A trial near `point` whose support, a half-line if h = 0, holds all the values."""
        trial = attempt(point)
        if not math.isfinite(trial.value) and self._design.size:
            trial = attempt(self._with_widest_margin(point))
        for count in range(40 if self._free.size else 0):
            if math.isfinite(trial.value):
                break
            step, size = np.zeros_like(trial.point), len(self._names)
            step[:size:4] = -np.sign(trial.point[2:size:4]) * 1.3**count / 4
            step[1:size:4] = 0.3
            trial = attempt(self._moved(trial.point, step[self._free]))
        return trial

    def _with_widest_margin(self, point: Floats) -> Floats:
        """The point with the trend that keeps 1 + g·(y − location − trend) / scale highest."""
        marginals = point[: len(self._names)]
        location, log_scale, g, h = marginals.reshape(-1, 4)[self._slot].T
        slope = (h == 0) * g / np.exp(log_scale)
        limits = np.column_stack([slope[:, None] * self._design, np.ones(len(g))])
        margin = np.append(np.zeros(self._design.shape[1]), -1)
        bounds = [(-10, 10)] * (len(margin) - 1) + [(None, 0.1)]
        found = linprog(margin, limits, 1 + slope * (self._y - location), bounds=bounds).x
        return point if found is None or found[-1] <= 0 else np.append(marginals, found[:-1])

    def _terms(self, point: Floats) -> tuple[Floats, Floats]:
        """The `shapes` and the `terms` of a trial."""
        table, trend = point[: len(self._names)].reshape(-1, 4), point[len(self._names) :]
        shapes = np.column_stack([np.exp(table[:, 1]), table[:, 2:]])[self._slot]
        standard = (self._y - table[self._slot, 0] - self._design @ trend) / shapes[:, 0]
        return shapes, _core.tukey_terms(self._runtime, np.column_stack([standard, shapes]))

    def _try(
        self, matrix: CovarianceMatrix, deviation: float, offsets: Floats | float, point: Floats
    ) -> _Trial:
        shapes, terms = self._terms(point)
        if not np.isfinite(terms).all():
            return _Trial(-math.inf, point, shapes, terms, terms[:, :1])
        terms[~self._is_exact, 1] = terms[~self._is_exact, 6:] = 0
        white = matrix.whiten((terms[:, 0] + offsets)[:, None] / deviation)
        return _Trial(float(terms[:, 1].sum() - np.sum(white**2) / 2), point, shapes, terms, white)

    def _derivatives(
        self, matrix: CovarianceMatrix, deviation: float, offsets: Floats | float, at: _Trial
    ) -> tuple[Floats, Floats]:
        """The gradient and minus the Hessian. A coefficient acts through the location."""
        runtime, design, count, free = self._runtime, self._design, len(self._y), self._free
        of_latent, of_jacobian = at.terms[:, 2:6], at.terms[:, 6:]
        by_slot = np.zeros((count, len(self._names) // 4, 4))
        by_slot[np.arange(count), self._slot] = of_latent
        jacobian = np.hstack([by_slot.reshape(count, -1), design * of_latent[:, :1]])
        whitened = matrix.whiten(jacobian[:, free] / deviation)
        gradient = np.append(self._sum_by_slot @ of_jacobian, design.T @ of_jacobian[:, 0])[free]

        in_latent = -matrix.solve((at.terms[:, 0] + offsets)[:, None]) / deviation**2
        inputs = np.hstack([at.terms[:, :1], at.shapes, in_latent])
        local = _core.tukey_hessian(runtime, inputs)
        if not self._is_exact.all():  # without that derivative, it is the Jacobian's part alone
            bare = inputs[~self._is_exact] * [1, 1, 1, 1, 0]
            local[~self._is_exact] -= _core.tukey_hessian(runtime, bare)
        of_marginals = block_diag(*(self._sum_by_slot @ local).reshape(-1, 4, 4))
        mixed = np.stack([self._sum_by_slot @ (design * local[:, [a]]) for a in range(4)], axis=1)
        mixed = mixed.reshape(len(self._names), -1)
        hessian = np.block([[of_marginals, mixed], [mixed.T, design.T @ (design * local[:, :1])]])
        hessian = (hessian + hessian.T)[np.ix_(free, free)] / 2
        return gradient - whitened.T @ at.white[:, 0], whitened.T @ whitened - hessian

    def estimates(self, point: Floats) -> tuple[dict[str, float], Floats]:
        """The parameters in the caller's units, and the change in the coefficients."""
        coordinates, trend = np.split(point, [len(self._names)])
        shift, table = self._to_shift @ trend, coordinates.reshape(-1, 4).copy()
        table[:, 0] = self._centre + self._spread * table[:, 0] - self._design_mean @ shift
        table[:, 1] = self._spread * np.exp(table[:, 1])
        return {
            name: min(max(float(value), limit.lower), limit.upper)
            for name, value, limit in zip(self._names, table.ravel(), self.limits, strict=True)
        }, shift

    def uncertainty(self, at: _Maximum) -> tuple[dict[str, float], Floats]:
        """The standard errors and a root of the coefficients' covariance, for a known Σ."""
        size, point = len(self._names), at.point[self._free]
        units = np.ones(size)
        units[::4], units[1::4] = self._spread, self._spread * np.exp(at.point[1:size:4])
        to_natural = block_diag(np.diag(units), self._to_shift)
        to_natural[:size:4, size:] = -self._design_mean @ self._to_shift
        is_inside = (self._box.lower < point) & (point < self._box.upper)
        root, is_unknown = covariance_within(at.curvature, is_inside)
        errors = standard_errors(to_natural[:size, self._free], root, is_unknown)
        named = dict(zip(self._names, errors.tolist(), strict=True))
        return named, to_natural[size:, self._free] @ root

    def spread(self, at: _Maximum, theta: Theta) -> Spread:
        """The parameters' uncertainty by Laplace's approximation, with weak priors on g and h."""
        prior = np.zeros(len(at.point))
        prior[: len(self._names)] = np.tile(_PRIOR_PRECISIONS, len(self._names) // 4)
        # On a bound, ℓ need not be concave. Such a parameter is held there, unless it is h = 0.
        here, box = at.point[self._free], self._box
        is_held = (here >= box.upper) | ((here <= box.lower) & (box.lower != 0))
        is_kept = np.outer(~is_held, ~is_held) | np.eye(len(here), dtype=bool)
        curvature = at.curvature * is_kept + np.diag(prior[self._free])
        if self._free.size:
            curvature = definite(curvature, self._box.scale)
        root = np.linalg.cholesky(np.linalg.inv(curvature))

        def drawn(normals: Floats) -> Theta:
            step = ~is_held * (root @ normals[: len(root)])
            step = 2 * self._box.clip(here + step) - 2 * here - step  # reflected at a bound
            points = [self._moved(at.point, share * step) for share in (1, 0.5, 0.2, 0)]
            inside = next(point for point in points if np.isfinite(self._terms(point)[1]).all())
            return {**theta, **self.estimates(inside)[0]}

        return Spread(float(np.log(np.diag(root)).sum()), drawn, is_exact=False)
