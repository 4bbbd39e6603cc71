"""What `choose` takes the data to be, when no model says so."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.choosing.candidates import count_kind
from pyexageostat.choosing.recipe import COUNTS
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.separable import Separable
from pyexageostat.data.frames import LATITUDES, LONGITUDES, TIMES, first_word
from pyexageostat.data.geography import geometry_of, is_geographic
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.array_raster import as_raster, is_raster
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.inputs import as_tables
from pyexageostat.notes import note
from pyexageostat.responses.binomial import Binomial
from pyexageostat.responses.censored import Censored
from pyexageostat.responses.gaussian import response_of
from pyexageostat.responses.poisson import Poisson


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
    if model is None:
        field, locations = _simplest(locations, values, metric, time)
    size_name = next((name for name in ("exposure", "trials") if beside[name] is not None), None)
    if response in COUNTS:
        size_name = "trials" if response == "binomial" else "exposure"

    def parsed(size: str | None) -> Problem:
        own: Model = check_model(model) if model is not None else field
        if model is None and (size or beside["censored"] is not None):
            own = {"trials": Binomial, "exposure": Poisson}.get(size or "", Censored)(field)
        return Problem.parse(
            own, **roles, **as_tables(own, locations, values, covariates, **beside)
        )

    frame = parsed(size_name)
    frame.observations.rows.locations.warn_if_distorted()
    if model is not None or response is not None:
        return frame, response_of(frame.model).size_name
    if (found := count_kind(frame.source, size_name)) != size_name:
        kind = "presences" if found == "trials" else "counts"
        note(f"taking the values as {kind} (see `response`)")
        frame = parsed(found)
    return frame, found


def _simplest(
    locations: Any, values: Any, metric: str | None, time: bool | None
) -> tuple[Any, Any]:
    """A model for their shape, and the locations with any longitude first."""
    if values is None and is_raster(locations):
        raster = as_raster(locations, "the raster")
        names, crs, has_time, width = raster.names, raster.crs, raster.has_time, len(raster.bands)
    else:
        is_points = geometry_of(locations) is not None
        table = Labelled.parse("locations", locations, may_have_dates=not is_points or bool(time))
        names, crs = table.names or (), table.about.crs
        has_time = table.has_dates or (len(names) > 1 and first_word(names[-1]) in TIMES)
        width = (*np.shape(getattr(values, "numbers", values)), 1, 1)[1]
    words, has_time = [first_word(name) for name in names[:2]], has_time if time is None else time
    is_turned = len(words) == 2 and words[0] in LATITUDES and words[1] in LONGITUDES
    is_named = is_turned or (len(words) == 2 and words[0] in LONGITUDES and words[1] in LATITUDES)
    if metric is None:
        metric = "chordal" if (is_geographic(crs) if crs else is_named) else "euclidean"
        if metric == "chordal":
            note("distances are in km, from longitude and latitude (see `metric`)")
    if is_turned and metric != "euclidean" and values is not None:
        order = [1, 0, *range(2, len(names))]
        locations = replace(
            table, numbers=table.numbers[:, order], names=tuple(names[k] for k in order)
        )
    field = (MultivariateMatern if width > 1 else Matern)(nugget=None, metric=metric)
    return Separable(field) if has_time else field, locations
