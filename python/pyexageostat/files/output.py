"""Writing results, in the format that a file's ending names."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pyexageostat.atomic import replacing
from pyexageostat.extras import import_extra
from pyexageostat.files.writers import features, tables
from pyexageostat.files.writers.base import Block, Layout, Writer, Writing
from pyexageostat.files.writers.geotiff import geotiff
from pyexageostat.files.writers.netcdf import netcdf
from pyexageostat.files.writers.single_bands import check_single_bands, single_bands
from pyexageostat.files.writers.tables import Columns


def _in_one_file(writer: Writer) -> Writer:
    @contextlib.contextmanager
    def replace(path: Path, layout: Layout) -> Writing:
        with replacing(path) as draft, writer(draft, layout) as write:
            yield write

    return replace


_TABLES: dict[str, Any] = {
    **dict.fromkeys((".csv", ".tsv", ".csv.gz", ".tsv.gz"), tables.delimited),
    ".xlsx": tables.workbook,
}
_FEATURES: dict[str, Any] = {
    ".gpkg": features.geopackage,
    ".geojson": features.geojson,
    ".parquet": features.parquet,
}
_RASTERS: dict[str, Writer] = {
    **dict.fromkeys((".tif", ".tiff"), _in_one_file(geotiff)),
    **dict.fromkeys((".asc", ".grd"), single_bands),
}
_GRIDS: dict[str, Writer] = {".nc": _in_one_file(netcdf), **_RASTERS}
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


def check_output(path: Destination, layout: Layout) -> None:
    """Call it before the work whose result goes there."""
    ending = ending_of(path)
    most, kind = _MOST_ROWS.get(ending, (np.inf, ""))
    if layout.count > most:
        raise ValueError(f"{layout.count:,} rows are too many for {kind}: write .csv, .nc or .tif")
    if ending in _NEEDS:
        import_extra(*_NEEDS[ending], f"writing {path}")
    if _RASTERS.get(ending) is single_bands:
        check_single_bands(Path(str(path)).expanduser(), layout.crs)
    if ending in _RASTERS:
        if layout.grid is None:
            raise ValueError(
                f"the targets lie on no regular grid, which {path} needs: write .gpkg or .csv, or "
                "give `resolution` or `like`"
            )
        layout.grid.raster_layout()


@contextlib.contextmanager
def writing(path: Destination, layout: Layout) -> Writing:
    """A file is replaced only when the new one is complete."""
    if isinstance(path, str) and takes_grids(path):
        with _GRIDS[ending_of(path)](Path(path).expanduser(), layout) as write:
            yield write
        return

    def write_rows(block: Block) -> None:
        shapes = None
        if ending_of(path) in _FEATURES:
            places = block.sites.numbers[block.kept]
            if places.shape[1] - block.sites.has_dates < 2:
                raise ValueError(f"{path} needs two coordinates: write .csv or .nc")
            shapes = import_extra("shapely", "gis").points(places[:, :2])
        if block.kept.any():
            append(layout.columns(block), shapes)

    with appending(path, layout.crs) as append:
        yield write_rows


@contextlib.contextmanager
def appending(path: Destination, crs: str | None) -> Iterator[Any]:
    """Yields append(columns, shapes), for a table or a file of features."""
    ending = ending_of(path)
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(replacing(path)) if isinstance(path, str) else path
        if ending in _FEATURES:
            yield stack.enter_context(_FEATURES[ending](draft, crs))
        else:
            write = stack.enter_context(_TABLES[ending](draft))

            def append(columns: Columns, shapes: Any) -> None:
                write(columns)

            yield append
