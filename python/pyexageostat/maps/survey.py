"""Where a choice's data speak: the area that its default map fills, and the cells beyond reach."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.covariates import covariates_like
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Locations
from pyexageostat.data.outline import Outline
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.places import Places
from pyexageostat.validation.like_map import quick_tree

_MARGIN = 0.05  # of a covariate's span: so little beyond it is no extrapolation


@dataclass(frozen=True, eq=False)
class Survey:
    """A problem's sites, and the `reach` from them within which the folds tested predictions.

    `columns` are those of the covariates that the predictions use, if not all.
    """

    problem: Problem
    reach: float | None
    columns: Sequence[int] | None = None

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

    def is_extrapolated(self, sites: Labelled, covariates: Labelled | None = None) -> Flags:
        """Which of a map's sites lie beyond the reach, or have covariates unlike any tested.

        Without a reach, the outline takes its place. A filled cell may lack its covariates.
        """
        space = self._space(sites)
        if self.reach is None:
            is_far = ~self._outline.holds(space)
        else:
            is_far = self._tree.query(space)[0] > self.reach
        if covariates is None:
            return is_far
        known, is_whole = self.problem.data.covariates, ~np.isnan(covariates.numbers).any(axis=1)
        table = covariates_like(known, "covariates", covariates.take(is_whole), is_whole.sum())
        used = range(known.numbers.shape[1]) if self.columns is None else self.columns
        numbers = [k for k in used if not known.column_levels()[k]]
        is_far[is_whole] |= _is_unlike(known.numbers[:, numbers], table.numbers[:, numbers])
        return is_far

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


def _is_unlike(known: Floats, wanted: Floats) -> Flags:
    """Which rows lie farther outside the known ones than any of those does outside the others.

    That is in one column, or in all together by Mahalanobis's distance.
    """
    ends = np.sort(known, axis=0)[[0, 1, -2, -1]]
    least = _MARGIN * (ends[3] - ends[0])
    below, above = np.clip([ends[1] - ends[0], ends[3] - ends[2]], least, 4 * least)
    is_outside = ((wanted < ends[0] - below) | (wanted > ends[3] + above)).any(axis=1)
    centre, spread = known.mean(axis=0), np.maximum(known.std(axis=0), 1e-300)
    basis, sizes, turn = np.linalg.svd((known - centre) / spread, full_matrices=False)
    leverages = np.sum(((wanted - centre) / spread @ turn.T / np.maximum(sizes, 1e-6)) ** 2, axis=1)
    greatest = min(np.sum(basis**2, axis=1).max(), 0.9)
    return is_outside | (leverages > (1 + 4 * _MARGIN) ** 2 * greatest / (1 - greatest))
