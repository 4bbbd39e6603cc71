"""The base class of plans: a method, prepared for some rows."""

import contextlib
import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Protocol, TypeVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job

AnyPlan = TypeVar("AnyPlan", bound="Plan")


class Ordering(Protocol):
    """The part of a `Planner` that says which sites are near, and in what order they come."""

    def frame(self, locations: Locations, field: Covariance) -> Frame: ...

    def site_order(self, job: Job, frame: Frame, field: Covariance, rows: Rows) -> Indices: ...


class Plan(ABC):
    """The work that all the factorisations of some rows share.

    `order` takes the caller's rows to the matrix's, which `rows` and `sites` describe.
    """

    has_gradient: ClassVar[bool] = False  # whether its solvers are `GradientSolver`s
    has_information: ClassVar[bool] = False  # whether standard errors can come from `information`
    is_rough = False  # whether a response's iterations may stop well short
    own_advice: ClassVar[str] = ""  # what the method adds to the advice on a singular matrix

    def __init__(self, ordering: Ordering, job: Job, field: Covariance, rows: Rows) -> None:
        self.job, self.field, self._ordering = job, field, ordering
        self.frame = ordering.frame(rows.locations, field)
        sites = ordering.site_order(job, self.frame, field, rows)
        self.position = np.empty_like(sites)  # of each site, in the order
        self.position[sites] = np.arange(len(sites))
        is_one_a_site = np.array_equal(rows.site, np.arange(len(sites)))
        self.order = sites if is_one_a_site else np.argsort(self.position[rows.site], kind="stable")
        self.rows = rows.take(self.order)
        self.sites = self.rows.native()
        self.tuning: dict[str, float] = {}  # settings that one factorisation leaves to the next

    @property
    def label(self) -> str:
        """Tells a method's kinds of plan apart in a checkpoint."""
        return ""

    @abstractmethod
    def build_solver(self, theta: Theta) -> Solver: ...

    def solver(self, theta: Theta) -> Solver:
        self.field.check_parameters(theta)
        with self.explaining(theta):
            return self.build_solver(theta)

    def draws(self, theta: Theta, normals: Floats, rng: np.random.Generator | None) -> Floats:
        """Columns with the covariance Σ at `theta`, for a caller that needs nothing else of it."""
        return self.solver(theta).draw(normals, rng)

    def efficiency(
        self, theta: Theta, approximate: Covariance, targets: Rows
    ) -> tuple[float, float] | None:
        """MLOE and MMOM of exact kriging with another model, if the engine has a call for it."""
        return None

    def with_error_variance(self: AnyPlan, error_variance: Floats | None) -> AnyPlan:
        """A copy of this plan with other error variances, which are in the matrix's order."""
        plan = copy.copy(self)
        plan.rows = replace(self.rows, error_variance=error_variance)
        plan.sites = plan.rows.native()
        return plan

    def for_kriging(self) -> "Plan":
        """A plan in the same order that kriges as well, though its ℓ may be rougher."""
        return self

    def failed_site(self, row: int) -> int:
        return int(self.rows.site[row])

    def explain(self, theta: Theta, site: int) -> NotPositiveDefiniteError:
        advice = (
            "The field is probably too smooth or too long in range for sites this close together: "
            "add a nugget (nugget=None estimates one), or lower the smoothness or the range."
        )
        if self.field.metric == "great_circle":
            advice += (
                " Great-circle distance is also not valid for every smoothness above 0.5: "
                "metric='chordal' is."
            )
        if self.field.has_time and self.rows.locations.space.shape[1] == 3:
            advice += (
                " In three dimensions, and on the sphere, an interaction above 2/3 may be invalid."
            )
        return NotPositiveDefiniteError(
            f"the covariance matrix is not positive definite in double precision, at row {site} "
            f"of locations, for {self.field.with_parameters(theta)}. {advice}{self.own_advice}"
        )

    def confirms(self, theta: Theta, solver: Solver, residuals: Floats) -> bool:
        """Whether the solver is good enough for these residuals. If not, the next is better."""
        return True

    def is_valid_for(self, field: Covariance) -> bool:
        """Whether a new plan for this field would give the same likelihood."""
        locations = self.rows.locations
        return not field.shapes_order or self.frame == self._ordering.frame(locations, field)

    def points(self, rows: Rows) -> Floats:
        """The coordinates in which to look for these rows' neighbours."""
        return self.frame.points(rows.locations.take(rows.site))

    @contextlib.contextmanager
    def explaining(self, theta: Theta) -> Iterator[None]:
        try:
            yield
        except _core.FailedPivot as failure:
            raise self.explain(theta, self.failed_site(failure.args[0])) from None
