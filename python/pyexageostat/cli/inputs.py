"""The options that name files, rasters and places, as the library's arguments."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pyexageostat.data.geography import as_wkt
from pyexageostat.files.options import DataPath, Reading

_RASTER_ENDINGS = (".tif", ".tiff", ".asc", ".grd", ".nc")


def data_path(name: str, options: Namespace, layout: bool = True, layer: bool = False) -> DataPath:
    """A file with the options for its format, and perhaps those for its `layout` or `layer`."""
    reading = Reading(
        separator=options.separator,
        decimal=options.decimal,
        encoding=options.encoding,
        date_format=options.date_format,
        missing=tuple(options.missing),
        sheet=options.sheet if layout or layer else None,
    )
    if not layout:
        return DataPath(name, reading)
    reading = replace(
        reading,
        coordinates=tuple(options.coords or ()),
        time=options.time,
        crs=as_wkt(options.crs),
        fallback_crs=as_wkt(options.fallback_crs),
        select=tuple((name.strip(), entry.strip()) for name, entry in options.select),
        wide=getattr(options, "wide", False),
        stations=getattr(options, "stations", None),
    )
    return DataPath(name, reading)


def split_rasters(items: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The names, and the paths of those given as name=path. A column's name may have a = too."""
    names, paths = [], {}
    for item in items:
        name, _, path = item.partition("=")
        if Path(path).suffix.lower() in _RASTER_ENDINGS or Path(path).expanduser().is_file():
            item = name.strip()
            paths[item] = path
        names.append(item)
    return names, paths


def covariate_rasters(options: Namespace) -> dict[str, str]:
    """The rasters in --covariates, by name, where each must be one."""
    names, paths = split_rasters(options.covariates)
    for name in set(names) - set(paths):
        raise ValueError(
            f"--covariates {name} must be like name=raster.tif, for a file that exists"
        )
    return paths


def numbers(flag: str, texts: list[str]) -> list[float]:
    """The texts that a flag was given, as numbers."""
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise ValueError(f"{flag} must be numbers, not {','.join(texts)}") from None
