"""The rasters among `fit`'s arguments, as tables with a row for each site."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.covariances.model import Model, check_model
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.covariates import parse_covariates
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.files.array_raster import as_raster, is_raster
from pyexageostat.files.arrays import as_points
from pyexageostat.files.covariates import sampled
from pyexageostat.files.options import Reading
from pyexageostat.files.raster import Raster, raster_table
from pyexageostat.likelihood.metric import suited_to
from pyexageostat.notes import note_change


def as_tables(
    model: Model, locations: Any, values: Any, covariates: Any, **beside: Any
) -> dict[str, Any]:
    """`fit`'s data by argument, with each raster turned into a table that has a row a site.

    `beside` are the arguments with a number for each value, such as the exposure.
    """
    is_grid = values is None
    locations, values = as_points(locations, values, check_model(model).has_time)
    if values is None:
        if not is_raster(locations):
            raise ValueError("values is missing. Only a raster is its own locations and values")
        locations, values = _cells(check_model(model), as_raster(locations, "the raster"))
    rasters = {name: given for name, given in beside.items() if is_grid and is_raster(given)}
    tables = {"locations": locations, "values": values, "covariates": covariates, **beside}
    if not (rasters or isinstance(covariates, Mapping)):
        return tables
    sites = Labelled.parse("locations", locations, check_model(model).has_time).as_table()
    crs = CoordinateSystem.of(sites, suited_to(sites, model).metric, model.has_time).crs
    for name, given in rasters.items():
        raster = as_raster(given, name)
        tables[name] = sampled(dict.fromkeys(values.names, raster), sites, crs)
    if not isinstance(covariates, Mapping):
        return tables
    check_aligned(
        locations=locations,
        values=values,
        **{f"covariates[{k!r}]": c for k, c in covariates.items()},
    )
    tables["covariates"] = found = _covariates(covariates, sites, crs)
    is_lacking = np.isnan(found.numbers).any(axis=1)
    if not is_grid or is_lacking.all():
        advice = ": they lie outside it, or on its nodata. Leave those rows out, or mend the CRS"
        refuse_rows("covariates", "has no value from a raster", is_lacking, advice)
    elif is_lacking.any():
        note_change(f"dropped {is_lacking.sum():,} cells that have no covariates")
        return {
            name: table.take(~is_lacking) if isinstance(table, Labelled) else table
            for name, table in tables.items()
        }
    return tables


def _cells(model: Model, raster: Raster) -> tuple[Labelled, Labelled]:
    """The centres and the values of a raster's cells, without its gaps."""
    count = len(raster.names)
    if raster.has_time and not model.has_time:
        raise ValueError(
            f"{raster.label} varies along {raster.names[2]}: use a space-time model, or pick one "
            "time with .sel()"
        )
    if model.has_time and count < 3:
        raise ValueError(f"{raster.label} has no times, which a space-time model needs")
    if len(raster.bands) > 1 and not model.is_multivariate:
        raise ValueError(
            f"{raster.label} has the bands {', '.join(raster.bands)}: pick one, or use a "
            "multivariate model"
        )
    file = raster_table(raster, Reading(has_plain_times=True))
    file.check_memory(len(file.columns))
    time = file.columns[count - 1] if model.has_time else None
    table = np.column_stack(
        [file.parse(each, "time" if each is time else "value").numbers for each in file.columns]
    )
    table = table[~np.isnan(table[:, count:]).all(axis=1)]
    if not len(table):
        raise ValueError(f"{raster.label} has nothing but gaps")
    about = About(raster.crs, raster.layout)
    sites = Labelled(table[:, :count], raster.names, raster.has_dates, about=about)
    suited_to(sites, model).parse_locations("locations", sites).warn_if_degrees(raster.label)
    units = About(units=tuple(raster.units))
    return sites, Labelled(table[:, count:], tuple(raster.bands), about=units)


def _covariates(given: Mapping[str, Any], sites: Labelled, crs: str | None) -> Labelled:
    """The covariates at the sites, from a mapping whose entries are rasters or columns."""
    columns, files, count = [], [], len(sites.numbers)
    for name, entry in given.items():
        raster = as_raster(entry, f"the covariate {name}", name) if is_raster(entry) else None
        files.append(str(raster.path) if raster and raster.path else None)
        columns.append(
            sampled({name: raster}, sites, crs) if raster else parse_covariates(entry, count)
        )
        if columns[-1].numbers.shape[1] != 1:
            raise ValueError(f"the covariate {name} must be one column, or a raster")
    numbers = np.column_stack([np.empty((count, 0)), *(column.numbers for column in columns)])
    table = Labelled(numbers, tuple(map(str, given)), about=About(files=tuple(files)))
    return replace(table, levels=tuple(column.column_levels()[0] for column in columns))
