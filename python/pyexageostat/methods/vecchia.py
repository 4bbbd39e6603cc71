"""Vecchia's approximation."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.frame import patches
from pyexageostat.methods.jitter import LEAST_JITTER
from pyexageostat.methods.joint_noise import JointPlan
from pyexageostat.methods.memory import vecchia_bytes
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.separate_noise import SeparatePlan
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory

# The noise, over the field's variance at a site given its neighbours, above which the separate form
# is the more accurate. `benchmarks/vecchia.py rule` has the sweep.
_NOISY = 3.0
_PATCHES, _PATCH_ROWS = 12, 48


@dataclass(frozen=True)
class Vecchia(Method):
    """Condition each value on only its m nearest predecessors, in O(n·m³) time.

    The density is ∏ p(z_i | the m nearest of z_1 … z_(i−1)), and is exact at m = n − 1. A target is
    kriged from about 2m values, near and far. See Vecchia (1988); the order is Guinness's (2018).

    Parameters
    ----------
    neighbors : int
        m.
    order : {"spatial", "given"}
        Take the sites in max-min order, each far from those before it, or in the caller's.
    noise : {"auto", "joint", "separate"}
        "joint" approximates the noisy values, in 12·n·m bytes, and is poor where m of them cannot
        average the noise out. "separate" approximates the field alone and adds the noise exactly
        (Schäfer, Katzfuss and Owhadi, 2021), in 28·n·m bytes. "auto" takes "separate" for counts
        and censored values, if sites repeat, or if the noise is large beside what the neighbours
        leave unknown of the field.
    """

    neighbors: int = 30
    _: KW_ONLY
    order: str = "spatial"
    noise: str = "auto"

    has_information: ClassVar[bool] = True
    has_slopes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("noise", self.noise, ("auto", "joint", "separate"))
        object.__setattr__(self, "neighbors", whole_number("neighbors", self.neighbors, 1))

    def spatial_order(self, job: Job, points: Floats, variables: int) -> Indices:
        return _core.maxmin_order(
            job.runtime, points, _core.Waves.BLOCK * (self.noise == "separate")
        )

    def check_memory(self, job: Job, size: int) -> None:
        width = min(self.neighbors, size)
        need = vecchia_bytes(size, width, self.noise == "separate")
        need += 32 * width**2 * job.runtime.workers
        advice = "Use fewer neighbors" + ', or noise="joint"' * (self.noise == "separate") + "."
        require_memory(need, f"{self} for {size:,} values", lambda: advice)

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        if self.noise == "auto":
            return self.with_form(job, field, rows).plan(job, field, rows)
        kind = SeparatePlan if self.noise == "separate" else JointPlan
        return kind(self, self.neighbors, job, field, rows)

    def with_form(self, job: Job, field: Covariance, rows: Rows) -> Vecchia:
        """With "auto" settled."""
        if self.noise != "auto":
            return self
        is_separate = self.neighbors < len(rows) - 1 and _is_noisy(job, field, rows)
        return replace(self, noise="separate" if is_separate else "joint")

    def refined(self) -> Method:
        return Vecchia(max(2 * self.neighbors, REFERENCE.neighbors))

    def is_plan_valid(self, plan: Plan, field: Covariance) -> bool:
        is_separate = self.with_form(plan.job, field, plan.rows).noise == "separate"
        return is_separate == isinstance(plan, SeparatePlan) and plan.is_valid_for(field)


# What stands in for the exact field where neither `Exact` nor `TLR` can be afforded.
REFERENCE = Vecchia(60)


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
