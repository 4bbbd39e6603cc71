"""ESRI ASCII and Surfer grids, which hold one band, so that each result gets a file."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.atomic import replacing
from pyexageostat.data.geography import parse_crs
from pyexageostat.extras import import_extra
from pyexageostat.files.writers.base import Layout, Writing, distinct
from pyexageostat.files.writers.geotiff import geotiff
from pyexageostat.notes import note

_FORMATS: dict[str, tuple[str, float, dict[str, Any]]] = {
    ".asc": ("AAIGrid", -3.4e38, {"significant_digits": 17}),
    ".grd": ("GSAG", 1.70141e38, {}),
}


def check_single_bands(path: Path) -> None:
    if path.with_suffix(".shp").exists():
        raise ValueError(f"{path} would replace the .prj file of a shapefile: give another name")


@contextlib.contextmanager
def single_bands(target: Path, layout: Layout) -> Writing:
    """The first band goes to `target`, and the others beside it, under their own names."""
    rasterio = import_extra("rasterio", "gis")
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(replacing(target))
        with geotiff(whole := draft.with_suffix(".tif"), layout) as write:
            yield write
        file = stack.enter_context(rasterio.open(whole))
        names = distinct([re.sub(r"[^\w.-]+", "_", text) for text in file.descriptions])
        paths = [target, *(target.with_stem(f"{target.stem}_{name}") for name in names[1:])]
        for band, path in enumerate(paths, 1):
            _copy(file, band, stack.enter_context(replacing(path)) if band > 1 else draft)
    for path in paths:
        Path(f"{path}.aux.xml").unlink(missing_ok=True)  # it described the old file
        if layout.crs is None:
            path.with_suffix(".prj").unlink(missing_ok=True)
            continue
        with replacing(path.with_suffix(".prj")) as draft:
            draft.write_text(parse_crs(layout.crs).to_wkt("WKT1_ESRI") or layout.crs, "utf-8")
    if len(paths) > 1:
        others = ", ".join(path.name for path in paths[1:])
        note(f"{target.name} holds {names[0]}, and the rest is in {others}")


def _copy(file: Any, band: int, path: Path) -> None:
    rasterio = import_extra("rasterio", "gis")
    driver, nodata, options = _FORMATS[path.suffix.lower()]
    cells = {"width": file.width, "height": file.height, "count": 1, "dtype": "float64"}
    place = {"transform": file.transform, "nodata": nodata}
    with rasterio.open(path, "w", driver, **cells, **place, **options) as single:
        single.write(np.where(np.isnan(values := file.read(band)), nodata, values), 1)
