"""What a raster is, and those that rasterio reads."""

from __future__ import annotations

import contextlib
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.geography import (
    WGS84,
    as_wkt,
    axis_names,
    from_meridian,
    is_geographic,
    reprojected,
)
from pyexageostat.data.labelled import RasterLayout
from pyexageostat.extras import import_extra
from pyexageostat.files.column import Column
from pyexageostat.files.formats import RASTERS, format_at
from pyexageostat.files.options import Reading
from pyexageostat.files.table import Table
from pyexageostat.limits import check_columns

_WINDOW = 1024  # cells a side that are read at once, to sample
CACHE_BYTES = 64 << 20  # GDAL's own default grows with the machine


class Raster(ABC):
    """Bands of values on a grid. Cells count with the first axis moving fastest."""

    label: str
    names: tuple[str, ...]  # of the axes: east, north, and perhaps a third
    bands: list[str]
    units: list[str | None]
    crs: str | None
    layout: RasterLayout | None = None  # if it is one regular map
    path: Path | None = None
    has_time = has_dates = False  # along the third axis
    in_degrees = False  # whether its axes say that they are longitude and latitude
    is_direction = False  # whether its one band says that it is

    def crs_beside(self, other: str | None) -> str | None:
        """The raster's CRS, or for degrees that state none, WGS 84 if the `other` is a plane."""
        is_apart = self.in_degrees and other is not None and not is_geographic(other)
        return self.crs or (WGS84 if is_apart else None)

    def slice_at(self, name: str, is_time: bool) -> Any:
        """The one time or level that the raster was picked at, in an array, or None."""
        return None

    def band(self, name: str) -> int:
        """The number of the only band, or of the band with this name."""
        if len(self.bands) > 1 and name not in self.bands:
            raise ValueError(f"{self.label} has the bands {', '.join(self.bands)}, but no {name}")
        return self.bands.index(name) if len(self.bands) > 1 else 0

    @abstractmethod
    def axes(self) -> list[Floats]:
        """The centres of the cells along each axis."""

    @abstractmethod
    def centres(self, axis: int) -> Floats:
        """One coordinate of every cell."""

    @abstractmethod
    def whole(self, band: int) -> Floats:
        """The value of every cell, with NaN for nodata."""

    @abstractmethod
    def sample(self, band: int, points: Floats, crs: str | None) -> Floats:
        """The value of the cell that holds each point, and NaN outside or on nodata."""

    @abstractmethod
    def place(self, cell: int) -> str:
        """Where a cell is, for a message."""


def layout_axes(layout: RasterLayout) -> list[Floats]:
    """The centres of a raster's cells, from west to east and in the order of its rows."""
    a, b, c, d, e, f, width, height = layout
    if b or d:
        raise ValueError("that raster is rotated, and a map's grid cannot be: warp it to north up")
    return [c + a * (np.arange(width) + 0.5), f + e * (np.arange(height) + 0.5)]


def cells_at(place: Floats, width: int, height: int) -> tuple[Indices, Indices, Indices]:
    """Which points are inside, and their columns and rows. `place` counts cells from the corner."""
    sizes = np.array([[width], [height]])
    inside = np.flatnonzero(((place > -1e-9) & (place < sizes + 1e-9)).all(axis=0))
    column, row = np.clip(np.floor(place[:, inside] + 1e-9), 0, sizes - 1).astype(np.intp)
    return inside, column, row


class StoredRaster(Raster):
    """A raster that rasterio reads: a file, or a dataset that the caller has opened."""

    layout: RasterLayout

    def __init__(self, source: Any, kind: str, label: str) -> None:
        self._source, self._kind, self.label = source, kind, label
        self.path = source if isinstance(source, Path) else None
        with self._opened() as file:
            if file.transform.is_identity or file.transform.is_degenerate:
                raise ValueError(f"{label} is a TIFF that does not say where it lies")
            if any(kind.startswith("complex") for kind in file.dtypes):
                raise ValueError(f"{label} holds complex numbers")
            check_columns(label, file.count)
            self._tags = file.tags()
            self.layout = (*file.transform[:6], file.width, file.height)
            self.crs, self.units = as_wkt(file.crs), [unit or None for unit in file.units]
            self.bands = [text or f"band{k + 1}" for k, text in enumerate(file.descriptions)]
            if file.count == 2 and _alpha(file) == 1:
                del self.bands[1], self.units[1]
        if self.crs is None and self.path and kind.startswith("Surfer"):
            beside = self.path.with_suffix(".prj")  # which GDAL reads only for other formats
            if beside.is_file():
                self.crs = as_wkt(beside.read_text("utf-8", errors="replace"))
        self.names = axis_names(self.crs)

    @classmethod
    def named(cls, name: str) -> StoredRaster:
        path, kind = format_at(name)
        if kind not in RASTERS:
            raise ValueError(f"{name} is {kind}, where a raster such as a GeoTIFF is needed")
        return cls(path, kind, name)

    def axes(self) -> list[Floats]:
        return layout_axes(self.layout)

    def slice_at(self, name: str, is_time: bool) -> Any:
        """The times or levels of a GeoTIFF that we wrote, or None."""
        texts = self._tags.get("PYEXAGEOSTAT_TIMES" if is_time else "PYEXAGEOSTAT_LEVELS")
        return texts and np.array(texts.split(), "datetime64[ms]" if "T" in texts else float)

    def centres(self, axis: int) -> Floats:
        across, down, origin = self.layout[3 * axis : 3 * axis + 3]
        rows = down * (np.arange(self.layout[7])[:, None] + 0.5)
        return (origin + across * (np.arange(self.layout[6]) + 0.5) + rows).ravel()

    def place(self, cell: int) -> str:
        return "row {}, column {}".format(*(k + 1 for k in divmod(cell, self.layout[6])))

    def whole(self, band: int) -> Floats:
        with self._opened() as file:
            return _values(file, band, None).ravel()

    def sample(self, band: int, points: Floats, crs: str | None) -> Floats:
        a, b, c, d, e, f, width, height = self.layout
        x, y = reprojected(points[:, :2], crs, self.crs).T
        with np.errstate(invalid="ignore"):
            if is_geographic(self.crs or crs):
                x = from_meridian(x, c + min(a * width, 0) + min(b * height, 0))
            place = np.linalg.inv([[a, b], [d, e]]) @ [x - c, y - f]
        inside, column, row = cells_at(place, width, height)
        found, tile = np.full(len(points), np.nan), row // _WINDOW * width + column // _WINDOW
        order = np.argsort(tile, kind="stable")
        tiles = np.split(order, np.flatnonzero(np.diff(tile[order])) + 1) if len(tile) else []
        with self._opened() as file:
            for own in tiles:
                i, j = row[own], column[own]
                window = (i.min(), i.max() + 1), (j.min(), j.max() + 1)
                found[inside[own]] = _values(file, band, window)[i - i.min(), j - j.min()]
        return found

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        rasterio = import_extra("rasterio", "gis", f"{self.label} is {self._kind}, and reading it")
        errors = rasterio.errors
        failures = errors.RasterioError, errors.RasterioIOError, errors.CRSError, UnicodeError
        settings = rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, AAIGRID_DATATYPE="Float64")
        try:
            with warnings.catch_warnings(), settings:
                warnings.simplefilter("ignore")
                with (
                    rasterio.open(self.path, driver=RASTERS[self._kind])
                    if self.path
                    else contextlib.nullcontext(self._source)
                ) as file:
                    yield file
        except failures as error:
            cause = error.__cause__ or error
            raise ValueError(f"{self.label} is truncated or damaged: {cause}") from None


def _alpha(file: Any) -> Any:
    return next((k for k, use in enumerate(file.colorinterp) if use.name == "alpha"), None)


def _values(file: Any, band: int, window: Any) -> Floats:
    """A band's scaled values in a window, with NaN where a mask, nodata or alpha hides them."""
    # GDAL heeds only one of the three, and an alpha only of integers.
    stored = file.read(band + 1, window=window, masked=True).astype(float).filled(np.nan)
    if (code := file.nodatavals[band]) is not None:
        stored[stored == (np.float32(code) if file.dtypes[band] == "float32" else code)] = np.nan
    if (alpha := _alpha(file)) not in (None, band):
        stored[file.read(alpha + 1, window=window) == 0] = np.nan
    return stored * file.scales[band] + file.offsets[band]


def raster_table(raster: Raster, reading: Reading) -> Table:
    """A raster as a table, with a row for each cell: its centre, and then its bands."""
    sizes = {"cell": math.prod(raster.layout[6:] if raster.layout else map(len, raster.axes()))}
    column = partial(Column, calendar="", dimensions=sizes)
    axes = [
        column(name, partial(raster.centres, k), is_measurement=False)
        for k, name in enumerate(raster.names)
    ]
    bands = [
        column(name, partial(raster.whole, k), unit=raster.units[k])
        for k, name in enumerate(raster.bands)
    ]
    return Table(
        raster.label,
        (*axes, *bands),
        reading,
        raster.place,
        pairs={(axes[0], axes[1]): raster.crs},
        has_geometry=True,
        layout=raster.layout,
        sizes=sizes,
    )
