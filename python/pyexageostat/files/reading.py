"""The `read` function, and the table in whatever a caller gives where a file is taken."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.data.checks import one_of, real_number
from pyexageostat.data.geography import as_wkt
from pyexageostat.files.cells import Limits
from pyexageostat.files.coordinates import locate
from pyexageostat.files.opening import open_table
from pyexageostat.files.options import DataPath, Reading
from pyexageostat.files.stations import as_network, is_wide
from pyexageostat.files.table import Table
from pyexageostat.files.vector import Features, feature_table

Source = DataPath | Table
Names = str | Sequence[str] | None


def read(
    path: PathName,
    *,
    value: Names = None,
    covariates: Names = None,
    coords: Names = None,
    time: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    missing: Any = None,
    censored_below: float | None = None,
    censored_above: float | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    select: Mapping[str, Any] | None = None,
    wide: bool | None = None,
    stations: Any = None,
) -> Table:
    """Read a data file as the command does. Each option is the flag of the same name.

    What is not given is found from the file. Where that is ambiguous, as for ``1,234`` or
    ``01/02/2024``, a `ValueError` names the line and the option to give.

    Parameters
    ----------
    path : str or path-like
        Delimited text, GSLIB, ``.xlsx``, NetCDF, a vector file, Parquet or a raster.
    value, covariates : str or list of str, optional
        Columns that are needed. They tell the header, sheet or layer from others, and the values
        settle which dimensions of NetCDF the rows run over. Of a wide table, one name in `value`
        labels the values, and several pick the columns.
    coords : list of str, optional
        The columns of the coordinates.
    time : str, optional
        The column of the times, which are numbers or dates.
    crs : optional
        The CRS of the coordinates, such as ``"EPSG:28992"``. It overrules the file's own.
    encoding : str, optional
        Such as ``"cp1251"``. UTF-8, UTF-16, UTF-32 and Windows-1252 need none.
    separator : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    date_format : str, optional
        Such as ``"%d/%m/%Y"``.
    missing : str, number or list, optional
        What else stands for a missing value. ``"not:9999"`` says that 9999 is a value.
    censored_below, censored_above : float, optional
        The limits at which to put cells such as ``<LOD`` or ``ND``.
    sheet, layer : str, optional
        The sheet of a workbook, or the layer of a GeoPackage.
    select : dict, optional
        One entry for each of some dimensions of NetCDF, such as ``{"level": 200}``.
    wide : bool, optional
        Whether the table has a column for each time, which are then stacked. By default it has if
        three columns or more are named by dates, and `value` names no column.
    stations : path, Table or data frame, optional
        The places of the stations whose codes the table has, in a column or in its header.

    Returns
    -------
    Table
        Its `frame` is for `fit` and `choose`, and it can itself be `targets`, `mask` or `areas`.

    Examples
    --------
    >>> soil = egs.read("soil.csv", value="zinc", decimal=",").frame.dropna()  # doctest: +SKIP
    >>> fit = egs.fit(egs.Matern(), soil[["x", "y"]], soil.zinc)  # doctest: +SKIP
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not this {type(path).__name__}")
    if not isinstance(select, Mapping | None):
        raise ValueError('`select` must be a dict, such as {"level": 200}')
    if None not in (sheet, layer):
        raise ValueError("`sheet` and `layer` each say where the table is: give one")
    lower = None if censored_below is None else real_number("censored_below", censored_below)
    upper = None if censored_above is None else real_number("censored_above", censored_above)
    reading = Reading(
        wanted=(*_texts(coords), *_texts(time), *_texts(value), *_texts(covariates)),
        value=_texts(value),
        coordinates=_texts(coords),
        time=None if time is None else str(time),
        crs=as_wkt(crs),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        date_format=date_format,
        missing=_texts(missing),
        limits=Limits(lower, upper),
        sheet=layer if sheet is None else sheet,
        select=tuple((str(name), str(entry)) for name, entry in (select or {}).items()),
        wide=one_of("wide", wide, (None, True, False)),
        stations=stations,
    )
    table = as_table(DataPath(os.fspath(path), reading))
    named = [] if table.value else table.find_all(reading.wanted)  # which refuses a wrong name
    if table.sizes and named:
        widest = [column for column in table.columns if column.dimensions == table.sizes]
        table = table.spanning([*table.coordinates, *named, *([] if value else widest[:1])])
    if table.crs is None or (table.features and not table.features.are_points):
        return table
    space, _, _, found = locate(table, "euclidean")
    return replace(table, points=(space[0], space[1], found)) if found and space[1:] else table


def as_source(
    given: Any,
    argument: str,
    crs: str | None = None,
    fallback_crs: str | None = None,
    missing: Sequence[str] = (),
) -> Source:
    """A path, a table or a data frame as a source of columns, with these further options."""
    if isinstance(given, str | os.PathLike):
        given = DataPath(os.fspath(given))
    elif hasattr(given, "iloc"):
        given = feature_table(Features.of(given), argument, Reading())
    elif not isinstance(given, Source):
        kind = type(given).__name__
        raise ValueError(f"{argument} must be a path, a Table or a data frame, not this {kind}")
    own = given.reading
    reading = replace(
        own,
        crs=crs or own.crs,
        fallback_crs=fallback_crs or own.fallback_crs,
        missing=(*own.missing, *missing),
    )
    return replace(given, reading=reading)


def as_table(source: Source) -> Table:
    """The table of a source. A file is read, and if it is of stations it is laid out long."""
    if isinstance(source, Table):
        return source
    reading = source.reading
    table = open_table(source.name, reading)
    if reading.stations is None:
        return as_network(table, None) if is_wide(table) else table
    stations = as_source(reading.stations, "`stations`", missing=reading.missing)
    return as_network(table, as_table(stations))


def open_features(given: Source | PathName) -> Features:
    """The geometries and the attributes of a file or a table that must have polygons."""
    table = as_table(as_source(given, "the polygons"))
    if table.features is None or table.features.shapes is None:
        advice = "give a GeoPackage, a shapefile or GeoJSON"
        raise ValueError(f"{table.label} has no polygons: {advice}")
    return replace(table.features, crs=table.crs)


def attribute_table(features: Features, given: Any) -> Table:
    """The attributes of areas, to be read as was said of the file `given` if they are from one."""
    reading = given.reading if isinstance(given, Source) else Reading()
    label = given.name if isinstance(given, DataPath) else "`areas`"
    return feature_table(Features(features.attributes, None, None), label, reading)


def _texts(given: Any) -> tuple[str, ...]:
    """One name or code, or several, as texts."""
    return () if given is None else tuple(map(str, np.ravel(np.array(given, object))))
