"""The report's map: a coarse one of its own, and the share of it that is above a limit."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.geography import is_in_degrees
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.covariates import rasters_for
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.grids import times_of
from pyexageostat.maps.pictures import draw_field, new_figure
from pyexageostat.maps.places import Places
from pyexageostat.maps.targets import places_for
from pyexageostat.maps.where import Where

_SIDE, _MOST_SITES, _AREA_POINTS = 150, 20_000, 800


@dataclass(frozen=True, eq=False)
class Cells:
    sites: Labelled
    covariates: Labelled | None
    is_grid: bool

    @classmethod
    def of(cls, problem: Problem, where: Where) -> Cells:
        """At the last of any times. Without covariates for a grid, they are the data's sites."""
        data, model = problem.data, problem.model
        rasters = rasters_for(data.covariates, where.covariates)
        if where.targets is None and any(
            n not in rasters for n, *_ in fixed_columns(data.covariates)
        ):
            return cls(data.locations, data.covariates, False)._thinned(_MOST_SITES, model.has_time)
        if where.targets is None:
            times = times_of(where.times, data.locations)[-1:] if model.has_time else None
            where = replace(where, times=times)
            if not where.given("shape", "resolution", "like", "fill"):
                where = replace(
                    where,
                    shape=[_SIDE if data.locations.numbers.shape[1] - model.has_time < 3 else 25]
                    * (data.locations.numbers.shape[1] - model.has_time),
                )
        places = places_for(problem, where)
        if places.grid is not None and places.count > 2 * _SIDE**2:
            axes = places.grid.axes[: len(places.grid.axes) - model.has_time]
            bounds, shape = (
                [end for axis in axes for end in (axis.min(), axis.max())],
                [min(len(axis), _SIDE) for axis in axes],
            )
            where = replace(
                where,
                resolution=None,
                like=None,
                fill=False,
                shape=shape,
                bounds=bounds,
                crs=places.crs,
            )
            places = places_for(problem, where)
        return cls._gathered(places, where.targets is None)._thinned(2 * _SIDE**2, model.has_time)

    @classmethod
    def _gathered(cls, places: Places, is_grid: bool) -> Cells:
        def joined(tables: list[Any]) -> Any:
            return tables[0] and replace(tables[0], numbers=np.vstack([t.numbers for t in tables]))

        parts = list(places.parts())
        return cls(
            joined([p.targets() for p in parts]), joined([p.covariates for p in parts]), is_grid
        )

    def take(self, rows: Any) -> Cells:
        return replace(
            self,
            sites=self.sites.take(rows),
            covariates=self.covariates and self.covariates.take(rows),
        )

    def _thinned(self, most: int, has_time: bool) -> Cells:
        table = self.sites.numbers
        rows = (
            np.flatnonzero(table[:, -1] == table[:, -1].max())
            if has_time
            else np.arange(len(table))
        )
        return self.take(rows[:: len(rows) // most + 1])

    def for_an_area(self, on_sphere: bool) -> Cells:
        """Some that stand for equal parts of it."""
        table = self.sites.numbers
        sizes = (
            np.cos(np.radians(table[:, 1]))
            if is_in_degrees(self.sites.about.crs, on_sphere)
            else np.ones(len(table))
        )
        count = min(_AREA_POINTS, len(table))
        shares = (np.arange(count) + np.random.default_rng(0).uniform(size=count)) / count
        return self.take(np.searchsorted(np.cumsum(sizes), shares * sizes.sum()))


def map_picture(sites: Labelled, z: Any, label: str, has_time: bool, **style: Any) -> str:
    width = min(sites.numbers.shape[1] - has_time, 2)
    flat = Labelled(
        sites.numbers[:, :width], sites.names and sites.names[:width], about=sites.about
    )
    figure, [[axes]] = new_figure(1, 1)
    is_known = np.isfinite(z)
    draw_field(flat.take(is_known), z[is_known], axes, label, **style)
    return embedded(figure)


def embedded(figure: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
