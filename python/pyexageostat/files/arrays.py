"""What the attributes and the coordinates of xarray's data mean."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.frames import TIMES, first_word
from pyexageostat.data.labelled import About, Labelled, is_dates, to_days
from pyexageostat.extras import import_extra
from pyexageostat.files import cf
from pyexageostat.files.fill_codes import without_fill_codes
from pyexageostat.files.paths import FOR_NETCDF, plainly_named
from pyexageostat.notes import note_change

_PACKING = ("scale_factor", "add_offset")


def open_dataset(path: Path, label: str) -> Any:
    """A NetCDF file as a Dataset whose variables are still packed, as `unpacker` takes them."""
    xarray = import_extra("xarray", "cli", f"{label} is NetCDF, and reading it")
    options = {"mask_and_scale": False, "decode_coords": "all", "decode_timedelta": False}
    try:
        with plainly_named(path, FOR_NETCDF) as plain:
            found = xarray.load_dataset(plain, engine="netcdf4", **options)
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{label} is truncated, damaged or not NetCDF: {error}") from None
    for array in found.data_vars.values():
        array.attrs.setdefault("_FillValue", cf.default_fill(array.dtype, array.attrs))
    return found.assign_coords(xarray.decode_cf(found.coords.to_dataset()).coords)


def unpacker(array: Any) -> Callable[[Any], Floats]:
    """A function from some of a DataArray's cells to values: scaled once, with NaN for gaps.

    xarray keeps attributes through decoding and arithmetic, so they may be of other numbers.
    """
    label, about = str(array.name or "the array"), dict(array.attrs)
    if array.dtype.kind not in "iuf":
        return lambda cells: real_array(label, cells)
    if array.dtype.kind == "f" and "dtype" not in array.encoding:
        about = _still_true(label, array.to_numpy(), about)
    is_decoded = any(key in array.encoding for key in (*_PACKING, "_Unsigned"))
    if not (is_decoded or (array.dtype.kind == "f" and _is_scaled(label, array, about))):
        return lambda cells: cf.unpacked(cells, about)
    about |= array.encoding
    kind = np.dtype(about.get("dtype", np.int64))

    def masked(cells: Any) -> Floats:
        stored = np.nan_to_num(_packed(cells, about))
        stored = stored if kind.kind == "f" else np.rint(stored).astype(np.int64)
        return np.where(np.isnan(cf.unpacked(stored.astype(kind), about)), np.nan, cells)

    return masked


def _packed(values: Any, about: dict[str, Any]) -> Floats:
    """The numbers that would be stored for some values."""
    shifted = np.asarray(values, float) - float(about.get("add_offset", 0))
    return shifted / float(about.get("scale_factor", 1))


def _still_true(label: str, values: Any, about: dict[str, Any]) -> dict[str, Any]:
    """The attributes of computed values, without a valid range that many of them lie outside."""
    if about.keys() & _PACKING or not about.keys() & cf.VALID_LIMITS:
        return about
    distinct = np.unique(values[np.isfinite(values)])
    if np.isnan(cf.unpacked(distinct, about)).sum() <= min(
        5 + len(distinct) / 5, len(distinct) / 2
    ):
        return about
    note_change(f"ignoring the valid range of {label}, as too many of its values lie outside")
    return {key: each for key, each in about.items() if key not in cf.VALID_LIMITS}


def _is_scaled(label: str, array: Any, about: dict[str, Any]) -> bool:
    """Whether floats have been scaled already, though their attributes still say how to."""
    scale, offset = float(about.get("scale_factor", 1)), float(about.get("add_offset", 0))
    if (scale, offset) == (1, 0) or "dtype" in array.encoding:  # which arithmetic drops
        return False
    values = array.to_numpy()
    values = values[np.isfinite(values)]
    stored, are_whole = _packed(values, about), not np.any(values % 1)
    slack = 1e-6 * (np.abs(values) + abs(offset)) / abs(scale)  # of single precision
    were_whole = bool(np.all(np.abs(stored - np.rint(stored)) <= slack))
    if are_whole and (abs(scale) < 1 or not were_whole):
        return False
    if were_whole and (not are_whole or abs(scale) > 1):
        return True
    if about.get("_FillValue") and np.any(values == about["_FillValue"]):
        return False
    raise ValueError(
        f"{label} has been computed from packed numbers, and still has their scale_factor and "
        "add_offset, which may or may not have been applied. Apply them if not, and take them "
        "out of its attrs"
    )


def as_points(given: Any) -> tuple[Labelled, Labelled] | None:
    """The locations and values of xarray's data that lie at stations, without their gaps.

    It is None for a grid, whose east and north are dimensions, and for anything but xarray's data.
    """
    if not hasattr(given, "dims"):
        return None
    axes = {cf.axis_named(str(name), each.attrs): each for name, each in given.coords.items()}
    pairs = [pair for pair in (("x", "y"), ("lon", "lat")) if axes.keys() >= set(pair)]
    if not pairs or any(axes[east].dims != axes[north].dims for east, north in pairs):
        return None
    east, north = (axes[axis] for axis in pairs[-1])
    fields = list(given.data_vars.values()) if hasattr(given, "data_vars") else [given]
    first = max(fields, key=lambda each: each.ndim)
    fields = [each for each in fields if set(each.dims) == set(first.dims)]
    others = [name for name in first.dims if name not in east.dims and first.sizes[name] > 1]
    places = [east, north, *(first[name] for name in others)]
    if others[1:] or (others and not _is_time(places[-1])):
        raise ValueError(
            f"the array varies along {', '.join(map(str, others))} at each station, but only one "
            "dimension of times is taken: pick along any other with .sel()"
        )

    def by_row(array: Any) -> Any:
        return array.broadcast_like(first).transpose(*others, *east.dims, ...).to_numpy().ravel()

    has_dates = is_dates(places[-1])
    sites = [to_days(c) if is_dates(c) else real_array("the array", c) for c in map(by_row, places)]
    sites[:2] = (cf.in_degrees(str(c.name), c.attrs, sites[k]) for k, c in enumerate(places[:2]))
    names = tuple(str(each.name or "value") for each in fields)
    columns = [unpacker(each)(by_row(each)) for each in fields]
    columns = [without_fill_codes(*each, ())[0] for each in zip(names, columns, strict=True)]
    has_value = ~np.isnan(columns).all(axis=0)
    about = About(cf.array_crs(given, first, east, "the array"))
    locations = Labelled(np.column_stack(sites), (*pairs[-1], *others), has_dates, about=about)
    units = About(units=tuple(each.attrs.get("units") or None for each in fields))
    values = Labelled(np.column_stack(columns), names, about=units)
    return locations.take(has_value), values.take(has_value)


def _is_time(coordinate: Any) -> bool:
    return is_dates(coordinate) or first_word(str(coordinate.name)) in TIMES
