"""Regular grids of targets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import finite_table, whole_number
from pyexageostat.data.geography import is_in_degrees
from pyexageostat.data.labelled import About, Labelled, RasterLayout, is_dates, to_dates, to_days
from pyexageostat.data.lattice import is_regular
from pyexageostat.runtime.resources import require_memory

_BYTES_A_VALUE = 300  # targets, their ordering, the results and their copies on the way to a file
_MOST_CELLS, _LONGEST_AXIS = 10**10, 10**7


def column_names(model: Model, locations: Labelled) -> tuple[str, ...]:
    dimensions = locations.numbers.shape[1] - model.has_time
    space = tuple("xyz"[:dimensions]) if model.metric == "euclidean" else ("lon", "lat")
    return locations.names or space + ("time",) * model.has_time


@dataclass(frozen=True, eq=False)
class Grid:
    """The first axis moves fastest, so that arrays on it have the usual shape: (time, y, x)."""

    axes: tuple[Floats, ...]
    names: tuple[str, ...]
    has_dates: bool
    about: About = About()
    layout: RasterLayout | None = None  # if the first two axes are the centres of a raster

    @classmethod
    def over(cls, model: Model, locations: Labelled, axes: Sequence[Any]) -> Grid:
        """Each axis is its coordinates, or a count of them across the locations."""
        names = column_names(model, locations)
        if len(axes) != len(names):
            raise ValueError(
                f"the grid needs an axis for each of {', '.join(names)}, not {len(axes)}"
            )
        is_count = [isinstance(axis, int | np.integer) for axis in axes]
        sizes = [
            int(axis) if counts else np.size(axis)
            for axis, counts in zip(axes, is_count, strict=True)
        ]
        cls.check_size(sizes)
        crs = locations.about.crs
        has_dates = (
            locations.has_dates if is_count[-1] else model.has_time and is_dates(np.ravel(axes[-1]))
        )
        built = []
        for k, (name, axis, column) in enumerate(
            zip(names, axes, locations.numbers.T, strict=True)
        ):
            if is_count[k]:
                is_longitude = k == 0 and is_in_degrees(crs, model.metric != "euclidean")
                low, high = _longitudes(column) if is_longitude else (column.min(), column.max())
                axis = np.linspace(
                    low, high, whole_number(f"the size of the grid in {name}", axis, 1)
                )
            elif has_dates and k == len(axes) - 1:
                axis = to_days(np.ravel(axis))
            built.append(finite_table(f"the axis of {name}", np.ravel(axis)).ravel())
        return cls(tuple(built), names, has_dates, About(crs))

    @staticmethod
    def check_size(sizes: Sequence[float]) -> None:
        if math.prod(sizes) > _MOST_CELLS or max(sizes) > _LONGEST_AXIS:
            raise MemoryError(
                f"A grid of {' × '.join(f'{size:,.0f}' for size in sizes)} needs more than "
                f"the limit of {_MOST_CELLS:,} cells, or {_LONGEST_AXIS:,} along an axis"
            )

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes))

    def require_memory(self, variables: int) -> None:
        """For work that holds it whole."""
        require_memory(
            _BYTES_A_VALUE * self.size * variables,
            f"A grid of {' × '.join(f'{len(axis):,}' for axis in self.axes)}",
            lambda: "Use a coarser one, or predict it in parts.",
        )

    def targets(self, start: int = 0, stop: int | None = None) -> Labelled:
        cells = np.arange(start, self.size if stop is None else stop)
        places = np.unravel_index(cells, [len(axis) for axis in self.axes[::-1]])[::-1]
        columns = [axis[place] for axis, place in zip(self.axes, places, strict=True)]
        return Labelled(np.column_stack(columns), self.names, self.has_dates, about=self.about)

    def corners(self) -> Labelled:
        return replace(self, axes=tuple(axis[[0, -1]] for axis in self.axes)).targets()

    def runs(self, cells: int) -> Iterator[tuple[int, int]]:
        """Of about so many cells: whole rows, within one map."""
        width, area = len(self.axes[0]), math.prod(map(len, self.axes[:2]))
        length = width * max(cells // width, 1)
        for first in range(0, self.size, area):
            for start in range(first, first + area, length):
                yield start, min(start + length, first + area)

    def raster_layout(self) -> RasterLayout:
        """North up, with the first two axes as the centres of the cells."""
        if self.layout is not None:
            return self.layout
        if len(self.axes) - self.has_dates < 2 or min(np.ptp(axis) for axis in self.axes[:2]) == 0:
            raise ValueError("a raster needs two coordinates, and at least two cells along each")
        east, north = self.axes[:2]
        if not (is_regular(east) and is_regular(north)):
            raise ValueError("the cells are not all of one size, as a GeoTIFF's must be: write .nc")
        a, e = (float(np.ptp(axis)) / (len(axis) - 1) for axis in (east, north))
        corner = float(east.min()) - a / 2, float(north.max()) + e / 2
        return a, 0.0, corner[0], 0.0, -e, corner[1], len(east), len(north)

    def coordinates(self) -> dict[str, Any]:
        """In the order of an array's axes."""
        found: dict[str, Any] = dict(zip(self.names[::-1], self.axes[::-1], strict=True))
        return found | ({self.names[-1]: to_dates(self.axes[-1])} if self.has_dates else {})


def _longitudes(longitudes: Floats) -> tuple[float, float]:
    """The ends of a region, the short way round if it straddles the longitudes' seam."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, append=ordered[-1])
    if gaps.max() > 180 and ordered[-1] - ordered[0] <= 360:
        return ordered[gaps.argmax() + 1], ordered[gaps.argmax()] + 360
    return ordered[0], ordered[-1]
