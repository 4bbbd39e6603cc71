"""The base classes of the methods, and of anything else that makes a `Plan`."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.data.checks import one_of
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.plan import Plan
from pyexageostat.runtime.job import Job, computing

# Not the tile size, so that a seed gives the same field whatever the tiles and the cores.
_LEAF_SIZE = 64


class Planner(ABC):
    """Orders the sites and makes a `Plan` for them. Every `Method` is one.

    The others are ways of computing that nobody asks for by name, such as Kalman's filter.
    """

    order: str = "spatial"

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        """The coordinates that say which sites are near each other."""
        return Frame.around(locations, field)

    def site_order(self, job: Job, frame: Frame, field: Covariance, rows: Rows) -> Indices:
        """The permutation that takes the caller's sites to the matrix's."""
        if self.order == "given":
            return np.arange(len(rows.locations))
        points = frame.points(rows.locations)
        return self.spatial_order(job, points, rows, len(field.variables)).astype(np.intp)

    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices:
        return _core.kd_order(job.runtime, points, _LEAF_SIZE)

    @abstractmethod
    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        """Raise MemoryError if the covariance matrix of these rows is sure not to fit."""

    @abstractmethod
    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan: ...

    def for_trend(self, width: int, rows: Rows) -> Planner:
        """The planner to use where the trend has so many columns."""
        return self

    def plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        self.check_memory(job, field, rows)
        return self.build_plan(job, field, rows)

    def is_plan_valid(self, plan: Plan, field: Covariance) -> bool:
        """Whether a new plan for this field would give the same likelihood as `plan`."""
        return plan.is_valid_for(field)


class Method(Planner):
    """The base of the methods that a user asks for, which are frozen dataclasses."""

    def __post_init__(self) -> None:
        one_of("order", self.order, ("spatial", "given"))

    def ordering(self, model: Model, locations: ArrayLike) -> Indices:
        """The order in which this method takes the sites.

        Parameters
        ----------
        model : Model
            Supplies the coordinates to order by: its ranges weigh time against distance.
        locations : array_like
            One row a site.

        Returns
        -------
        ndarray of int
            The permutation: ``locations[ordering]`` is what is factorised.
        """
        places = check_model(model).parse_locations("locations", locations)
        with computing("ordering") as job:
            field = model.field.adapted(places, None)
            rows = Rows.complete(places, len(model.variables))
            return self.site_order(job, self.frame(places, field), field, rows)

    def refined(self) -> Method | None:
        """A much more accurate form of this method, if it has one."""
        return None
