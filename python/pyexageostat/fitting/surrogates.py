"""Vecchia's approximation as a cheap stand-in for another method's likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.methods.base import Planner
from pyexageostat.methods.frame import Frame, station_speed
from pyexageostat.methods.levels import level_order
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS
from pyexageostat.runtime.job import Job

_WIDE_TREND, _FEW_REPEATS = 12, 0.1


@dataclass(frozen=True)
class Surrogate(Planner):
    """Makes the plans of ``Vecchia(neighbors)``, tuned to guide a search."""

    neighbors: int
    jitter_factor: float = 300.0  # a guide may be a little off, but not jagged at a high ν
    # Count a step in time as no farther than the next station. Where the correlation in time is
    # weak, the nearest values are otherwise all of one time, and say nothing about its parameters.
    is_across_times: bool = False
    is_rough: bool = False
    noise: str = "auto"

    def for_trend(self, width: int, rows: Rows) -> Planner:
        """Separate noise iterates for each of the trend's columns, so many take the joint form."""
        has_repeats = np.mean(rows.first_at_place != np.arange(len(rows))) > _FEW_REPEATS
        return self if width < _WIDE_TREND or has_repeats else replace(self, noise="joint")

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        if self.is_across_times:
            return Frame.around(locations, field, station_speed(locations))
        return Vecchia().frame(locations, field)

    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices:
        return level_order(job, points, rows)

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        Vecchia(self.neighbors).check_memory(job, field, rows)

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        plan = Vecchia(self.neighbors, noise=self.noise).build_plan(job, field, rows, ordering=self)
        plan.jitter_factor, plan.is_rough = self.jitter_factor, self.is_rough
        return plan

    def is_plan_valid(self, plan: Plan, field: Covariance) -> bool:
        return Vecchia(self.neighbors).is_plan_valid(plan, field)


# Takes a method's place where estimates serve only to compare models, and as starts.
ROUGH = Surrogate(USUAL_NEIGHBORS, is_rough=True)
