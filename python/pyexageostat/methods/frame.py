"""The coordinates by which sites are ordered and neighbours are found."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.runtime.job import Job

_STEPS = 2**28


@dataclass(frozen=True)
class Frame:
    """Coordinates in whole steps from the data's corner, with time made distance by a speed.

    On a regular grid many distances tie. Rounding to steps lets the ties fall the same way in any
    units, and about any origin.
    """

    origin: tuple[float, ...]
    steps: tuple[float, ...]
    stretch: tuple[float, ...] | None

    @classmethod
    def around(
        cls,
        locations: Locations,
        field: Covariance,
        fastest: float = math.inf,
        most_slowing: float = math.inf,
    ) -> Frame:
        """The frame of these sites.

        The field's own speed is slowed towards `fastest`, by a factor of at most `most_slowing`.
        """
        stretch = _rounded_stretch(field, locations)
        points = np.asfortranarray(_stretched(locations, stretch))  # quick to reduce
        extents, weights = np.ptp(points, axis=0), np.ones(points.shape[1])
        diameter = float(np.linalg.norm(extents[:-1]))
        if locations.time is not None and extents[-1] > 0 and diameter > 0:
            # A power of two, so that nearby parameters give the very same order.
            natural = diameter / extents[-1]
            own = natural * 2.0 ** round(math.log2(_speed(locations, field, diameter) / natural))
            weights[-1] = min(own, max(fastest, own / most_slowing))
        step = float((extents * weights).max() or 1.0) / _STEPS
        return cls(tuple(points.min(axis=0)), tuple(step / weights), stretch)

    def points(self, locations: Locations) -> Floats:
        return np.rint((_stretched(locations, self.stretch) - self.origin) / self.steps)


def station_speed(locations: Locations) -> float:
    """The speed at which a step in time is as far as the next site of the same time."""
    if locations.time is None:
        return math.inf
    places = len(locations) / len(np.unique(locations.time))
    extents = np.ptp(locations.space, axis=0)
    spacing = extents.max() / places ** (1 / (2 if locations.on_sphere else len(extents)))
    return float(spacing / locations.time_scales()[0]) or math.inf


def patches(job: Job, field: Covariance, rows: Rows, count: int, size: int) -> Indices:
    """At most `count` compact sets of `size` rows, spread over the data: one set a row."""
    size, frame = min(size, len(rows)), Frame.around(rows.locations, field)
    order = _core.kd_order(job.runtime, frame.points(rows.locations)[rows.site], size)
    cells = order[: len(order) // size * size].reshape(-1, size)
    count = min(count, len(cells))
    return cells[(2 * np.arange(count) + 1) * len(cells) // (2 * count)]


def _rounded_stretch(field: Covariance, locations: Locations) -> tuple[float, ...] | None:
    """The symmetric matrix of an anisotropy, rounded so that nearby parameters give the same."""
    if field.free_names() or (matrix := field.stretch(field.known_parameters(), locations)) is None:
        return None
    sizes, directions = np.linalg.eigh(matrix.T @ matrix)
    logarithm = np.round(4 * (directions * np.log(sizes) / 2) @ directions.T) / 4
    return tuple(expm(logarithm).ravel())


def _stretched(locations: Locations, stretch: tuple[float, ...] | None) -> Floats:
    points = locations.coordinates()
    if stretch is not None:
        width = locations.space.shape[1]
        points[:, :width] = locations.space @ np.reshape(stretch, (3, 3))[:width, :width]
    return points


def _speed(locations: Locations, field: Covariance, diameter: float) -> float:
    """The distance that weakens the correlation as much as one unit of time does."""
    assert locations.time is not None
    step, duration = locations.time_scales()
    if field.free_names():  # then take the cells that the sites would fill evenly
        across = min(math.sqrt(len(np.unique(locations.space, axis=0))), len(locations) ** (1 / 3))
        along = min(len(locations) / across**2, duration / step)
        return (diameter / across) / (duration / along)

    def sites(distance: Floats, time: Floats) -> _core.Sites:
        space = np.zeros((len(time), locations.space.shape[1]))
        if locations.on_sphere:
            angle = np.minimum(distance / _core.EARTH_RADIUS, np.pi)
            space[:, :2] = _core.EARTH_RADIUS * np.column_stack([np.cos(angle), np.sin(angle)])
        else:
            space[:, 0] = distance
        places = replace(locations.take(np.zeros(len(time), np.intp)), space=space, time=time)
        return field.with_columns(Rows.complete(places, 1)).native()

    covariance, here = field.scaled(field.known_parameters()), sites(np.zeros(1), np.zeros(1))
    lags, distances = np.geomspace(step, duration, 200), diameter * np.geomspace(1e-6, 10, 200)
    in_time = covariance.between(sites(0 * lags, lags), here)[:, 0]
    in_space = covariance.between(sites(distances, 0 * lags), here)[:, 0]
    # Compare them where the correlation has halved, or as near to that as the times allow.
    lag = min(int(np.sum(in_time > 0.5)), len(lags) - 1)
    distance = min(int(np.sum(in_space > in_time[lag])), len(distances) - 1)
    return float(distances[distance] / lags[lag])
