"""What `choose` takes the data to be when no model says so, and where their map lies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.choosing.candidates import count_kind
from pyexageostat.choosing.recipe import COUNTS
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.separable import Separable
from pyexageostat.data.checks import listed
from pyexageostat.data.coordinates import orient
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.frames import TIMES, first_word
from pyexageostat.data.geography import geometry_of
from pyexageostat.data.labelled import Labelled, stacked
from pyexageostat.data.observations import Data
from pyexageostat.files.array_raster import as_raster, is_raster
from pyexageostat.files.arrays import as_points
from pyexageostat.fitting.rasters import as_tables
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.places import Part
from pyexageostat.maps.targets import places_for
from pyexageostat.maps.where import Where
from pyexageostat.notes import collecting, note
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.binomial import Binomial
from pyexageostat.responses.censored import Censored
from pyexageostat.responses.poisson import Poisson

_PLACES, _ROWS_A_LEVEL = 5000, 3


def read_frame(
    locations: Any,
    values: Any,
    covariates: Any,
    beside: dict[str, Any],
    roles: dict[str, Any],
    metric: str | None,
    time: bool | None,
    model: Model | None,
    response: str | None,
) -> tuple[Problem, str | None]:
    """The data under the simplest model that takes them, and the name of their sizes if any."""
    locations, values = as_points(locations, values, getattr(model, "has_time", time))
    if model is None:
        field, locations = _simplest(locations, values, metric, time)
    size_name = next((name for name in ("exposure", "trials") if beside[name] is not None), None)
    if response in COUNTS:
        size_name = "trials" if response == "binomial" else "exposure"
    tables = as_tables(field if model is None else model, locations, values, covariates, **beside)

    def parsed(size: str | None) -> Problem:
        own: Model = check_model(model) if model is not None else field
        if model is None and (size or beside["censored"] is not None):
            own = {"trials": Binomial, "exposure": Poisson}.get(size or "", Censored)(field)
        return Problem.parse(own, **roles, **tables)

    if covariates is not None and model is None:
        plain = Problem.parse(
            field, **roles, **{k: v for k, v in tables.items() if k not in beside}
        )
        if thin := _thin_classes(plain.data):
            note(f"taking {listed(thin)} as `groups`, since some levels say too little alone")
            roles = roles | {"groups": [*(plain.data.covariates.about.groups or ()), *thin]}
    frame = parsed(size_name)
    frame.observations.rows.locations.warn_if_distorted()
    if model is not None or response is not None:
        return frame, frame.model.size_name
    if (found := count_kind(frame.data, size_name)) != size_name:
        kind = "presences" if found == "trials" else "counts"
        note(f"taking the values as {kind} (see `response`)")
        frame = parsed(found)
    return frame, found


def _thin_classes(data: Data) -> list[str]:
    """The classes whose levels have hardly any rows, or of which one has only a tied end's value.

    A fixed effect of such a level would be noise, or infinite.
    """
    found, table = [], data.values.numbers
    is_at_end = [table == end(table, axis=0) for end in (np.nanmin, np.nanmax)]
    is_off = np.hstack([(~each & ~np.isnan(table))[:, each.sum(axis=0) > 2] for each in is_at_end])
    for name, codes, levels in fixed_columns(data.covariates):
        if levels and 1 < len(levels) < len(codes):
            is_tied = any(len(np.unique(codes[each])) < len(levels) for each in is_off.T)
            found += [name] * (is_tied or len(codes) < _ROWS_A_LEVEL * len(levels))
    return found


def places_of_the_map(
    frame: Problem, targets: Any, where: Mapping[str, Any] | None
) -> Floats | None:
    """A sample of the map's places, or None for a map that is just a grid over the data."""
    if where is not None:
        if targets is not None:
            raise ValueError("targets and where each say where the map is: give one")
        asked = Where(**where)
        if asked.areas is not None:
            raise ValueError("`where` takes no `areas`: give the polygons as its `mask`")
        with collecting(is_passed_on=False):  # the map itself will say all that
            places = places_for(frame, asked)  # which refuses now a map that cannot be made
            if not asked.given("targets", "mask", "like", "fill", "bounds"):
                return None
            targets = stacked([_unknown(part, places.count) for part in places.parts()])
    if targets is None:
        return None
    space = Targets.parse_rows(frame.model, frame.observations.rows, targets).locations.space
    return space[:: len(space) // _PLACES + 1] if len(space) else None


def _unknown(part: Part, count: int) -> Labelled:
    """An even sample of a part's targets, among `count`, but for those whose values are kept."""
    sites = part.targets()
    if part.known is not None:
        sites = sites.take(np.isnan(part.known).any(axis=1))
    return sites.take(np.arange(0, len(sites.numbers), count // 100 // _PLACES + 1))


def _simplest(
    locations: Any, values: Any, metric: str | None, time: bool | None
) -> tuple[Any, Any]:
    """The simplest model for data of this shape, and the locations with any longitude first."""
    if values is None and is_raster(locations):
        raster = as_raster(locations, "the raster")
        names, crs, has_time, width = raster.names, raster.crs, raster.has_time, len(raster.bands)
    else:
        is_points = geometry_of(locations) is not None
        table = Labelled.parse("locations", locations, may_have_dates=not is_points or bool(time))
        names, crs = table.names or (), table.about.crs
        has_time = table.has_dates or (len(names) > 1 and first_word(names[-1]) in TIMES)
        width = (*np.shape(getattr(values, "numbers", values)), 1, 1)[1]
    has_time = has_time if time is None else time
    order, found = orient(names[: len(names) - has_time], crs, metric)
    if metric is None and found != "euclidean":
        note("distances are in km, from longitude and latitude (see `metric`)")
    if order != sorted(order) and values is not None:
        order += range(len(order), len(names))
        turned = tuple(names[k] for k in order)
        locations = replace(table, numbers=table.numbers[:, order], names=turned)
    field = (MultivariateMatern if width > 1 else Matern)(nugget=None, metric=found)
    return Separable(field) if has_time else field, locations
