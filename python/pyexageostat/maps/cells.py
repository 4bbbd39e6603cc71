"""All the places of a map at once, with the size that each stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.labelled import Labelled, stacked
from pyexageostat.files.grid import Grid
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.lengths import area_scales
from pyexageostat.maps.places import NO_TARGETS, Places
from pyexageostat.maps.where import Where
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.resources import require_memory

if TYPE_CHECKING:
    from typing_extensions import Self

USUAL_SHAPES = {1: [100], 2: [100, 100], 3: [40, 40, 12]}
_BYTES_A_CELL = 200


@dataclass(frozen=True, eq=False)
class Cells:
    """Places with their covariates: the cells of a `grid`, or single sites with `sizes` of 1.

    Sizes are in the coordinates' units, with km² for a surface on the sphere.
    """

    system: CoordinateSystem
    sites: Labelled
    covariates: Labelled | None
    sizes: Floats
    grid: Grid | None = None

    @classmethod
    def at(cls, places: Places, where: Where) -> Self:
        """The places that are kept. Listed sites that lie on a grid are its cells."""
        task, advice = f"Holding {places.count:,} cells", "Use larger ones, or fewer times."
        require_memory(_BYTES_A_CELL * places.count, task, lambda: advice)
        parts = list((places := places.gridded()).parts())
        sites = stacked([part.targets() for part in parts])
        if not len(sizes := np.ones(len(sites.numbers))):
            raise ValueError(NO_TARGETS)
        if (grid := places.grid) is not None:
            sides = grid.sides(sites.numbers)
            if not where.given("resolution", "like", "targets", "fill"):  # it ends at its points
                ends = np.array([axis[[0, -1]] for axis in grid.axes[: sides.shape[1]]]).T
                sides[(sites.numbers[:, None, : sides.shape[1]] == ends).any(axis=1)] /= 2
            sizes = np.prod(sides, axis=1, where=sides > 0) * area_scales(
                places.system, sites.numbers
            )
        return cls(places.system, sites, stacked([part.covariates for part in parts]), sizes, grid)

    def __len__(self) -> int:
        return len(self.sites.numbers)

    @property
    def times(self) -> Floats:
        return self.sites.numbers[:, -1] if self.system.has_time else np.zeros(len(self))

    def take(self, rows: Any) -> Self:
        covariates = self.covariates and self.covariates.take(rows)
        return replace(
            self, sites=self.sites.take(rows), covariates=covariates, sizes=self.sizes[rows]
        )

    def targets(self, problem: Problem) -> Targets:
        """The measurements at their centres."""
        return Targets.beside(problem, self.sites, self.covariates)
