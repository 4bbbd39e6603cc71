"""ESRI ASCII and Surfer grids, which hold one band, so that each result gets a file."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.atomic import replacing
from pyexageostat.data.geography import parse_crs
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra
from pyexageostat.files.writers.base import MapSchema, Writing, distinct
from pyexageostat.files.writers.geotiff import geotiff, remove_sidecars
from pyexageostat.notes import note

_FORMATS: dict[str, tuple[str, float, dict[str, Any]]] = {
    ".asc": ("AAIGrid", -3.4e38, {"significant_digits": 17}),
    ".grd": ("GSAG", 1.70141e38, {}),
}
_WITH_PRJ = (".shp", ".asc", ".grd", ".flt", ".bil")


def check_single_bands(path: Path, crs: str | None) -> None:
    """Refuse a path whose .prj file another file of the same stem shares, with another CRS."""
    stated = path.with_suffix(".prj")
    if stated.exists() and stated.read_text("utf-8", errors="replace") == _prj(crs):
        return
    for other in (path.with_suffix(ending) for ending in _WITH_PRJ):
        if other != path and other.exists() and (crs or stated.exists()):
            raise ValueError(f"{path} would change the CRS of {other.name}: give another name")


def _prj(crs: str | None) -> str | None:
    return crs and (parse_crs(crs).to_wkt("WKT1_ESRI") or crs)


@contextlib.contextmanager
def single_bands(target: Path, schema: MapSchema) -> Writing:
    """Write the first band to `target`, and the others beside it, under their own names."""
    rasterio = import_extra("rasterio", "gis")
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(replacing(target))
        with geotiff(whole := draft.with_suffix(".tif"), schema) as write:
            yield write
        file = stack.enter_context(rasterio.open(whole))
        if target.suffix.lower() == ".asc" and abs(file.res[0] - file.res[1]) > 1e-7:
            cure = "Give `resolution` for square ones"
            warn(f"{target.name} has oblong cells, which ArcGIS cannot read. {cure}", DataWarning)
        names = distinct([re.sub(r"[^\w.-]+", "_", text) for text in file.descriptions])
        paths = [target, *(target.with_stem(f"{target.stem}_{name}") for name in names[1:])]
        for band, path in enumerate(paths, 1):
            check_single_bands(path, schema.crs)
            own = stack.enter_context(replacing(path)) if band > 1 else draft
            _copy(file, band, own, target.suffix.lower())
    for path in paths:
        remove_sidecars(path)
        if (text := _prj(schema.crs)) is None:
            path.with_suffix(".prj").unlink(missing_ok=True)
            continue
        with replacing(path.with_suffix(".prj")) as draft:
            draft.write_text(text, "utf-8")
    if schema.classes:
        codes = ", ".join(f"{code} is {name}" for code, name in schema.classes.items())
        note(f"{target.name} cannot name its classes: {codes}")
    if len(paths) > 1:
        others = ", ".join(path.name for path in paths[1:])
        note(f"{target.name} holds {names[0]}, and the rest is in {others}")


def _copy(file: Any, band: int, path: Path, ending: str) -> None:
    rasterio = import_extra("rasterio", "gis")
    driver, nodata, options = _FORMATS[ending]
    cells = {"width": file.width, "height": file.height, "count": 1, "dtype": "float64"}
    place = {"transform": file.transform, "nodata": nodata}
    with rasterio.open(path, "w", driver, **cells, **place, **options) as single:
        single.write(np.where(np.isnan(values := file.read(band)), nodata, values), 1)
