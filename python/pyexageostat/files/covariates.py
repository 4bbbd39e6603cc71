"""A fit's covariates, from rasters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.array_raster import as_raster
from pyexageostat.files.fill_codes import without_fill_codes
from pyexageostat.files.raster import Raster
from pyexageostat.notes import note


def rasters_for(known: Labelled, given: Mapping[str, Any] | None) -> dict[str, Raster]:
    """The rasters of a fit's covariates, in order: those `given` now, else those that it read."""
    names = covariate_names(known)
    rasters = {folded(str(name)): raster for name, raster in (given or {}).items()}
    if unknown := rasters.keys() - set(map(folded, names)):
        raise ValueError(
            f"`covariates` names {min(unknown)}, which is none of the fit's covariates: "
            f"{', '.join(names) or 'it has none'}"
        )
    for name, path in zip(names, known.about.files or (), strict=False):
        if path is not None and folded(name) not in rasters:
            note(f"covariate: {name} from {path}, as in the fit (see `covariates`)")
            rasters[folded(name)] = path
    return {
        name: as_raster(rasters[folded(name)], f"the covariate {name}", name)
        for name in names
        if folded(name) in rasters
    }


def sampled(
    rasters: Mapping[str, Raster],
    sites: Labelled,
    crs: str | None,
    codes: Sequence[str] | None = None,
) -> Labelled:
    """Each raster's values at the sites, or NaN. Sites without a CRS are taken to be in `crs`.

    `codes` stand for a missing value. They are None where the user has no way to state any.
    """
    points, crs = sites.numbers, sites.about.crs or crs
    if rasters and points.shape[1] - sites.has_dates < 2:
        raise ValueError("covariates from rasters need two coordinates")
    system, columns = CoordinateSystem.of(sites, "euclidean", sites.has_dates), []
    for name, raster in rasters.items():
        found = raster.sample(raster.band(name), system.east_first(points, raster.crs), crs)
        columns.append(without_fill_codes(name, found, codes)[0])
    return Labelled(np.column_stack([np.empty((len(points), 0)), *columns]), tuple(rasters))
