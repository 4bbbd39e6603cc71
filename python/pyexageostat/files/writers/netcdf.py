"""NetCDF that follows the CF conventions."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.extras import import_extra
from pyexageostat.files.paths import FOR_NETCDF, plainly_named
from pyexageostat.files.writers.base import Block, Layout, Writing, distinct
from pyexageostat.files.writers.conventions import (
    GRID_MAPPING,
    axis_attributes,
    grid_mapping,
)

_DATES = {"units": "milliseconds since 1970-01-01", "calendar": "proleptic_gregorian"}


@contextlib.contextmanager
def netcdf(path: Path, layout: Layout) -> Writing:
    with (
        plainly_named(path, FOR_NETCDF, is_written=True) as plain,
        import_extra("netCDF4", "cli").Dataset(plain, "w") as file,
    ):
        source = "pyexageostat"
        about = {
            "title": "Values of a random field",
            "source": source,
            "history": f"Made by {source}",
        }
        file.setncatts({"Conventions": "CF-1.8", **about})
        if layout.crs is not None:
            file.createVariable(GRID_MAPPING, "i4").setncatts(grid_mapping(layout.crs))
        yield (_List if layout.grid is None else _Grid)(file, layout).write


class _Contents:
    def __init__(self, file: Any, layout: Layout) -> None:
        self.file, self.layout, self.variables = file, layout, list[Any]()

    def safe(self, names: list[str]) -> list[str]:
        words = [re.sub(r"\W+", "_", name).strip("_") or "column" for name in names]
        return distinct(words, ("site", "variable", GRID_MAPPING))

    def coordinate(self, name: str, dimension: str, block: Block, k: int) -> Any:
        variable, sites = self.file.createVariable(name, "f8", (dimension,)), block.sites
        attributes = axis_attributes(sites, k, self.layout.crs, self.layout.on_sphere)
        variable.setncatts(attributes | (_DATES if attributes.get("axis") == "T" else {}))
        return variable

    def result(self, name: str, dimensions: list[str], array: str, k: int | None = None) -> Any:
        variable = self.file.createVariable(name, "f8", dimensions, fill_value=np.nan)
        variable.setncatts(self.layout.attributes(array, k))
        return variable

    @staticmethod
    def stored(block: Block, k: int, numbers: Floats) -> Floats:
        is_date = block.sites.has_dates and k == block.sites.numbers.shape[1] - 1
        return np.rint(numbers * 86_400e3) if is_date else numbers


class _Grid(_Contents):
    def write(self, block: Block) -> None:
        grid = self.layout.grid
        assert grid is not None
        if not self.variables:
            self._define(block)
        width, *others = (len(axis) for axis in grid.axes)
        *outer, top = np.unravel_index(block.start // width, others[::-1] or [1])
        place = (*outer, slice(top, top + len(block.kept) // width)) if others else (...,)
        for variable, name in zip(self.variables, block.arrays, strict=True):
            for k, values in enumerate(block.filled(name).T):
                leading = () if self.layout.variables is None else (k,)
                variable[(*leading, *place)] = values.reshape((-1, width)[not others :])

    def _define(self, block: Block) -> None:
        grid, layout = self.layout.grid, self.layout
        assert grid is not None
        safe = self.safe([*(name or "value" for name in block.arrays), *grid.names])
        dimensions = safe[len(block.arrays) :][::-1]
        for k, name in zip(reversed(range(len(grid.axes))), dimensions, strict=True):
            self.file.createDimension(name, len(grid.axes[k]))
            self.coordinate(name, name, block, k)[:] = self.stored(block, k, grid.axes[k])
        if layout.variables is not None:
            self.file.createDimension("variable", len(layout.variables))
            labels = self.file.createVariable("variable", str, ("variable",))
            labels[:], labels.long_name = np.array(layout.variables, object), "variable"
            dimensions.insert(0, "variable")  # GDAL takes the last two for the map
        for name, array in zip(safe, block.arrays, strict=False):
            self.variables.append(self.result(name, dimensions, array))


class _List(_Contents):
    def write(self, block: Block) -> None:
        sites, results = block.sites.numbers[block.kept], self.layout.results(block.arrays)
        if not self.variables:
            self._define(block, [name for name, _ in results])
        columns = [self.stored(block, k, column) for k, column in enumerate(sites.T)]
        first = len(self.file.dimensions["site"])
        columns = [
            np.arange(first, first + len(sites), dtype=float),
            *columns,
            *(c for _, c in results),
        ]
        for variable, column in zip(self.variables, columns, strict=True):
            variable[first : first + len(sites)] = column

    def _define(self, block: Block, results: list[str]) -> None:
        width = block.sites.numbers.shape[1]
        safe = self.safe([*(block.sites.names or ()), *results])
        self.file.createDimension("site", None)
        self.variables = [self.file.createVariable("site", "i4", ("site",))]
        self.variables[0].long_name = "site"
        self.variables += [self.coordinate(safe[k], "site", block, k) for k in range(width)]
        arrays = self.layout.pairs(block.arrays)
        for name, (array, k) in zip(safe[width:], arrays, strict=True):
            self.variables.append(self.result(name, ["site"], array, k))
            self.variables[-1].coordinates = " ".join(safe[:width])
