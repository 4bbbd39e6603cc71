"""Where a fit predicts or simulates: the cells of a grid, or the sites of a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.frames import folded
from pyexageostat.data.geography import as_wkt, axis_names, crs_or_sphere, differ, reprojected
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra
from pyexageostat.files.array_raster import as_raster
from pyexageostat.files.cells import NO_LIMITS, Limits
from pyexageostat.files.columns import Columns, Wanted, read_columns
from pyexageostat.files.coordinates import begins_north
from pyexageostat.files.covariates import rasters_for, sampled
from pyexageostat.files.grid import column_names
from pyexageostat.files.opening import DataPath, open_data
from pyexageostat.files.raster import Raster
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.files.vector import FeatureFile, Features
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.grids import choose_grid
from pyexageostat.maps.mask import mask_of
from pyexageostat.maps.places import Part, Places
from pyexageostat.maps.where import Where
from pyexageostat.responses.censored import Censored


def crs_of(problem: Problem) -> str | None:
    return crs_or_sphere(problem.data.locations.about.crs, problem.model.metric)


def places_for(problem: Problem, where: Where) -> Places:
    return _on_a_grid(problem, where) if where.targets is None else _listed(problem, where)


def columns_like(
    problem: Problem,
    table: DataPath | DataFile,
    rasters: Mapping[str, Any] | None,
    values: Sequence[str] = (),
    error_sd: Sequence[str] = (),
    sizes: Sequence[str] = (),
) -> Columns:
    """The fit's own columns, from another table."""
    model, known = problem.model, problem.data.covariates
    names, found = column_names(model, problem.data.locations), rasters_for(known, rasters)
    pairs = dict(zip(covariate_names(known), known.column_levels(), strict=True))
    if groups := set(known.about.groups or ()) - set(found):
        has = (open_data(table) if isinstance(table, DataPath) else table).names
        pairs = {n: pairs[n] for n in pairs if n not in groups or folded(n) in map(folded, has)}
    space, time = (names[:-1], names[-1]) if model.has_time else (names, None)
    wanted = Wanted(
        values,
        [*pairs],
        classes=[name for name, levels in pairs.items() if levels],
        error_sd=error_sd,
        coordinates=space,
        time=time,
        sizes=sizes,
        limits=Limits(model.lower, model.upper) if isinstance(model, Censored) else NO_LIMITS,
        rasters=found,
        crs=crs_of(problem),
        clock=(problem.data.locations.about.units or (None,))[-1],
        codes=known.about.missing or (),
    )
    return read_columns(table, wanted, model.metric)


def _listed(problem: Problem, where: Where) -> Places:
    table = _as_table(where, problem.model, problem.data.locations)
    found = columns_like(problem, table, where.covariates, sizes=where.size_columns)
    _check_overlap(problem, found.locations)
    tables = {"covariates": found.covariates, "sizes": found.sizes, "origin": found.origin}
    places = Places.listed(found.locations, **tables)
    return places.within(mask_of(where.mask, places.crs or crs_of(problem)))


def _as_table(where: Where, model: Model, data: Labelled) -> DataPath | DataFile:
    given, crs = where.targets, as_wkt(where.crs)
    if isinstance(given, DataPath | str | os.PathLike):
        path = DataPath.of(given)
        missing = path.reading.missing + where.codes()
        return replace(path, reading=replace(path.reading, crs=crs, missing=missing))
    if not hasattr(given, "iloc"):
        names = column_names(model, data)
        given = import_extra("pandas", "cli").DataFrame(given)
        if given.shape[1] != len(names):
            raise ValueError(f"`targets` must have the columns {', '.join(names)}")
        given = given.set_axis(names, axis=1).infer_objects()
    return FeatureFile(Features.of(given), "`targets`", Reading(crs=crs, missing=where.codes()))


def _on_a_grid(problem: Problem, where: Where) -> Places:
    data, is_filled = problem.data, bool(where.given("fill"))
    raster = _raster_to_follow(where)
    like = raster or (data.locations.about.raster if is_filled else None)
    if is_filled and like is None:
        raise ValueError("this fit is not of a regular raster: name one to fill, in `like`")
    own = raster.crs if raster else data.locations.about.crs
    crs = as_wkt(where.crs) or own or data.locations.about.crs
    if is_filled and not raster and differ(crs, crs_of(problem)):
        raise ValueError("`fill` keeps the raster's own CRS: leave out `crs`")
    if crs and begins_north(data.locations.names or (), crs):
        warn(
            "the fit's first coordinate is a northing, but a map takes it for east. Fit again with "
            "the easting first",
            DataWarning,
        )
    mask = mask_of(where.mask, crs or crs_of(problem))
    outline = mask.outline if mask else None
    grid = choose_grid(problem.model, _data_in(problem, crs), where, like, outline)
    _check_overlap(problem, grid.corners())
    places = Places.on(grid).within(mask)
    codes = where.codes(data.covariates)
    if is_filled:
        places = places.through(partial(_with_known, problem, raster, codes))
    rasters = rasters_for(data.covariates, where.covariates)
    optional = (*rasters, *(data.covariates.about.groups or ()))
    if missing := [name for name in covariate_names(data.covariates) if name not in optional]:
        raise ValueError(
            f"this fit has covariates, which a grid lacks: give {', '.join(missing)} as rasters in "
            "`covariates`, or as columns of `targets`"
        )
    return places.through(partial(_with_covariates, problem, rasters, codes)) if rasters else places


def _raster_to_follow(where: Where) -> Raster | None:
    if where.given("fill") and where.given("shape", "resolution"):
        raise ValueError("`fill` takes the grid of a raster, and so no `shape` or `resolution`")
    if isinstance(where.fill, bool | np.bool_ | None):
        return None if where.like is None else as_raster(where.like, "`like`")
    is_same = where.like is where.fill or (isinstance(where.like, str) and where.like == where.fill)
    if where.like is not None and not is_same:
        raise ValueError("`fill` takes its own raster's grid: leave out `like`")
    return as_raster(where.fill, "`fill`")


def _with_covariates(
    problem: Problem, rasters: dict[str, Raster], codes: Sequence[str], part: Part
) -> Part:
    found = sampled(rasters, part.targets(), crs_of(problem), codes)
    stays = np.asarray(~np.isnan(found.numbers).any(axis=1))
    if part.known is not None:
        stays |= ~np.isnan(part.known).any(axis=1)
    return replace(part, covariates=found, lacking=int(np.sum(~stays))).keeping(stays)


def _with_known(problem: Problem, raster: Raster | None, codes: Sequence[str], part: Part) -> Part:
    if raster is None:
        return replace(part, known=_fitted_values(problem, part)[part.kept])
    names = problem.data.variable_names
    if len(raster.bands) < len(names):
        raise ValueError(f"{raster.label} must have a band for each of {', '.join(names)}")
    sites = replace(part.targets(), about=About())
    return replace(part, known=sampled(dict.fromkeys(names, raster), sites, None, codes).numbers)


def _fitted_values(problem: Problem, part: Part) -> Floats:
    """At the cells of the raster that was fitted."""
    sites, values = problem.data.locations, problem.data.values.numbers
    assert sites.about.raster is not None
    a, _, c, _, e, f, width, _ = sites.about.raster
    column, row = ((sites.numbers[:, :2] - (c, f)) // (a, e)).astype(np.intp).T
    cell = row * width + column - part.start
    is_here = (cell >= 0) & (cell < len(part.kept))
    known = np.full((len(part.kept), values.shape[1]), np.nan)
    known[cell[is_here]] = values[is_here]
    return known


def _data_in(problem: Problem, crs: str | None) -> Labelled:
    data = problem.data.locations
    if not differ(crs_of(problem), crs):
        return replace(data, about=About(crs))
    moved = reprojected(data.numbers, crs_of(problem), crs)
    moved = moved[np.isfinite(moved).all(axis=1)]
    if not len(moved):
        raise ValueError("the data lie outside the domain of the map's CRS")
    names = axis_names(crs) + column_names(problem.model, data)[2:]
    return Labelled(moved, names, data.has_dates, about=About(crs))


def _check_overlap(problem: Problem, targets: Labelled) -> None:
    """Coordinates in two systems seldom come anywhere near each other."""
    model, data = problem.model, problem.data.locations.numbers
    width = min(data.shape[1] - model.has_time, 2)
    is_placed = model.metric != "euclidean" or (crs_of(problem) and targets.about.crs)
    if is_placed or width > targets.numbers.shape[1]:
        return
    data, sites = data[:, :width], targets.numbers[:, :width]
    gap = np.maximum(sites.min(axis=0) - data.max(axis=0), data.min(axis=0) - sites.max(axis=0))
    if gap.max() > 10 * np.ptp(data, axis=0).max():
        advice = "If their CRS differs, give each its own"
        warn(f"the targets lie far from all the data. {advice}", DataWarning)
