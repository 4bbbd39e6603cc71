"""NetCDF files, whose variables are spread over their dimensions to make columns."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.labelled import to_days
from pyexageostat.extras import import_extra
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.runtime.resources import require_memory


class NetcdfFile(DataFile):
    def __init__(self, source: Path | bytes, label: str, reading: Reading) -> None:
        super().__init__(label, reading)
        self._source = source
        with self._opened() as data:
            self.names = list(dict.fromkeys(map(str, [*data.coords, *data.dims, *data.data_vars])))

    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        xarray = import_extra("xarray", "cli")
        with self._opened() as data:
            variables = [data[self.names[k]] for k in columns]
            self._sizes = {
                name: size for variable in variables[::-1] for name, size in variable.sizes.items()
            }
            self._check_dimensions(variables)
            count = int(np.prod(list(self._sizes.values()), dtype=float))
            require_memory(
                32 * count * len(columns), f"Reading {self.label}", lambda: "Cut out a part of it."
            )
            arrays, has_dates = [], False
            for k, variable in zip(columns, variables, strict=True):
                numbers = self._numbers(variable)
                if k == time:
                    with contextlib.suppress(ValueError):  # a model's own calendar stays numbers
                        dates = xarray.decode_cf(
                            xarray.Dataset({"t": variable.variable.to_base_variable()}),
                            decode_timedelta=False,
                        )["t"].values
                        if has_dates := dates.dtype.kind == "M":
                            numbers = to_days(dates)
                arrays.append(
                    xarray.Variable(variable.dims, numbers).set_dims(self._sizes).values.ravel()
                )
        return arrays, has_dates

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        with self._opened() as data:
            variable = data[self.names[column]]
            if extra := set(variable.dims) - set(self._sizes):
                raise ValueError(f"{self.label}: {variable.name} also varies along {extra.pop()}")
            cells = self._numbers(variable) if variable.dtype.kind in "biuf" else variable.values
        distinct, codes = np.unique(
            cells if cells.dtype.kind in "fS" else cells.astype(str), return_inverse=True
        )
        spread = import_extra("xarray", "cli").Variable(variable.dims, codes.reshape(cells.shape))
        texts = [c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in distinct]
        return spread.set_dims(self._sizes).values.ravel(), texts

    def holds_words(self, column: int) -> bool:
        """CF marks coded classes by their `flag_meanings`."""
        with self._opened() as data:
            variable = data[self.names[column]]
            return variable.dtype.kind not in "biuf" or "flag_meanings" in variable.attrs

    def place(self, row: int) -> str:
        index = np.unravel_index(row, list(self._sizes.values()))
        return ", ".join(f"{name} {k}" for name, k in zip(self._sizes, index, strict=True))

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        xarray, netcdf = import_extra("xarray", "cli"), import_extra("netCDF4", "cli")
        memory = self._source if isinstance(self._source, bytes) else None
        try:
            # From memory, the library notices the end of a truncated classic file.
            with (
                netcdf.Dataset(self._source if memory is None else "memory", memory=memory) as file,
                warnings.catch_warnings(),
            ):
                warnings.simplefilter("ignore", xarray.SerializationWarning)
                yield xarray.open_dataset(
                    xarray.backends.NetCDF4DataStore(file),
                    decode_times=False,
                    decode_timedelta=False,
                )
        except (OSError, RuntimeError) as error:
            raise ValueError(f"{self.label} is truncated, damaged or not NetCDF: {error}") from None

    def _check_dimensions(self, variables: list[Any]) -> None:
        """A dimension of the values alone would put several values at each site."""
        widest = max(variables, key=lambda variable: variable.size)
        narrower = [variable for variable in variables if variable.size < widest.size]
        covered = {name for variable in narrower for name in variable.dims}
        for name, size in self._sizes.items():
            if narrower and name not in covered and size > 1:
                raise ValueError(
                    f"{self.label}: {widest.name} also varies along {name}, which has {size} "
                    "entries. Name it in --time or --coords, or cut out one entry"
                )

    def _numbers(self, variable: Any) -> Floats:
        if variable.dtype.kind not in "biuf":
            raise ValueError(f"{self.label}: {variable.name} holds text, not numbers")
        numbers, limits = variable.values.astype(float), variable.attrs
        # Integer limits apply to the values as they are stored, before scaling.
        stored = (numbers - variable.encoding.get("add_offset", 0)) / variable.encoding.get(
            "scale_factor", 1
        )
        low, high = limits.get(
            "valid_range", (limits.get("valid_min", -np.inf), limits.get("valid_max", np.inf))
        )
        is_packed = (
            "scale_factor" in variable.encoding and np.asarray([low, high]).dtype.kind in "iu"
        )
        checked = np.rint(stored) if is_packed else numbers
        return np.where((checked < low) | (checked > high), np.nan, numbers)
