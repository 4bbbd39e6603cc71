"""Plans whose tiles are all dense."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.factor import FactorPlan, FactorSolver
from pyexageostat.methods.gradients import Direction, Gradients, GradientSolver
from pyexageostat.methods.kriging import GlobalKriging, Kriging
from pyexageostat.methods.memory import suggest_method
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.numerics import OPERATIONS_A_SECOND, Load, numerics_of
from pyexageostat.runtime.resources import require_memory

_GPU_TILE, _LEAST_GPU_TILE, _GPU_TILES = 2048, 512, 8


def dense_load(size: int) -> Load:
    """The exact factorisation of so many rows, as a GPU would take it."""
    seconds, held = size**3 / 3 / OPERATIONS_A_SECOND, 4 * size * (size + min(size, _GPU_TILE))
    return Load(f"Exact() for {size:,} values", seconds, True, held)


def exact_factor(
    job: Job,
    covariance: _core.Covariance,
    sites: _core.Sites,
    layout: _core.TileLayout,
    tile_size: int | None = None,
) -> _core.Factor:
    """The factor of all the `layout`'s tiles. A GPU has larger ones, unless their size is given."""
    size = layout.size
    if gpu := job.gpu_for(dense_load(size)):
        usual = min(max(128 * math.ceil(size / _GPU_TILES / 128), _LEAST_GPU_TILE), _GPU_TILE)
        layout = _core.TileLayout(size, tile_size or usual, size, False, job.runtime.grid)
        return gpu.numerics.DenseFactor(job.runtime, covariance, sites, layout)
    check_tiles_fit(layout)
    return _core.DenseFactor(job.runtime, covariance, sites, layout)


def check_tiles_fit(layout: _core.TileLayout) -> None:
    task = f"Exact() for {layout.size:,} values"
    require_memory(layout.dense_bytes(), task, lambda: suggest_method(layout.size))


class DensePlan(FactorPlan):
    """A plan that factorises the tiles of a `layout`: all of them, or a band."""

    def __init__(
        self, method: Method, job: Job, field: Covariance, rows: Rows, layout: _core.TileLayout
    ) -> None:
        super().__init__(method, job, field, rows)
        self.layout, self._tile_size = layout, getattr(method, "tile_size", None)
        self._factorise = job.engine.factoriser(method, _core.DenseFactor)

    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor:
        return self._factorise(self.job.runtime, covariance, self.sites, self.layout)


class ExactPlan(DensePlan):
    """A dense plan with all the tiles, whose likelihood is the same in any order of the sites."""

    has_information = True

    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor:
        if self._factorise is not _core.DenseFactor:
            return super().build_factor(theta, covariance)
        return exact_factor(self.job, covariance, self.sites, self.layout, self._tile_size)

    def is_valid_for(self, field: Covariance) -> bool:
        return True


class InvertingPlan(ExactPlan):
    """An exact plan whose gradient, in any number of parameters, comes from one inverse of Σ."""

    has_gradient = True

    def build_solver(self, theta: Theta) -> Solver:
        return _InvertingSolver(self, theta)


class _InvertingSolver(FactorSolver, GradientSolver):
    def unscaled_gradients(
        self, directions: Sequence[Direction], columns: Floats, kept: int
    ) -> Gradients:
        """Gradients with the average information, ½ αᵀ·dΣ·Σ⁻¹·dΣ·α (Gilmour et al., 1995)."""
        size, kept, solved = len(columns), max(kept, 1), self.solve(columns)
        inverse, sites = self.solve(np.eye(size, order="F")), self._plan.sites
        moved = [self.field.scaled(each.theta, each.relative_to) for each in directions]
        moved.append(self.covariance)
        # For each row of each Σ: its product with that row of Σ⁻¹, and then with each α.
        contracted = numerics_of(self.factor).contracted
        parts = [contracted(self._runtime, each, sites, inverse, solved) for each in moved]
        found = np.stack(parts, axis=1)
        found[:, :-1] = (found[:, :-1] - found[:, -1:]) / [[each.step] for each in directions]
        products = found[:, :, 1 : 1 + kept]
        white = self.whiten(products.reshape(size, -1)).reshape(products.shape)
        information = np.einsum("iac,ibc->ab", white, white) / (2 * kept)
        forms = np.einsum("idc,ic->d", found[:, :, 1:], solved)
        return Gradients(found[:, :, 0].sum(axis=0), forms, information, products)


class WholeCallPlan(ExactPlan):
    """An exact plan that simulates, kriges and scores by its engine's own calls.

    Each of those factorises the matrix anew.
    """

    def call(self, name: str, covariance: _core.Covariance, *more: Any, doubles: int = 0) -> Any:
        """Run the engine's routine `name`, which needs one matrix and so many more `doubles`."""
        job = self.job
        require_memory(
            self.layout.dense_bytes() + 8 * doubles // job.runtime.grid.ranks,
            f"The call {name!r} of engine={job.engine.name!r} for {len(self.rows):,} values",
            lambda: "engine='native' needs less.",
        )
        routine = getattr(job.engine.calls, name)
        return routine(job.runtime, covariance, self.sites, self.layout, *more)

    def draws(self, theta: Theta, normals: Floats, rng: np.random.Generator | None) -> Floats:
        self.field.check_parameters(theta)
        with self.explaining(theta):
            return self.call("generate", self.field.scaled(theta), normals, doubles=normals.size)

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        return _CalledKriging(self, solver, columns)

    def efficiency(
        self, theta: Theta, approximate: Covariance, targets: Rows
    ) -> tuple[float, float] | None:
        belief = approximate.known_parameters()
        size, truth = len(self.rows), self.field.scaled(theta)
        names = [name for name, _ in approximate.variables]
        true_units = dict(zip(names, self.field.field_variances(theta).tolist(), strict=True))
        other = approximate.scaled(belief, relative_to=belief | true_units)
        try:
            return self.call("mloe_mmom", truth, other, targets.native(), doubles=size**2 // 2)
        except _core.FailedPivot:  # the caller's own factorisation will say which model fails
            return None


class _CalledKriging(GlobalKriging):
    """Kriging by the engine's own call. That gives no variances, so they come from the factor."""

    def __init__(self, plan: WholeCallPlan, solver: FactorSolver, columns: Floats) -> None:
        super().__init__(plan.job, solver.covariance, plan.sites, solver.factor, columns)
        self._plan, self._columns = plan, columns

    def means(self, targets: Rows) -> Floats:
        size, width = self._columns.shape
        predicted = np.empty((len(targets), width))
        # It holds the whole cross-covariance, so this many targets take as much as the matrix.
        step = max(size // 2 // len(self._plan.field.variables), 4096)
        for first in range(0, len(targets) if width else 0, step):
            some = targets.take(slice(first, first + step))
            doubles = len(some) * len(self._plan.field.variables) * size
            predicted[first : first + step] = self._plan.call(
                "predict", self._covariance, self._columns, some.native(), doubles=doubles
            )
        return predicted
