"""What the columns of a table of places mean, and how other places are brought to the same."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.frames import axis_of, first_word, is_north_first, select
from pyexageostat.data.geography import (
    WGS84,
    axis_names,
    differ,
    geometry_of,
    is_geographic,
    parse_crs,
    reprojected,
)
from pyexageostat.data.labelled import About, Labelled, to_dates


class DefaultMetric(str):
    """The metric of a model that states none, which a fit may replace to suit the places.

    It equals "euclidean", and is printed and saved as that.
    """


DEFAULT_METRIC = DefaultMetric("euclidean")


@dataclass(frozen=True)
class CoordinateSystem:
    """The meaning of a table of places: `dimensions` columns of space, and then any time.

    `given_names` and `stated_crs` are what the user's table said. `names` and `crs` add defaults.
    """

    dimensions: int
    on_sphere: bool  # whether distances are measured there
    has_time: bool
    has_dates: bool = False  # whether the times are days since 1970
    given_names: tuple[str, ...] | None = None
    stated_crs: str | None = None
    centre: tuple[float, float] | None = None  # as in `About`

    @classmethod
    def of(cls, places: Labelled, metric: str, has_time: bool) -> CoordinateSystem:
        """The system of a table of places, under a model with this metric."""
        dimensions = places.as_table().numbers.shape[1] - has_time
        stated = places.has_dates, places.names, places.about.crs, places.about.centre
        return cls(dimensions, metric != "euclidean", has_time, *stated)

    @property
    def names(self) -> tuple[str, ...]:
        space = (("lon", "lat", "z") if self.on_sphere else ("x", "y", "z"))[: self.dimensions]
        return self.given_names or ((*space, "time") if self.has_time else space)

    @property
    def crs(self) -> str | None:
        """The stated CRS, or WGS 84 for places on the sphere that state none."""
        return self.stated_crs or (WGS84 if self.on_sphere else None)

    @property
    def in_degrees(self) -> bool:
        """Whether the first two columns are longitude and latitude, in either order."""
        return is_geographic(self.stated_crs) if self.stated_crs else self.on_sphere

    def begins_north(self, crs: str | None = None) -> bool:
        """Whether north is the first column. A plane that states no CRS is taken to have `crs`."""
        return begins_north(self.names, self.stated_crs or (None if self.on_sphere else crs))

    def east_first(self, table: Floats, crs: str | None = None) -> Floats:
        """A table of these places with east and then north, as maps, rasters and shapes have."""
        return _swapped(table) if self.begins_north(crs) else table

    def in_crs(self, crs: str | None) -> CoordinateSystem:
        """The system of a map of these places, with east first. None keeps the CRS."""
        names = self.given_names
        if differ(self.crs, crs):
            names = (*axis_names(crs), *self.names[2:])
        elif self.begins_north(crs):
            names = (*self.names[1::-1], *self.names[2:])
        return replace(self, given_names=names, stated_crs=crs or self.stated_crs)

    def labelled(self, numbers: Floats) -> Labelled:
        """A table of places whose numbers are in this system already."""
        about = About(self.stated_crs, centre=self.centre)
        return Labelled(numbers, self.names, self.has_dates, about=about)

    def named(self, columns: Iterable[Floats]) -> list[tuple[str, Any]]:
        """Each column of places with its name, and with days since 1970 as dates again."""
        *others, last = columns
        last = to_dates(last) if self.has_dates else last
        return list(zip(self.names, [*others, last], strict=True))

    def convert(self, argument: str, places: Any) -> Labelled:
        """Any places as a table in this system: an array, a data frame, or GeoPandas's points.

        A frame gives its columns by name, and places that have another CRS are reprojected.
        """
        if geometry_of(places) is not None:
            places = Labelled.of_points(argument, places, self.has_time, self.dimensions)
        columns = select(argument, places, self.given_names, self.has_time)
        given = Labelled.parse(argument, columns, self.has_time)
        if self.has_dates:
            given = given.with_stamps_as_dates(argument)
        if given.numbers.size and given.has_dates != self.has_dates:
            kind = "dates" if self.has_dates else "numbers"
            raise ValueError(f"{argument} must have {kind} for its times, as locations has")
        numbers = self.numbers_of(given) if isinstance(places, Labelled) else given.numbers
        return self.labelled(numbers)

    def numbers_of(self, places: Labelled) -> Floats:
        """The numbers of other places, in this system's CRS and its order of east and north."""
        numbers = reprojected(places.numbers, places.about.crs, self.crs)
        return _swapped(numbers) if self._is_other_way_round(places) else numbers

    def _is_other_way_round(self, places: Labelled) -> bool:
        """Whether these places have east first, and this system north."""
        if not (places.names and is_north_first(self.names)) or is_north_first(places.names):
            return False
        if places.about.crs or self.crs:
            return self.begins_north(places.about.crs)
        return self.begins_north() or axis_of(places.names[0]) == "x"


def orient(
    names: Sequence[str],
    crs: str | None,
    metric: str | None,
    directions: Sequence[str | None] | None = None,
) -> tuple[list[int], str]:
    """The order in which to take columns of space, and the metric that they call for.

    Degrees are known by the CRS, by the names, or by a file's `directions` of "lon" and "lat". They
    have the longitude first, and the chordal metric unless `metric` gives another.
    """
    order, plain = list(range(len(names))), metric or DEFAULT_METRIC
    if crs and not is_geographic(crs):
        return order, plain
    axes, marks = [*map(axis_of, names)], directions or [None] * len(names)
    east = [k for k in order if "lon" in (axes[k], marks[k])]
    north = [k for k in order if "lat" in (axes[k], marks[k])]
    if both := set(east) & set(north):
        raise ValueError(f"{names[min(both)]} is named for the other axis")
    are_named = len(east) == len(north) == 1
    if not crs and (metric == "euclidean" or not are_named):
        return order, plain
    first = east + north if are_named else []
    return first + [k for k in order if k not in first], metric or "chordal"


def begins_north(names: Sequence[str], crs: str | None) -> bool:
    """Whether the first of these columns points north, and the second east.

    Some national grids call north x, and without a CRS, x and y may mean anything.
    """
    if not is_north_first(names) or first_word(names[0]) != "y" or axis_of(names[0]) == "lat":
        return is_north_first(names)
    axes = parse_crs(crs).axis_info if crs else ()
    return bool(axes) and not any((a.abbrev, a.direction) == ("X", "north") for a in axes)


def _swapped(table: Floats) -> Floats:
    return np.column_stack([table[:, 1], table[:, 0], table[:, 2:]])
