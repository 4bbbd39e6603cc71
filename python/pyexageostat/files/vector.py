"""Vector files and Parquet, which GeoPandas and pyarrow read."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.data.frames import folded
from pyexageostat.data.geography import (
    WGS84,
    as_wkt,
    axis_names,
    geometry_of,
    is_geographic,
    point_table,
)
from pyexageostat.extras import import_extra
from pyexageostat.files.column import Column
from pyexageostat.files.options import Reading
from pyexageostat.files.paths import FOR_PYOGRIO, plainly_named
from pyexageostat.files.repairs import encoding_of
from pyexageostat.files.table import Table
from pyexageostat.limits import check_columns
from pyexageostat.notes import note, note_change
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True, eq=False)
class Features:
    """The geometries of a vector file or a data frame, with their attributes and their CRS."""

    attributes: Any  # a data frame
    shapes: Any  # an array of shapely's geometries, or None
    crs: str | None

    @classmethod
    def of(cls, frame: Any) -> Features:
        """The features in a frame or a series of pandas or GeoPandas."""
        if (geometry := geometry_of(frame)) is None:
            return cls(frame if frame.ndim == 2 else frame.to_frame(), None, None)
        if geometry.crs is not None and geometry.crs.is_geocentric:
            note(f"turning the geocentric coordinates into {WGS84}")
            geometry = geometry.to_crs(WGS84)
        attributes = frame.drop(columns=geometry.name) if frame.ndim == 2 else frame.to_frame()[[]]
        return cls(attributes, np.asarray(geometry), as_wkt(geometry.crs))

    @property
    def are_points(self) -> bool:
        """Whether there are no lines or polygons."""
        if self.shapes is None:
            return True
        shapely = import_extra("shapely", "gis")
        return not np.any(shapely.get_num_coordinates(self.shapes) > 1)


def read_features(path: Path, kind: str, label: str, reading: Reading) -> Features:
    """The features of a vector or Parquet file, from the layer that `reading` calls for."""
    import_extra("geopandas", "gis", f"{label} is {kind}, and reading it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if kind == "Parquet":
                frame = _parquet(path, label)
            else:
                with plainly_named(path, FOR_PYOGRIO) as plain:
                    frame = _layer_frame(plain, kind, label, reading)
    except _Refused:
        raise
    except (RuntimeError, OSError, ValueError, KeyError, IndexError) as error:
        raise ValueError(f"{label} is {kind}, but is truncated or damaged: {error}") from None
    check_columns(label, frame.shape[1])
    found = Features.of(frame)
    is_degrees = is_geographic(found.crs) and not frame.crs.is_geocentric
    if is_degrees and np.abs(np.nan_to_num(frame.total_bounds[1::2])).max() > 91:
        note_change(f"{label} claims degrees, but its numbers are too large: it has no CRS")
        return replace(found, crs=None)
    return found


class _Refused(ValueError):
    """A refusal of ours, which is not to be taken for a sign of a damaged file."""


def _layer_frame(path: Path, kind: str, label: str, reading: Reading) -> Any:
    pyogrio, options = import_extra("pyogrio", "gis"), {"layer": _layer(path, label, reading)}
    if kind == "shapefile" and (encoding := _encoding(path, label, reading)):  # others are UTF-8
        options["encoding"] = encoding
    frame = import_extra("geopandas", "gis").read_file(path, engine="pyogrio", **options)
    info = pyogrio.read_info(path, **options)
    rounded = [
        name
        for name, stored in zip(info["fields"], info["dtypes"], strict=True)
        if re.match("int|bool", stored) and frame[name].dtype.kind == "f"
    ]
    if not rounded:
        return frame
    table = pyogrio.raw.read_arrow(path, columns=rounded, read_geometry=False, **options)[1]
    return _with_whole_numbers(frame, table)


def _encoding(path: Path, label: str, reading: Reading) -> str | None:
    """A shapefile's encoding. None leaves it to GDAL, which takes Latin-1 if none is stated."""
    if reading.encoding:  # a wide one was meant for another file of the command
        return None if re.match("(?i)utf.?(16|32)", reading.encoding) else reading.encoding
    table = path.with_suffix(".dbf")
    if not table.is_file() or any(path.with_suffix(e).exists() for e in (".cpg", ".CPG")):
        return None
    content = table.read_bytes()
    records = content[int.from_bytes(content[8:10], "little") :]
    if records.isascii():
        return None
    if encoding_of(records.replace(b"\0", b" ")) == "utf_8":
        return "utf-8"
    note_change(f"{label} has no .cpg file, so its text may be misread (see `encoding`)")
    return None


def _with_whole_numbers(frame: Any, table: Any) -> Any:
    """A frame with Arrow's integers that have gaps, which pandas rounds by making them floats."""
    pandas = import_extra("pandas", "cli")
    for name, column in zip(table.column_names, table.columns, strict=True):
        if re.fullmatch(r"u?int\d+|bool", str(column.type)) and column.null_count:
            frame[name] = pandas.array(column.to_pylist())
    return frame


def _layer(path: Path, label: str, reading: Reading) -> str:
    pyogrio = import_extra("pyogrio", "gis")
    layers = [name for name, _ in pyogrio.list_layers(path)]
    if reading.sheet is not None and len(layers) > 1:
        fitting = [name for name in layers if folded(name) == folded(reading.sheet)]
    else:
        wanted, infos = set(map(folded, reading.wanted)), {}
        for name in layers:
            info = pyogrio.read_info(path, layer=name)
            infos[name] = (
                len(wanted & set(map(folded, info["fields"]))),
                bool(info["geometry_type"]),
            )
        fitting = [name for name in layers if infos[name] == max(infos.values())]
    if len(fitting) != 1:
        raise _Refused(f"{label} has the layers {layers}: name one in `layer`")
    return str(fitting[0])


def _parquet(path: Path, label: str) -> Any:
    parquet = import_extra("pyarrow.parquet", "gis")
    about = parquet.read_metadata(path)
    need = 24 * about.num_rows * about.num_columns
    require_memory(need, f"Reading {label}", lambda: "Cut out a part of it.")
    if b"geo" in (about.metadata or {}):
        frame = import_extra("geopandas", "gis").read_parquet(path)
    else:
        frame = parquet.read_table(path).to_pandas()
    whole = [
        field.name
        for field in about.schema.to_arrow_schema()
        if "int" in str(field.type) and field.name in frame and frame[field.name].dtype.kind == "f"
    ]
    frame = _with_whole_numbers(frame, parquet.read_table(path, columns=whole))
    return frame.reset_index(drop=not any(frame.index.names))


def feature_table(features: Features, label: str, reading: Reading) -> Table:
    """Features as a table: the coordinates of any points, and then the attributes."""
    axes, shapes = list[Column](), features.shapes
    if shapes is not None:
        names, points = [*axis_names(features.crs)], cache(partial(point_table, label, shapes))
        has_heights = import_extra("shapely", "gis").has_z(shapes).any()
        if has_heights and "z" not in (folded(str(name)) for name in features.attributes):
            names.append("z")
        axes = [
            Column(name, partial(lambda k: points()[:, k], k), is_measurement=False)
            for k, name in enumerate(names)
        ]
    taken = {axis.name for axis in axes}
    attributes = [
        Column(
            f"{name} (attribute)" if folded(str(name)) in taken else str(name),
            partial(_entries, series),
            is_class=str(series.dtype) in ("category", "bool", "boolean"),
        )
        for name, series in features.attributes.items()
    ]
    pairs = {tuple(axes[:2]): features.crs} if axes else {}
    columns = (*axes, *attributes)
    return Table(label, columns, reading, pairs=pairs, has_geometry=bool(axes), features=features)


def _entries(series: Any) -> Any:
    """An attribute as an array of numbers, or as a series of dates or texts."""
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan) if series.hasnans else series.to_numpy()
    return series if series.dtype.kind == "M" else series.astype(object).map(str, "ignore")
