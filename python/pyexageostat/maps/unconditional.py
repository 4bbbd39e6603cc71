"""Where a model that has no data is simulated."""

import numpy as np

from pyexageostat.data.coordinates import CoordinateSystem, orient
from pyexageostat.files.array_raster import as_raster
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.maps.grids import choose_grid
from pyexageostat.maps.mask import mask_of
from pyexageostat.maps.places import Places
from pyexageostat.maps.targets import listed_places
from pyexageostat.maps.where import Where
from pyexageostat.runtime.resources import require_memory
from pyexageostat.simulation import perturbed_grid

_BYTES_A_SITE = 300


def places_without_data(
    where: Where, metric: str | None, count: int | None, seed: int
) -> tuple[Places, str]:
    """The places to simulate at, and their metric, which `metric` may state.

    They are the targets, or `count` sites of a perturbed grid, or a grid. A grid that nothing
    else bounds spans the unit square.
    """
    if where.targets is not None:
        found = read_columns(where.targets, Wanted(sizes=where.size_columns), metric)
        return listed_places(found, where), found.metric
    raster = None if where.like is None else as_raster(where.like, "`like`")
    crs = where.agreed_crs(raster.crs if raster else None, "`like`")
    _, metric = orient((), crs, metric)
    dimensions = 2 if where.shape is None else len(where.shape)
    has_time = where.times is not None
    system = CoordinateSystem(dimensions, metric != "euclidean", has_time, stated_crs=crs)
    mask = mask_of(where.mask, system.crs)
    if count is None:
        corners = np.outer([0, 1], np.ones(dimensions + has_time))
        return Places.on(choose_grid(system, corners, where, raster, mask)).within(mask), metric
    rows = count * (len(where.times) if has_time else 1)
    require_memory(_BYTES_A_SITE * rows, f"Simulating {rows:,} sites", lambda: "Use a smaller `n`.")
    sites = perturbed_grid(count, seed)
    if has_time:
        times = np.repeat(where.times, len(sites))
        sites = np.column_stack([np.tile(sites, (len(where.times), 1)), times])
    return Places.listed(system.labelled(sites), system).within(mask), metric
