"""NetCDF that follows the CF conventions."""

import contextlib
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.atomic import replacing
from pyexageostat.extras import import_extra
from pyexageostat.files.paths import FOR_NETCDF, plainly_named
from pyexageostat.files.writers.base import Block, MapSchema, Writing, distinct
from pyexageostat.files.writers.conventions import GRID_MAPPING, axis_attributes, grid_mapping
from pyexageostat.files.writers.geotiff import remove_sidecars

_ABOUT = {
    "Conventions": "CF-1.8",
    "title": "Values of a random field",
    "source": "pyexageostat",
    "history": "Made by pyexageostat",
}
_DATES = {"units": "milliseconds since 1970-01-01", "calendar": "proleptic_gregorian"}


@contextlib.contextmanager
def netcdf(path: Path, schema: MapSchema) -> Writing:
    with (
        replacing(path) as draft,
        plainly_named(draft, FOR_NETCDF, is_written=True) as plain,
        import_extra("netCDF4", "cli").Dataset(plain, "w") as file,
    ):
        file.setncatts(_ABOUT)
        if schema.crs is not None:
            file.createVariable(GRID_MAPPING, "i4").setncatts(grid_mapping(schema.crs))
        yield partial(_write_list if schema.grid is None else _write_rows, file, schema)
    remove_sidecars(path)


def _write_rows(file: Any, schema: MapSchema, block: Block) -> None:
    """Write a block of a grid. The first also defines the file's dimensions and variables."""
    grid = schema.grid
    assert grid is not None
    names = _safe([*(name or "value" for name in block.arrays), *schema.system.names])
    results, axes = names[: len(block.arrays)], names[len(block.arrays) :]
    if not file.dimensions:
        for k, name in reversed(list(enumerate(axes))):
            file.createDimension(name, len(grid.axes[k]))
            _add_coordinate(file, schema, k, name, name, grid.axes[k])
        dimensions = axes[::-1]
        if schema.variables is not None:
            file.createDimension("variable", len(schema.variables))
            labels = file.createVariable("variable", str, ("variable",))
            labels[:], labels.long_name = np.array(schema.variables, object), "variable"
            dimensions.insert(0, "variable")  # GDAL takes the last two for the map
        for name, array in zip(results, block.arrays, strict=True):
            variable = file.createVariable(name, "f8", dimensions, fill_value=np.nan)
            variable.setncatts(schema.attributes(array) | _coordinates(schema))
    width, *others = (len(axis) for axis in grid.axes)
    *outer, top = np.unravel_index(block.start // width, others[::-1] or [1])
    place = (*outer, slice(top, top + len(block.kept) // width)) if others else (...,)
    for name, array in zip(results, block.arrays, strict=True):
        for k, values in enumerate(block.filled(array).T):
            leading = () if schema.variables is None else (k,)
            file[name][(*leading, *place)] = values.reshape(-1, width) if others else values


def _write_list(file: Any, schema: MapSchema, block: Block) -> None:
    """Write listed sites, which come as one block, along the dimension "site"."""
    sites, pairs = block.sites.numbers[block.kept], schema.pairs(block.arrays)
    names = _safe([*schema.system.names, *(schema.name(*pair) for pair in pairs)])
    axes, results = names[: sites.shape[1]], names[sites.shape[1] :]
    file.createDimension("site", len(sites))
    numbers = file.createVariable("site", "i4", ("site",))
    numbers[:], numbers.long_name = np.arange(len(sites)), "site"
    for k, name in enumerate(axes):
        _add_coordinate(file, schema, k, name, "site", sites[:, k])
    for name, (array, k) in zip(results, pairs, strict=True):
        variable = file.createVariable(name, "f8", ("site",), fill_value=np.nan)
        variable.setncatts(schema.attributes(array, k) | _coordinates(schema, *axes))
        variable[:] = block.arrays[array][:, k]


def _coordinates(schema: MapSchema, *names: str) -> dict[str, str]:
    """The attribute that names a result's coordinates. xarray keeps a CRS only if it is one."""
    listed = [*names, GRID_MAPPING] if schema.crs else names
    return {"coordinates": " ".join(listed)} if listed else {}


def _add_coordinate(
    file: Any, schema: MapSchema, k: int, name: str, dimension: str, numbers: Floats
) -> None:
    attributes = axis_attributes(schema.system, k)
    if attributes.get("axis") == "T":
        attributes |= _DATES
        numbers = np.rint(numbers * 86_400e3)
    variable = file.createVariable(name, "f8", (dimension,))
    variable.setncatts(attributes)
    variable[:] = numbers


def _safe(names: list[str]) -> list[str]:
    """Names that NetCDF allows, and that differ from each other and from its own."""
    words = [re.sub(r"\W+", "_", name).strip("_") or "column" for name in names]
    return distinct(words, ("site", "variable", GRID_MAPPING))
