"""Polygons with their attributes, and a map of the averages over them."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.covariates import covariate_names, covariates_like
from pyexageostat.data.labelled import Labelled, stacked, time_numbers
from pyexageostat.data.shapes import reprojected_shapes
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.extras import import_extra
from pyexageostat.files import output
from pyexageostat.files.covariates import rasters_for, sampled
from pyexageostat.files.reading import attribute_table
from pyexageostat.files.writers.base import MapSchema
from pyexageostat.files.writers.features import as_features
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps import pictures
from pyexageostat.maps.delivery import Outputs
from pyexageostat.maps.grids import times_of
from pyexageostat.maps.lengths import area_scales
from pyexageostat.maps.mask import polygons_of
from pyexageostat.maps.summaries import Summary, as_layers
from pyexageostat.maps.targets import needed_covariates, without_new_levels
from pyexageostat.maps.where import Where
from pyexageostat.notes import note_change
from pyexageostat.prediction.averages import Support, in_turn
from pyexageostat.prediction.polygons import PointCounts, polygon_points
from pyexageostat.prediction.targets import Targets


class Areas:
    """The polygons of `where.areas`. They need more points if their `shares` are to be found."""

    def __init__(self, problem: Problem, where: Where, shares: bool) -> None:
        self._problem, self._where, self._shares = problem, where, shares
        self.features = found = polygons_of(where.areas, "`areas`")
        if not len(found.shapes):
            raise ValueError("`areas` has no polygons")
        self.crs = where.agreed_crs(found.crs, "`areas`") or problem.system.crs
        shapes = reprojected_shapes(found.shapes, self.crs, problem.system.crs)
        self._system = problem.system.in_crs(problem.system.crs or self.crs)
        self.placed = import_extra("geopandas", "gis").GeoSeries(shapes, crs=self._system.crs)

    def points(self, times: Floats) -> tuple[list[Labelled], list[Labelled], list[Floats]]:
        """For each polygon: its points at all these times, their covariates and their sizes."""
        system, sites, sizes = self._system, [], []
        if system.dimensions != 2:
            raise ValueError("a polygon needs a fit in two dimensions: give points instead")
        counts = PointCounts(self._problem, len(self.placed) * len(times), self._shares)
        for k, shape in enumerate(self.placed):
            try:
                points, _ = polygon_points(shape, system.in_degrees, counts)
            except ValueError as error:
                raise ValueError(f"area {k}: {error}") from None
            area = import_extra("shapely", "gis").make_valid(shape).area
            sizes.append(np.tile(area / len(points) * area_scales(system, points), len(times)))
            table = np.column_stack(
                [np.tile(points, (len(times), 1)), np.repeat(times, len(points))]
            )
            sites.append(system.labelled(table[:, : len(system.names)]))
        return sites, self._covariates(sites), sizes

    def attributes(self, taken: Collection[str]) -> list[tuple[str, Any]]:
        """The columns of the attributes, renamed where a result has `taken` the name."""
        lowered = {name.lower() for name in taken}
        return [
            (f"{name}_before" if str(name).lower() in lowered else str(name), column)
            for name, column in self.features.attributes.reset_index(drop=True).items()
        ]

    def labels(self) -> Any:
        """A name for each: that of the first attribute of distinct texts, or else its index."""
        table = self.features.attributes
        names = (c for _, c in table.items() if all(isinstance(x, str) for x in c) and c.is_unique)
        return np.asarray(next(names, table.index))

    def _covariates(self, sites: list[Labelled]) -> list[Labelled]:
        """The covariates at each area's points: from a raster, or else the area's own attribute."""
        known, where, found = self._problem.data.covariates, self._where, self.features
        rasters = rasters_for(known, where.covariates)
        if not covariate_names(known):
            return [Labelled(np.empty((len(each.numbers), 0))) for each in sites]
        file = attribute_table(found, where.areas)
        names, own, tables = needed_covariates(known, [*file.names, *rasters]), dict[str, Any](), []
        for name, levels in zip(covariate_names(known), known.column_levels(), strict=True):
            if name in names and name not in rasters:
                column = file.find(name)
                texts = found.attributes.iloc[:, file.columns.index(column)]
                own[name] = texts if levels else file.parse(column).numbers
        for k, points in enumerate(sites):
            values = sampled(rasters, points, self._problem.system.crs, where.codes(known))
            values = without_new_levels(known, values)
            table = import_extra("pandas", "cli").DataFrame(values.numbers, columns=values.names)
            if (lost := table.isna().any(axis=1)).mean() > 0.5:
                raise ValueError(
                    f"area {k} lies mostly outside a covariate's raster, or on its nodata"
                )
            if lost.any():
                share = f"{100 * lost.mean():.1f} % of area {k}"
                note_change(f"{share} has no covariates, and takes those of the rest")
                table.loc[lost] = np.resize(table[~lost].to_numpy(), table[lost].shape)
            table = table.assign(**{name: np.asarray(c)[k] for name, c in own.items()})[names]
            try:
                tables.append(covariates_like(known, "target_covariates", table, len(table)))
            except ValueError as error:
                raise ValueError(f"area {k}: {error}") from None
        return tables


def map_areas(
    problem: Problem,
    averages: Callable[[Support], Prediction],
    predict: Callable[[Targets], Prediction],
    where: Where,
    summary: Summary,
    outputs: Outputs,
) -> Any:
    """Predict each of `where.areas`, and write, draw or return them with their attributes."""
    if outputs.file and output.takes_grids(outputs.file):
        raise ValueError(f"{outputs.file} cannot hold areas: write .gpkg, .geojson or a table")
    areas, names, times = Areas(problem, where, False), problem.data.variable_names, np.zeros(1)
    if problem.model.has_time and len(times := times_of(where.times, problem.data.locations)) > 1:
        raise ValueError("`areas` takes one of `times`")
    sites, covariates, sizes = areas.points(time_numbers(times))
    targets = Targets.beside(problem, stacked(sites), stacked(covariates))
    support = Support(targets, in_turn([each / each.sum() for each in sizes]))
    arrays = summary(averages(support))
    if summary.limits:
        at_points = predict(targets)
        for name, own in summary.limits.items():
            share = np.minimum(support.shares @ (1 - at_points.cdf(np.nanmax(own))), 1)
            arrays[_share_name(name)] = np.where(np.isnan(own), np.nan, share)
    arrays = {name: each.reshape(len(sites), -1) for name, each in arrays.items()}
    variables = names if problem.model.is_multivariate else None
    units = problem.data.values.about.units or [None] * len(names)
    found, crs = areas.features, areas.crs
    absent = summary.absent | {(_share_name(name), k) for name, k in summary.absent}
    schema = MapSchema(problem.system.in_crs(crs), len(sites), None, variables, units, absent)
    results = schema.results(arrays)
    columns = areas.attributes([name for name, _ in results]) + results
    if outputs.file and outputs.is_writer:
        with output.appending(outputs.file, crs) as append:
            append(columns, found.shapes)
    if outputs.picture and outputs.is_writer:
        sheet = pictures.Sheet.of(problem.model, schema, names, problem.data)
        whole = reprojected_shapes(found.shapes, crs, crs)  # in one piece across the dateline
        sheet.draw_areas(outputs.picture, whole, as_layers(arrays))
    if not outputs.is_returned:
        return None
    return as_features(columns, found.shapes, crs).set_axis(found.attributes.index)


def _share_name(chance: str) -> str:
    """The column of each area's share above a limit, from that of its average's chance to be."""
    return chance.replace("exceed_", "share_above_")
