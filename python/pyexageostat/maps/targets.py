"""Where a fit predicts or simulates: the cells of a grid, or the sites of a table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.checks import listed
from pyexageostat.data.classes import Classes, map_codes
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.covariates import covariate_names, fixed_columns
from pyexageostat.data.frames import folded
from pyexageostat.data.geography import as_wkt, differ, reprojected
from pyexageostat.data.labelled import About, Labelled, is_dates, time_numbers
from pyexageostat.data.lattice import find_lattice
from pyexageostat.data.periods import stamped_like
from pyexageostat.data.strays import without_strays
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra
from pyexageostat.files.array_raster import as_raster
from pyexageostat.files.cells import NO_LIMITS, Limits
from pyexageostat.files.columns import Columns, Wanted, read_columns
from pyexageostat.files.covariates import rasters_for, sampled
from pyexageostat.files.raster import Raster
from pyexageostat.files.reading import Source, as_source, as_table
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.grids import choose_grid, square_resolution, times_of
from pyexageostat.maps.mask import mask_of
from pyexageostat.maps.places import Part, Places
from pyexageostat.maps.where import Where
from pyexageostat.notes import note_change
from pyexageostat.responses.censored import Censored


def places_for(problem: Problem, where: Where, side: int | None = None) -> Places:
    """The places that `where` asks for, with the problem's covariates there.

    `side` is for a sketch of the map: a grid is then coarsened to it, and keeps no known values.
    """
    if where.targets is None:
        return _on_a_grid(problem, where, side)
    table = _targets_source(where, problem.system)
    is_timeless = where.times is not None and _lacks_time(table, problem.system)
    found = columns_like(problem, table, where.covariates, (), (), where.size_columns, is_timeless)
    if is_timeless and not found.has_time:
        times = times_of(where.times, problem.data.locations)
        found = _at_times(found, problem.system.names[-1], times)
    _check_overlap(problem, found.locations)
    found = replace(found, locations=_stamped_if_gridded(problem, found.locations))
    places = listed_places(found, where, problem.system.stated_crs)
    return places.through(partial(_with_known_levels, problem.data.covariates))


def columns_like(
    problem: Problem,
    table: Source,
    rasters: Mapping[str, Any] | None,
    values: Sequence[str] = (),
    error_sd: Sequence[str] = (),
    sizes: Sequence[str] = (),
    is_timeless: bool = False,
) -> Columns:
    """The columns of the problem's data, read from another table, which may lack the time."""
    model, system, known = problem.model, problem.system, problem.data.covariates
    found = rasters_for(known, rasters)
    pairs = dict(zip(covariate_names(known), known.column_levels(), strict=True))
    if set(known.about.groups or ()) - set(found):
        has = as_table(table).names
        pairs = {name: pairs[name] for name in needed_covariates(known, [*has, *found])}
    wanted = Wanted(
        values,
        [*pairs],
        classes=[name for name, levels in pairs.items() if levels],
        error_sd=error_sd,
        coordinates=system.names[: system.dimensions],
        time=system.names[-1] if system.has_time and not is_timeless else None,
        sizes=sizes,
        limits=Limits(model.lower, model.upper) if isinstance(model, Censored) else NO_LIMITS,
        rasters=found,
        crs=system.crs,
        has_plain_times=not problem.data.locations.has_dates,
        clock=(problem.data.locations.about.units or (None,))[-1],
        codes=known.about.missing or (),
        response="class" if problem.data.values.levels else None,
    )
    return read_columns(table, wanted, model.metric)


def _lacks_time(table: Source, system: CoordinateSystem) -> bool:
    if not system.has_time or table.reading.time:
        return False
    return folded(system.names[-1]) not in map(folded, as_table(table).names)


def _at_times(found: Columns, name: str, times: Any) -> Columns:
    """The sites of a table without times, at each of these."""
    count, sites = len(found.locations.numbers), found.locations
    slot, row = np.divmod(np.arange(count * len(times)), count)
    numbers = np.column_stack([sites.numbers[row], time_numbers(times)[slot]])
    return replace(
        found,
        locations=replace(
            sites, numbers=numbers, names=(*(sites.names or ()), name), has_dates=is_dates(times)
        ),
        covariates=found.covariates.take(row),
        sizes=found.sizes and found.sizes.take(row),
        has_time=True,
        origin=lambda rows: found.origin(row[list(rows)].tolist()),
    )


def needed_covariates(known: Labelled, offered: Iterable[str]) -> list[str]:
    """The names of a fit's covariates, but for any groups that are not among those offered."""
    groups, has = known.about.groups or (), set(map(folded, offered))
    return [name for name in covariate_names(known) if name not in groups or folded(name) in has]


def listed_places(found: Columns, where: Where, crs: str | None = None) -> Places:
    """The sites that were read as `targets`, within any mask. `crs` is for those that have none."""
    own = found.locations.about.crs
    where.agreed_crs(own, "`targets`")
    system = CoordinateSystem.of(found.locations, found.metric, found.has_time)
    system = replace(system, stated_crs=own or crs)
    tables = {"covariates": found.covariates, "sizes": found.sizes, "origin": found.origin}
    return Places.listed(found.locations, system, **tables).within(mask_of(where.mask, system.crs))


def _targets_source(where: Where, system: CoordinateSystem) -> Source:
    """The argument `targets`, to be read. A bare array has the columns of this system."""
    given, names = where.targets, system.names
    if not (isinstance(given, Source | str | os.PathLike) or hasattr(given, "iloc")):
        given = import_extra("pandas", "cli").DataFrame(given)
        if where.times is not None and given.shape[1] == system.dimensions:
            names = names[: system.dimensions]
        if given.shape[1] != len(names):
            raise ValueError(f"`targets` must have the columns {', '.join(names)}")
        given = given.set_axis(names, axis=1).infer_objects()
    return as_source(given, "`targets`", fallback_crs=as_wkt(where.crs), missing=where.codes())


def _stamped_if_gridded(problem: Problem, sites: Labelled) -> Labelled:
    """Listed targets, with their dates stamped as the data's are if they are a grid's cells."""
    if not (sites.has_dates and problem.system.has_dates):
        return sites
    days, slot = np.unique(sites.numbers[:, -1], return_inverse=True)
    stamped = stamped_like(days, problem.data.locations.numbers[:, -1])
    if np.array_equal(stamped, days) or find_lattice(sites.numbers) is None:
        return sites
    return replace(sites, numbers=np.column_stack([sites.numbers[:, :-1], stamped[slot]]))


def _on_a_grid(problem: Problem, where: Where, side: int | None) -> Places:
    data, is_filled = problem.data, bool(where.given("fill"))
    raster = _raster_to_follow(where)
    like = raster or (data.locations.about.raster if is_filled else None)
    if is_filled and like is None:
        raise ValueError("this fit is not of a regular raster: name one to fill, in `like`")
    crs = as_wkt(where.crs)
    if raster:
        crs = where.agreed_crs(raster.crs_beside(crs or problem.system.crs), raster.label)
    if is_filled and not raster and differ(crs, problem.system.crs):
        raise ValueError("`fill` keeps the raster's own CRS: leave out `crs`")
    system = problem.system.in_crs(crs)
    mask = mask_of(where.mask, system.crs)
    sites = data.locations.numbers
    if not where.given("like", "fill", "bounds", "mask"):
        sites = without_strays(sites, problem.system)
    sites = _in_crs(sites, problem.system, system.stated_crs)
    grid = choose_grid(system, sites, where, like, mask)
    _check_overlap(problem, grid.corners())
    places = Places.on(shown := grid.coarsened(side) if side else grid)
    if raster and system.has_dates and grid.system.has_dates and where.times is None:
        # The map keeps the raster's own stamps, so that the two align.
        axes = (*shown.axes[:-1], stamped_like(shown.axes[-1], sites[:, -1]))
        places = replace(Places.on(replace(shown, axes=axes)), grid=shown)
    if system.dimensions == 2 and not where.given("like", "fill", "shape", "resolution"):
        square = replace(where, resolution=square_resolution(grid))
        again = partial(choose_grid, system, sites, square, None, mask)
        places = replace(places, squared=lambda: Places.on(again()))
    places = places.within(mask)
    codes = where.codes(data.covariates)
    if is_filled and not side:
        places = places.through(partial(_with_known, problem, raster, codes))
    rasters = rasters_for(data.covariates, where.covariates)
    if missing := [n for n in needed_covariates(data.covariates, rasters) if n not in rasters]:
        raise ValueError(
            f"this fit has covariates, which a grid lacks: give {', '.join(missing)} as rasters in "
            "`covariates`, or as columns of `targets`"
        )
    return places.through(partial(with_covariates, problem, rasters, codes)) if rasters else places


def _raster_to_follow(where: Where) -> Raster | None:
    """The raster whose grid the map takes, from `like` or `fill`."""
    if isinstance(where.fill, bool | np.bool_ | None):
        return None if where.like is None else as_raster(where.like, "`like`")
    is_same = where.like is where.fill or (isinstance(where.like, str) and where.like == where.fill)
    if where.like is not None and not is_same:
        raise ValueError("`fill` takes its own raster's grid: leave out `like`")
    return as_raster(where.fill, "`fill`")


def with_covariates(
    problem: Problem, rasters: dict[str, Raster], codes: Sequence[str], part: Part
) -> Part:
    """A part with its covariates, and without the cells that lack one and have no known value."""
    found = sampled(rasters, part.targets(), problem.system.crs, codes)
    stays = _is_complete(part := replace(part, covariates=found))
    part = replace(part, lacking=int(np.sum(~stays))).keeping(stays)
    return _with_known_levels(problem.data.covariates, part)


def _with_known_levels(known: Labelled, part: Part) -> Part:
    """A part without the cells to be predicted at a level of a class that the data never had."""
    if part.covariates is None or known.levels is None:
        return part
    part = replace(part, covariates=without_new_levels(known, part.covariates))
    return part.keeping(_is_complete(part))


def _is_complete(part: Part) -> Flags:
    """Which of a part's targets have all their covariates, or else a known value."""
    tables = [part.covariates.numbers if part.covariates else None, part.known]
    return np.any([~np.isnan(each).any(axis=1) for each in tables if each is not None], axis=0)


def without_new_levels(known: Labelled, found: Labelled) -> Labelled:
    """A map's covariates, with NaN for any level that the `known` ones lack. It warns of those."""
    classes = {folded(name): levels for name, _, levels in fixed_columns(known) if levels}
    numbers = found.numbers.copy()
    for name, column, own in zip(found.names or (), numbers.T, found.column_levels(), strict=True):
        if levels := classes.get(folded(name)):
            distinct, code = np.unique(column, return_inverse=True)
            seen = Classes(distinct, own) if own else Classes.of(distinct)
            is_new = np.isin(seen.codes, seen.new_to(levels))
            if new := [repr(seen.levels[int(k)]) for k in seen.codes[is_new]]:
                column[is_new[code]] = np.nan
                note_change(
                    f"there is no result where {name} is {listed(new)}, which the data never had. "
                    f"Their levels are {listed([*map(repr, levels)], 20)}"
                )
    return replace(found, numbers=numbers)


def _with_known(problem: Problem, raster: Raster | None, codes: Sequence[str], part: Part) -> Part:
    """A part with the values that `fill` keeps: this raster's, or else those that were fitted."""
    if raster is None:
        return replace(part, known=_fitted_values(problem, part)[part.kept])
    names = problem.data.variable_names
    if len(raster.bands) < len(names):
        raise ValueError(f"{raster.label} must have a band for each of {', '.join(names)}")
    sites = replace(part.targets(), about=About())
    known = sampled(dict.fromkeys(names, raster), sites, None, codes).numbers
    if classes := problem.data.values.column_levels()[0]:
        is_known, own = ~np.isnan(known), tuple(map_codes(classes))
        known[is_known] = Classes.of(known[is_known]).recoded(raster.label, own)
    return replace(part, known=known)


def _fitted_values(problem: Problem, part: Part) -> Floats:
    """The data's values in a part of the raster that was fitted, with NaN in its gaps."""
    sites, values = problem.data.locations, problem.data.values.numbers
    assert sites.about.raster is not None
    a, _, c, _, e, f, width, _ = sites.about.raster
    column, row = ((sites.numbers[:, :2] - (c, f)) // (a, e)).astype(np.intp).T
    cell = row * width + column - part.start
    is_here = (cell >= 0) & (cell < len(part.kept))
    known = np.full((len(part.kept), values.shape[1]), np.nan)
    known[cell[is_here]] = values[is_here]
    return known


def _in_crs(sites: Floats, system: CoordinateSystem, crs: str | None) -> Floats:
    """The data's sites in a map's CRS, with east first, but for those outside its domain."""
    moved = reprojected(system.east_first(sites, crs), system.crs, crs)
    if not (is_inside := np.isfinite(moved).all(axis=1)).any():
        raise ValueError("the data lie outside the domain of the map's CRS")
    return moved[is_inside]


def _check_overlap(problem: Problem, targets: Labelled) -> None:
    """Warn of targets far from the data, which are likely in another CRS that nothing states."""
    system, data = problem.system, problem.data.locations.numbers
    width = min(system.dimensions, 2)
    is_placed = system.on_sphere or (system.crs and targets.about.crs)
    if is_placed or width > targets.numbers.shape[1]:
        return
    data, sites = data[:, :width], system.numbers_of(targets)[:, :width]
    gap = np.maximum(sites.min(axis=0) - data.max(axis=0), data.min(axis=0) - sites.max(axis=0))
    if gap.max() > 10 * np.ptp(data, axis=0).max():
        advice = "If their CRS differs, give each its own"
        warn(f"the targets lie far from all the data. {advice}", DataWarning)
