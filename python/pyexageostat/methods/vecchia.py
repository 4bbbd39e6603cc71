"""Vecchia's approximation."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.checks import one_of, real_number, whole_number
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.conditioning import VecchiaPlan
from pyexageostat.methods.frame import Frame, patches, station_speed
from pyexageostat.methods.jitter import LEAST_JITTER
from pyexageostat.methods.joint_noise import JointPlan
from pyexageostat.methods.levels import level_order
from pyexageostat.methods.plan import Ordering, Plan
from pyexageostat.methods.separate_noise import FEWER_NEIGHBORS, SeparatePlan
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS, Costs
from pyexageostat.methods.vecchia_error import needed_neighbors
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory

# The noise, over the field's variance at a site given its neighbours, above which the separate form
# is the more accurate. `benchmarks/vecchia.py rule` has the sweep.
_NOISY = 3.0
_PATCHES, _PATCH_ROWS = 12, 48
# A tolerance may take so many neighbours, or as many as one likelihood can in so many seconds.
_MANY_NEIGHBORS, _PATIENCE = 360, 30.0
_MEMORY_SHARE = 0.8
_STEP_IN_TIME, _MOST_SLOWING = 0.8, 4.0  # the first is in spacings of the stations


@dataclass(frozen=True, init=False, repr=False)
class Vecchia(Method):
    """Condition each value on only the predecessors near it, in time that is linear in n.

    The density is ∏ p(z_B | z_C), over blocks B of nearby values. The neighbours C include the m
    nearest predecessors of every value in B, so it is exact at m = n − 1. A target is kriged from
    values near and far. See Vecchia (1988); the order and the blocks follow Guinness (2018).

    Parameters
    ----------
    neighbors : int, optional
        m, or with a `tolerance` the least that it may be. Without it, m is at least 30 and the
        `tolerance` is 1 by default.
    tolerance : float, optional
        Choose m, for the model and the sites, so that the root mean square error in ℓ is below
        this. If that would take too much time or memory, an `ApproximationWarning` gives the error
        that is expected.
    order : {"spatial", "given"}
        Take the sites from a few far apart to the many between them, or in the caller's order.
    noise : {"auto", "joint", "separate"}
        "joint" approximates the noisy values, and is poor where m of them cannot average the noise
        out. "separate" approximates the field alone and adds the noise exactly (Schäfer, Katzfuss
        and Owhadi, 2021), in about 55·n·m bytes, or twice that in a fit. "auto" takes "separate"
        for counts and censored values, if sites repeat, or if the noise is large beside what the
        neighbours leave unknown of the field.
    """

    neighbors: int = USUAL_NEIGHBORS
    tolerance: float | None = None
    order: str = "spatial"
    noise: str = "auto"

    def __init__(
        self,
        neighbors: int | None = None,
        *,
        tolerance: float | None = None,
        order: str = "spatial",
        noise: str = "auto",
    ) -> None:
        if neighbors is None:
            neighbors, tolerance = USUAL_NEIGHBORS, 1 if tolerance is None else tolerance
        if tolerance is not None:
            tolerance = real_number("tolerance", tolerance)
            if not 0 < tolerance < math.inf:
                raise ValueError(f"`tolerance` must be positive, such as 0.3, not {tolerance:g}")
        neighbors = whole_number("neighbors", neighbors, 1)
        one_of("noise", noise, ("auto", "joint", "separate"))
        vars(self).update(neighbors=neighbors, tolerance=tolerance, order=order, noise=noise)
        super().__post_init__()

    def __repr__(self) -> str:
        shown = {name: value for name, value in asdict(self).items() if value is not None}
        return f"Vecchia({', '.join(f'{n}={v!r}' for n, v in shown.items())})"

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        """Coordinates in which a block has a few times of each station, however weakly linked."""
        return Frame.around(
            locations, field, _STEP_IN_TIME * station_speed(locations), _MOST_SLOWING
        )

    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices:
        return level_order(job, points, rows)

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        neighbors, costs = self.neighbors, Costs(len(rows), self.noise == "separate")
        if job.gpu_for(costs.load(neighbors, ranks := job.runtime.grid.ranks)):
            costs = replace(costs, is_separate=False)  # which leaves only the plan here
        need = costs.bytes(neighbors, ranks)
        need += costs.workspace(neighbors) * job.runtime.workers
        advice = FEWER_NEIGHBORS if costs.is_separate else "Use fewer neighbors, or fewer values."
        require_memory(need, f"{self} for {len(rows):,} values", lambda: advice)

    def build_plan(
        self, job: Job, field: Covariance, rows: Rows, ordering: Ordering | None = None
    ) -> VecchiaPlan:
        if (settled := self.with_form(job, field, rows)) is not self:
            settled.check_memory(job, field, rows)
        kind = SeparatePlan if settled.noise == "separate" else JointPlan
        plan = kind(ordering or self, self.neighbors, job, field, rows)
        if self.tolerance is None or field.free_names():
            return plan
        costs = Costs.of(rows, kind is SeparatePlan)
        seconds = max(_PATIENCE * job.cores, costs.seconds(_MANY_NEIGHBORS))
        most = costs.most_neighbors(job, seconds, _MEMORY_SHARE * job.memory)
        need = needed_neighbors(plan, field.known_parameters(), self.tolerance, most)
        need.report(self.tolerance)
        return plan.with_neighbors(need.neighbors)

    def with_form(self, job: Job, field: Covariance, rows: Rows) -> Vecchia:
        """This method, with a `noise` of "auto" settled as "joint" or "separate"."""
        if self.noise != "auto":
            return self
        is_whole = self.neighbors >= len(rows) - 1
        is_separate = not is_whole and _is_noisy(job, field, rows)
        return replace(self, noise="separate" if is_separate else "joint")

    def refined(self) -> Method:
        if self.tolerance is not None:
            return Vecchia(self.neighbors, tolerance=self.tolerance / 4)
        return Vecchia(max(2 * self.neighbors, 2 * USUAL_NEIGHBORS))

    def is_plan_valid(self, plan: Plan, field: Covariance) -> bool:
        if self.tolerance is not None:
            return plan.field == field
        is_separate = self.with_form(plan.job, field, plan.rows).noise == "separate"
        return is_separate == isinstance(plan, SeparatePlan) and plan.is_valid_for(field)


# What stands in for the exact field where neither `Exact` nor `TLR` can be afforded.
REFERENCE = Vecchia(2 * USUAL_NEIGHBORS)


def _is_noisy(job: Job, field: Covariance, rows: Rows) -> bool:
    if rows.is_approximated is not None:  # a new R then needs no new regressions
        return True
    fixed = field.fixed_parameters()
    if rows.error_variance is None and all(fixed.get(name) == 0 for _, name in field.variables):
        return False
    if np.any(rows.first_at_place != np.arange(len(rows))):
        return True
    return not field.free_names() and _noise_ratio(job, field, rows) > _NOISY


def _noise_ratio(job: Job, field: Covariance, rows: Rows) -> float:
    """The upper quartile of a row's noise over the field's variance there, given those nearby."""
    theta, cells = field.known_parameters(), patches(job, field, rows, _PATCHES, _PATCH_ROWS)
    covariance, some = field.scaled(theta), [rows.take(cell).native() for cell in cells]
    matrices = np.array([covariance.between(sites, sites) for sites in some])
    precisions = np.linalg.inv(matrices + LEAST_JITTER * np.eye(cells.shape[1])).diagonal(0, 1, 2)
    return float(
        np.quantile(precisions.ravel() * field.scaled_noise(theta, rows.take(cells.ravel())), 0.75)
    )
