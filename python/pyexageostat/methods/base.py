"""What the pipeline asks of a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.data.checks import one_of
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.plan import Plan
from pyexageostat.runtime.job import Job, computing


class Method(ABC):
    """The base of all methods, which are frozen dataclasses. `resolve` turns `Auto` into one."""

    is_exact: ClassVar[bool] = False
    # Close to exact, and far more costly than Vecchia's approximation.
    is_costly: ClassVar[bool] = False
    # Whether a fit takes its standard errors from the expected information.
    has_information: ClassVar[bool] = False
    has_slopes: ClassVar[bool] = False  # whether its solvers are `SlopedSolver`s
    order: str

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
            frame, count = self.frame(places, model.field), len(model.variables)
            return self.site_order(job, frame, Rows.complete(places, count), count)

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        return Frame.around(locations, field)

    def site_order(self, job: Job, frame: Frame, rows: Rows, variables: int) -> Indices:
        if self.order == "given":
            return np.arange(len(rows.locations))
        return self.spatial_order(job, frame.points(rows.locations), rows, variables).astype(
            np.intp
        )

    @abstractmethod
    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices: ...

    @abstractmethod
    def check_memory(self, job: Job, size: int) -> None:
        """Raise MemoryError if a matrix of this size is sure not to fit."""

    @abstractmethod
    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan: ...

    def refined(self) -> Method | None:
        """The same method, made much more accurate, if it can be."""
        return None

    def is_plan_valid(self, plan: Plan, field: Covariance) -> bool:
        """Whether a new plan for this field would give the same likelihood as this one."""
        return plan.is_valid_for(field)

    def plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        self.check_memory(job, len(rows))
        return self.build_plan(job, field, rows)
