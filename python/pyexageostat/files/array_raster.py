"""xarray's arrays, as rasters."""

import os
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.frames import TIMES, first_word, folded
from pyexageostat.data.geography import from_meridian, is_geographic, reprojected
from pyexageostat.data.labelled import is_dates, to_days
from pyexageostat.data.lattice import is_regular
from pyexageostat.data.periods import stamped_like
from pyexageostat.files import cf
from pyexageostat.files.arrays import open_dataset, unpacker
from pyexageostat.files.formats import format_at
from pyexageostat.files.raster import Raster, StoredRaster, cells_at

AnyRaster = Any  # what `is_raster` accepts, whose libraries are optional

_BANDS = ("band", "variable")
_SAME_DAY = 1e-7  # in days, or in any other unit of a third axis


def is_raster(given: Any) -> bool:
    """Whether this is a path, a rasterio dataset, or xarray's data of two dimensions or more."""
    is_array = hasattr(given, "coords") and len(getattr(given, "dims", ())) > 1
    return is_array or hasattr(given, "read_masks") or isinstance(given, Raster | str | os.PathLike)


def as_raster(given: Any, argument: str, variable: str | None = None) -> Raster:
    """Anything that `is_raster` accepts, as a `Raster`. Messages call it `argument`.

    Of a NetCDF file that has this `variable`, it is that alone.
    """
    if not is_raster(given):
        raise ValueError(
            f"{argument} must be a raster: the path of a GeoTIFF, an open rasterio dataset, or an "
            f"xarray.DataArray with two dimensions or more. It is a {type(given).__name__}"
        )
    if isinstance(given, Raster):
        return given
    if hasattr(given, "coords"):
        return ArrayRaster(given, argument)
    if hasattr(given, "read_masks"):
        return StoredRaster(given, "GeoTIFF", given.name)
    path, kind = format_at(name := os.fspath(given))
    if kind != "NetCDF":
        return StoredRaster.named(name)
    raster = ArrayRaster(open_dataset(path, name, variable), name)
    raster.path = path
    return raster


class ArrayRaster(Raster):
    """A raster in xarray. Its bands are a Dataset's variables, or lie along one of `_BANDS`."""

    def __init__(self, given: Any, label: str) -> None:
        self.label, self._bands = label, _bands(given)
        self.bands, self._unpackers = list(self._bands), [*map(unpacker, self._bands.values())]
        self.units = [band.attrs.get("units") or None for band in self._bands.values()]
        first = next(iter(self._bands.values()))
        self.is_direction = len(self.bands) == 1 and cf.is_direction(first.attrs)
        self._dimensions = _dimensions(first, label)
        self.names = tuple(map(str, self._dimensions))
        coordinates = [first[name].to_numpy() for name in self._dimensions]
        self.has_dates = is_dates(coordinates[-1])
        self.has_time = len(self.names) > 2 and (
            self.has_dates or first_word(self.names[2]) in TIMES
        )
        self._axes = [
            to_days(axis)
            if is_dates(axis)
            else cf.in_degrees(name, first[name].attrs, real_array(f"{name} of {label}", axis))
            for name, axis in zip(self.names, coordinates, strict=True)
        ]
        for name, steps in zip(self.names, map(np.diff, self._axes[:2]), strict=False):
            if not (steps.size and (np.all(steps > 0) or np.all(steps < 0))):
                raise ValueError(f"{name} of {label} must rise or fall, over two cells or more")
        self.crs = cf.array_crs(given, first, first[self._dimensions[0]], label)
        kinds = [cf.axis_named(str(name), first[name].attrs) for name in self._dimensions[:2]]
        self.in_degrees = kinds == ["lon", "lat"] and np.abs(self._axes[1]).max() <= 90
        self._picked = {str(name): at for name, at in first.coords.items() if at.size == 1}
        self._edges = [_edges(axis) for axis in self._axes[:2]]
        if len(self._axes) == 2 and all(map(is_regular, self._axes)):
            east, north = (ends.tolist() for ends in self._edges)
            width, height = map(len, self._axes)
            across, down = (east[-1] - east[0]) / width, (north[-1] - north[0]) / height
            self.layout = across, 0.0, east[0], 0.0, down, north[0], width, height

    def axes(self) -> list[Floats]:
        return self._axes

    def slice_at(self, name: str, is_time: bool) -> Any:
        found = [key for key in self._picked if folded(key) == folded(name)]
        if is_time:
            # A forecast's `time` is when it was made.
            valid = [key for key in self._picked if key == "valid_time"]
            found = valid or found or [key for key in self._picked if first_word(key) in TIMES]
            found = found or [key for key, at in self._picked.items() if is_dates(at)]
        if len(found) > 1:
            raise ValueError(f"{self.label} has {' and '.join(found)}: give the one in `times`")
        return self._picked[found[0]].to_numpy().ravel() if found else None

    def centres(self, axis: int) -> Floats:
        return np.meshgrid(*self._axes[::-1], indexing="ij", copy=False)[-1 - axis].ravel()

    def whole(self, band: int) -> Floats:
        return self._values(band, ...).ravel()

    def sample(self, band: int, points: Floats, crs: str | None) -> Floats:
        if points.shape[1] < len(self._axes):
            raise ValueError(f"{self.label} varies along {self.names[2]}: pick one with .sel()")
        x, y = reprojected(points[:, :2], crs, self.crs_beside(crs)).T
        if is_geographic(self.crs or crs) or (self.in_degrees and not self.crs):
            with np.errstate(invalid="ignore"):
                x = from_meridian(x, self._edges[0].min())
        place = np.array([_in_cells(*pair) for pair in zip((x, y), self._edges, strict=True)])
        inside, column, row = cells_at(place, *map(len, self._axes[:2]))
        index: tuple[Any, ...] = row, column
        if len(self._axes) > 2:
            order = np.argsort(self._axes[2])
            third, wanted = self._axes[2][order], points[inside, -1]
            third = stamped_like(third, wanted) if self.has_dates else third
            slab = np.minimum(np.searchsorted(third, wanted - _SAME_DAY), len(third) - 1)
            is_there = np.abs(third[slab] - wanted) <= _SAME_DAY
            inside, index = inside[is_there], tuple(k[is_there] for k in (order[slab], *index))
        found = np.full(len(points), np.nan)
        found[inside] = self._values(band, index)
        return found

    def place(self, cell: int) -> str:
        index = np.unravel_index(cell, [len(axis) for axis in self._axes[::-1]])
        return ", ".join(f"{name} {k}" for name, k in zip(self.names[::-1], index, strict=True))

    def _values(self, band: int, index: Any) -> Floats:
        """Some cells of a band. One that is not yet masked or scaled says so in its attributes."""
        array = self._bands[self.bands[band]]
        stored = array.transpose(*self._dimensions[::-1], ...).to_numpy()
        stored = stored.reshape(stored.shape[: len(self._axes)])[index]
        return self._unpackers[band](stored)


def _bands(given: Any) -> dict[str, Any]:
    if hasattr(given, "data_vars"):
        arrays = [array for array in given.data_vars.values() if array.ndim > 1]
        if len({frozenset(array.dims) for array in arrays}) != 1:
            raise ValueError(
                "the variables are not on one grid: pick one, or give a covariate its name"
            )
        return {name: band for array in arrays for name, band in _bands(array).items()}
    along = next((name for name in _BANDS if given.sizes.get(name, 1) > 1), None)
    if along is None:
        return {"band1" if given.name is None else str(given.name): given}
    names = [each if isinstance(each, str) else f"band{each}" for each in given[along].values]
    described = given.attrs.get("long_name")  # where rioxarray keeps the bands' descriptions
    if isinstance(described, tuple) and len(described) == len(names):
        names = list(described)
    return {str(name): given.isel({along: k}) for k, name in enumerate(names)}


def _dimensions(array: Any, label: str) -> list[Any]:
    """The dimensions of east, north and any third: by attributes or names, else from the last."""
    axes = {name: cf.axis_named(str(name), array[name].attrs) for name in array.dims}
    others = [name for name, axis in axes.items() if axis is None and array.sizes[name] > 1]
    others.sort(key=lambda name: not (is_dates(array[name]) or first_word(str(name)) in TIMES))
    plane = []
    for kinds in (("lon", "x"), ("lat", "y")):
        named = [name for name, axis in axes.items() if axis in kinds]
        plane += named or ([others.pop()] if others else [])
    if len(plane) != 2 or len(others) > 1 or any(is_dates(array[name]) for name in plane):
        raise ValueError(
            f"{label} has the dimensions {', '.join(map(str, array.dims))}, but a raster has two "
            "of a map and at most one more: pick along the others with .sel()"
        )
    beside = [name for name, coordinate in array.coords.items() if {*coordinate.dims} & {*plane}]
    if beside and not set(plane) <= set(beside):
        raise ValueError(
            f"the cells of {label} are placed by {', '.join(map(str, beside))} and not by its "
            "dimensions, so it is no raster. Give its cells as points, from .to_dataframe()"
        )
    return plane + others


def _edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _in_cells(coordinates: Floats, edges: Floats) -> Floats:
    """How many cells each coordinate lies from the first edge, or −1 outside the grid."""
    sign = np.sign(edges[1] - edges[0])
    return np.interp(sign * coordinates, sign * edges, np.arange(len(edges)), -1, -1)
