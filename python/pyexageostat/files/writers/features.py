"""GeoPackage, GeoJSON and GeoParquet."""

import contextlib
import io
import json
import sqlite3
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.atomic import drafting, replacing
from pyexageostat.data.geography import WGS84
from pyexageostat.data.shapes import cut_at_seam, reprojected_shapes
from pyexageostat.extras import import_extra
from pyexageostat.files.paths import FOR_PYOGRIO, plainly_named
from pyexageostat.files.writers.base import distinct
from pyexageostat.files.writers.tables import Appending, Columns, as_frame

_LAYER = "results"
_MARK = "Written by pyexageostat"  # the description of a layer that may be replaced
_BUSY = (5, 6)  # SQLITE_BUSY and SQLITE_LOCKED


def as_features(columns: Columns, shapes: Any, crs: str | None) -> Any:
    names = distinct([name for name, _ in columns], ("geometry", "geom", "fid"))
    frame = as_frame(columns).set_axis(names, axis=1)
    return import_extra("geopandas", "gis").GeoDataFrame(frame, geometry=shapes, crs=crs)


def _write(features: Any, target: Path | io.BytesIO, driver: str, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a missing CRS, of which the command has spoken
        features.to_file(target, driver=driver, layer=_LAYER, engine="pyogrio", **options)


@contextlib.contextmanager
def geopackage(path: Path, crs: str | None) -> Appending:
    """Write the layer of results to a GeoPackage, which keeps any other layers that it has."""
    count = 0

    def append(columns: Columns, shapes: Any) -> None:
        nonlocal count
        options = {} if draft.exists() else {"VERSION": "1.2"}  # old GDALs warn of more
        features, mode = as_features(columns, shapes, crs), "a" if count else "w"
        count += len(features)
        with plainly_named(draft, FOR_PYOGRIO, is_written=True) as plain:
            _write(features, plain, "GPKG", mode=mode, DESCRIPTION=_MARK, **options)
            layer = import_extra("pyogrio", "gis").read_info(plain, layer=_LAYER)
        # GDAL only logs what fails as it closes a file, which is when it builds the index.
        if layer["features"] != count or not layer["capabilities"]["fast_spatial_filter"]:
            raise OSError(f"cannot write the whole of {path}: the disk may be full")

    with (_updating if _is_database(path) else replacing)(path) as draft:
        yield append


def _is_database(path: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"
    return False


@contextlib.contextmanager
def _updating(path: Path) -> Iterator[Path]:
    """Yields a copy of a database to change, and then copies it back in one transaction.

    A rename would corrupt it for any program that has it open, whose journal is of the old file.
    """
    try:
        with drafting(path) as draft, contextlib.closing(sqlite3.connect(path)) as lock:
            lock.execute("BEGIN IMMEDIATE")  # so that no other program's edit is lost meanwhile
            _check_layer(lock, path)
            _copy_database(path, draft)
            yield draft
            lock.rollback()
            _copy_database(draft, path)
    except sqlite3.Error as error:
        raise OSError(f"cannot add the results to {path}, which is unchanged: {error}") from None


def _check_layer(database: sqlite3.Connection, path: Path) -> None:
    """Refuse a GeoPackage in which a table that we did not write has the name of our layer."""
    named = "SELECT name FROM sqlite_master WHERE lower(name) = ?"
    marked = "SELECT 1 FROM gpkg_contents WHERE table_name = ? AND description = ?"
    for (name,) in database.execute(named, [_LAYER]).fetchall():
        if not database.execute(marked, [_LAYER, _MARK]).fetchall():
            raise ValueError(
                f"{path} has a layer {name} that is not marked as pyexageostat's, and writing "
                "would replace it. Write to another file, or rename or delete that layer"
            )


def _copy_database(source: Path, target: Path) -> None:
    def refuse_waiting(status: int, *_: int) -> None:
        if status in _BUSY:  # on which Python would try again for ever
            raise sqlite3.OperationalError("another program has locked it")

    with (
        contextlib.closing(sqlite3.connect(source)) as old,
        contextlib.closing(sqlite3.connect(target)) as new,
    ):
        old.backup(new, progress=refuse_waiting)


@contextlib.contextmanager
def geojson(path: Path, crs: str | None) -> Appending:
    """Write GeoJSON as RFC 7946 has it, in degrees and cut at 180°, unless there is no CRS."""
    parts: list[Any] = []
    yield lambda columns, shapes: parts.append(as_features(columns, shapes, crs))
    whole = import_extra("pandas", "cli").concat(parts, ignore_index=True)
    options: dict[str, Any] = {}
    if crs is not None:
        shapes = cut_at_seam(reprojected_shapes(np.asarray(whole.geometry), crs, WGS84))
        whole = whole.set_crs(WGS84, allow_override=True).set_geometry(shapes, crs=WGS84)
        options = {"RFC7946": "YES", "COORDINATE_PRECISION": 12}
    _write(whole, buffer := io.BytesIO(), "GeoJSON", **options)  # GDAL would hide a full disk
    with replacing(path) as draft:
        draft.write_bytes(buffer.getbuffer())


@contextlib.contextmanager
def parquet(path: Path, crs: str | None) -> Appending:
    """Write GeoParquet. GeoPandas writes only whole files, so each block is one in memory."""
    library, writer = import_extra("pyarrow.parquet", "gis"), None

    def append(columns: Columns, shapes: Any) -> None:
        nonlocal writer
        as_features(columns, shapes, crs).to_parquet(buffer := io.BytesIO(), compression=None)
        table = library.read_table(buffer)
        about = json.loads(table.schema.metadata[b"geo"])
        about["columns"]["geometry"].pop("bbox", None)  # which is of this block alone
        table = table.replace_schema_metadata({"geo": json.dumps(about)})
        writer = writer or stack.enter_context(library.ParquetWriter(draft, table.schema))
        writer.write_table(table)

    with replacing(path) as draft, contextlib.ExitStack() as stack:
        yield append
