"""The few places at which the report predicts: a coarse map, and a sample of it at every time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.labelled import Labelled, stacked, time_numbers
from pyexageostat.files.covariates import rasters_for
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.cells import USUAL_SHAPES, Cells
from pyexageostat.maps.grids import times_of
from pyexageostat.maps.lengths import metres_a_unit
from pyexageostat.maps.mask import polygons_of
from pyexageostat.maps.places import Part
from pyexageostat.maps.targets import with_covariates
from pyexageostat.maps.where import Where
from pyexageostat.predicting.predictor import Predictor

_SIDE = 150
MOST_CELLS = 2 * _SIDE**2
_MOST_TIMES, _CELLS_A_TIME, _CELLS_OF_A_SERIES = 400, 400, 30_000


class ReportCells(Cells):
    """The places that a report shows."""

    @classmethod
    def of(cls, problem: Problem, predictor: Predictor, where: Where) -> ReportCells:
        """The map's places, with a grid at its last time, or the data's if it lacks covariates."""
        data, system = problem.data, problem.system
        rasters, is_grid = rasters_for(data.covariates, where.covariates), where.targets is None
        if is_grid and any(name not in rasters for name, *_ in fixed_columns(data.covariates)):
            return cls(
                system, data.locations, data.covariates, np.ones(len(data.locations.numbers))
            )
        if where.areas is not None:
            where = replace(where, areas=None, mask=where.areas)
        if is_grid and not where.given("shape", "resolution", "like", "fill"):
            where = replace(where, shape=USUAL_SHAPES[system.dimensions])
        found = cls.at(predictor.places(where, _SIDE), where)
        if found.system.crs or where.mask is None:
            return found
        crs = polygons_of(where.mask, "`mask`").crs  # which the data were taken to have
        return replace(found, system=replace(found.system, stated_crs=crs))

    def last(self) -> ReportCells:
        """These cells at their last time."""
        return self.take(self.times == self.times.max())

    def thinned(self, most: int) -> ReportCells:
        return self.take(slice(None, None, len(self) // most + 1))

    def hectares(self) -> float | None:
        """The area of a flat grid's cells, if the unit of its coordinates is known."""
        if self.grid is None or self.system.dimensions != 2:
            return None
        if min(map(len, self.grid.axes[:2])) < 2:
            return None
        is_curved = self.system.in_degrees or self.system.on_sphere  # its sizes are in km²
        middle = self.sites.numbers[:, :2].mean(axis=0)
        metres = 1000 if is_curved else metres_a_unit(self.system, middle)
        return metres and float(metres**2 * self.sizes.sum() / 1e4)

    def on_one_level(self, data: Labelled) -> Flags:
        """The cells to draw: of a volume's, those on the level nearest to the data's median."""
        if self.grid is None or self.system.dimensions < 3:
            return np.ones(len(self), bool)
        levels = self.sites.numbers[:, 2]
        return levels == levels[np.abs(levels - np.median(data.numbers[:, 2])).argmin()]

    def sample(self, count: int) -> ReportCells:
        """At most so many of these cells, each of which stands for an equal part of them all."""
        count = min(count, len(self))
        shares = (np.arange(count) + np.random.default_rng(0).uniform(size=count)) / count
        return self.take(np.searchsorted(np.cumsum(self.sizes), shares * self.sizes.sum()))

    def over_time(self, problem: Problem, where: Where) -> Cells:
        """A sample of these cells at each time: the map's if it has several, or else the data's."""
        data, times = problem.data, np.unique(self.times)
        if self.grid is None or where.targets is not None:
            picked = _at_most(times, _MOST_TIMES)
            count = min(_CELLS_OF_A_SERIES // len(picked), _CELLS_A_TIME)
            own = [self.take(self.times == time).sample(count) for time in picked]
            tables = zip(*((each.sites, each.covariates) for each in own), strict=True)
            sites, covariates = map(stacked, tables)
            return Cells(self.system, sites, covariates, np.ones(len(sites.numbers)))
        times = data.locations.numbers[:, -1]
        if where.times is not None and len(asked := times_of(where.times, data.locations)) > 1:
            times = time_numbers(asked)
        picked = _at_most(np.unique(times), _MOST_TIMES)
        some = self.sample(min(_CELLS_OF_A_SERIES // len(picked), _CELLS_A_TIME)).sites
        table = np.tile(some.numbers, (len(picked), 1))
        table[:, -1] = np.repeat(picked, len(some.numbers))
        part = Part(0, replace(some, numbers=table), np.ones(len(table), bool))
        if rasters := rasters_for(data.covariates, where.covariates):
            part = with_covariates(problem, rasters, where.codes(data.covariates), part)
        return Cells(self.system, part.targets(), part.covariates, np.ones(part.kept.sum()))


def _at_most(entries: Floats, count: int) -> Floats:
    return entries[np.unique(np.linspace(0, len(entries) - 1, count).round().astype(int))]
