"""Writing results, in the format that a file's ending names."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pyexageostat.extras import import_extra
from pyexageostat.files.writers import features, tables
from pyexageostat.files.writers.base import Block, MapSchema, Writing
from pyexageostat.files.writers.geotiff import geotiff
from pyexageostat.files.writers.netcdf import netcdf
from pyexageostat.files.writers.single_bands import check_single_bands, single_bands

# Each writer replaces a file only when the new one is complete.
_TABLES: dict[str, Any] = {
    **dict.fromkeys((".csv", ".tsv", ".csv.gz", ".tsv.gz"), tables.delimited),
    ".xlsx": tables.workbook,
}
_FEATURES: dict[str, Any] = {
    ".gpkg": features.geopackage,
    ".geojson": features.geojson,
    ".parquet": features.parquet,
}
_RASTERS = {".tif": geotiff, ".tiff": geotiff, ".asc": single_bands, ".grd": single_bands}
_GRIDS = {".nc": netcdf, **_RASTERS}
_NEEDS = {
    ".xlsx": ("openpyxl", "cli"),
    ".nc": ("netCDF4", "cli"),
    ".parquet": ("pyarrow", "gis"),
    **dict.fromkeys((".gpkg", ".geojson"), ("geopandas", "gis")),
    **dict.fromkeys(_RASTERS, ("rasterio", "gis")),
}
# These are gathered in memory.
_MOST_ROWS = {".xlsx": (1_048_575, "Excel"), ".geojson": (2_000_000, "GeoJSON")}


Destination = str | TextIO  # a stream takes CSV


def ending_of(path: Destination) -> str:
    if not isinstance(path, str):
        return ".csv"
    endings = [*_TABLES, *_FEATURES, *_GRIDS]
    ending = next((each for each in endings if path.lower().endswith(each)), None)
    if ending is None:
        raise ValueError(f"cannot tell the format of {path}: end it in one of {', '.join(endings)}")
    return ending


def takes_grids(path: Destination) -> bool:
    return ending_of(path) in _GRIDS


def needs_crs(path: Destination) -> bool:
    return ending_of(path) in _FEATURES | _RASTERS


def is_updated_in_place(path: str) -> bool:
    return ending_of(path) == ".gpkg"


def check_output(path: Destination, schema: MapSchema) -> None:
    """Refuse a map that this file cannot hold. Call it before the work of making the map."""
    ending = ending_of(path)
    most, kind = _MOST_ROWS.get(ending, (np.inf, ""))
    if schema.count > most:
        raise ValueError(f"{schema.count:,} rows are too many for {kind}: write .csv, .nc or .tif")
    if ending in _NEEDS:
        import_extra(*_NEEDS[ending], f"writing {path}")
    if _RASTERS.get(ending) is single_bands:
        check_single_bands(Path(str(path)).expanduser(), schema.crs)
    if ending in _FEATURES and schema.system.dimensions < 2:
        raise ValueError(f"{path} needs two coordinates: write .csv or .nc")
    if ending in _RASTERS:
        if schema.grid is None:
            raise ValueError(
                f"the targets lie on no regular grid, which {path} needs: write .gpkg or .csv, or "
                "give `resolution` or `like`"
            )
        schema.grid.raster_layout()


@contextlib.contextmanager
def writing(path: Destination, schema: MapSchema) -> Writing:
    """A scope that yields write(block), for a map in a file of any format."""
    if isinstance(path, str) and takes_grids(path):
        with (
            _naming_failures(path),
            _GRIDS[ending_of(path)](Path(path).expanduser(), schema) as write,
        ):
            yield write
        return

    def write_rows(block: Block) -> None:
        shapes = None
        if ending_of(path) in _FEATURES:
            shapes = import_extra("shapely", "gis").points(block.sites.numbers[block.kept, :2])
        if block.kept.any():
            append(schema.columns(block), shapes)

    with appending(path, schema.crs) as append:
        yield write_rows


@contextlib.contextmanager
def appending(path: Destination, crs: str | None) -> tables.Appending:
    """A scope that yields append(columns, shapes), for a table or a file of features."""
    writer = (_TABLES | _FEATURES)[ending_of(path)]
    target = Path(path).expanduser() if isinstance(path, str) else path
    with _naming_failures(path), writer(target, crs) as append:
        yield append


@contextlib.contextmanager
def _naming_failures(path: Destination) -> Iterator[None]:
    """Name the file and the likely cause when a write fails, which the libraries do not."""
    try:
        yield
    except Exception as error:
        is_gdals = type(error).__module__.startswith(("rasterio", "pyogrio"))
        is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EFBIG)
        if isinstance(path, str) and (is_gdals or is_full or str(error) == "NetCDF: HDF error"):
            cause = error.__cause__ or error
            raise OSError(
                f"cannot write the whole of {path}: the disk may be full ({cause})"
            ) from error
        raise
