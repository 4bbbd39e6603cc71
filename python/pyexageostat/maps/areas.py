"""A map of averages over polygons, which keep their attributes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.shapes import reprojected_shapes
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.extras import import_extra
from pyexageostat.files import output
from pyexageostat.files.covariates import rasters_for, sampled
from pyexageostat.files.reading import attribute_table
from pyexageostat.files.vector import Features
from pyexageostat.files.writers.base import MapSchema
from pyexageostat.files.writers.features import as_features
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps import pictures
from pyexageostat.maps.delivery import Outputs
from pyexageostat.maps.grids import times_of
from pyexageostat.maps.mask import polygons_of
from pyexageostat.maps.summaries import Summary, as_layers
from pyexageostat.maps.targets import needed_covariates, without_new_levels
from pyexageostat.maps.where import Where
from pyexageostat.notes import note_change
from pyexageostat.prediction.polygons import at_time, polygon_points


def map_areas(
    problem: Problem,
    predict_areas: Callable[..., Prediction],
    where: Where,
    summary: Summary,
    outputs: Outputs,
) -> Any:
    """Predict each of `where.areas`, and write, draw or return them with their attributes."""
    if outputs.file and output.takes_grids(outputs.file):
        raise ValueError(f"{outputs.file} cannot hold areas: write .gpkg, .geojson or a table")
    found, names = polygons_of(where.areas, "`areas`"), problem.data.variable_names
    if not len(found.shapes):
        raise ValueError("`areas` has no polygons")
    crs = where.agreed_crs(found.crs, "`areas`") or problem.system.crs
    shapes, time = reprojected_shapes(found.shapes, crs, problem.system.crs), None
    if problem.model.has_time:
        time, *more = times_of(where.times, problem.data.locations)
        if more:
            raise ValueError("`areas` takes one of `times`")
    placed = import_extra("geopandas", "gis").GeoSeries(shapes, crs=problem.system.crs or crs)
    predict = partial(predict_areas, placed, _covariates(problem, where, found, shapes, time))
    arrays = summary(predict(time=time))
    for name, own in summary.limits.items():
        share = predict(time=time, exceed=float(np.nanmax(own))).mean
        arrays[_share_name(name)] = np.where(np.isnan(own), np.nan, share)
    arrays = {name: each.reshape(len(shapes), -1) for name, each in arrays.items()}
    variables = names if problem.model.is_multivariate else None
    units = problem.data.values.about.units or [None] * len(names)
    system = problem.system.in_crs(crs)
    absent = summary.absent | {(_share_name(name), k) for name, k in summary.absent}
    schema = MapSchema(system, len(shapes), None, variables, units, absent)
    results = schema.results(arrays)
    taken = {name.lower() for name, _ in results}
    attributes = [
        (f"{name}_before" if str(name).lower() in taken else str(name), column)
        for name, column in found.attributes.reset_index(drop=True).items()
    ]
    if outputs.file and outputs.is_writer:
        with output.appending(outputs.file, crs) as append:
            append(attributes + results, found.shapes)
    if outputs.picture and outputs.is_writer:
        sheet = pictures.Sheet.of(problem.model, schema, names, problem.data)
        whole = reprojected_shapes(found.shapes, crs, crs)  # in one piece across the dateline
        sheet.draw_areas(outputs.picture, whole, as_layers(arrays))
    if not outputs.is_returned:
        return None
    return as_features(attributes + results, found.shapes, crs).set_axis(found.attributes.index)


def _share_name(chance: str) -> str:
    """The column of each area's share above a limit, from that of its average's chance to be."""
    return chance.replace("exceed_", "share_above_")


def _covariates(
    problem: Problem, where: Where, found: Features, shapes: Any, time: Any
) -> list[Any] | None:
    """The covariates at each area's points: from a raster, or else the area's own attribute."""
    known, system = problem.data.covariates, problem.system
    rasters = rasters_for(known, where.covariates)
    if not covariate_names(known):
        return None
    file = attribute_table(found, where.areas)
    names, own, tables = needed_covariates(known, [*file.names, *rasters]), dict[str, Any](), []
    for name, levels in zip(covariate_names(known), known.column_levels(), strict=True):
        if name in names and name not in rasters:
            column = file.find(name)
            texts = found.attributes.iloc[:, file.columns.index(column)]
            own[name] = texts if levels else file.parse(column).numbers
    for k, shape in enumerate(shapes):
        try:
            points = polygon_points(shape, system.in_degrees)[0]
        except ValueError as error:
            raise ValueError(f"area {k}: {error}") from None
        sites = at_time(points, time, system.has_time)
        values = without_new_levels(known, sampled(rasters, sites, system.crs, where.codes(known)))
        table = import_extra("pandas", "cli").DataFrame(values.numbers, columns=values.names)
        if (lost := table.isna().any(axis=1)).mean() > 0.5:
            raise ValueError(f"area {k} lies mostly outside a covariate's raster, or on its nodata")
        if lost.any():
            share = f"{100 * lost.mean():.1f} % of area {k}"
            note_change(f"{share} has no covariates, and takes those of the rest")
            table.loc[lost] = np.resize(table[~lost].to_numpy(), table[lost].shape)
        tables.append(table.assign(**{name: np.asarray(c)[k] for name, c in own.items()})[names])
    return tables
