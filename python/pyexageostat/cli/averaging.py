"""The predict command with --areas."""

from argparse import Namespace
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.atomic import check_writable
from pyexageostat.cli import pictures
from pyexageostat.cli.columns import reading_of
from pyexageostat.cli.console import is_first_rank, say
from pyexageostat.cli.grids import times
from pyexageostat.cli.summaries import as_layers, summarised
from pyexageostat.cli.targets import crs_of, rasters_for, sample_covariates
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.geography import as_wkt, reprojected_shapes
from pyexageostat.data.labelled import Labelled
from pyexageostat.extras import import_extra
from pyexageostat.files import output
from pyexageostat.files.opening import open_features
from pyexageostat.files.vector import FeatureFile, Features
from pyexageostat.files.writers.base import Layout
from pyexageostat.prediction.polygons import polygon_points


def predict_areas(fit: egs.Fit, options: Namespace) -> None:
    if options.mask or options.fill or options.bounds:
        raise ValueError("--areas takes no --mask, --fill or --bounds")
    if output.takes_grids(options.out):
        raise ValueError(f"{options.out} cannot hold areas: write .gpkg, .geojson or a table")
    if options.out:
        check_writable(options.out)
    if options.plot:
        pictures.check_picture(options.plot)
    found = open_features(options.areas, reading_of(options))
    crs = as_wkt(options.crs) or found.crs or crs_of(fit)
    shapes, time = reprojected_shapes(found.shapes, crs, crs_of(fit)), None
    if fit.model.has_time:
        time, *more = times(options, fit.data.locations)
        if more:
            raise ValueError("--areas takes one of --times")
    covariates = (
        _covariates(fit, options, found, shapes) if fit.data.covariates.numbers.size else None
    )
    predicted = fit.predict_areas(shapes, covariates, time=time)
    names = fit.variable_names
    arrays = {k: a.reshape(len(shapes), -1) for k, a in summarised(predicted, options).items()}
    if is_first_rank() and (options.out or not options.plot):
        variables = names if fit.model.is_multivariate else None
        results = Layout(len(shapes), None, crs, False, variables, [None] * len(names)).results(
            arrays
        )
        taken = {name.lower() for name, _ in results}
        attributes = [
            (f"{name}" + "_before" * (str(name).lower() in taken), column.reset_index(drop=True))
            for name, column in found.attributes.items()
        ]
        with output.appending(options.out, crs) as append:
            append(attributes + results, found.shapes)
    if is_first_rank() and options.plot:
        pictures.draw_areas(options.plot, found.shapes, crs, as_layers(arrays), names)


def _covariates(fit: egs.Fit, options: Namespace, found: Features, shapes: Any) -> list[Any]:
    """At each area's points: from a raster, or else the area's own attribute."""
    rasters, known, tables = rasters_for(fit, options), fit.data.covariates, []
    file = FeatureFile(Features(found.attributes, None, None), options.areas, reading_of(options))
    names, own = covariate_names(known), dict[str, Any]()
    for name, levels in zip(names, known.column_levels(), strict=True):
        if name not in rasters:
            column = file.find(name)
            own[name] = (
                found.attributes.iloc[:, column] if levels else file.numbers([column])[0][:, 0]
            )
    for k, shape in enumerate(shapes):
        try:
            points = polygon_points(shape, fit.model.metric != "euclidean")[0]
        except ValueError as error:
            raise ValueError(f"area {k}: {error}") from None
        sampled = sample_covariates(fit, rasters, Labelled(points))
        table = import_extra("pandas", "cli").DataFrame(sampled.numbers, columns=sampled.names)
        if (lost := table.isna().any(axis=1)).mean() > 0.5:
            raise ValueError(f"area {k} lies mostly outside a covariate's raster, or on its nodata")
        if lost.any():
            say(f"{100 * lost.mean():.1f} % of area {k} has no covariates, and takes the rest's")
            table.loc[lost] = np.resize(table[~lost].to_numpy(), table[lost].shape)
        tables.append(table.assign(**{name: np.asarray(c)[k] for name, c in own.items()})[[*names]])
    return tables
