"""Opening a data file, whatever its format and its packing."""

from __future__ import annotations

import bz2
import gzip
import io
import itertools
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyexageostat import limits
from pyexageostat.atomic import PathName
from pyexageostat.files import gslib
from pyexageostat.files.formats import HEAD_BYTES, RASTERS, VECTORS, format_of
from pyexageostat.files.netcdf import NetcdfFile
from pyexageostat.files.raster import RasterFile, StoredRaster
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.files.text import TextFile, chunks, is_plain
from pyexageostat.files.vector import FeatureFile, Features, read_features
from pyexageostat.files.workbook import open_workbook

_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}


@dataclass(frozen=True)
class DataPath:
    """A file's name, with what the user has said of how to read it."""

    name: str
    reading: Reading

    @classmethod
    def of(cls, given: DataPath | PathName) -> DataPath:
        return given if isinstance(given, DataPath) else cls(os.fspath(given), Reading())


def open_data(given: DataPath, wanted: Sequence[str] = ()) -> DataFile:
    """The `wanted` columns tell a header, a sheet or a layer from the others."""
    name, reading = given.name, replace(given.reading, wanted=tuple(wanted))
    try:
        file = _open(Path(name).expanduser().absolute(), name, reading)
    except (EOFError, lzma.LZMAError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None
    if reading.selected and not isinstance(file, NetcdfFile):
        raise ValueError(f"--select is for the dimensions of NetCDF, and {name} has none")
    return file


def open_features(given: DataPath) -> Features:
    """For a file that must have polygons."""
    name, reading = given.name, given.reading
    path = Path(name).expanduser().absolute()
    with path.open("rb") as file:
        kind = format_of(file.read(HEAD_BYTES), name)
    kind = "shapefile" if kind == "zip" and _is_zipped_shapefile(path, name) else kind
    found = read_features(path, kind, name, reading) if kind in VECTORS else None
    if found is None or found.shapes is None:
        raise ValueError(f"{name} has no polygons: give a GeoPackage, a shapefile or GeoJSON")
    return found


def _open(path: Path, name: str, reading: Reading) -> DataFile:
    with open(Path(name).expanduser(), "rb") as file:
        head = file.read(HEAD_BYTES)
        kind = format_of(head, name)
        if kind == "zip" and path.is_file() and _is_zipped_shapefile(path, name):
            kind = "shapefile"
        if kind in RASTERS:
            return RasterFile(StoredRaster(path, kind, name), reading)
        if kind in VECTORS:
            return FeatureFile(read_features(path, kind, name, reading), name, reading)
        if kind == "NetCDF" and head.startswith(b"\x89") and path.is_file():
            return NetcdfFile(path, name, reading)
        if kind == "text" and reading.encoding is None and path.is_file() and is_plain(head):
            whole = limits.with_short_lines(name, itertools.chain([head], chunks(file)))
            if not (gslib.with_plain_header(head) or any(b"\0" in chunk for chunk in whole)):
                return TextFile(head, name, reading, path)
            file.seek(len(head))
        content = _gathered(kind, name, itertools.chain([head], chunks(file)))
    if kind in _UNPACKERS:
        pieces = _unpacked(content, kind, name)
        kind = format_of(head := next(pieces, b""), name)
        if kind not in ("text", "NetCDF", "zip"):
            raise ValueError(f"{name} holds {kind}, which is read only as it is: unpack it")
        content = _gathered(kind, name, itertools.chain([head], pieces))
    if kind == "zip":
        return open_workbook(content, name, reading)
    if kind == "NetCDF":
        return NetcdfFile(content, name, reading)
    if (table := gslib.with_plain_header(content)) is not None:
        return TextFile(table, name, replace(reading, separator=" "))
    return TextFile(content, name, reading)


def _gathered(kind: str, name: str, pieces: Iterator[bytes]) -> bytes:
    return b"".join(limits.with_short_lines(name, pieces) if kind == "text" else pieces)


def _unpacked(content: bytes, kind: str, name: str) -> Iterator[bytes]:
    packed, size = io.BytesIO(content), 0
    try:
        with _UNPACKERS[kind](packed) as stream:
            for chunk in chunks(stream):
                limits.check_unpacked(name, packed.tell(), size := size + len(chunk))
                yield chunk
    except OSError as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None


def _is_zipped_shapefile(path: Path, name: str) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        limits.check_archive(name, archive)
        return any(member.lower().endswith(".shp") for member in archive.namelist())
