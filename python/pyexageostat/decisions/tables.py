"""Writing the tables of decisions."""

from typing import Any

from pyexageostat.files import output
from pyexageostat.maps.delivery import Outputs


def check_table(outputs: Outputs, has_shapes: bool) -> None:
    """Refuse a file that cannot hold a table, before the work of making it."""
    file = outputs.file
    if file and (output.takes_grids(file) or (output.needs_crs(file) and not has_shapes)):
        endings = ".gpkg, .geojson, .csv or .xlsx" if has_shapes else ".csv or .xlsx"
        raise ValueError(f"{file} cannot hold this table: write {endings}")


def write_table(outputs: Outputs, table: Any, shapes: Any, crs: str | None) -> None:
    if outputs.file and outputs.is_writer:
        with output.appending(outputs.file, crs) as append:
            append([*table.items()], shapes)
