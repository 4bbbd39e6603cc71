"""A data file with more columns: the values of rasters at its sites."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.frames import folded
from pyexageostat.files.raster import Raster
from pyexageostat.files.table import DataFile
from pyexageostat.notes import note

_MOST_NAMED = 8


class SampledFile(DataFile):
    """`read` must be asked for the two coordinates first. They are in `crs`."""

    def __init__(self, file: DataFile, rasters: Mapping[str, Raster], crs: str | None) -> None:
        super().__init__(file.label, file.reading)
        self._file, self._crs, self._found = file, crs, dict[int, Floats]()
        self._rasters = dict(enumerate(rasters.values(), len(file.names)))
        taken = set(map(folded, rasters))
        self.names = [name + " (column)" * (folded(name) in taken) for name in file.names]
        self.names += rasters
        self.has_header, self.units, self.implied = file.has_header, file.units, file.implied

    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        own, self._file.limits = [k for k in columns if k not in self._rasters], self.limits
        self._file.places, self._file.censored = self.places, self.censored
        arrays, has_dates = self._file.read(own, time)
        sites = np.column_stack(arrays[:2])
        for k, raster in self._rasters.items():
            self._found[k] = raster.sample(raster.band(self.names[k]), sites, self._crs)
            lost = np.flatnonzero(np.isnan(self._found[k]) & ~np.isnan(sites).any(axis=1))
            if lost.size:
                places = "; ".join(map(self.place, lost[:_MOST_NAMED]))
                note(
                    f"{lost.size:,} sites lie outside {raster.label} or on its nodata: {places}"
                    + "; …" * (lost.size > _MOST_NAMED)
                )
        found = dict(zip(own, arrays, strict=True)) | self._found
        return [found[k] for k in columns], has_dates

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        if column not in self._rasters:
            return self._file.labels(column)
        distinct, codes = np.unique(self._found[column], return_inverse=True)
        return codes, list(map(str, distinct))

    def holds_words(self, column: int) -> bool:
        return column not in self._rasters and self._file.holds_words(column)

    def place(self, row: int) -> str:
        return self._file.place(row)
