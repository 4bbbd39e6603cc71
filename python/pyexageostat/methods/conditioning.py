"""What both forms of Vecchia's approximation do with rows and their neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.methods.plan import Plan


class Conditioning:
    """Each of these rows of a plan, regressed on `width` of those before it."""

    def __init__(self, plan: Plan, rows: Rows, neighbors: int) -> None:
        self.runtime, self._frame = plan.job.runtime, plan.frame
        self.rows, self.width = rows, min(neighbors, len(rows) - 1)
        self._search = _core.NeighborSearch(self.runtime, plan.points(rows))
        self.predecessors = self._search.predecessors(self.runtime, self.width)

    @cached_property
    def waves(self) -> _core.Waves:
        return _core.Waves(self.predecessors)

    def neighbors(self, targets: Rows, count: int, nearest: int) -> _core.Neighborhoods:
        """The `nearest` rows and, where they help, up to `count` from every coarser scale."""
        points = self._frame.points(targets.locations.take(targets.site))
        return self._search.around(self.runtime, points, min(count, len(self.rows)), nearest)

    def slopes(
        self,
        factor: _core.VecchiaFactor,
        covariance: _core.Covariance,
        moves: Sequence[_core.CovarianceSlope],
        sites: _core.Sites,
        determinant: _core.DeterminantSlopes | None,
        fields: Floats,
        kept: int,
    ) -> tuple[Floats, Floats, Floats]:
        """The terms, the information and the products of `cpp/inference/vecchia_slopes.hpp`."""
        runtime, pivots = self.runtime, factor.pivots()[:, None]
        scaled_errors = factor.solve(runtime, fields) / pivots
        terms, information, gathered, scattered = _core.vecchia_slopes(
            runtime, covariance, moves, sites, factor, determinant, fields, scaled_errors, kept
        )
        gathered /= pivots
        gathered += factor.multiply(runtime, scattered, transposed=True)
        products = factor.multiply(runtime, gathered).reshape(len(pivots), len(moves), kept)
        return terms, information, products


def spread_out(neighbors: _core.Neighborhoods, weights: Floats) -> tuple[Indices, Floats]:
    """The rows that any target uses, and all their weights: one column a target."""
    rows = neighbors.rows()
    used, place = np.unique(rows, return_inverse=True)
    spread = np.zeros((len(used), len(rows)))
    spread[place.reshape(rows.shape).T, np.arange(len(rows))] = weights
    return used, spread
