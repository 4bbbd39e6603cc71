"""What both forms of Vecchia's approximation do with rows and their neighbours."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Rows
from pyexageostat.methods.levels import run_starts
from pyexageostat.methods.plan import Ordering, Plan
from pyexageostat.methods.vecchia_costs import Costs, block_size
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.numerics import Load, Numerics, numerics_of

AnyPlan = TypeVar("AnyPlan", bound="VecchiaPlan")

_WIDE = 320


class Blocks:
    """Some rows in blocks, with their neighbours. Each side gets a copy when it needs one."""

    def __init__(self, native: _core.Blocks) -> None:
        self.native = native
        self._placed: dict[Numerics, _core.PlacedBlocks] = {}

    def on(self, numerics: Numerics) -> _core.PlacedBlocks:
        if numerics not in self._placed:
            self._placed[numerics] = numerics.PlacedBlocks(self.native)
        return self._placed[numerics]


class RegressedRows:
    """The rows that a Vecchia plan regresses, in a tree that finds any number of neighbours."""

    def __init__(self, plan: Plan, rows: Rows) -> None:
        self.runtime, self.rows = plan.job.runtime, rows
        self.sites = plan.sites if rows is plan.rows else rows.native()
        self.places = _core.RowPlaces(self.runtime, plan.points(rows))
        # The variables of a repeated place follow each other, though their sites may not.
        position = np.minimum.accumulate(plan.position[rows.site][::-1])[::-1]
        starts = np.searchsorted(position, run_starts(len(plan.position)))
        self._edges = np.unique(np.append(starts, len(rows)))

    def runs(self, neighbors: int = 0) -> Indices:
        """The start and end of each run of nearby rows. The first run is one typical block."""
        leading = np.count_nonzero(self._edges <= 3 * neighbors + 1)
        edges = np.delete(self._edges, slice(1, max(leading - 1, 1)))
        return np.column_stack([edges[:-1], edges[1:]])

    def blocks(self, neighbors: int, runs: Indices | None = None) -> Blocks:
        runs = self.runs(neighbors) if runs is None else runs
        return Blocks(
            _core.Blocks(self.runtime, self.places, runs, neighbors, block_size(neighbors))
        )

    def single_rows(self, neighbors: int) -> Blocks:
        runs = self.runs(neighbors // 3)
        return Blocks(_core.Blocks(self.runtime, self.places, runs, neighbors, 1))

    @cached_property
    def target_search(self) -> _core.TargetSearch:
        return _core.TargetSearch(self.runtime, self.places, self.sites)


def field_gradients(
    runtime: _core.Runtime,
    factor: _core.VecchiaFactor,
    moves: Sequence[_core.CovarianceSlope],
    determinant: _core.DeterminantSlopes | None,
    fields: Floats,
    kept: int,
) -> tuple[Floats, Floats, Floats]:
    """The gradient's terms, information and products, as in `cpp/vecchia/slopes.hpp`."""
    sums, both = numerics_of(factor).vecchia_slopes(
        runtime, factor, moves, determinant, fields, kept
    )
    (terms, information), (gathered, scattered) = np.vsplit(sums, [2]), np.hsplit(both, 2)
    gathered += factor.multiply(runtime, scattered, transposed=True)
    products = factor.multiply(runtime, gathered).reshape(len(fields), len(moves), kept)
    return terms, information, products


class VecchiaPlan(Plan):
    """A plan that regresses each row on at least `neighbors` of those before it."""

    has_gradient = has_information = True
    form: ClassVar[str]
    jitter_factor = 1.0  # times `rising_jitter`, in the separate form

    def __init__(
        self, ordering: Ordering, neighbors: int, job: Job, field: Covariance, rows: Rows
    ) -> None:
        super().__init__(ordering, job, field, rows)
        self.regressed = RegressedRows(self, self.rows_to_regress())
        self.neighbors = min(neighbors, len(self.regressed.rows) - 1)

    def rows_to_regress(self) -> Rows:
        return self.rows

    @property
    def label(self) -> str:
        return f" with {self.form} noise and {self.neighbors} neighbours"

    @property
    def kriging_width(self) -> int:
        """How many neighbours a target starts with. It takes more where they help."""
        width, size = 2 * self.neighbors + 68, len(self.regressed.rows)
        width = width // 2 if self.is_rough else width
        return size if size <= 4 * width else min(width, _WIDE)

    @cached_property
    def blocks(self) -> Blocks:
        return self.regressed.blocks(self.neighbors)

    @property
    def load(self) -> Load:
        costs = Costs.of(self.regressed.rows, self.form == "separate")
        return costs.load(self.neighbors, self.job.runtime.grid.ranks, self.blocks.native.entries)

    def with_neighbors(self: AnyPlan, neighbors: int) -> AnyPlan:
        plan = copy.copy(self)
        plan.neighbors = min(neighbors, len(self.regressed.rows) - 1)
        vars(plan).pop("blocks", None)
        return plan

    def with_error_variance(self: AnyPlan, error_variance: Floats | None) -> AnyPlan:
        plan = Plan.with_error_variance(self, error_variance)
        plan.blocks = self.blocks  # so that they are found only once
        return plan

    def on_rows(self, rows: Rows) -> VecchiaPlan:
        """A plan of the same kind, for a part of the data."""
        return type(self)(self._ordering, self.neighbors, self.job, self.field, rows.compacted())
