"""From the method that was asked for to the one that does the work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.noise import Noise
from pyexageostat.data.locations import Rows, describe_repeats
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.base import Method, Planner
from pyexageostat.methods.dense import dense_load
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.memory import tlr_bytes
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import REFERENCE, Vecchia
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS, Costs
from pyexageostat.methods.vecchia_error import needed_neighbors
from pyexageostat.notes import note
from pyexageostat.runtime.job import Job, computing
from pyexageostat.runtime.numerics import OPERATIONS_A_SECOND

Asked = TypeVar("Asked", bound=Planner)

# The values that one core factorises at once; and those from which it draws in some seconds.
_QUICK_VALUES = 2500
_EXACT_VALUES, _TLR_VALUES, _TLR_VALUES_IN_A_VOLUME = 5000, 25_000, 10_000
_USUAL = Vecchia(USUAL_NEIGHBORS)
_FILTER_SECONDS = 30.0  # for one factorisation: Vecchia's error is large where a field lasts
_GPU_START = 1.0  # seconds
_MOST_SLOWDOWN = 7  # beside the usual neighbours
_TLR_SECONDS = 3e-6  # times n^1.5, for a field so smooth that Vecchia needs very many neighbours


@dataclass(frozen=True)
class Work:
    """What a method is wanted for: so many of its likelihoods, and a wait that nobody minds."""

    with_gradient: float = 1
    without: float = 1
    seconds: float = 10.0

    @classmethod
    def of_a_fit(cls, parameters: int) -> Work:
        """The work of a fit of so many parameters, after its warm start."""
        return cls(3 * (2 + 1.5 * parameters), 3 + parameters, 18.0)


@dataclass(frozen=True)
class Auto:
    """The method that is expected to be quickest at an error in ℓ below 1.

    With c cores, `Exact` takes up to 2,500·∛c values. Beyond that it is mostly `Vecchia`, with the
    neighbours that this model needs at these sites, and `Exact` or `TLR` if they would be quicker
    than so many. If all would take several times as long as ``Vecchia(30)`` and more than some
    seconds, it takes the neighbours that it can afford, and gives an `ApproximationWarning`. The
    choice depends only on the data, the model and the machine, with the measured speed of any GPU.
    ``fit.method`` holds it.
    """

    order = "spatial"
    tolerance = 1.0  # in ℓ

    def ordering(self, model: Model, locations: ArrayLike) -> Indices:
        """The order of the sites under the method that `Auto` takes to simulate at them."""
        rows = check_model(model).field.rows_at(model.parse_locations("locations", locations))
        with computing("ordering") as job:
            method = for_draws(job, self, rows)
        return method.ordering(model, locations)


def resolve(
    job: Job, asked: Asked | Auto, field: Covariance, rows: Rows, work: Work | None = None
) -> Asked | Method:
    """The method for these rows. It refuses at once what is too large, or sure to be singular.

    Vecchia's error is known only for known parameters. Until then `Auto` is ``Vecchia(30)``.
    """
    check_method(asked)
    if not isinstance(asked, Auto):
        _check(job, asked, field, rows)
        return asked
    if job.engine.has_own_kernels:  # it has no Vecchia
        method = near_exact_method(job, rows) or _USUAL
    else:
        method = Exact() if _is_exact_quick(job, field, rows) else _USUAL
    _check(job, method, field, rows)
    if isinstance(method, Vecchia) and field.free_names():
        return method
    if isinstance(method, Vecchia):
        method = _quickest(job, field, rows, work or Work())
    return _noted(method, rows)


def _is_exact_quick(job: Job, field: Covariance, rows: Rows) -> bool:
    if kalman := Exact().filter_for(field, rows):
        is_quick = kalman.operations(len(rows)) <= _FILTER_SECONDS * OPERATIONS_A_SECOND
        return is_quick and 16 * kalman.states * len(rows) <= job.memory / 2
    return len(rows) <= _QUICK_VALUES * job.cores ** (1 / 3) and _exact_fits(job, rows)


def shared_method(chosen: Sequence[Method]) -> Method:
    """A method that serves each of several fields as well as the one that was chosen for it."""
    return chosen[0] if len(set(chosen)) == 1 else Vecchia(tolerance=Auto.tolerance)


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


def is_near_exact(method: Planner) -> bool:
    """Whether a method is `Exact` or `TLR`: accurate, but far more costly than `Vecchia`."""
    return isinstance(method, Exact | TLR)


def check_method(method: Planner | Auto) -> None:
    if not isinstance(method, Planner | Auto):
        raise ValueError(f"method must be a method such as Exact(), not {method!r}")


def _check(job: Job, method: Planner, field: Covariance, rows: Rows) -> None:
    method.check_memory(job, field, rows)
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
    """`Exact` or `TLR`, if either takes only some seconds."""
    size, speed = len(rows), job.cores ** (1 / 3)
    if size <= _EXACT_VALUES * speed and _exact_fits(job, rows):
        return Exact()
    most = _TLR_VALUES_IN_A_VOLUME if rows.locations.is_volume else _TLR_VALUES
    return TLR() if size <= most * speed and tlr_bytes(size) <= _memory(job) else None


def _memory(job: Job) -> int:
    """The bytes that a factor may take: half the memory of all the ranks."""
    return job.memory * job.runtime.grid.ranks // 2


def _exact_fits(job: Job, rows: Rows) -> bool:
    return 4 * len(rows) ** 2 <= _memory(job)


def _quickest(job: Job, field: Covariance, rows: Rows, work: Work) -> Method:
    """The quickest method that meets `Auto`'s tolerance, for a field with known parameters.

    Seconds are those of one nominal core, so that a busy machine chooses the same.
    """
    size, form = len(rows), _USUAL.with_form(job, field, rows)
    costs = Costs.of(rows, form.noise == "separate")
    usual = replace(costs, is_separate=True).seconds(USUAL_NEIGHBORS)
    affordable = work.seconds * job.cores + _MOST_SLOWDOWN * usual * max(work.with_gradient, 6)
    rivals: dict[Method, float] = {}
    if _exact_fits(job, rows):
        # Asking a GPU's speed starts it, which only pays if Vecchia's own work is long.
        is_long = usual * work.with_gradient > _GPU_START * job.cores
        speedup = job.speedup(dense_load(size)) if is_long else 1
        rivals[Exact()] = work.without * dense_load(size).seconds / speedup
    if not rows.locations.is_volume and tlr_bytes(size) <= _memory(job):
        rivals[TLR()] = work.without * _TLR_SECONDS * size**1.5
    seconds = min([affordable, *rivals.values()])
    most = costs.most_neighbors(job, seconds / work.with_gradient, job.memory / 2)
    plan = form.build_plan(job, field, rows)
    need = needed_neighbors(plan, field.known_parameters(), Auto.tolerance, most)
    if need.error > Auto.tolerance and rivals and min(rivals.values()) <= affordable:
        return min(rivals, key=rivals.__getitem__)
    need.report(Auto.tolerance)
    return Vecchia(need.neighbors)
