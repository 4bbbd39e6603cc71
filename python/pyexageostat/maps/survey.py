"""Where a choice's data speak: the area that its default map fills, and the cells beyond reach."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Locations
from pyexageostat.data.outline import Outline
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.places import Places
from pyexageostat.validation.like_map import quick_tree


@dataclass(frozen=True, eq=False)
class Survey:
    """A problem's sites, and the `reach` from them within which the folds tested predictions."""

    problem: Problem
    reach: float | None

    def confined(self, places: Places) -> Places:
        """The cells of a grid that touch the sites' outline, or all if it is one cell wide."""
        assert places.grid is not None
        if min(map(len, places.grid.axes[:2])) < 2:  # which leaves the cells' size unknown
            return places
        cell = replace(places.grid, axes=tuple(axis[:2] for axis in places.grid.axes))
        corners = self._space(cell.targets())
        across = corners if self.problem.observations.rows.locations.on_sphere else corners[:, :2]
        margin = float(np.linalg.norm(np.ptp(across, axis=0))) / 2
        return places.through(
            lambda part: part.keeping(self._outline.holds(self._space(part.targets()), margin))
        )

    def is_extrapolated(self, sites: Labelled) -> Flags:
        """Which of a map's sites lie beyond the reach, or without one outside the outline."""
        space = self._space(sites)
        if self.reach is None:
            return ~self._outline.holds(space)
        return self._tree.query(space)[0] > self.reach

    def _space(self, sites: Labelled) -> Floats:
        system, model = self.problem.system, self.problem.model
        converted = system.convert("targets", sites)
        return Locations.parse("targets", converted, model.metric, model.has_time).space

    @cached_property
    def _outline(self) -> Outline:
        places = self.problem.observations.rows.locations
        return Outline(places.space, places.on_sphere)

    @cached_property
    def _tree(self) -> KDTree:
        return quick_tree(np.unique(self.problem.observations.rows.locations.space, axis=0))
