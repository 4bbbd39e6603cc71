"""Results in memory, as the xarray Dataset that their NetCDF file would give."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.labelled import Labelled, to_dates
from pyexageostat.extras import import_extra
from pyexageostat.files.writers.base import Block, Layout, distinct
from pyexageostat.files.writers.conventions import GRID_MAPPING, axis_attributes, grid_mapping
from pyexageostat.runtime.resources import require_memory

_BYTES_A_VALUE = 64  # eight results


class Gathering:
    """A grid has dimensions such as (time, y, x), and a list has "site". "variable" comes last."""

    def __init__(self, layout: Layout) -> None:
        self._xarray, self._layout = import_extra("xarray", "cli"), layout
        self._arrays: dict[str, Floats] = {}
        self._sites: Labelled | None = None
        require_memory(
            _BYTES_A_VALUE * layout.count * len(layout.units),
            f"A map of {layout.count:,} cells",
            lambda: "Give `out`, which streams it to a file.",
        )

    def write(self, block: Block) -> None:
        """A list comes as one block."""
        self._sites, shape = block.sites, (self._layout.count, len(self._layout.units))
        for name in block.arrays:
            if name not in self._arrays:
                self._arrays[name] = np.empty(shape)
            self._arrays[name][block.start : block.start + len(block.kept)] = block.filled(name)

    def dataset(self) -> Any:
        layout, sites = self._layout, self._sites
        assert sites is not None and sites.names is not None
        labels = [name or "value" for name in self._arrays]
        names = distinct(sites.names, (*labels, "site", "variable", GRID_MAPPING))
        columns: list[Any] = [*(layout.grid.axes if layout.grid else sites.numbers.T)]
        columns[-1] = to_dates(columns[-1]) if sites.has_dates else columns[-1]
        coordinates: dict[str, Any] = {
            name: (
                name if layout.grid else "site",
                columns[k],
                axis_attributes(sites, k, layout.crs, layout.on_sphere),
            )
            for k, name in reversed(list(enumerate(names)))
        }
        sizes = {dimension: len(column) for dimension, column, _ in coordinates.values()}
        if layout.variables is not None:
            coordinates["variable"], sizes["variable"] = [*layout.variables], len(layout.variables)
        if layout.crs:
            coordinates[GRID_MAPPING] = (), 0, grid_mapping(layout.crs)
        data = {
            label: ([*sizes], array.reshape(*sizes.values()), layout.attributes(name))
            for label, (name, array) in zip(labels, self._arrays.items(), strict=True)
        }
        return self._xarray.Dataset(data, coordinates)
