"""What the columns of a table of places mean, and how other places are brought to the same."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.data.frames import LATITUDES, LONGITUDES, first_word, is_north_first, select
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

    @classmethod
    def of(cls, places: Labelled, metric: str, has_time: bool) -> CoordinateSystem:
        """The system of a table of places, under a model with this metric."""
        dimensions = places.as_table().numbers.shape[1] - has_time
        on_sphere = metric != "euclidean"
        return cls(
            dimensions, on_sphere, has_time, places.has_dates, places.names, places.about.crs
        )

    @property
    def names(self) -> tuple[str, ...]:
        space = ("lon", "lat") if self.on_sphere else ("x", "y", "z")[: self.dimensions]
        return self.given_names or ((*space, "time") if self.has_time else space)

    @property
    def crs(self) -> str | None:
        """The stated CRS, or WGS 84 for places on the sphere that state none."""
        return self.stated_crs or (WGS84 if self.on_sphere else None)

    @property
    def in_degrees(self) -> bool:
        """Whether the first two columns are longitude and latitude."""
        return is_geographic(self.stated_crs) if self.stated_crs else self.on_sphere

    def in_crs(self, crs: str | None) -> CoordinateSystem:
        """The system of the same places in another CRS. None keeps this one."""
        names = (*axis_names(crs), *self.names[2:]) if differ(self.crs, crs) else self.given_names
        return replace(self, given_names=names, stated_crs=crs or self.stated_crs)

    def labelled(self, numbers: Floats) -> Labelled:
        """A table of places whose numbers are in this system already."""
        return Labelled(numbers, self.names, self.has_dates, about=About(self.stated_crs))

    def named(self, columns: Iterable[Floats]) -> list[tuple[str, Any]]:
        """Each column of places with its name, and with days since 1970 as dates again."""
        *others, last = columns
        return list(
            zip(self.names, [*others, to_dates(last) if self.has_dates else last], strict=True)
        )

    def convert(self, argument: str, places: Any) -> Labelled:
        """Any places as a table in this system: an array, a data frame, or GeoPandas's points.

        A frame gives its columns by name, and places that have another CRS are reprojected.
        """
        if geometry_of(places) is not None:
            given = Labelled.of_points(argument, places, self.has_time, self.dimensions)
        else:
            columns = select(argument, places, self.given_names, self.has_time)
            given = Labelled.parse(argument, columns, self.has_time)
        if given.numbers.size and given.has_dates != self.has_dates:
            kind = "dates" if self.has_dates else "numbers"
            raise ValueError(f"{argument} must have {kind} for its times, as locations has")
        if not differ(given.about.crs, self.crs):
            return replace(given, about=About(self.stated_crs))
        return self.labelled(reprojected(given.numbers, given.about.crs, self.crs))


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
    order = list(range(len(names)))
    if crs and not is_geographic(crs):
        return order, metric or "euclidean"
    words, marks = [first_word(name) for name in names], directions or [None] * len(names)
    east = [k for k in order if words[k] in LONGITUDES or marks[k] == "lon"]
    north = [k for k in order if words[k] in LATITUDES or marks[k] == "lat"]
    for k in set(east) & set(north):
        raise ValueError(f"{names[k]} is named for the other axis")
    are_named = len(east) == len(north) == 1
    if not crs and (metric == "euclidean" or not are_named):
        return order, metric or "euclidean"
    if len(names) > 2 and metric != "euclidean":
        raise ValueError(
            "longitude and latitude take no third coordinate: give it as `time` or in "
            '`covariates`, or give `metric="euclidean"`'
        )
    first = east + north if are_named else []
    return first + [k for k in order if k not in first], metric or "chordal"


def begins_north(names: Sequence[str], crs: str | None) -> bool:
    """Whether the first of these columns is a northing, and the second an easting.

    Some national grids call north x, and without a CRS, x and y may mean anything.
    """
    if not is_north_first(names) or first_word(names[0]) != "y":
        return is_north_first(names)
    axes = parse_crs(crs).axis_info if crs else ()
    return bool(axes) and not any((a.abbrev, a.direction) == ("X", "north") for a in axes)
