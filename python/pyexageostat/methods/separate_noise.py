"""Vecchia's approximation of the field alone, with the noise added exactly.

See Schäfer, Katzfuss and Owhadi (2021). Σ = Q⁻¹ + R has no sparse triangular factor, so solves go
through the field's mean f given the data: zᵀΣ⁻¹z = fᵀQf + (z − f)ᵀR⁻¹(z − f).
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.conditioning import VecchiaPlan, field_gradients
from pyexageostat.methods.gradients import Direction, Gradients, GradientSolver
from pyexageostat.methods.jitter import FLOORS, LEAST_JITTER, borrowed_noise, rising_jitter
from pyexageostat.methods.kriging import Kriging
from pyexageostat.methods.nearby_kriging import FieldKriging
from pyexageostat.methods.repeats import Merged, Unmerged, distinct
from pyexageostat.methods.solver import Solver, Storage
from pyexageostat.runtime.gpu import holder_of
from pyexageostat.runtime.job import in_step
from pyexageostat.runtime.numerics import numerics_of
from pyexageostat.runtime.resources import require_memory

FEWER_NEIGHBORS = 'Use fewer neighbors, a wider tolerance, or noise="joint".'
_LEAST_NOISE = 1e-12  # far below the field's jitter, and enough to divide by
_CLOSELY, _ROUGHLY = 1e-12, 1e-5  # of zᵀΣ⁻¹z: for ℓ, and for the information
_REMEMBERED_COLUMNS, _REMEMBERED_ENTRIES = 8, 1_000_000  # either is little beside the factors
_PROBED_ROWS = 150_000  # over all the probes of the information, within their limits
_FEWEST_PROBES, _MOST_PROBES = 4, 256


class SeparatePlan(VecchiaPlan):
    """A plan that regresses only the distinct rows. `group` says which of them each row is."""

    form = "separate"
    own_advice = ' Vecchia(30, noise="joint") can stand a smoother field.'

    def rows_to_regress(self) -> Rows:
        nodes, self.group = distinct(self.rows)
        return nodes

    def build_solver(self, theta: Theta) -> Solver:
        if self.group is not None:
            is_exact = self.field.scaled_noise(theta, self.rows) < _LEAST_NOISE
            if (counts := np.bincount(self.group, is_exact)).max() > 1:  # Σ is singular
                raise _core.FailedPivot(int(counts.argmax()))
        for floor in FLOORS[:-1]:
            with contextlib.suppress(_core.FailedPivot):
                return SeparateSolver(self, theta, floor)
        return SeparateSolver(self, theta, FLOORS[-1])

    def field_factor(self, covariance: _core.Covariance) -> _core.VecchiaFactor:
        numerics = self.job.numerics_for(self.load)
        sites, blocks = self.regressed.sites, self.blocks.on(numerics)
        return numerics.VecchiaFactor(self.job.runtime, covariance, sites, blocks, True)

    def failed_site(self, row: int) -> int:
        return int(self.regressed.rows.site[row])

    def noise(self, theta: Theta) -> Unmerged:
        """The noise R, divided between the contrasts of repeated rows and their means."""
        noise = np.maximum(self.field.scaled_noise(theta, self.rows), _LEAST_NOISE)
        return Unmerged(noise) if self.group is None else Merged(noise, self.group)

    def jitter(self, theta: Theta, floor: float, noise: Unmerged) -> Floats:
        """What each variable's field borrows from the noise of the means."""
        wanted = max(self.jitter_factor * rising_jitter(theta), floor)
        variable, count = self.regressed.rows.variable, len(self.field.variables)
        return borrowed_noise(wanted, noise.of_means, variable, count)


class _Field(NamedTuple):
    """The factor of the field with its jitter, which any other noise can share."""

    borrowed: Floats
    factor: _core.VecchiaFactor


def _as_combinations(known: Floats, columns: Floats) -> Floats | None:
    """The matrix by which the known columns give these to rounding, without much cancellation."""
    sizes = np.linalg.norm(known, axis=0) + np.finfo(float).tiny
    unit = known / sizes
    mix = np.linalg.lstsq(unit.T @ unit, unit.T @ columns, rcond=1e-4)[0]
    is_met = np.abs(unit @ mix - columns).max(axis=0) <= 1e-13 * np.abs(columns).max(axis=0)
    return mix / sizes[:, None] if is_met.all() else None


class SeparateSolver(GradientSolver):
    def __init__(
        self, plan: SeparatePlan, theta: Theta, floor: float, shared: _Field | None = None
    ) -> None:
        self._plan, self.field, self.theta, self._floor = plan, plan.field, theta, floor
        self._runtime, self.rows, self._repeats = plan.job.runtime, plan.rows, plan.noise(theta)
        self._borrowed = shared.borrowed if shared else plan.jitter(theta, floor, self._repeats)
        self._covariance = self.field.scaled_field(theta, LEAST_JITTER + self._borrowed)
        self._factor = shared.factor if shared else plan.field_factor(self._covariance)
        # The noise that the jitter leaves to each distinct row.
        self._node_noise = self._repeats.of_means - self._borrowed[plan.regressed.rows.variable]
        if self._node_noise.min() <= 0:
            raise _core.FailedPivot(int(self._node_noise.argmin()))
        self._posterior = numerics_of(self._factor).FieldPosterior(
            self._runtime, self._factor, self._node_noise
        )
        self.storage = Storage(self._posterior.bytes)
        self._determinant: _core.DeterminantSlopes | None = None
        # Residuals combine the values and the trend, which were mostly solved for just before.
        self._solved: tuple[Floats, Floats, Floats] | None = None

    def renewal(self) -> Callable[[Floats], Solver]:
        first, theta, floor = self._plan, self.theta, self._floor
        shared = _Field(self._borrowed, self._factor)

        def renewed(error_variance: Floats) -> Solver:
            plan = first.with_error_variance(error_variance)
            with contextlib.suppress(_core.FailedPivot):
                return SeparateSolver(plan, theta, floor, shared)
            return plan.solver(theta)

        return renewed

    def log_determinant(self) -> float:
        return self._posterior.log_determinant() + self._repeats.log_determinant()

    def _smooth(self, means: Floats, tolerance: float = _CLOSELY) -> tuple[Floats, Floats]:
        """The field's mean at the distinct rows, and what it leaves there over the noise."""
        if self._solved and (mix := _as_combinations(self._solved[0], means)) is not None:
            return self._solved[1] @ mix, self._solved[2] @ mix
        with self._plan.explaining(self.theta):
            field, left = np.hsplit(self._posterior.smooth(self._runtime, means, tolerance), 2)
        left /= self._node_noise[:, None]
        is_small = means.shape[1] <= _REMEMBERED_COLUMNS or means.size <= _REMEMBERED_ENTRIES
        if tolerance == _CLOSELY and is_small:
            self._solved = means.copy(order="F"), field.copy(order="F"), left.copy(order="F")
        return field, left

    def solve(self, columns: Floats) -> Floats:
        return self._repeats.solve(columns, self._smooth(self._repeats.means(columns))[1])

    def whiten(self, columns: Floats) -> Floats:
        return self._whitened(columns, *self._smooth(self._repeats.means(columns)))

    def forms(self, columns: Floats, tolerance: float) -> Floats:
        """zᵀΣ⁻¹z of each column, to this share of itself."""
        smoothed = self._smooth(self._repeats.means(columns), tolerance)
        return np.sum(self._whitened(columns, *smoothed) ** 2, axis=0)

    def _whitened(self, columns: Floats, field: Floats, solved: Floats) -> Floats:
        of_noise = solved * np.sqrt(self._node_noise)[:, None]
        of_field = self._factor.solve(self._runtime, field)
        return np.vstack([of_field, of_noise, self._repeats.whitened_contrasts(columns)])

    def inverse_diagonal(self) -> Floats:
        return self._repeats.inverse_diagonal(self._posterior.inverse_diagonal(self._runtime))

    def noise_gradient(self) -> Floats:
        """The incomplete factor's own gradient, which takes one pass and not a solve a row."""
        return self._repeats.inverse_diagonal(self._determinant_gradient().in_noise())

    def _determinant_gradient(self) -> _core.DeterminantSlopes:
        if self._determinant is None:
            with in_step():
                need = self._posterior.bytes // self._runtime.grid.ranks
                task = "the likelihood's gradient"
                if gpu := holder_of(self._posterior):
                    gpu.require_memory(need, task)
                else:
                    require_memory(need, task, lambda: FEWER_NEIGHBORS)
            self._determinant = self._posterior.determinant_slopes(self._runtime)
        return self._determinant

    def conditional_variances(self) -> Floats:
        return self._repeats.repeated(self._factor.pivots() ** 2) + self._repeats.noise

    def draw(self, normals: Floats, rng: np.random.Generator | None) -> Floats:
        if rng is None:
            raise ValueError(
                'normals has one number a value, but noise="separate" needs one for the field and '
                'one for the noise: give a seed, or use noise="joint"'
            )
        return self._combined(rng.standard_normal(normals.shape), normals)

    def _combined(self, of_field: Floats, of_noise: Floats) -> Floats:
        repeats, errors = self._repeats, np.sqrt(self._repeats.noise)[:, None] * of_noise
        field = self._factor.multiply(self._runtime, of_field[: len(repeats.of_means)])
        lent = 1 - np.sqrt(self._node_noise / repeats.of_means)
        return errors + repeats.repeated(field - lent[:, None] * repeats.means(errors))

    def kriging(self, columns: Floats) -> Kriging:
        noise, field = self._node_noise[:, None], self._smooth(self._repeats.means(columns))[0]

        def on_data(weights: Floats) -> Floats:
            return self._repeats.shared(self._smooth(noise * weights)[0] / noise)

        return FieldKriging(self._plan, self._covariance, field, self._posterior, on_data)

    def unscaled_gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Gradients:
        """Gradients with the average information, ½ αᵀ·dΣ·Σ⁻¹·dΣ·α (Gilmour et al., 1995)."""
        plan, field, repeats, kept = self._plan, self.field, self._repeats, max(kept, 1)
        means, at_nodes = self._smooth(repeats.means(columns))
        determinant, self._determinant = self._determinant_gradient(), None
        solved, variable = repeats.solve(columns, at_nodes), plan.regressed.rows.variable
        # The gradients of the two terms in the noise of each row, and of each distinct row.
        in_nodes = np.array([determinant.in_noise(), np.sum(at_nodes**2, axis=1)])
        in_rows = np.array([repeats.inverse_diagonal(in_nodes[0]), np.sum(solved**2, axis=1)])
        terms = np.empty((2, len(directions) + 1))
        products = np.empty((len(columns), len(directions) + 1, kept))
        noise, moves = field.scaled_noise(self.theta, plan.rows), {}
        for k, each in enumerate(directions):
            growth = field.field_variances(each.theta) / field.field_variances(each.relative_to)
            borrowed = growth * plan.jitter(each.theta, self._floor, plan.noise(each.theta))
            moved_noise = field.scaled_noise(each.theta, plan.rows, each.relative_to)
            of_rows = (moved_noise - noise) / each.step
            of_nodes = ((self._borrowed - borrowed) / each.step)[variable]
            terms[:, k] = in_rows @ of_rows + in_nodes @ of_nodes
            products[:, k] = of_rows[:, None] * solved[:, :kept]
            products[:, k] += repeats.repeated(of_nodes[:, None] * at_nodes[:, :kept])
            if each.moves_kernel or np.abs(of_nodes).max() > LEAST_JITTER / 1000:
                jitter = growth * LEAST_JITTER + borrowed
                moved = field.scaled_field(each.theta, jitter, each.relative_to)
                moves[k] = _core.CovarianceSlope(moved, each.step, each.moves_kernel)
        of_field, _, field_products = field_gradients(
            self._runtime, self._factor, list(moves.values()), determinant, means, kept
        )
        del determinant
        terms[:, list(moves)] += of_field
        products[:, list(moves)] += repeats.repeated(field_products)

        own = self._whitened(columns, means, at_nodes)
        terms[:, -1], products[:, -1] = (len(columns), np.sum(own**2)), columns[:, :kept]
        moved_columns = products[:, :-1].reshape(len(columns), -1)
        smoothed = self._smooth(repeats.means(moved_columns), _ROUGHLY)
        white = self._whitened(moved_columns, *smoothed).reshape(len(own), -1, kept)
        white = np.hstack([white, own[:, None, :kept]])
        information = np.sum([each.T @ each for each in white.transpose(2, 0, 1)], axis=0)
        return Gradients(terms[0], terms[1], information / (2 * kept), products)

    def expected_information(self, directions: Sequence[Direction], basis: Floats) -> Floats:
        """The mean of the average information over fields drawn from random signs.

        Signs make it exact along the coarse rows, which carry the ill-determined parameters.
        """
        size, rng = len(self._plan.rows), np.random.default_rng(0)
        count = int(np.clip(_PROBED_ROWS // size, _FEWEST_PROBES, _MOST_PROBES))
        probes = self._combined(*rng.choice([-1.0, 1.0], (2, size, count)))
        solved = self.solve(basis)
        found = self.gradients(directions, probes - basis @ (solved.T @ probes), count)
        along = np.einsum("ia,ijc->jac", solved, found.products)
        return found.information - np.einsum("jac,kac->jk", along, along) / (2 * count)
