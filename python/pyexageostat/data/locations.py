"""Locations as points in space and time, and the matrix rows that stand on them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import cosdg, sindg

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import finite_table, refuse_rows
from pyexageostat.data.labelled import LATITUDES, Labelled, Table

METRICS = ("euclidean", "great_circle", "chordal")


@dataclass(frozen=True, eq=False)
class Locations:
    """Checked locations. On the sphere, `space` holds points in three dimensions, in km."""

    space: Floats
    time: Floats | None
    on_sphere: bool
    names: tuple[str, ...] | None = None
    has_dates: bool = False

    @classmethod
    def parse(cls, name: str, value: Table, metric: str, has_time: bool) -> Locations:
        given = Labelled.parse(name, value, may_have_dates=has_time)
        table = finite_table(name, given.numbers)
        on_sphere = metric != "euclidean"
        if table.shape[1] - has_time not in ((2,) if on_sphere else (1, 2, 3)):
            columns = "longitude and latitude" if on_sphere else "1 to 3 coordinates"
            raise ValueError(
                f"{name} must have one row a site and, as columns, {columns}"
                f"{' and then time' if has_time else ''} (metric={metric!r}), but its shape is "
                f"{given.numbers.shape}"
            )
        space, time = (table[:, :-1], table[:, -1]) if has_time else (table, None)
        if on_sphere:
            advice = ": the columns are longitude, then latitude, in degrees"
            if given.names and given.names[0].lower() in LATITUDES:
                raise ValueError(f"{name} begins with the column {given.names[0]!r}{advice}")
            refuse_rows(name, "has a latitude beyond ±90", np.abs(space[:, 1]) > 90, advice)
            longitude, latitude = np.fmod(space[:, 0], 360), space[:, 1]
            ring = cosdg(latitude)
            unit = [ring * cosdg(longitude), ring * sindg(longitude), sindg(latitude)]
            space = _core.EARTH_RADIUS * np.column_stack(unit)
        return cls(space, time, on_sphere, given.names, given.has_dates)

    def __len__(self) -> int:
        return len(self.space)

    def take(self, sites: Indices | slice) -> Locations:
        time = None if self.time is None else self.time[sites]
        return replace(self, space=self.space[sites], time=time)

    def time_scales(self) -> tuple[float, float]:
        """The typical step between distinct times, and their span."""
        times = np.unique([] if self.time is None else self.time)
        if len(times) < 2:
            return 1.0, 0.0
        return float(np.median(np.diff(times))), float(times[-1] - times[0])

    def coordinates(self, space_unit: float = 1.0) -> Floats:
        """Space and then time."""
        space = self.space / space_unit
        return space if self.time is None else np.column_stack([space, self.time])


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i of a covariance matrix is variable `variable[i]` at site `site[i]` of `locations`."""

    locations: Locations
    site: Indices
    variable: Indices

    @classmethod
    def complete(cls, locations: Locations, variables: int) -> Rows:
        """Every variable at every site, interleaved."""
        return cls(locations, *np.divmod(np.arange(len(locations) * variables), variables))

    def __len__(self) -> int:
        return len(self.site)

    def take(self, rows: Indices | slice) -> Rows:
        return Rows(self.locations, self.site[rows], self.variable[rows])

    def native(self) -> _core.Sites:
        places = self.locations.take(self.site)
        return _core.Sites(places.space, places.time, self.variable)

    def repeated_sites(self, variable: int) -> list[Indices]:
        """Groups of sites at one place and time that all have this variable."""
        sites = self.site[self.variable == variable]
        places = self.locations.take(sites)
        points = places.coordinates()
        if places.on_sphere:  # longitudes a whole turn apart differ in their last digits
            points[:, :3] = points[:, :3].round(7)
        order = np.lexsort(points.T)
        is_repeat = (points[order[1:]] == points[order[:-1]]).all(axis=1)
        edges = np.flatnonzero(np.diff(is_repeat, prepend=False, append=False))
        groups = [sites[order[begin : end + 1]] for begin, end in edges.reshape(-1, 2)]
        return sorted(groups, key=lambda group: group[0])
