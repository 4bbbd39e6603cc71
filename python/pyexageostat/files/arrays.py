"""What the attributes and the coordinates of xarray's data mean."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.frames import TIMES, first_word
from pyexageostat.data.labelled import About, Labelled, is_dates, to_days
from pyexageostat.data.stacking import stack_times
from pyexageostat.extras import import_extra
from pyexageostat.files import cf
from pyexageostat.files.fill_codes import without_fill_codes
from pyexageostat.files.paths import FOR_NETCDF, plainly_named
from pyexageostat.notes import note_change

_PACKING = ("scale_factor", "add_offset")
_DECODED = (*_PACKING, "_Unsigned")  # what xarray moves to `encoding` once it has applied it


def open_dataset(path: Path, label: str, variable: str | None) -> Any:
    """A NetCDF file's variable of this name, or else all that it has, still packed."""
    xarray = import_extra("xarray", "cli", f"{label} is NetCDF, and reading it")
    options = {"mask_and_scale": False, "decode_coords": "all", "decode_timedelta": False}
    try:
        with (
            plainly_named(path, FOR_NETCDF) as plain,
            xarray.open_dataset(plain, engine="netcdf4", **options) as file,
        ):
            edges = [name for name in file.data_vars if cf.EDGES.search(str(name))]
            found = (file[[variable]] if variable in file else file.drop_vars(edges)).load()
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
    is_decoded = any(key in array.encoding for key in _DECODED)
    # Rounded values that were made integers have 64 bits, which no file packs into.
    may_be_computed = array.dtype.kind == "f" or (array.dtype == "i8" and "scale_factor" in about)
    on_disk = array.encoding.get("dtype", array.encoding.get("rasterio_dtype", object))
    is_stored = not may_be_computed or array.dtype == on_disk
    if not (is_decoded or is_stored):
        about = _still_true(label, array.to_numpy(), about)
    if not is_decoded and (is_stored or not _is_scaled(label, array.to_numpy(), about)):
        return lambda cells: cf.unpacked(cells, about)
    about |= {key: array.encoding[key] for key in (*_DECODED, "dtype") if key in array.encoding}
    kind = np.dtype(about.get("dtype", np.int64))

    def masked(cells: Any) -> Floats:
        stored = np.nan_to_num(_packed(cells, about))
        stored = stored if kind.kind == "f" else np.rint(stored).astype(np.int64)
        return np.where(np.isnan(cf.unpacked(stored.astype(kind), about)), np.nan, cells)

    # The values may have been replaced since they were decoded.
    is_void = about.keys() & cf.VALID_LIMITS and np.isnan(masked(array.to_numpy())).all()
    return (lambda cells: np.array(cells, float)) if is_void else masked


def _packed(values: Any, about: dict[str, Any]) -> Floats:
    """The numbers that would be stored for some values."""
    shifted = np.asarray(values, float) - float(about.get("add_offset", 0))
    return shifted / float(about.get("scale_factor", 1))


def _still_true(label: str, values: Any, about: dict[str, Any]) -> dict[str, Any]:
    """The attributes of computed values, without a valid range that many of them lie outside."""
    if about.keys() & _PACKING or not about.keys() & cf.VALID_LIMITS:
        return about
    distinct = np.unique(values[np.isfinite(values)])
    most_invalid = min(5 + len(distinct) / 5, len(distinct) / 2)
    if np.isnan(cf.unpacked(distinct, about)).sum() <= most_invalid:
        return about
    note_change(f"ignoring the valid range of {label}, as too many of its values lie outside")
    return {key: each for key, each in about.items() if key not in cf.VALID_LIMITS}


def _is_scaled(label: str, values: Any, about: dict[str, Any]) -> bool:
    """Whether computed numbers are scaled already, though their attributes still say how to."""
    scale, offset = float(about.get("scale_factor", 1)), float(about.get("add_offset", 0))
    if (scale, offset) == (1, 0):
        return False
    values = np.unique(values[np.isfinite(values)]).astype(float)
    are_whole, steps = not np.any(values % 1), (values - values[:1]) / scale
    slack = 3e-7 * (np.abs(values).max(initial=0) + abs(offset)) / abs(scale)  # of single precision
    are_in_steps = np.all(np.abs(steps - np.rint(steps)) <= min(slack, 0.1))
    if are_whole and not _could_be_rounded(values, scale, offset, about):
        return False
    # Means of two or four stored numbers are whole steps of 0.01 apart too, but never just one.
    has_one_step = np.any(np.diff(values) < 1.5 * abs(scale))
    could_be_means = not (has_one_step or np.any(4 * values % 1))
    if are_in_steps and (abs(scale) > 1 if are_whole else not could_be_means):
        return True
    if about.get("_FillValue") and np.any(values == about["_FillValue"]):
        return False
    raise ValueError(
        f"{label} has been computed from packed numbers, and still has their scale_factor and "
        "add_offset, which may or may not have been applied. Apply them if not, and take them "
        "out of its attrs"
    )


def _could_be_rounded(values: Floats, scale: float, offset: float, about: dict[str, Any]) -> bool:
    """Whether sorted whole numbers could be scaled values that were rounded, and not stored ones.

    The stored integers have the type of the fill value or the valid range, and else 16 bits.
    """
    kinds = [
        np.asarray(about[key]).dtype for key in ("_FillValue", *cf.VALID_LIMITS) if key in about
    ]
    sizes = [kind.itemsize for kind in kinds if kind.kind in "iu" and kind.itemsize < 8]
    reach = abs(scale) * 256 ** max(sizes, default=2)
    if not values.size or np.ptp(values) > reach + 1 or np.abs(values).max() > abs(offset) + reach:
        return False
    steps = (values - values[0]) / scale
    return bool(np.all(np.abs(steps - np.rint(steps)) * abs(scale) < 1))


def as_points(locations: Any, values: Any, has_time: bool | None) -> tuple[Any, Any]:
    """The arguments of `fit`, with a row for each value if they are xarray's data at stations.

    Anything else stays as it is. `has_time` is the model's, or None if that is still to be chosen.
    """
    if values is None and hasattr(locations, "dims"):
        return _placed(locations, has_time) or (locations, None)
    is_table = hasattr(values, "dims") and getattr(values, "ndim", 0) == 2
    if is_table and has_time is not False and any(_is_time(values[k]) for k in values.dims):
        unpacked = values.copy(data=unpacker(values)(values.to_numpy()))
        return stack_times(locations, unpacked)
    return locations, values


def _placed(given: Any, has_time: bool | None) -> tuple[Labelled, Labelled] | None:
    """The places and values of xarray's data, or None unless east and north share dimensions."""
    held = {name: given[name] for name in getattr(given, "variables", given.coords)}
    axes = {cf.axis_named(str(name), each.attrs): each for name, each in held.items()}
    pairs = [pair for pair in (("x", "y"), ("lon", "lat")) if axes.keys() >= set(pair)]
    if not pairs or any(axes[east].dims != axes[north].dims for east, north in pairs):
        return None
    east, north = (axes[axis] for axis in pairs[-1])
    fields = list(given.data_vars.values()) if hasattr(given, "data_vars") else [given]
    fields = [each for each in fields if each.name not in (east.name, north.name)]
    if (first := max(fields, key=lambda each: each.ndim, default=None)) is None:
        return None
    fields = [each for each in fields if set(each.dims) == set(first.dims)]
    others = [name for name in first.dims if name not in east.dims and first.sizes[name] > 1]
    times = [first[name] for name in others] or [*filter(_is_time, first.coords.values())][:1]
    if has_time is None:
        has_time = any(_is_time(each) and each.size > 1 for each in times)
    if len(others) > has_time:
        raise ValueError(
            f"the array varies along {', '.join(map(str, others))} at each station: pick with "
            ".sel(), along all but the times of a space-time model"
        )
    places = [east, north, *times] if has_time else [east, north]

    def by_row(array: Any) -> Any:
        return array.broadcast_like(first).transpose(*others, *east.dims, ...).to_numpy().ravel()

    has_dates = is_dates(places[-1])
    sites = [to_days(c) if is_dates(c) else real_array("the array", c) for c in map(by_row, places)]
    sites[:2] = (cf.in_degrees(str(c.name), c.attrs, sites[k]) for k, c in enumerate(places[:2]))
    names = tuple(str(each.name or "value") for each in fields)
    columns = [unpacker(each)(by_row(each)) for each in fields]
    columns = [without_fill_codes(*each, None)[0] for each in zip(names, columns, strict=True)]
    has_value = ~np.isnan(columns).all(axis=0)
    about = About(cf.array_crs(given, first, east, "the array"))
    axis_names = (*pairs[-1], *(str(each.name) for each in places[2:]))
    locations = Labelled(np.column_stack(sites), axis_names, has_dates, about=about)
    units = About(units=tuple(each.attrs.get("units") or None for each in fields))
    values = Labelled(np.column_stack(columns), names, about=units)
    return locations.take(has_value), values.take(has_value)


def _is_time(coordinate: Any) -> bool:
    return is_dates(coordinate) or first_word(str(coordinate.name)) in TIMES
