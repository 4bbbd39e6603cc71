"""The exact Cholesky factor by Kalman's filter, which `Exact` uses where stations repeat."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows, first_equal
from pyexageostat.methods.base import Planner
from pyexageostat.methods.factor import FactorPlan, FactorSolver
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.gradients import Direction, Gradients, GradientSolver
from pyexageostat.methods.kriging import GlobalKriging, Kriging, Sigma
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory

_LEAST_REPEATS = 4  # rows for each entry of the state, from which the filter is the quicker
# Of a direction's step, which suits the kernel's rounding but is too long for ℓ's curvature.
_SHARE = 0.01
_LINKS_AT_ONCE = 10_000_000
_EXACT_INFORMATION = 2000  # rows


@dataclass(frozen=True)
class KalmanFilter(Planner):
    """Plans the exact factor of a field that is Markov in time, with the rows in time order."""

    states: int  # about so many
    order: str = "spatial"

    @classmethod
    def if_quicker(cls, order: str, field: Covariance, rows: Rows) -> KalmanFilter | None:
        if not (field.has_time and field.is_markov):
            return None
        if order == "given" and np.any(np.diff(_times(rows)) < 0):
            return None
        states = len(_stations(rows)[0]) * len(field.terms)
        return cls(states, order) if len(rows) >= _LEAST_REPEATS * states else None

    def operations(self, size: int) -> float:
        return 3.0 * size * self.states**2

    def site_order(self, job: Job, frame: Frame, field: Covariance, rows: Rows) -> Indices:
        keys = rows.locations.coordinates().T
        return np.arange(keys.shape[1]) if self.order == "given" else np.lexsort(keys)

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        need = 8 * self.states * (2 * len(rows) + 8 * self.states)
        require_memory(need, f"Exact() for {len(rows):,} values", lambda: "Use method=Vecchia().")

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return _FilteredPlan(self, job, field, rows)


def _times(rows: Rows) -> Floats:
    assert rows.locations.time is not None
    return rows.locations.time[rows.site]


def _stations(rows: Rows) -> tuple[Indices, Indices]:
    """The first row of each variable at each place, and which of those each row is."""
    table = np.column_stack([rows.locations.comparable().space[rows.site], rows.variable])
    return np.unique(first_equal(table), return_inverse=True)


class _FilteredPlan(FactorPlan):
    """A plan whose state is each Markov component at every station, and any varying trend."""

    has_gradient = has_information = True

    def __init__(self, planner: KalmanFilter, job: Job, field: Covariance, rows: Rows) -> None:
        super().__init__(planner, job, field, rows)
        heads, self._station = _stations(self.rows)
        self._nodes = self.rows.take(heads)

    def build_solver(self, theta: Theta) -> Solver:
        return _FilteredSolver(self, theta)

    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor:
        return _core.StateSpaceFactor(self.job.runtime, self.state_space(theta))

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        return _FilteredKriging(self, solver, columns)

    def is_valid_for(self, field: Covariance) -> bool:
        return True

    def pairs(
        self, theta: Theta, moved: Theta, relative_to: Theta
    ) -> list[tuple[MarkovComponent, MarkovComponent]]:
        """Each component at `theta` and at `moved`, the longest-lasting first for speed."""
        both = self.field.in_units(theta), self.field.in_units(moved, relative_to)
        pairs = zip(*map(self.field.markov_components, both), strict=True)
        return sorted(pairs, key=lambda pair: -pair[0].time_range)

    def state_space(self, theta: Theta, towards: Direction | None = None) -> _core.StateSpace:
        """The state-space model at `theta`, or a small part of the way along a direction."""
        moved = (towards.theta, towards.relative_to) if towards else (theta, theta)
        blocks, rates, places, weights = [], list[float](), [], []
        for component, other in self.pairs(theta, *moved):
            if component.coefficients is None:
                block, read = self._links(component, self._nodes), self._station[None]
                block = _on_the_way(block, self._links(other, self._nodes)) if towards else block
                own = np.ones(read.shape)
            else:
                block = np.diag(_on_the_way(component.coefficients, other.coefficients))
                read = np.indices((own := _regressors(component, self.rows)).shape)[0]
            time_range = _on_the_way(component.time_range, other.time_range)
            for phase in _phases(_on_the_way(component.wave, other.wave), self.rows):
                blocks.append(block)
                places.append(len(rates) + read)
                weights.append(own * phase)
                rates += [1 / time_range if time_range > 0 else math.inf] * len(block)
        noise = _on_the_way(
            self.field.scaled_noise(theta, self.rows),
            self.field.scaled_noise(moved[0], self.rows, moved[1]),
        )
        reads = np.vstack(places), np.vstack(weights)
        return _core.StateSpace(block_diag(*blocks), rates, _times(self.rows), noise, *reads)

    def links(self, components: list[MarkovComponent], targets: Rows) -> Floats:
        """The covariances of the state with targets of its own time."""
        blocks = []
        for component in components:
            links = self._links(component, targets)
            blocks += [links * phase for phase in _phases(component.wave, targets)]
        return np.vstack(blocks)

    def _links(self, component: MarkovComponent, targets: Rows) -> Floats:
        if component.coefficients is not None:
            return component.coefficients[:, None] * _regressors(component, targets)
        kernel = _core.Covariance(component.kernel, [], [], False)
        return kernel.between(self._nodes.native(), targets.native())


def _on_the_way(start: Any, end: Any) -> Any:
    """A small share of the way from one value of a parameter to another."""
    if start is None or start is end or np.isinf(start).all():
        return start
    return start + _SHARE * (end - start)


def _phases(wave: Floats | None, rows: Rows) -> Sequence[Floats | float]:
    """A component's factors at the rows. A wave is two copies, times a cosine and a sine."""
    if wave is None:
        return [1.0]
    space, times = rows.locations.space[rows.site], _times(rows)
    phase = space @ wave[: space.shape[1]] + times * wave[3]
    return np.cos(phase), np.sin(phase)


def _regressors(component: MarkovComponent, rows: Rows) -> Floats:
    table, ones = rows.locations.regressors, np.ones((1, len(rows)))
    if table is None or component.centres is None:
        return ones
    return np.vstack([ones, (table[rows.site] - component.centres).T])


class _FilteredSolver(FactorSolver, GradientSolver):
    _plan: _FilteredPlan

    def unscaled_gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Gradients:
        """Gradients by differences of each row's one-step mean and variance (Harvey, 1989)."""
        pivots, white, kept = self.factor.pivots(), self.whiten(columns), max(kept, 1)
        size, workers = len(directions) + 1, self._runtime.workers
        variances, means = np.ones((size, len(pivots))), np.zeros((size, len(pivots), kept))
        forms = np.full(size, np.sum(white**2))
        steps = [_SHARE * each.step for each in directions]
        for first in range(0, len(directions), workers):
            some = directions[first : first + workers]
            models = [self._plan.state_space(self.theta, each) for each in some]
            with self._plan.explaining(self.theta):
                found = np.hsplit(_core.innovations(self._runtime, models, columns), len(some))
            for k, own in enumerate(found, first):
                growth, moved = own[:, :1] / pivots[:, None], own[:, 1:]
                variances[k] = 2 * np.log(growth[:, 0]) / steps[k]
                means[k] = (white - moved * growth)[:, :kept] / steps[k]
                forms[k] = np.sum((white - moved) * (white + moved)) / steps[k]
        flat = means.reshape(size, -1)
        information = variances @ variances.T / 2 + flat @ flat.T / kept
        # A forward difference falls short by half its step times the curvature.
        forms[:-1] += np.diag(information)[:-1] * steps
        return Gradients(variances.sum(axis=1), forms, information, np.empty((0, size, 0)))

    def information(self, names: Sequence[str], fixed: Floats) -> Floats:
        way = FactorSolver if len(self.rows) <= _EXACT_INFORMATION else GradientSolver
        return way.information(self, names, fixed)


class _FilteredKriging(GlobalKriging):
    _factor: _core.StateSpaceFactor

    def __init__(self, plan: _FilteredPlan, solver: FactorSolver, columns: Floats) -> None:
        super().__init__(plan.job, solver.covariance, plan.sites, solver.factor, columns)
        self._plan, theta = plan, solver.theta
        self._components = [component for component, _ in plan.pairs(theta, theta, theta)]

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        times, runtime, sites = _times(targets), self._runtime, targets.native()
        order, width = np.argsort(times, kind="stable"), _LINKS_AT_ONCE // self._factor.states
        means = np.empty((len(times), self._solved.shape[1]))
        left = self._covariance.paired(sites, sites)[:, 0]
        for own in np.split(order, range(width, len(order), width)):
            links = self._plan.links(self._components, targets.take(own))
            means[own] = self._factor.products(runtime, times[own], links, self._solved)
            if with_variance:
                left[own] -= self._factor.explained(runtime, times[own], links)[:, 0]
        return means, left if with_variance else None

    def error_covariance(self, sigma: Sigma, targets: Rows) -> Floats:
        sites = targets.native()
        white = self._factor.solve(self._runtime, self._covariance.between(self._sites, sites))
        return self._covariance.between(sites, sites) - white.T @ white
