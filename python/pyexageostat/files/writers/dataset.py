"""Results in memory, as the xarray Dataset that their NetCDF file would give."""

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.extras import import_extra
from pyexageostat.files.writers.base import Block, MapSchema, distinct
from pyexageostat.files.writers.conventions import GRID_MAPPING, axis_attributes, grid_mapping
from pyexageostat.runtime.resources import require_memory

_BYTES_A_VALUE = 64  # eight results


class Gathering:
    """A writer that keeps its blocks in memory, to make a Dataset of them."""

    def __init__(self, schema: MapSchema) -> None:
        self._xarray, self._schema = import_extra("xarray", "cli"), schema
        self._arrays: dict[str, Floats] = {}
        self._sites = np.empty((0, 0))
        require_memory(
            _BYTES_A_VALUE * schema.count * len(schema.units),
            f"A map of {schema.count:,} cells",
            lambda: "Give `out`, which streams it to a file.",
        )

    def write(self, block: Block) -> None:
        self._sites = block.sites.numbers  # a list comes as one block
        shape = self._schema.count, len(self._schema.units)
        for name in block.arrays:
            if name not in self._arrays:
                self._arrays[name] = np.empty(shape)
            self._arrays[name][block.start : block.start + len(block.kept)] = block.filled(name)

    def dataset(self) -> Any:
        """The Dataset, along such as (time, y, x) or else "site", and then any "variable"."""
        schema, system = self._schema, self._schema.system
        labels = [name or "value" for name in self._arrays]
        names = distinct(system.names, (*labels, "site", "variable", GRID_MAPPING))
        columns = system.named(schema.grid.axes if schema.grid else self._sites.T)
        coordinates: dict[str, Any] = {
            name: (name if schema.grid else "site", columns[k][1], axis_attributes(system, k))
            for k, name in reversed(list(enumerate(names)))
        }
        sizes = {dimension: len(column) for dimension, column, _ in coordinates.values()}
        if schema.variables is not None:
            coordinates["variable"], sizes["variable"] = [*schema.variables], len(schema.variables)
        if schema.crs:
            coordinates[GRID_MAPPING] = (), 0, grid_mapping(schema.crs)
        data = {
            label: ([*sizes], array.reshape(*sizes.values()), schema.attributes(name))
            for label, (name, array) in zip(labels, self._arrays.items(), strict=True)
        }
        return self._xarray.Dataset(data, coordinates)
