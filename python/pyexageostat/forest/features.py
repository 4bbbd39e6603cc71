"""What a forest knows of a place: where it is, its covariates, and the values near it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Locations
from pyexageostat.methods.frame import station_speed

_NEAREST = 10
_PRIOR_ROWS = 2  # that draw the mean of a level towards that of all


@dataclass(frozen=True, eq=False)
class Features:
    """The features of any place, as the `known` rows of some data give them.

    `values` has one column, or an indicator for each class. Saved trees split on these features,
    so a change to them needs a new version of the saved file.
    """

    places: Locations
    covariates: Labelled
    values: Floats
    known: Indices

    @property
    def plain_width(self) -> int:
        """How many features come first and are the coordinates and the covariates, for amounts."""
        return self.places.coordinates().shape[1] + self.covariates.numbers.shape[1]

    def knowing(self, rows: Indices) -> Features:
        """The features that only these of the known rows give."""
        return replace(self, known=np.intersect1d(self.known, rows))

    def at(self, places: Locations, covariates: Floats) -> Floats:
        """The features of targets that are not among the known rows."""
        return self._at(self._points(places), covariates, None)

    def at_rows(self, rows: Indices) -> Floats:
        """The features of some of the data's rows, each without its own value."""
        return self._at(self._points(self.places.take(rows)), self.covariates.numbers[rows], rows)

    def _at(self, points: Floats, covariates: Floats, rows: Indices | None) -> Floats:
        columns = [points]
        for k, levels in enumerate(self.covariates.column_levels()):
            own = covariates[:, k]
            columns.append(self._level_means(k, own.astype(np.intp), rows) if levels else own)
        columns += self._near(points, rows)
        if points.shape[1] > 1:  # so that borders need not follow the axes
            columns.append(points[:, :2] @ [[1, 1], [1, -1]])
        return np.column_stack(columns)

    def _near(self, points: Floats, rows: Indices | None) -> list[Floats]:
        """The nearest values, their distances, and some summaries of the ten nearest."""
        ranks = np.minimum(np.arange(_NEAREST + 1) + 1, len(self.known))
        gaps, near = self._tree.query(points, ranks)
        near, slots = self.known[near], np.arange(_NEAREST)
        if rows is not None:
            slots = slots + (np.cumsum(near == rows[:, None], axis=1)[:, :-1] > 0)
        line = np.arange(len(points))[:, None]
        gaps, values = gaps[line, slots], self.values[near[line, slots]]
        weights = (gaps / np.maximum(gaps[:, -1:], 1e-300) + 1e-9)[..., None] ** -2
        found = [gaps[:, [0, 2, -1]], np.sum(weights * values, axis=1) / weights.sum(axis=1)]
        found.append(values.mean(axis=1))
        if values.shape[2] == 1:
            found += [values[:, :3, 0], np.median(values[:, :5], axis=1), values[:, :4].std(axis=1)]
            found += [values.min(axis=1), values.max(axis=1)]
        return found

    def _level_means(self, column: int, codes: Indices, rows: Indices | None) -> Floats:
        """The mean value in each target's level of a class, by which trees can order the levels."""
        values = np.column_stack([self.values[self.known], np.ones(len(self.known))])
        levels = self.covariates.numbers[self.known, column].astype(np.intp)
        size = codes.max(initial=0) + 1
        sums = np.column_stack([np.bincount(levels, each, size)[codes] for each in values.T])
        if rows is not None:
            is_own = np.isin(rows, self.known)
            sums[is_own] -= values[np.searchsorted(self.known, rows[is_own])]
        sums += _PRIOR_ROWS * values.mean(axis=0)
        return sums[:, :-1] / sums[:, -1:]

    def _points(self, places: Locations) -> Floats:
        if places.time is None:
            return places.space
        return np.column_stack([places.space, places.time * self._speed])

    @cached_property
    def _speed(self) -> float:
        return float(np.nan_to_num(station_speed(self.places), posinf=1))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._points(self.places.take(self.known)))
