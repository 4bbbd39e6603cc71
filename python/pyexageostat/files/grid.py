"""Regular grids of targets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import finite_table, whole_number
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.labelled import Labelled, RasterLayout, is_dates, to_days
from pyexageostat.data.lattice import is_regular
from pyexageostat.runtime.resources import require_memory

_BYTES_A_VALUE = 300  # targets, their ordering, the results and their copies on the way to a file
_MOST_CELLS, _LONGEST_AXIS = 10**10, 10**7


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of the coordinates along some axes.

    The first axis moves fastest, so that arrays on the grid have the usual shape: (time, y, x).
    """

    axes: tuple[Floats, ...]
    system: CoordinateSystem
    layout: RasterLayout | None = None  # if the first two axes are the centres of a raster
    steps: Sequence[float] = ()  # the cells' sides, where they were stated

    @classmethod
    def across(cls, system: CoordinateSystem, sites: Floats, axes: Sequence[Any]) -> Grid:
        """A grid from each axis's coordinates, or from how many to spread across the sites."""
        if len(axes) != len(names := system.names):
            raise ValueError(
                f"the grid needs an axis for each of {', '.join(names)}, not {len(axes)}"
            )
        cls.check_size([int(axis) if _is_count(axis) else np.size(axis) for axis in axes])
        if system.has_time and not _is_count(axes[-1]):
            system = replace(system, has_dates=is_dates(np.ravel(axes[-1])))
        built = []
        for k, (name, axis) in enumerate(zip(names, axes, strict=True)):
            if _is_count(axis):
                low, high = _extent(sites[:, k], system.in_degrees and k == system.begins_north())
                count = whole_number(f"the size of the grid in {name}", axis, 1)
                axis = np.linspace(low, high, count)
            elif system.has_dates and k == len(axes) - 1:
                axis = to_days(np.ravel(axis))
            built.append(finite_table(f"the axis of {name}", np.ravel(axis)).ravel())
        return cls(tuple(built), system)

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
        """Refuse a grid that is too large for work that holds it whole."""
        require_memory(
            _BYTES_A_VALUE * self.size * variables,
            f"A grid of {' × '.join(f'{len(axis):,}' for axis in self.axes)}",
            lambda: "Use a coarser one, or predict it in parts.",
        )

    def targets(self, start: int = 0, stop: int | None = None) -> Labelled:
        cells = np.arange(start, self.size if stop is None else stop)
        places = np.unravel_index(cells, [len(axis) for axis in self.axes[::-1]])[::-1]
        columns = [axis[place] for axis, place in zip(self.axes, places, strict=True)]
        return self.system.labelled(np.column_stack(columns))

    def sides(self, sites: Floats) -> Floats:
        """The sides in space of the cells with these centres. One that nothing tells is 0."""
        stated = self.steps or (np.abs(self.layout)[[0, 4]] if self.layout else ())
        found = np.zeros((len(sites), self.system.dimensions))
        for k, axis in enumerate(map(np.unique, self.axes[: found.shape[1]])):
            if k < len(stated):
                found[:, k] = stated[k]
            elif len(axis) > 1:
                found[:, k] = np.interp(sites[:, k], axis, np.gradient(axis))
        return found

    def corners(self) -> Labelled:
        return replace(self, axes=tuple(axis[[0, -1]] for axis in self.axes)).targets()

    def coarsened(self, side: int) -> Grid:
        """This grid at its last time. If that is large, each axis keeps `side` points at most."""
        space = self.axes[: self.system.dimensions]
        time = [axis[-1:] for axis in self.axes[len(space) :]]
        if math.prod(map(len, space)) <= 2 * side**2:
            return replace(self, axes=(*space, *time))
        space = tuple(_coarser(axis, side) if len(axis) > side else axis for axis in space)
        return Grid((*space, *time), self.system)

    def runs(self, cells: int) -> Iterator[tuple[int, int]]:
        """The starts and stops of runs of about so many cells: whole rows, within one map."""
        width, area = len(self.axes[0]), math.prod(map(len, self.axes[:2]))
        length = width * max(cells // width, 1)
        for first in range(0, self.size, area):
            for start in range(first, first + area, length):
                yield start, min(start + length, first + area)

    def raster_layout(self) -> RasterLayout:
        """The north-up raster whose cells have their centres on the first two axes."""
        if self.layout is not None:
            return self.layout
        if self.system.dimensions < 2 or min(np.ptp(axis) for axis in self.axes[:2]) == 0:
            raise ValueError("a raster needs two coordinates, and at least two cells along each")
        east, north = self.axes[:2]
        if not (is_regular(east) and is_regular(north)):
            raise ValueError("the cells are not all of one size, as a GeoTIFF's must be: write .nc")
        a, e = (float(np.ptp(axis)) / (len(axis) - 1) for axis in (east, north))
        corner = float(east.min()) - a / 2, float(north.max()) + e / 2
        return a, 0.0, corner[0], 0.0, -e, corner[1], len(east), len(north)

    def coordinates(self) -> dict[str, Any]:
        """The axes by name, with dates as dates, and the slowest first as an array has them."""
        return dict(self.system.named(self.axes)[::-1])


def _extent(column: Floats, is_longitude: bool) -> tuple[float, float]:
    """The ends of a coordinate. Longitudes go the short way round if they straddle their seam."""
    ordered = np.sort(column)
    gaps = np.diff(ordered, append=ordered[-1])
    if is_longitude and gaps.max() > 180 and ordered[-1] - ordered[0] <= 360:
        return ordered[gaps.argmax() + 1], ordered[gaps.argmax()] + 360
    return ordered[0], ordered[-1]


def _coarser(axis: Floats, count: int) -> Floats:
    """The centres of so many cells that together cover an axis's own."""
    margin = np.ptp(axis) / (len(axis) - 1) / 2
    return np.linspace(axis.min() - margin, axis.max() + margin, 2 * count + 1)[1::2]


def _is_count(axis: Any) -> bool:
    return isinstance(axis, int | np.integer)
