"""GeoPackage, GeoJSON and GeoParquet."""

from __future__ import annotations

import contextlib
import io
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.atomic import replacing
from pyexageostat.data.geography import WGS84
from pyexageostat.data.shapes import cut_at_seam, reprojected_shapes
from pyexageostat.extras import import_extra
from pyexageostat.files.paths import FOR_PYOGRIO, plainly_named
from pyexageostat.files.writers.base import distinct
from pyexageostat.files.writers.tables import Appending, Columns, as_frame

_LAYER = "results"


def as_features(columns: Columns, shapes: Any, crs: str | None) -> Any:
    names = distinct([name for name, _ in columns], ("geometry", "geom", "fid"))
    frame = as_frame(columns).set_axis(names, axis=1)
    return import_extra("geopandas", "gis").GeoDataFrame(frame, geometry=shapes, crs=crs)


def _write(features: Any, path: Path, driver: str, **options: Any) -> None:
    with warnings.catch_warnings(), plainly_named(path, FOR_PYOGRIO, is_written=True) as plain:
        warnings.simplefilter("ignore")  # about a missing CRS, of which the command has spoken
        features.to_file(plain, driver=driver, layer=_LAYER, engine="pyogrio", **options)


@contextlib.contextmanager
def geopackage(path: Path, crs: str | None) -> Appending:
    def append(columns: Columns, shapes: Any) -> None:
        options = {"mode": "a"} if draft.exists() else {"VERSION": "1.2"}  # old GDALs warn of more
        _write(as_features(columns, shapes, crs), draft, "GPKG", **options)

    with replacing(path) as draft:
        yield append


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
    with replacing(path) as draft:
        _write(whole, draft, "GeoJSON", **options)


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
