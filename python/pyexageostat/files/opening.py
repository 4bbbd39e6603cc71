"""Opening a data file as a table, whatever its format and its packing."""

import bz2
import gzip
import io
import itertools
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from pyexageostat import limits
from pyexageostat.files.formats import HEAD_BYTES, RASTERS, VECTORS, format_of
from pyexageostat.files.netcdf import netcdf_table
from pyexageostat.files.options import Reading
from pyexageostat.files.raster import StoredRaster, raster_table
from pyexageostat.files.repairs import is_bare
from pyexageostat.files.table import Table
from pyexageostat.files.text import text_table
from pyexageostat.files.vector import feature_table, read_features
from pyexageostat.files.workbook import workbook_table

_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}


def open_table(name: str, reading: Reading) -> Table:
    """The table that a file holds, as it is laid out there."""
    path = Path(name).expanduser().absolute()
    try:
        with open(Path(name).expanduser(), "rb") as file:
            table = _table(file, path if path.is_file() else None, name, reading)
    except (EOFError, lzma.LZMAError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None
    if reading.select and (table.has_geometry or not any(c.dimensions for c in table.columns)):
        raise ValueError(f"`select` is for the dimensions of NetCDF, and {name} has none")
    return replace(table, path=path)


def _table(file: BinaryIO, path: Path | None, name: str, reading: Reading) -> Table:
    """The table in an open file. Without a `path`, that is a pipe, which is read only once."""
    head = file.read(HEAD_BYTES)
    kind, pieces = format_of(head, name), itertools.chain([head], _chunks(file))
    if path and kind == "zip" and _is_zipped_shapefile(path, name):
        kind = "shapefile"
    if path and kind in RASTERS:
        return raster_table(StoredRaster(path, kind, name), reading)
    if path and kind in VECTORS:
        return feature_table(read_features(path, kind, name, reading), name, reading)
    if path and kind == "NetCDF" and head.startswith(b"\x89"):
        return netcdf_table(path, name, reading)
    if kind in _UNPACKERS:
        unpacked = _unpacked(_gathered(pieces), kind, name)
        head, path = next(unpacked, b""), None
        kind, pieces = format_of(head, name), itertools.chain([head], unpacked)
    if kind == "text" and path and head.isascii():
        if all(map(is_bare, limits.with_short_lines(name, _chunks(file)))):
            return text_table(head, name, reading, path)  # the rest need not be in memory
        file.seek(len(head))
    if kind == "text":
        return text_table(_gathered(limits.with_short_lines(name, pieces)), name, reading, path)
    if kind == "zip":
        return workbook_table(_gathered(pieces), name, reading)
    if kind == "NetCDF":
        return netcdf_table(_gathered(pieces), name, reading)
    raise ValueError(f"{name} holds {kind}, which is read only as a file of its own: unpack it")


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: stream.read(1 << 16), b"")


def _gathered(pieces: Iterator[bytes]) -> bytes:
    """The pieces together, in half the memory that joining a list of them would take."""
    whole = io.BytesIO()
    whole.writelines(pieces)
    return whole.getvalue()


def _unpacked(content: bytes, kind: str, name: str) -> Iterator[bytes]:
    packed, size = io.BytesIO(content), 0
    try:
        with _UNPACKERS[kind](packed) as stream:
            for chunk in _chunks(stream):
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
