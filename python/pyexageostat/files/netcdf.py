"""NetCDF files, whose variables are spread over their dimensions to make columns."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import to_dates
from pyexageostat.extras import import_extra
from pyexageostat.files import calendars, cells, cf
from pyexageostat.files.paths import FOR_NETCDF, plainly_named
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.notes import note
from pyexageostat.runtime.resources import require_memory


class _Shape(NamedTuple):
    name: str
    sizes: dict[str, int]  # of its dimensions that are not selected

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())


class NetcdfFile(DataFile):
    """A dimension without a variable is a column of its indices."""

    def __init__(self, source: Path | bytes, label: str, reading: Reading) -> None:
        super().__init__(label, reading)
        self._source, self._sizes = source, dict[str, int]()
        with self._opened() as file:
            variables, bounds = file.variables, cf.bounds_of(file)
            axes = {
                n: cf.axis_named(n, cf.attributes_of(v))
                for n, v in variables.items()
                if n not in bounds and v.ndim
            }
            linked = {n for v in variables.values() for n in cf.text(v, "coordinates").split()}
            first = [n for n in variables if n in file.dimensions or n in linked]
            self.names = list(dict.fromkeys([*first, *file.dimensions, *variables]))
            wanted = {folded(name) for name in reading.wanted}
            data = [n for n in axes if not (n in first or axes[n])]
            measured = [variables[n] for n in [n for n in data if folded(n) in wanted] or data]
            self.implied = {k for k, name in enumerate(self.names) if name not in data}
            self.units = {self.names.index(n): cf.text(v, "units") for n, v in variables.items()}
            self.directions = {self.names.index(n): axis for n, axis in axes.items() if axis}
            self._picks = dict(self._pick(file, *pair) for pair in reading.selected)
            self._find_coordinates(file, axes, measured)

    def _find_coordinates(self, file: Any, axes: dict[str, Any], measured: list[Any]) -> None:
        """Those that the values name or lie along, and longitude and latitude before others."""
        widest = max(measured, key=lambda variable: variable.ndim, default=None)
        own = set(cf.text(widest, "coordinates").split()) if widest is not None else set()
        along = set(file.dimensions if widest is None else widest.dimensions)
        self._pairs: dict[tuple[int, ...], str | None] = {}
        for pair in (("lon", "lat"), ("x", "y")):
            found = []
            for axis in pair:
                fitting = [n for n in axes if axes[n] == axis and {*file[n].dimensions} <= along]
                found.append([n for n in fitting if n in own] or fitting)
            if any(len(names) > 1 for names in found) and all(found):
                listed = ", ".join(name for names in found for name in names)
                doubt = f"{self.label} has several coordinates, {listed}: name two in --coords"
                self.doubt = self.doubt or (None if self._pairs else doubt)
            elif all(found):
                [east], [north] = found
                columns = self.names.index(east), self.names.index(north)
                self._pairs[columns] = _crs(file, widest, east, pair[0])
        if self._pairs and not self.doubt:
            first, self.crs = next(iter(self._pairs.items()))
            self.own_coordinates = list(first)
        else:
            self.caution = "they are only the indices of the cells"

    def placed_pairs(self) -> Mapping[tuple[int, ...], str | None]:
        return self._pairs

    def clock(self, column: int) -> str | None:
        with self._opened() as file:
            name = self.names[column]
            return calendars.clock(*_counting(file[name])) if name in file.variables else None

    def _pick(self, file: Any, name: str, entry: str) -> tuple[str, int]:
        """A dimension, and the index of the entry that has this value."""
        name = self.names[self.find(name)]
        along = file[name].dimensions if name in file.variables else (name,)
        if len(along) != 1:
            raise ValueError(f"--select {name}: that is no dimension of {self.label}")
        values = self._cells(file, name, {})
        days = _days(file[name], values) if self._is_numeric(file, name) else None
        if values.dtype.kind != "f":
            is_it = np.array([folded(str(value)) == folded(entry) for value in values])
        elif cells.is_number(entry):
            is_it = np.isclose(values, cells.to_number(entry, "."), rtol=2e-7, atol=0)
        else:
            is_it = np.zeros(len(values), bool)
        if days is not None and not is_it.any():
            with contextlib.suppress(cells.BadCell):
                [day] = cells.to_days_since_1970([entry], self.reading.date_format)
                is_it = np.abs(days - day) < 1e-6
                is_it = is_it if is_it.any() else np.floor(days) == day
        if is_it.sum() != 1:
            shown = [f"{x:g}" if isinstance(x, float) else str(x) for x in values[:12].tolist()]
            listed = ", ".join(shown if days is None else map(str, to_dates(days[:12])))
            raise ValueError(
                f"--select {name}={entry} matches {is_it.sum()} entries of {self.label}, which "
                f"are {listed}{', …' * (len(values) > 12)}"
            )
        return along[0], int(is_it.argmax())

    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        with self._opened() as file:
            shapes = [self._shape(file, self.names[k]) for k in columns]
            widest = max(shapes[::-1], key=lambda shape: shape.size)
            self._sizes = {n: size for s in (widest, *shapes[::-1]) for n, size in s.sizes.items()}
            self._check_dimensions(shapes, widest)
            need = 32 * math.prod(self._sizes.values()) * len(columns)
            require_memory(need, f"Reading {self.label}", lambda: "Cut out a part of it.")
            arrays, has_dates = [], False
            for k, shape in zip(columns, shapes, strict=True):
                numbers = self._cells(file, shape.name, self._picks)
                if numbers.dtype.kind != "f":
                    raise ValueError(f"{self.label}: {shape.name} holds text, not numbers")
                if k == time and shape.name in file.variables:
                    if (days := _days(file[shape.name], numbers)) is not None:
                        numbers, has_dates = days, True
                    elif units := self.units[k]:
                        note(f"{shape.name} stays in its own numbers: {units}")
                arrays.append(self._spread(numbers, shape))
        return arrays, has_dates

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        with self._opened() as file:
            shape = self._shape(file, self.names[column])
            if extra := set(shape.sizes) - set(self._sizes):
                raise ValueError(f"{self.label}: {shape.name} also varies along {extra.pop()}")
            entries = self._cells(file, shape.name, self._picks)
        distinct, codes = np.unique(entries, return_inverse=True)
        return self._spread(codes.reshape(entries.shape), shape), list(map(str, distinct))

    def holds_words(self, column: int) -> bool:
        """CF marks coded classes by their `flag_meanings`."""
        with self._opened() as file:
            if (name := self.names[column]) not in file.variables:
                return False
            return not self._is_numeric(file, name) or bool(cf.text(file[name], "flag_meanings"))

    def place(self, row: int) -> str:
        index = np.unravel_index(row, list(self._sizes.values()))
        return ", ".join(f"{name} {k}" for name, k in zip(self._sizes, index, strict=True))

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        netcdf = import_extra("netCDF4", "cli", f"{self.label} is NetCDF, and reading it")
        source = self._source
        memory, path = (source, Path("memory")) if isinstance(source, bytes) else (None, source)
        try:
            # From memory, the library notices the end of a truncated classic file.
            with (
                plainly_named(path, FOR_NETCDF) as plain,
                netcdf.Dataset(plain, memory=memory) as file,
            ):
                file.set_auto_chartostring(False)
                if memory and file.data_model.startswith("NETCDF3"):  # which has no compression
                    sizes = [math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values()]
                    if sum(sizes) > len(memory):
                        raise OSError("it is shorter than its variables")
                yield file
        except (OSError, RuntimeError, UnicodeError, AttributeError, IndexError) as error:
            raise ValueError(f"{self.label} is truncated, damaged or not NetCDF: {error}") from None

    @staticmethod
    def _is_numeric(file: Any, name: str) -> bool:
        return name in file.variables and getattr(file[name].dtype, "kind", "O") in "biuf"

    @staticmethod
    def _dimensions(file: Any, name: str) -> tuple[str, ...]:
        """Without that along the letters of a text."""
        if name not in file.variables:
            return (name,)
        return tuple(file[name].dimensions[: -1 if file[name].dtype == "S1" else None])

    def _shape(self, file: Any, name: str) -> _Shape:
        free = [each for each in self._dimensions(file, name) if each not in self._picks]
        return _Shape(name, {each: len(file.dimensions[each]) for each in free})

    def _cells(self, file: Any, name: str, picks: dict[str, int]) -> Any:
        """Floats, or texts."""
        index = tuple(picks.get(each, slice(None)) for each in self._dimensions(file, name))
        if name not in file.variables:
            size = len(file.dimensions[name])
            require_memory(8 * size, f"Reading {self.label}", lambda: "Cut out a part of it.")
            return np.asarray(np.arange(size, dtype=float)[index])
        if self._is_numeric(file, name):
            numbers = cf.unpacked(file[name], index or ...)
            return cf.in_degrees(name, cf.attributes_of(file[name]), numbers)
        entries = file[name][index or ...]
        if file[name].dtype == "S1":
            letters = np.ascontiguousarray(np.ma.filled(entries, b""))
            return np.char.decode(letters.view(f"S{letters.shape[-1]}")[..., 0], errors="replace")
        return np.asarray(entries).astype(str)

    def _spread(self, entries: Any, shape: _Shape) -> Any:
        own = list(shape.sizes)
        ordered = entries.transpose([own.index(name) for name in self._sizes if name in own])
        lengths = [shape.sizes.get(name, 1) for name in self._sizes]
        return np.broadcast_to(ordered.reshape(lengths), list(self._sizes.values())).ravel()

    def _check_dimensions(self, shapes: list[_Shape], widest: _Shape) -> None:
        """A dimension of the values alone would put several values at each site."""
        narrower = [shape for shape in shapes if shape.size < widest.size]
        covered = {name for shape in narrower for name in shape.sizes}
        has_sites = shapes[0].size == widest.size  # the first is a coordinate
        for name, size in self._sizes.items():
            if narrower and not has_sites and name not in covered and size > 1:
                raise ValueError(
                    f"{self.label}: {widest.name} also varies along {name}, which has {size} "
                    f"entries. Name it in --time or --coords, or pick one with --select {name}=…"
                )


def _crs(file: Any, variable: Any, east: str, axis: str) -> str | None:
    name = "" if variable is None else cf.mapping_for(cf.text(variable, "grid_mapping"), east)
    if name not in file.variables:
        return None
    return cf.crs_of(name, cf.attributes_of(file[name]), axis, cf.text(file[east], "units"))


def _counting(variable: Any) -> tuple[str, str]:
    return cf.text(variable, "units"), cf.text(variable, "calendar")


def _days(variable: Any, numbers: Floats) -> Floats | None:
    return calendars.to_days_since_1970(numbers, *_counting(variable))
