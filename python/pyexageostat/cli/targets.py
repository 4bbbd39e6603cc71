"""Where `predict` and `simulate` work: a grid, or the sites in a file."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.cli.columns import Columns, Wanted, read_columns, split_rasters
from pyexageostat.cli.console import say
from pyexageostat.cli.grids import choose_grid
from pyexageostat.cli.mask import Mask, mask_of
from pyexageostat.cli.places import Part, Places
from pyexageostat.cli.responses import limits_of, size_columns
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.frames import folded
from pyexageostat.data.geography import WGS84, as_wkt, axis_names, differ, reprojected
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.files.raster import Raster
from pyexageostat.fitting.result import Fit
from pyexageostat.prediction.grid import column_names


def crs_of(fit: Fit) -> str | None:
    return fit.data.locations.about.crs or (None if fit.model.metric == "euclidean" else WGS84)


def rasters_for(fit: Fit, options: Namespace) -> dict[str, Raster]:
    """The covariates that come from rasters: those that are named now, and else the fit's own."""
    known = fit.data.covariates
    names = {folded(name): name for name in covariate_names(known)}
    given, paths = split_rasters(options.covariates)
    for name in given:
        if name not in paths or folded(name) not in names:
            raise ValueError(
                f"--covariates {name} must be like name=raster.tif, for a file that exists and "
                f"one of the fit's covariates: {', '.join(names.values()) or 'it has none'}"
            )
    rasters = {names[folded(name)]: Raster.named(path) for name, path in paths.items()}
    for name, path in zip(names.values(), known.about.files or (), strict=False):
        if path is not None and name not in rasters:
            say(f"covariate: {name} from {path}, as in the fit (see --covariates)")
            rasters[name] = Raster.named(path)
    return rasters


def columns_like(
    fit: Fit,
    path: str,
    options: Namespace,
    values: Sequence[str] = (),
    error_sd: Sequence[str] = (),
    sizes: Sequence[str] = (),
) -> Columns:
    """The fit's own columns, from another file."""
    names, has_time = column_names(fit.model, fit.data.locations), fit.model.has_time
    known = fit.data.covariates
    covariates = covariate_names(known)
    classes = [
        name for name, levels in zip(covariates, known.column_levels(), strict=True) if levels
    ]
    space, time = (names[:-1], names[-1]) if has_time else (names, None)
    wanted = Wanted(values, covariates, classes, error_sd, space, time, sizes=sizes)
    wanted = replace(
        wanted, limits=limits_of(fit.model), rasters=rasters_for(fit, options), crs=crs_of(fit)
    )
    return read_columns(path, options, wanted, fit.model.metric)


def places_for(fit: Fit, options: Namespace) -> Places:
    if options.targets is not None:
        if options.fill:
            raise ValueError("--fill takes the grid of a raster, and so no --targets")
        found = columns_like(fit, options.targets, options, sizes=size_columns(options))
        tables = {"covariates": found.covariates, "sizes": found.sizes, "origin": found.origin}
        places = Places.listed(found.locations, **tables)
        _check_overlap(fit, found.locations)
        return masked(places, mask_of(options, places.crs or crs_of(fit)))
    filled = options.like if options.fill is True else options.fill
    if filled and options.like not in (None, filled):
        raise ValueError("--fill takes its own raster's grid: leave out --like")
    if options.fill and (options.grid or options.resolution is not None):
        raise ValueError("--fill takes the grid of a raster, and so no --grid or --resolution")
    raster = Raster.named(name) if (name := filled or options.like) else None
    layout = raster.layout if raster else fit.data.locations.about.raster if options.fill else None
    if options.fill and layout is None:
        raise ValueError("this fit is not of a raster: name one, as in --fill image.tif")
    crs = as_wkt(options.crs) or (raster and raster.crs) or fit.data.locations.about.crs
    if options.fill and not raster and differ(crs, crs_of(fit)):
        raise ValueError("--fill keeps the raster's own CRS: leave out --crs")
    mask = mask_of(options, crs or crs_of(fit))
    grid = choose_grid(
        fit.model, _data_in(fit, crs), options, layout, mask.outline if mask else None
    )
    _check_overlap(fit, grid.corners())
    places = masked(Places.on(grid), mask)
    if options.fill:
        places = places.through(partial(_with_known, fit, raster))
    if not fit.data.covariates.numbers.size:
        return places
    rasters = rasters_for(fit, options)
    if missing := [name for name in covariate_names(fit.data.covariates) if name not in rasters]:
        raise ValueError(
            f"this fit has covariates, which a grid lacks: give them in a file, by --targets, or "
            f"as rasters, by --covariates {missing[0]}=raster.tif"
        )
    return places.through(partial(_with_covariates, fit, rasters))


def masked(places: Places, mask: Mask | None) -> Places:
    if not mask:
        return places
    return places.through(lambda part: part.keeping(mask.holds(part.targets().numbers)))


def sample_covariates(fit: Fit, rasters: dict[str, Raster], sites: Labelled) -> Labelled:
    """Those of `rasters`, in the fit's order."""
    names = tuple(name for name in covariate_names(fit.data.covariates) if name in rasters)
    points, crs = sites.numbers[:, :2], sites.about.crs or crs_of(fit)
    columns = [rasters[name].sample(rasters[name].band(name), points, crs) for name in names]
    return Labelled(np.column_stack([np.empty((len(points), 0)), *columns]), names)


def _with_covariates(fit: Fit, rasters: dict[str, Raster], part: Part) -> Part:
    found = sample_covariates(fit, rasters, part.targets())
    stays = np.asarray(~np.isnan(found.numbers).any(axis=1))
    if part.known is not None:
        stays |= ~np.isnan(part.known).any(axis=1)
    return replace(part, covariates=found, lacking=int(np.sum(~stays))).keeping(stays)


def _with_known(fit: Fit, raster: Raster | None, part: Part) -> Part:
    sites = part.targets().numbers[:, :2]
    if raster is None:
        return replace(part, known=_fitted_values(fit, part)[part.kept])
    columns = [raster.sample(raster.band(name), sites, None) for name in fit.variable_names]
    return replace(part, known=np.column_stack(columns))


def _fitted_values(fit: Fit, part: Part) -> Floats:
    """At the cells of the raster that was fitted."""
    sites, values = fit.data.locations, fit.data.values.numbers
    assert sites.about.raster is not None
    a, _, c, _, e, f, width, _ = sites.about.raster
    column, row = ((sites.numbers[:, :2] - (c, f)) // (a, e)).astype(np.intp).T
    cell = row * width + column - part.start
    is_here = (cell >= 0) & (cell < len(part.kept))
    known = np.full((len(part.kept), values.shape[1]), np.nan)
    known[cell[is_here]] = values[is_here]
    return known


def _data_in(fit: Fit, crs: str | None) -> Labelled:
    data, names = fit.data.locations, column_names(fit.model, fit.data.locations)
    if not differ(crs_of(fit), crs):
        return replace(data, about=About(crs))
    moved = reprojected(data.numbers, crs_of(fit), crs)
    moved = moved[np.isfinite(moved).all(axis=1)]
    if not len(moved):
        raise ValueError("the data lie outside the domain of the map's CRS")
    return Labelled(moved, axis_names(crs) + names[2:], data.has_dates, about=About(crs))


def _check_overlap(fit: Fit, targets: Labelled) -> None:
    """Coordinates in two systems seldom come anywhere near each other."""
    if fit.model.metric != "euclidean" or (crs_of(fit) and targets.about.crs):
        return
    if (width := min(fit.data.locations.numbers.shape[1] - fit.model.has_time, 2)) > (
        targets.numbers.shape[1]
    ):
        return
    data, sites = fit.data.locations.numbers[:, :width], targets.numbers[:, :width]
    gap = np.maximum(sites.min(axis=0) - data.max(axis=0), data.min(axis=0) - sites.max(axis=0))
    if gap.max() > 10 * np.ptp(data, axis=0).max():
        say("warning: the targets lie far from all the data. If their CRS differs, give each --crs")
