"""What the pipeline asks of a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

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


class Method(ABC):
    """The base of all methods, which are frozen dataclasses. `resolve` turns `Auto` into one."""

    is_exact: ClassVar[bool] = False
    # Close to exact, and far more costly than Vecchia's approximation.
    is_costly: ClassVar[bool] = False
    is_own_surrogate: ClassVar[bool] = False  # whether a sample of the data serves best as one
    is_rough: ClassVar[bool] = False  # whether searches and iterations may stop well short
    # Whether a fit takes its standard errors from the expected information.
    has_information: ClassVar[bool] = False
    has_gradient: ClassVar[bool] = False  # whether its solvers are `GradientSolver`s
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
            field, count = model.field.adapted(places, None), len(model.variables)
            frame, rows = self.frame(places, field), Rows.complete(places, count)
            return self.suited_to(field, rows).site_order(job, frame, rows, count)

    def suited_to(self, field: Covariance, rows: Rows) -> Method:
        """Itself, or a quicker way to the same results for these rows."""
        return self

    @property
    def as_asked(self) -> Method:
        """Before `suited_to`."""
        return self

    def frame(self, locations: Locations, field: Covariance) -> Frame:
        return Frame.around(locations, field)

    def site_order(self, job: Job, frame: Frame, rows: Rows, variables: int) -> Indices:
        if self.order == "given":
            return np.arange(len(rows.locations))
        return self.spatial_order(job, frame.points(rows.locations), rows, variables).astype(
            np.intp
        )

    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices:
        return _core.kd_order(job.runtime, points, _LEAF_SIZE)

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
        method = self.suited_to(field, rows)
        method.check_memory(job, len(rows))
        return method.build_plan(job, field, rows)


Planner = Method
