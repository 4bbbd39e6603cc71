"""Vector files and Parquet, which GeoPandas and pyarrow read."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.frames import folded
from pyexageostat.data.geography import (
    WGS84,
    as_wkt,
    axis_names,
    geometry_of,
    is_geographic,
    point_table,
)
from pyexageostat.data.labelled import to_days
from pyexageostat.extras import import_extra
from pyexageostat.files import cells
from pyexageostat.files.paths import FOR_PYOGRIO, plainly_named
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.limits import check_columns
from pyexageostat.notes import note
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True, eq=False)
class Features:
    attributes: Any  # a data frame
    shapes: Any  # an array of shapely's geometries, or None
    crs: str | None

    @classmethod
    def of(cls, frame: Any) -> Features:
        """From pandas's or GeoPandas's frame or series."""
        if (geometry := geometry_of(frame)) is None:
            return cls(frame if frame.ndim == 2 else frame.to_frame(), None, None)
        if geometry.crs is not None and geometry.crs.is_geocentric:
            note(f"turning the geocentric coordinates into {WGS84}")
            geometry = geometry.to_crs(WGS84)
        attributes = frame.drop(columns=geometry.name) if frame.ndim == 2 else frame.to_frame()[[]]
        return cls(attributes, np.asarray(geometry), as_wkt(geometry.crs))


def read_features(path: Path, kind: str, label: str, reading: Reading) -> Features:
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
    if is_geographic(found.crs) and np.abs(np.nan_to_num(frame.total_bounds[1::2])).max() > 91:
        note(f"{label} claims degrees, but its numbers are too large: it has no CRS")
        return replace(found, crs=None)
    return found


class _Refused(ValueError):
    pass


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
    """None leaves it to GDAL, which takes Latin-1 where a shapefile does not say."""
    if reading.encoding:  # a wide one was meant for another file of the command
        return None if re.match("(?i)utf.?(16|32)", reading.encoding) else reading.encoding
    table = path.with_suffix(".dbf")
    if not table.is_file() or any(path.with_suffix(e).exists() for e in (".cpg", ".CPG")):
        return None
    content = table.read_bytes()
    records = content[int.from_bytes(content[8:10], "little") :]
    if records.isascii():
        return None
    with contextlib.suppress(UnicodeDecodeError):
        records.decode()
        return "utf-8"
    note(f"{label} has no .cpg file, so its text may be misread (see --encoding)")
    return None


def _with_whole_numbers(frame: Any, table: Any) -> Any:
    """pandas makes floats of integers with a gap, which rounds long identifiers."""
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
        raise _Refused(f"{label} has the layers {layers}: name one in --layer")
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


class FeatureFile(DataFile):
    """The coordinates of points come first. An attribute with one of their names gives way."""

    def __init__(self, features: Features, label: str, reading: Reading) -> None:
        super().__init__(label, reading)
        self._columns = [
            features.attributes.iloc[:, k] for k in range(features.attributes.shape[1])
        ]
        self.names, self.crs = list(map(str, features.attributes.columns)), features.crs
        if features.shapes is not None:
            points, own = point_table(label, features.shapes), [*axis_names(self.crs)]
            if "z" not in map(folded, self.names) and not np.isnan(points[:, 2]).all():
                own.append("z")
            self.names = own + [
                f"{name} (attribute)" if folded(name) in own else name for name in self.names
            ]
            series = import_extra("pandas", "cli").Series
            self._columns[:0] = map(series, points.T[: len(own)])
            self.own_coordinates, self.implied, self.has_geometry = [0, 1], range(len(own)), True

    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        arrays, has_dates = [], False
        for k in columns:
            column = self._columns[k]
            if column.dtype.kind in "biuf":
                array, are_dates = column.to_numpy(float, na_value=np.nan), False
                if k == time and cells.are_compact_dates(array):
                    array, are_dates = cells.compact_to_days_since_1970(array), True
            elif column.dtype.kind == "M" and k == time:
                array, are_dates = to_days(column), True
            else:
                labels = self.labels(k)
                decimal = self.reading.decimal or cells.decimal_mark(labels[1])
                array, are_dates = self.convert(k, labels, decimal, k == time, self.place)
            arrays.append(array)
            has_dates |= are_dates
        return arrays, has_dates

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        entries = self._columns[column].astype(object)
        codes, texts = entries.where(entries.notna(), "").map(str).factorize()
        return codes, list(texts)

    def holds_words(self, column: int) -> bool:
        if self._columns[column].dtype.kind in "iufM":
            return False
        if str(self._columns[column].dtype) in ("category", "bool", "boolean"):
            return True
        codes, texts = self.labels(column)
        return self.are_words([texts[code] for code in codes[:200]])

    def place(self, row: int) -> str:
        return f"row {row + 1}"
