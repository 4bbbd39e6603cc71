"""The report's map: the places of a coarse one of its own, and its picture."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.labelled import Labelled, stacked
from pyexageostat.files.covariates import rasters_for
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.pictures import colour_range, draw_field, new_figure
from pyexageostat.maps.places import NO_TARGETS
from pyexageostat.maps.where import Where
from pyexageostat.predicting.predictor import Predictor

_SIDE, _USUAL_SIDE, _SIDE_OF_A_VOLUME = 150, 100, 25
_MOST_SITES, _AREA_POINTS = 20_000, 800


@dataclass(frozen=True, eq=False)
class Cells:
    """The few places at which the report's map is predicted, with their covariates."""

    system: CoordinateSystem
    sites: Labelled
    covariates: Labelled | None
    is_grid: bool

    @classmethod
    def of(cls, problem: Problem, predictor: Predictor, where: Where) -> Cells:
        """The map's places at its last time, or the data's sites if a grid lacks covariates."""
        data, system, is_grid = problem.data, problem.system, where.targets is None
        rasters = rasters_for(data.covariates, where.covariates)
        if is_grid and any(name not in rasters for name, *_ in fixed_columns(data.covariates)):
            return cls(system, data.locations, data.covariates, False)._thinned(_MOST_SITES)
        if where.areas is not None:
            where = replace(where, areas=None, mask=where.areas)
        if is_grid and not where.given("shape", "resolution", "like", "fill"):
            side = _USUAL_SIDE if system.dimensions < 3 else _SIDE_OF_A_VOLUME
            where = replace(where, shape=[side] * system.dimensions)
        places = predictor.places(where, _SIDE)
        parts = list(places.parts())
        sites = stacked([part.targets() for part in parts])
        if not len(sites.numbers):
            raise ValueError(NO_TARGETS)
        covariates = stacked([part.covariates for part in parts])
        return cls(places.system, sites, covariates, is_grid)._thinned(2 * _SIDE**2)

    def take(self, rows: Any) -> Cells:
        covariates = self.covariates and self.covariates.take(rows)
        return replace(self, sites=self.sites.take(rows), covariates=covariates)

    def _thinned(self, most: int) -> Cells:
        last = self.sites.numbers[:, -1]
        rows = np.flatnonzero(last == last.max()) if self.system.has_time else np.arange(len(last))
        return self.take(rows[:: len(rows) // most + 1])

    def for_an_area(self) -> Cells:
        """A sample of these cells, in which each stands for an equal part of their area."""
        table = self.sites.numbers
        sizes = np.cos(np.radians(table[:, 1])) if self.system.in_degrees else np.ones(len(table))
        count = min(_AREA_POINTS, len(table))
        shares = (np.arange(count) + np.random.default_rng(0).uniform(size=count)) / count
        return self.take(np.searchsorted(np.cumsum(sizes), shares * sizes.sum()))


def map_picture(
    sites: Labelled, z: Any, label: str, has_time: bool, beyond: Flags, **style: Any
) -> str:
    """A map of values at sites, as an image that a page can embed."""
    width = min(sites.numbers.shape[1] - has_time, 2)
    names = sites.names and sites.names[:width]
    flat = Labelled(sites.numbers[:, :width], names, about=sites.about)
    figure, [[axes]] = new_figure(1, 1)
    is_known = np.isfinite(z)
    style = colour_range(z, beyond) | style
    draw_field(flat.take(is_known), z[is_known], axes, label, beyond[is_known], **style)
    return embedded(figure)


def embedded(figure: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
