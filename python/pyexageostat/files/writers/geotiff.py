"""GeoTIFF, with a named band for each result, variable and time or level."""

from __future__ import annotations

import contextlib
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.atomic import replacing
from pyexageostat.extras import import_extra
from pyexageostat.files.grid import Grid
from pyexageostat.files.raster import CACHE_BYTES
from pyexageostat.files.writers.base import Block, MapSchema, Writing


@contextlib.contextmanager
def geotiff(path: Path, schema: MapSchema) -> Writing:
    rasterio, grid, file = import_extra("rasterio", "gis"), schema.grid, None
    assert grid is not None
    *transform, width, height = grid.raster_layout()
    # North is up and west is left, whichever way the axes run.
    flips = [
        (axis[-1] - axis[0]) * transform[k] < 0 for axis, k in zip(grid.axes, (0, 4), strict=False)
    ]

    def write(block: Block) -> None:
        nonlocal file
        bands = schema.pairs(block.arrays)
        if file is None:
            file = stack.enter_context(opened(len(bands) * len(slabs)))
            for index, (label, (name, k)) in enumerate(itertools.product(slabs, bands), 1):
                file.set_band_description(index, schema.name(name, k) + label)
                file.set_band_unit(index, schema.unit(name, k) or "")
        slab, top = divmod(block.start // width, height)
        rows = len(block.kept) // width
        top = height - top - rows if flips[1] else top
        for index, (name, k) in enumerate(bands, slab * len(bands) + 1):
            image = block.filled(name)[:, k].reshape(rows, width)
            image = np.flip(image, tuple(axis for axis in (0, 1) if flips[1 - axis]))
            file.write(image, index, window=((top, top + rows), (0, width)))

    def opened(count: int) -> Any:
        place = {"crs": schema.crs, "transform": rasterio.Affine(*transform)}
        storage = {"compress": "deflate", "zlevel": 1, "predictor": 3, "interleave": "band"}
        shape = {"width": width, "height": height, "count": count, "blockysize": 1}
        cells = {"dtype": "float64", "nodata": np.nan, "bigtiff": "if_safer"}
        return rasterio.open(draft, "w", "GTiff", **place, **storage, **shape, **cells)

    slabs = _slab_names(grid)
    settings = rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES)
    with replacing(path) as draft, settings, contextlib.ExitStack() as stack:
        yield write


def _slab_names(grid: Grid) -> list[str]:
    """What ends the bands' names at each time or level, such as " depth=5.0"."""
    labels = [
        [f" {name}={entry}" if len(axis) > 1 else "" for entry in axis]
        for name, axis in list(grid.coordinates().items())[:-2]
    ]
    return ["".join(each) for each in itertools.product(*labels)]
