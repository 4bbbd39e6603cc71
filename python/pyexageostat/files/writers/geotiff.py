"""GeoTIFF, with a named band for each result, variable and time or level."""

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

_SIDECARS = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")
_CELLS_AT_ONCE = 1 << 20


@contextlib.contextmanager
def geotiff(path: Path, schema: MapSchema) -> Writing:
    rasterio, grid, file = import_extra("rasterio", "gis"), schema.grid, None
    assert grid is not None
    written = 0
    *transform, width, height = grid.raster_layout()
    # North is up and west is left, whichever way the axes run.
    flips = [
        (axis[-1] - axis[0]) * transform[k] < 0 for axis, k in zip(grid.axes, (0, 4), strict=False)
    ]

    def write(block: Block) -> None:
        nonlocal file, written
        bands = schema.pairs(block.arrays)
        if file is None:
            file = stack.enter_context(opened(len(bands) * len(slabs)))
            file.update_tags(**_slab_tags(grid))
            for index, (label, (name, k)) in enumerate(itertools.product(slabs, bands), 1):
                file.set_band_description(index, schema.name(name, k) + label)
                file.set_band_unit(index, schema.unit(name, k) or "")
                file.update_tags(index, **{f"CLASS_{c}": n for c, n in schema.legend(name).items()})
        slab, top = divmod(block.start // width, height)
        rows = len(block.kept) // width
        top = height - top - rows if flips[1] else top
        for index, (name, k) in enumerate(bands, slab * len(bands) + 1):
            image = block.filled(name)[:, k].reshape(rows, width)
            image = np.flip(image, tuple(axis for axis in (0, 1) if flips[1 - axis]))
            file.write(image, index, window=((top, top + rows), (0, width)))
            written += int(np.isfinite(image).sum())

    def opened(count: int) -> Any:
        place = {"crs": schema.crs, "transform": rasterio.Affine(*transform)}
        storage = {"compress": "deflate", "zlevel": 1, "predictor": 3, "interleave": "band"}
        shape = {"width": width, "height": height, "count": count, "blockysize": 1}
        cells = {"dtype": "float64", "nodata": np.nan, "bigtiff": "if_safer"}
        return rasterio.open(draft, "w", "GTiff", **place, **storage, **shape, **cells)

    slabs = _slab_names(grid)
    with replacing(path) as draft, rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_PAM_ENABLED=True):
        with contextlib.ExitStack() as stack:
            yield write
        if _values_in(draft) != written:  # GDAL only logs what fails as it closes a file
            raise rasterio.errors.RasterioIOError("a part is missing")
        # A CRS that GeoTIFF has no keys for is in a sidecar.
        sidecar = Path(f"{draft}.aux.xml")
        described = sidecar.read_bytes() if sidecar.exists() else None
    remove_sidecars(path)
    if described:
        Path(f"{path}.aux.xml").write_bytes(described)


def remove_sidecars(path: Path) -> None:
    """Delete the overviews, masks, statistics and CRS that a GIS kept beside a replaced raster."""
    for name, ending in itertools.product({path, path.resolve()}, _SIDECARS):
        Path(f"{name}{ending}").unlink(missing_ok=True)


def _values_in(path: Path) -> int | None:
    """How many values of a GeoTIFF are finite, or None if it cannot be read to its end."""
    rasterio, count = import_extra("rasterio", "gis"), 0
    try:
        with rasterio.open(path) as file:
            rows = _CELLS_AT_ONCE // file.width + 1
            for band, top in itertools.product(file.indexes, range(0, file.height, rows)):
                window = (top, min(top + rows, file.height)), (0, file.width)
                count += int(np.isfinite(file.read(band, window=window)).sum())
    except rasterio.errors.RasterioIOError:
        return None
    return count


def _slab_tags(grid: Grid) -> dict[str, str]:
    """The tags that list a map's levels and times, for a later map that is made like it."""
    kinds = ["LEVELS"] if grid.system.dimensions > 2 else []
    pairs = zip([*kinds, "TIMES"], grid.system.named(grid.axes)[2:], strict=False)
    return {f"PYEXAGEOSTAT_{kind}": " ".join(map(str, axis)) for kind, (_, axis) in pairs}


def _slab_names(grid: Grid) -> list[str]:
    """What ends the bands' names at each time or level, such as " depth=5.0"."""
    labels = [
        [f" {name}={entry}" if len(axis) > 1 else "" for entry in axis]
        for name, axis in list(grid.coordinates().items())[:-2]
    ]
    return ["".join(each) for each in itertools.product(*labels)]
