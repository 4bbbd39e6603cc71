"""From the method that was asked for to the one that does the work. Only this knows `Auto`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.noise import Noise
from pyexageostat.data.locations import Rows, describe_repeats
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.frame import patches
from pyexageostat.methods.memory import tlr_bytes, vecchia_bytes
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import REFERENCE, Vecchia
from pyexageostat.notes import note
from pyexageostat.runtime.job import Job, computing
from pyexageostat.runtime.resources import installed_memory

# The values that one core fits in about a minute. Ranks are higher off a surface.
_EXACT_VALUES, _TLR_VALUES, _TLR_VALUES_IN_A_VOLUME = 5000, 25_000, 10_000
_NEIGHBORS = (30, 45, 60, 90, 120, 180)
_PATCHES, _PATCH_ROWS = 2, 2048
_MARGIN = 3  # a patch has more edge than the whole, and so shows less of the error


def tolerated_error(size: int) -> float:
    """In ℓ, for so many values. It is nearly the same at all likely parameters."""
    return max(10.0, 1e-4 * size)


@dataclass(frozen=True)
class Auto:
    """`Exact` where that is quick, then `TLR`, then `Vecchia` with the neighbours that are needed.

    With c cores, `Exact` takes up to 5,000·∛c values and `TLR` up to 25,000·∛c, or 10,000·∛c in
    three dimensions or in time. Vecchia's neighbours, from 30 to 180, are the fewest whose error in
    ℓ is expected to be below 10 or 0.0001 a value. Nothing may need over half the memory. The
    choice depends only on the data, the model and the machine, and ``fit.method`` holds it.
    """

    order = "spatial"

    def ordering(self, model: Model, locations: ArrayLike) -> Indices:
        """As for the method that it chooses to simulate at these locations."""
        rows = check_model(model).field.rows_at(model.parse_locations("locations", locations))
        with computing("ordering") as job:
            method = for_draws(job, self, rows)
        return method.ordering(model, locations)


def resolve(job: Job, asked: Method | Auto, field: Covariance, rows: Rows) -> Method:
    """The method for these rows. It refuses at once what is too large, or sure to be singular.

    Vecchia's neighbours can be chosen only for known parameters. Until then it has the fewest.
    """
    check_method(asked)
    if not isinstance(asked, Auto):
        _check(job, asked, field, rows)
        return asked
    near_exact = near_exact_method(job, rows)
    _check(job, near_exact or Vecchia(), field, rows)
    return _noted(near_exact or Vecchia(_needed_neighbors(job, field, rows)), rows)


def for_draws(job: Job, asked: Method | Auto, rows: Rows) -> Method:
    """The method that simulates. Vecchia's joint form takes just one normal for each value."""
    if isinstance(asked, Auto):
        return _noted(for_draws(job, near_exact_method(job, rows) or REFERENCE, rows), rows)
    if isinstance(asked, Vecchia) and asked.noise == "auto":
        return replace(asked, noise="joint")
    return asked


def _noted(method: Method, rows: Rows) -> Method:
    note(f"method: {method}, chosen for {len(rows):,} values on this machine (see `method`)")
    return method


def check_method(method: Method | Auto) -> None:
    if not isinstance(method, Method | Auto):
        raise ValueError(f"method must be a method such as Exact(), not {method!r}")


def _check(job: Job, method: Method, field: Covariance, rows: Rows) -> None:
    method.check_memory(job, len(rows))
    if job.engine.has_own_kernels:
        job.engine.check_served(method, field, rows)
    fixed = field.fixed_parameters()
    noise = Noise(np.array([fixed.get(nugget, np.nan) for _, nugget in field.variables]))
    noiseless = rows.take(np.flatnonzero((noise.of(rows) == 0) & rows.exact()))
    if listed := describe_repeats(noiseless.first_at_place, noiseless.site):
        raise NotPositiveDefiniteError(
            f"locations has repeated sites ({listed}), which make the covariance matrix "
            "singular without a nugget. Use nugget=None to estimate one, give a positive "
            "one, or average the repeats"
        )


def near_exact_method(job: Job, rows: Rows) -> Method | None:
    """`Exact` or `TLR`, if either is quick."""
    size, places, ranks = len(rows), rows.locations, job.runtime.grid.ranks
    speed = (job.least_over_ranks(job.runtime.workers) * ranks) ** (1 / 3)
    memory = _memory(job) * ranks
    if size <= _EXACT_VALUES * speed and 4 * size**2 <= memory:
        return Exact()
    is_volume = places.time is not None or (places.space.shape[1] == 3 and not places.on_sphere)
    most = _TLR_VALUES_IN_A_VOLUME if is_volume else _TLR_VALUES
    return TLR() if size <= most * speed and tlr_bytes(size) <= memory else None


def _memory(job: Job) -> int:
    return job.least_over_ranks(installed_memory()) // 2


def _needed_neighbors(job: Job, field: Covariance, rows: Rows) -> int:
    """Half the excess of a log-determinant is the ℓ that Vecchia's approximation expects to lose.

    It is measured on a few patches, against twice the neighbours, and needs no values.
    """
    if field.free_names():
        return _NEIGHBORS[0]
    theta, form = field.known_parameters(), Vecchia().with_form(job, field, rows)
    some = rows.take(np.sort(patches(job, field, rows, _PATCHES, _PATCH_ROWS).ravel())).compacted()
    known: dict[int, float] = {}

    def log_determinant(neighbors: int) -> float:
        if neighbors not in known:
            plan = replace(form, neighbors=neighbors).plan(job, field, some)
            known[neighbors] = plan.solver(theta).log_determinant()
        return known[neighbors]

    memory, is_separate = _memory(job), form.noise == "separate"
    affordable = [m for m in _NEIGHBORS[1:] if vecchia_bytes(len(rows), m, is_separate) <= memory]
    neighbors = _NEIGHBORS[0]
    for more in affordable:
        try:
            lost = abs(log_determinant(neighbors) - log_determinant(2 * neighbors)) / 2
        except NotPositiveDefiniteError:  # more neighbours make a smooth field singular sooner
            break
        if _MARGIN * lost / len(some) <= tolerated_error(len(rows)) / len(rows):
            break
        neighbors = more
    return neighbors
