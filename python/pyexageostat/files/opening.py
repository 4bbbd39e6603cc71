"""Telling a file's format from its first bytes."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

from pyexageostat.data.frames import folded
from pyexageostat.extras import import_extra
from pyexageostat.files.netcdf import NetcdfFile
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.files.text import TextFile, chunks, is_plain

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_COMPRESSED = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}


def open_data(name: str, reading: Reading) -> DataFile:
    path = Path(name).expanduser()
    with path.open("rb") as file:
        if file.peek(4).startswith(b"\x89HDF"):
            return NetcdfFile(path, name, reading)
        content = file.read(1 << 18)
        if reading.encoding is None and path.is_file() and is_plain(content):
            if not (b"\0" in content or any(b"\0" in chunk for chunk in chunks(file))):
                return TextFile(content, name, reading, path)
            file.seek(len(content))
        content += file.read()
    try:
        for mark, decompress in _COMPRESSED.items():
            content = decompress(content) if content.startswith(mark) else content
        if content.startswith(b"PK\x03\x04"):
            return _open_zip(content, name, reading)
    except (EOFError, OSError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old or encrypted Excel file: save it as .xlsx or .csv")
    return (NetcdfFile if content.startswith(_NETCDF) else TextFile)(content, name, reading)


def _open_zip(content: bytes, name: str, reading: Reading) -> DataFile:
    members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    if "xl/workbook.xml" not in members:
        raise ValueError(
            f"{name} is an archive but no Excel workbook: unpack it, or save it as .xlsx"
        )
    import_extra("openpyxl", "cli")
    sheets = import_extra("pandas", "cli").read_excel(
        io.BytesIO(content),
        None,
        header=None,
        dtype=object,
        keep_default_na=False,
        engine="openpyxl",
    )
    texts = {
        title: sheet.to_csv(header=False, index=False).encode()
        for title, sheet in sheets.items()
        if sheet.size
    }
    if reading.sheet is not None:
        fitting = [title for title in texts if folded(title) == folded(reading.sheet)]
    else:
        heads = {
            title: {folded(str(cell)) for cell in sheets[title].head(50).to_numpy().flat}
            for title in texts
        }
        counts = {
            title: sum(folded(column) in head for column in reading.wanted)
            for title, head in heads.items()
        }
        fitting = [title for title in texts if counts[title] == max(counts.values())]
    if len(fitting) != 1:
        raise ValueError(
            f"{name} has data in the sheets {list(texts)}: name one in --sheet"
            if texts
            else f"{name} is empty"
        )
    as_text = replace(reading, separator=",", encoding="utf-8")
    return TextFile(texts[fitting[0]], f"{name} (sheet {fitting[0]})", as_text)
