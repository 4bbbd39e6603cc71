"""Locations as points in space and time, and the matrix rows that stand on them."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.special import cosdg, sindg

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats, Indices, rows_of
from pyexageostat.data.checks import describe_rows, finite_table, refuse_rows
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.frames import TIMES, axis_of, first_word
from pyexageostat.data.geography import WGS84, crs_name, distortion, parse_crs, reprojected
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.errors import DataWarning, warn

METRICS = ("euclidean", "great_circle", "chordal")
_IN_KM = re.compile("km|kilomet", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Locations:
    """Checked locations. On the sphere, `space` holds points in three dimensions, in km.

    Degrees with depths become km east, north and deep, in a plane about the sites' middle.
    `system` says what the user's columns meant. `regressors` are the trend's, for a model that
    reads them.
    """

    space: Floats
    time: Floats | None
    system: CoordinateSystem
    regressors: Floats | None = None

    @classmethod
    def parse(cls, name: str, value: Tabular, metric: str, has_time: bool) -> Locations:
        given = Labelled.parse(name, value, may_have_dates=has_time)
        table = finite_table(name, given.numbers)
        system = CoordinateSystem.of(given, metric, has_time)
        has_depth = metric == "chordal" and _has_depth(system)
        if system.dimensions not in ((2, 2 + has_depth) if system.on_sphere else (1, 2, 3)):
            columns = "longitude and latitude" if system.on_sphere else "1 to 3 coordinates"
            raise ValueError(
                f"{name} must have one row a site and, as columns, {columns}"
                f"{' and then time' if has_time else ''} (metric={metric!r}), but its shape is "
                f"{given.numbers.shape}"
            )
        space, time = (table[:, :-1], table[:, -1]) if has_time else (table, None)
        if not system.on_sphere:
            return cls(space, time, system)
        directions = _directions(name, space, system)
        if not has_depth:
            return cls(_core.EARTH_RADIUS * directions, time, system)
        centre = system.centre or _middle(directions)
        depths = space[:, 2] / (1 if _IN_KM.search(system.names[2]) else 1000)
        space = np.column_stack([_flattened(name, directions, centre), depths])
        return cls(space, time, replace(system, centre=centre))

    @property
    def on_sphere(self) -> bool:
        return self.system.on_sphere and self.system.dimensions == 2

    def warn_if_degrees(self, name: str) -> None:
        """Warn if the names and the numbers say longitude and latitude, but the metric a plane."""
        names = self.system.names[: self.system.dimensions]
        east = [name for name in names if axis_of(name) == "lon"]
        north = [name for name in names if axis_of(name) == "lat"]
        if self.system.on_sphere or not (east and north):
            return
        if np.abs(self.space[:, names.index(north[0])]).max(initial=0) <= 90:
            warn(
                f"{name} has the columns {east[0]} and {north[0]}, but the "
                "model takes degrees for distances in a plane. For distances on the Earth, give "
                'it metric="chordal". If a plane is meant, pass an array or rename the columns',
                DataWarning,
            )

    def warn_if_distorted(self) -> None:
        """Warn if distances in the plane of the CRS are not those on the ground."""
        if self.system.on_sphere or (text := self.system.crs) is None or self.space.shape[1] < 2:
            return
        crs, cure = parse_crs(text), f"Reproject the data to {WGS84}, or to a local projection"
        if crs.is_geocentric and self.space.shape[1] < 3:
            warn(f"two geocentric coordinates are no true plane. {cure}", DataWarning)
        elif ratio := distortion(self.space[:, :2], text):
            warn(
                f"{crs_name(text)} is no true plane here: its distances, and so the range, are up "
                f"to {ratio:.2f} times those on the ground. {cure}",
                DataWarning,
            )

    def __len__(self) -> int:
        return len(self.space)

    def take(self, sites: Indices | slice) -> Locations:
        space, time, regressors = (
            rows_of(x, sites) for x in (self.space, self.time, self.regressors)
        )
        return replace(self, space=space, time=time, regressors=regressors)

    def comparable(self) -> Locations:
        """These locations, rounded so that longitudes a whole turn apart compare as equal."""
        return replace(self, space=self.space.round(7)) if self.on_sphere else self

    @property
    def is_volume(self) -> bool:
        """Whether these locations fill more than a surface."""
        return self.time is not None or (self.space.shape[1] == 3 and not self.on_sphere)

    def time_scales(self) -> tuple[float, float]:
        """The typical step between distinct times, and their span."""
        times = np.unique([] if self.time is None else self.time)
        if len(times) < 2:
            return 1.0, 0.0
        return float(np.median(np.diff(times))), float(times[-1] - times[0])

    def coordinates(self, space_unit: float = 1.0) -> Floats:
        """A table of the columns of space, counted in `space_unit`, and then any time."""
        space = self.space / space_unit
        return space if self.time is None else np.column_stack([space, self.time])


def _has_depth(system: CoordinateSystem) -> bool:
    """Whether there is a third coordinate, with a name that tells it from a time."""
    names = system.given_names or ()
    return (
        system.dimensions == len(names) - system.has_time == 3 and first_word(names[2]) not in TIMES
    )


def _directions(name: str, space: Floats, system: CoordinateSystem) -> Floats:
    """The unit vector from the Earth's centre to each place."""
    degrees = system.east_first(space[:, :2])
    if system.stated_crs and not system.in_degrees:
        if not parse_crs(system.stated_crs).is_projected:
            raise ValueError(f"{name} is in {crs_name(system.stated_crs)}: reproject it to {WGS84}")
        degrees = reprojected(degrees, system.stated_crs, WGS84)
        is_off = ~np.isfinite(degrees).all(axis=1)
        refuse_rows(name, "lies off the Earth", is_off, ". Give a `mask`, or another `crs`")
    advice = ": the columns are longitude, then latitude, in degrees"
    refuse_rows(name, "has a latitude beyond ±90", np.abs(degrees[:, 1]) > 90, advice)
    longitude, latitude = np.fmod(degrees[:, 0], 360), degrees[:, 1]
    ring = cosdg(latitude)
    return np.column_stack([ring * cosdg(longitude), ring * sindg(longitude), sindg(latitude)])


def _middle(directions: Floats) -> tuple[float, float]:
    """The longitude and latitude of the mean direction, rounded to be the same in any order."""
    x, y, z = directions.sum(axis=0)
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(3)
    return float(longitude), float(latitude)


def _flattened(name: str, directions: Floats, centre: tuple[float, float]) -> Floats:
    """Km east and north of the centre, by the azimuthal equidistant projection."""
    angles = finite_table("the centre", centre).reshape(2)
    cos, sin = cosdg(angles), sindg(angles)
    east, up = [-sin[0], cos[0], 0], [cos[1] * cos[0], cos[1] * sin[0], sin[1]]
    arcs = np.arccos(np.clip(directions @ up, -1, 1))
    advice = ", too far for a plane with depths. Give the depth in `covariates`, or take a part"
    refuse_rows(name, "lies over 45° from the middle of the sites", arcs > np.pi / 4, advice)
    across = directions @ np.transpose([east, np.cross(up, east)])
    return _core.EARTH_RADIUS * across / np.sinc(arcs / np.pi)[:, None]


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i of a covariance matrix is variable `variable[i]` at site `site[i]` of `locations`.

    A row that is a measurement may have a known `error_variance`. A count has a size, which is its
    exposure or its trials. The response adds an error variance of its own to a row that
    `is_approximated`, and keeps changing it: `rough_variance` is a low guess at that. `columns` are
    numbers that the kernel and the noise read beside the place, which `Covariance.with_columns`
    gives. `limits` has the lower and the upper censoring limit that a row has to itself. Rows of
    one `sample` have correlated errors, and −1 stands for none. `value_and_sd` has each value
    and its standard error in the same units, where `error_variance` is to follow from those. A
    target's `offsets` are added to the mean of its Gaussian field.
    """

    locations: Locations
    site: Indices
    variable: Indices
    error_variance: Floats | None = None
    sizes: Floats | None = None
    is_approximated: Flags | None = None  # None if none is
    columns: Floats | None = None
    rough_variance: Floats | None = None
    limits: Floats | None = None
    sample: Indices | None = None
    value_and_sd: Floats | None = None
    offsets: Floats | None = None

    @classmethod
    def complete(cls, locations: Locations, variables: int) -> Rows:
        """The rows of every variable at every site, interleaved."""
        return cls(locations, *np.divmod(np.arange(len(locations) * variables), variables))

    def __len__(self) -> int:
        return len(self.site)

    def take(self, rows: Indices | slice) -> Rows:
        arrays = [getattr(self, each.name) for each in fields(self)[1:]]
        return Rows(self.locations, *(rows_of(array, rows) for array in arrays))

    def exact(self) -> Flags:
        """Which rows' Gaussian values follow from their data."""
        return np.ones(len(self), bool) if self.is_approximated is None else ~self.is_approximated

    def compacted(self) -> Rows:
        """The same rows, without the sites that none stands on."""
        used, site = np.unique(self.site, return_inverse=True)
        return replace(self, locations=self.locations.take(used), site=site)

    def native(self) -> _core.Sites:
        places = self.locations.take(self.site)
        return _core.Sites(
            places.space,
            places.time,
            self.variable,
            self.error_variance,
            self.columns,
            self.features,
        )

    @property
    def features(self) -> Floats | None:
        """Each row's sample and regressors, as the kernels read them."""
        table = self.locations.regressors
        if table is None and self.sample is None:
            return None
        sample = np.full(len(self), -1.0) if self.sample is None else self.sample.astype(float)
        return sample[:, None] if table is None else np.column_stack([sample, table[self.site]])

    @property
    def first_alike(self) -> Indices:
        """For each row, the first that no kernel can tell from it."""
        if (features := self.features) is None:
            return self.first_at_place
        return first_equal(np.column_stack([self.first_at_place, features]))

    @cached_property
    def first_at_place(self) -> Indices:
        """For each row, the first that has its place, time and variable."""
        places = self.locations.take(self.site)
        return first_equal(np.column_stack([places.comparable().coordinates(), self.variable]))


def first_equal(table: Floats) -> Indices:
    """For each row of a table, the first that equals it."""
    first = np.arange(len(table))
    # Most tables have no repeats, and one sort of a mixture of the columns shows that quickly.
    mixture = sum(column * np.sqrt(k + np.pi) for k, column in enumerate(table.T))
    if np.diff(np.sort(mixture)).all():
        return first
    order = np.lexsort(table.T)
    is_new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def describe_repeats(first: Indices, sites: Indices, most: int = 5) -> str:
    """The repeats that `first_equal` found, as in 'rows 2, 11; rows 5, 8', or an empty text."""
    heads = np.unique(first[first != np.arange(len(first))])
    listed = "; ".join(describe_rows(sites[first == head]) for head in heads[:most])
    return f"{listed}; and {len(heads) - most:,} more places" if len(heads) > most else listed
