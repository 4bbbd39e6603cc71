"""A NetCDF file as a table, whose columns are its variables spread over their dimensions."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import to_dates
from pyexageostat.extras import import_extra
from pyexageostat.files import calendars, cells, cf
from pyexageostat.files.column import Column
from pyexageostat.files.options import Reading
from pyexageostat.files.paths import FOR_NETCDF, plainly_named
from pyexageostat.files.table import Table
from pyexageostat.runtime.resources import require_memory


def netcdf_table(content: Path | bytes, label: str, reading: Reading) -> Table:
    """The table of a NetCDF file. A dimension without a variable is a column of its indices."""
    with _opened(content, label) as file:
        whole = Table(label, _columns(file, content, label, {}), reading)
        picks = dict(_pick(whole, name, entry) for name, entry in reading.select)
        table = replace(whole, columns=_columns(file, content, label, picks))
        wanted = set(map(folded, reading.wanted))
        data = [column for column in table.columns if column.is_measurement]
        measured = [column for column in data if folded(column.name) in wanted] or data
        widest = max(measured, key=lambda column: file[column.name].ndim, default=None)
        table = _with_coordinates(table, file, widest and file[widest.name])
    shown = [*table.coordinates, *filter(None, [widest])]
    return table.spanning(shown or table.columns) if table.columns else table


def _columns(
    file: Any, content: Path | bytes, label: str, picks: dict[str, int]
) -> tuple[Column, ...]:
    """The columns of an open file, with its coordinates first. `picks` are indices by dimension."""
    variables, bounds, columns = file.variables, cf.bounds_of(file), []
    linked = {name for each in variables.values() for name in cf.text(each, "coordinates").split()}
    first = [name for name in variables if name in file.dimensions or name in linked]
    for name in dict.fromkeys([*first, *file.dimensions, *variables]):
        variable = variables.get(name)
        along = (name,) if variable is None else variable.dimensions
        if variable is not None and variable.dtype == "S1":
            along = along[:-1]  # the last runs along the letters of a text
        index = tuple(picks.get(each, slice(None)) for each in along)
        sizes = {each: len(file.dimensions[each]) for each in along if each not in picks}
        load = partial(_load, content, label, name, index)
        if variable is None:
            columns.append(Column(name, load, calendar="", is_measurement=False, dimensions=sizes))
            continue
        is_field = name not in bounds and variable.ndim > 0
        axis = cf.axis_named(name, vars(variable)) if is_field else None
        column = Column(
            name,
            load,
            unit=cf.text(variable, "units") or None,
            calendar=cf.text(variable, "calendar"),
            axis=axis,
            is_measurement=is_field and not (axis or name in first),
            is_class=not _is_numeric(variable) or bool(cf.text(variable, "flag_meanings")),
            is_direction=cf.is_direction(vars(variable)),
            dimensions=sizes,
        )
        columns.append(column)
    return tuple(columns)


def _with_coordinates(table: Table, file: Any, values: Any) -> Table:
    """The table with the pairs of coordinates that a variable of values names or lies along."""
    own = set() if values is None else set(cf.text(values, "coordinates").split())
    along = set(file.dimensions if values is None else values.dimensions)
    axes = [each for each in table.columns if each.axis and {*file[each.name].dimensions} <= along]
    pairs: dict[tuple[Column, ...], str | None] = {}
    doubt = None
    for directions in (("lon", "lat"), ("x", "y")):
        fitting = [[each for each in axes if each.axis == way] for way in directions]
        east, north = ([each for each in found if each.name in own] or found for found in fitting)
        if len(east) == len(north) == 1:
            pairs[east[0], north[0]] = _crs(file, values, east[0])
        elif east and north and not (pairs or doubt):
            listed = ", ".join(each.name for each in east + north)
            doubt = f"{table.label} has several coordinates, {listed}: name two in `coords`"
    caution = None if pairs else "they are only the indices of the cells"
    return replace(table, pairs=pairs, doubt=doubt, caution=caution)


def _crs(file: Any, values: Any, east: Column) -> str | None:
    """The CRS in the grid mapping that a variable of values has for this eastward coordinate."""
    name = "" if values is None else cf.mapping_for(cf.text(values, "grid_mapping"), east.name)
    if name not in file.variables:
        return None
    return cf.crs_of(name, vars(file[name]), east.axis or "x", east.unit or "")


def _pick(table: Table, name: str, entry: str) -> tuple[str, int]:
    """The dimension that a column runs along, and the index at which it has this entry."""
    column = table.find(name)
    if len(column.dimensions) != 1:
        raise ValueError(f"`select` names {column.name}, which is no dimension of {table.label}")
    values, days = column.load(), None
    is_it = np.zeros(len(values), bool)
    if values.dtype.kind != "f":
        is_it = np.array([folded(str(value)) == folded(entry) for value in values])
    else:
        days = calendars.to_days_since_1970(values, column.unit or "", column.calendar or "")
        if cells.is_number(entry):
            is_it = np.isclose(values, cells.to_number(entry, "."), rtol=2e-7, atol=0)
    if days is not None and not is_it.any():
        with contextlib.suppress(cells.BadCell):
            [day] = cells.to_days_since_1970([entry], table.reading.date_format)
            is_it = np.abs(days - day) < 1e-6
            is_it = is_it if is_it.any() else np.floor(days) == day
    if is_it.sum() != 1:
        shown = [f"{x:g}" if isinstance(x, float) else str(x) for x in values[:12].tolist()]
        listed = ", ".join(shown if days is None else map(str, to_dates(days[:12])))
        raise ValueError(
            f"{column.name}={entry} in `select` matches {is_it.sum()} entries of {table.label}, "
            f"which are {listed}{', …' if len(values) > 12 else ''}"
        )
    return next(iter(column.dimensions)), int(is_it.argmax())


def check_dimensions(table: Table, used: Sequence[Column]) -> None:
    """Refuses a dimension of the values alone, which would put several of them at each site.

    The first of the `used` columns is a coordinate.
    """
    size = {column: math.prod(column.dimensions.values()) for column in used}
    widest = max(used[::-1], key=size.__getitem__)
    narrower = [column for column in used if size[column] < size[widest]]
    covered = {name for column in narrower for name in column.dimensions}
    for name, count in table.sizes.items():
        if used[0] in narrower and name not in covered and count > 1:
            raise ValueError(
                f"{table.label}: {widest.name} also varies along {name}, which has {count} "
                f"entries. Name it in `time` or `coords`, or pick one with `select={name}=…`"
            )


def _load(content: Path | bytes, label: str, name: str, index: tuple[Any, ...]) -> Any:
    """A part of a variable as floats or as texts, or the indices along a bare dimension."""
    with _opened(content, label) as file:
        if name not in file.variables:
            size = len(file.dimensions[name])
            require_memory(8 * size, f"Reading {label}", lambda: "Cut out a part of it.")
            return np.asarray(np.arange(size, dtype=float)[index])
        variable = file[name]
        variable.set_auto_maskandscale(False)
        stored, about = np.asarray(variable[index or ...]), vars(variable)
        if _is_numeric(variable):
            fill = cf.default_fill(stored.dtype, about)
            return cf.in_degrees(name, about, cf.unpacked(stored, about, fill))
        if variable.dtype == "S1":
            letters = np.ascontiguousarray(stored)
            return np.char.decode(letters.view(f"S{letters.shape[-1]}")[..., 0], errors="replace")
        return stored.astype(str)


def _is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "O") in "biuf"


@contextlib.contextmanager
def _opened(content: Path | bytes, label: str) -> Iterator[Any]:
    """A scope in which the file is open, and in which a sign of damage becomes a ValueError."""
    netcdf = import_extra("netCDF4", "cli", f"{label} is NetCDF, and reading it")
    memory, path = (content, Path("memory")) if isinstance(content, bytes) else (None, content)
    try:
        # From memory, the library notices the end of a truncated classic file.
        with plainly_named(path, FOR_NETCDF) as plain, netcdf.Dataset(plain, memory=memory) as file:
            file.set_auto_chartostring(False)
            if memory and file.data_model.startswith("NETCDF3"):  # which has no compression
                sizes = [math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values()]
                if sum(sizes) > len(memory):
                    raise OSError("it is shorter than its variables")
            yield file
    except (OSError, RuntimeError, UnicodeError, AttributeError, IndexError) as error:
        raise ValueError(f"{label} is truncated, damaged or not NetCDF: {error}") from None
