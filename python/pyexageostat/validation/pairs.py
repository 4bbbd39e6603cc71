"""The pairs in each bin of a variogram, of which there is a bounded number."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.data.checks import one_of, real_number, whole_number
from pyexageostat.data.locations import Locations, first_equal

_MOST_PAIRS = 1_000_000  # within a bin's outer distance
_PILOT_SITES = 3000
_DIAMETER = 2 * _core.EARTH_RADIUS

Bin = tuple[Indices, Indices, Floats]  # both sites of each pair, and their distance


@dataclass(frozen=True)
class Pairing:
    """The arguments of `variogram` that say which sites make pairs."""

    bins: int
    max_distance: float | None
    direction: float | None
    tolerance: float
    in_time: bool

    def __post_init__(self) -> None:
        whole_number("bins", self.bins, 1, 1000)
        reach, direction = self.max_distance, self.direction
        if reach is not None and not 0 < real_number("max_distance", reach) < math.inf:
            raise ValueError(f"max_distance must be positive, not {reach}")
        if direction is not None and not math.isfinite(real_number("direction", direction)):
            raise ValueError(f"direction must be a number of degrees, not {direction}")
        if not 0 < real_number("tolerance", self.tolerance) <= 90:
            raise ValueError(
                f"tolerance must be above 0 and at most 90 degrees, not {self.tolerance}"
            )
        if one_of("in_time", self.in_time, (True, False)) and self.direction is not None:
            raise ValueError("a variogram in time has no direction")

    def of(self, places: Locations, metric: str) -> Iterator[Bin]:
        if self.direction is not None and places.space.shape[1] < 2:
            raise ValueError("a direction needs two coordinates")
        points, slot, usual = self._along_time(places) if self.in_time else _in_space(places)
        reach, is_arc = self.max_distance or usual, metric == "great_circle" and not self.in_time
        edges = np.linspace(0, reach, self.bins + 1) * (1 + 1e-9 * self.in_time)
        if is_arc:
            edges = _DIAMETER * np.sin(np.minimum(edges / _DIAMETER, np.pi / 2))
        for first, second, gap in _pairs(np.column_stack([points, 2 * reach * slot]), edges):
            gap = _DIAMETER * np.arcsin(np.minimum(gap / _DIAMETER, 1)) if is_arc else gap
            if (kept := self._is_along(places, first, second)).any():
                yield first[kept], second[kept], gap[kept]

    def _along_time(self, places: Locations) -> tuple[Floats, Indices, float]:
        if places.time is None:
            raise ValueError("a variogram in time needs a space-time model")
        station = np.unique(first_equal(places.comparable().space), return_inverse=True)[1]
        if station.max() + 1 == len(station):
            raise ValueError("a variogram in time needs sites that were measured more than once")
        step, span = places.time_scales()
        return places.time - places.time.min(), station, max(min(span / 3, self.bins * step), step)

    def _is_along(self, places: Locations, first: Indices, second: Indices) -> Flags:
        if self.direction is None:
            return np.ones(len(first), bool)
        step = places.space[second] - places.space[first]
        east, north = step[:, 0], step[:, 1]
        if places.on_sphere:  # at the pair's middle. Both are times the same positive number
            middle = places.space[second] + places.space[first]
            east = middle[:, 0] * step[:, 1] - middle[:, 1] * step[:, 0]
            north = step[:, 2] * np.linalg.norm(middle, axis=1)
        turn = (np.degrees(np.arctan2(north, east)) - self.direction + 90) % 180 - 90
        return (np.abs(turn) <= self.tolerance + 1e-9) & ((east != 0) | (north != 0))


def _in_space(places: Locations) -> tuple[Floats, Indices, float]:
    """The sites, the slot within which each is paired, and the default reach of the bins."""
    times = np.zeros(len(places)) if places.time is None else places.time
    distinct, slot = np.unique(times, return_inverse=True)
    usual = float(np.linalg.norm(np.ptp(places.space, axis=0))) / 3 or 1.0
    return places.space, slot * (len(distinct) <= len(places) / 5), usual


def _pairs(points: Floats, edges: Floats) -> Iterator[tuple[Indices, Indices, Floats]]:
    shuffled = np.random.default_rng(0).permutation(len(points))
    pilot = KDTree(points[shuffled[:_PILOT_SITES]])
    within = (pilot.count_neighbors(pilot, edges[1:]) - pilot.n) / 2 + 1
    sizes = np.minimum((pilot.n * np.sqrt(_MOST_PAIRS / within)).astype(np.intp), len(points))
    for size in np.unique(sizes)[::-1]:  # the bins that have one sample share a search
        sample, bins = shuffled[:size], np.flatnonzero(sizes == size)
        near = KDTree(points[sample]).query_pairs(edges[bins[-1] + 1], output_type="ndarray")
        first, second = sample[near.T]
        chord = np.linalg.norm(points[first] - points[second], axis=1)
        of_pair = np.searchsorted(edges[1 : bins[-1] + 1], chord)
        for k in bins:
            if (own := np.flatnonzero(of_pair == k)).size:
                yield first[own], second[own], chord[own]
