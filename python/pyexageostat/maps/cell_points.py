"""The points that stand for each cell of a grid, in its average."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pyexageostat.data.labelled import Labelled
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.files.covariates import rasters_for, sampled
from pyexageostat.files.grid import Grid
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.lengths import area_scales
from pyexageostat.maps.places import Part
from pyexageostat.maps.targets import without_new_levels
from pyexageostat.maps.where import Where
from pyexageostat.prediction.averages import Support
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.resources import require_memory

_SIDES = (2, 3, 4, 6, 9, 13, 20, 30, 45, 68, 100, 150)  # points along each side of a cell
_SETTLED = 0.02  # the change in the cells' variances from which more points are not worth taking
_SAMPLED_CELLS, _SAMPLED_POINTS = 16, 25_000
_MOST_POINTS, _POINTS_AT_ONCE = 2_000_000, 250_000
_BYTES_A_POINT = 1500


class CellPoints:
    """A regular pattern of points in each cell, as fine as a model's averages need it to be."""

    def __init__(
        self, problem: Problem, where: Where, grid: Grid | None, component: Component
    ) -> None:
        if grid is None:
            raise ValueError("the targets lie on no regular grid, and so have no cells to average")
        if where.size_columns:
            raise ValueError("a cell's average is of the rate: leave out `exposure` and `trials`")
        self._problem, self._where, self._grid, self._component = problem, where, grid, component
        self._side = 0

    def averaged(
        self, averages: Callable[[Support], Prediction], part: Part
    ) -> Iterator[Prediction]:
        """The `averages` of a part's cells, a run at a time."""
        sites, covariates = part.targets(), part.covariates
        length = _POINTS_AT_ONCE // self.count(sites, covariates) + 1
        for first in range(0, max(len(sites.numbers), 1), length):
            run = slice(first, first + length)
            yield averages(self.support(sites.take(run), covariates and covariates.take(run)))

    def support(self, sites: Labelled, covariates: Labelled | None) -> Support:
        """The points of the cells with these centres, `count` for each in turn."""
        count = len(sites.numbers) * self.count(sites, covariates)
        task = f"Averaging {len(sites.numbers):,} cells"
        require_memory(_BYTES_A_POINT * count, task, lambda: "Use larger cells, or fewer times.")
        return self._support(sites, covariates, self._side or 1)

    def count(self, sites: Labelled, covariates: Labelled | None) -> int:
        """The points of one cell. The first cells that it is asked about settle that for all."""
        if len(sites.numbers) and not self._side:
            self._side = self._settled_side(sites, covariates)
        return int(max(self._side, 1) ** self._grid.system.dimensions)

    def _settled_side(self, sites: Labelled, covariates: Labelled | None) -> int:
        count, dimensions = len(sites.numbers), self._grid.system.dimensions
        order = np.random.default_rng(0).permutation(count)[:_SAMPLED_CELLS]
        before = np.empty(0)
        for coarser, side in zip((_SIDES[0], *_SIDES), _SIDES, strict=False):
            some = order[: _SAMPLED_POINTS // side**dimensions]
            if not some.size or count * side**dimensions > _MOST_POINTS:
                return coarser
            support = self._support(sites.take(some), covariates and covariates.take(some), side)
            found = self._component.field_variances(support)
            if before.size and np.abs(before[: len(some)] - found).sum() <= _SETTLED * found.sum():
                return coarser
            before = found
        return _SIDES[-1]

    def _support(self, sites: Labelled, covariates: Labelled | None, side: int) -> Support:
        system, centres = self._grid.system, sites.numbers
        steps = np.indices([side] * system.dimensions).reshape(system.dimensions, -1).T
        pattern = (steps + 0.5) / side - 0.5
        cell = np.repeat(np.arange(len(centres)), len(pattern))
        points = centres[cell]
        offsets = self._grid.sides(centres)[:, None] * pattern
        points[:, : system.dimensions] += offsets.reshape(-1, system.dimensions)
        if system.in_degrees:
            points[:, 1] = np.clip(points[:, 1], -90, 90)
        shares = area_scales(system, points) + 1e-300
        shares /= np.bincount(cell, shares)[cell]
        within = replace(sites, numbers=points)
        own = covariates and self._covariates(within, covariates.take(cell))
        entries = shares, np.arange(len(cell)), len(pattern) * np.arange(len(centres) + 1)
        return Support(
            Targets.beside(self._problem, within, own),
            csr_array(entries, (len(centres), len(cell))),
        )

    def _covariates(self, points: Labelled, of_centres: Labelled) -> Labelled:
        """The rasters' values at the points, or at the centre where a point has none."""
        if self._where.targets is not None:
            return of_centres
        known = self._problem.data.covariates
        rasters = rasters_for(known, self._where.covariates)
        found = sampled(rasters, points, self._problem.system.crs, self._where.codes(known))
        numbers = without_new_levels(known, found).numbers
        return replace(found, numbers=np.where(np.isnan(numbers), of_centres.numbers, numbers))
