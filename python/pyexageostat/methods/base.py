"""What the pipeline asks of a method."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import describe_rows, one_of
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.kriging import GlobalKriging, Kriging
from pyexageostat.models.base import Model, check_model
from pyexageostat.models.parameters import Values
from pyexageostat.runtime.job import Job, computing


class Method(ABC):
    """The base of all methods, which are frozen dataclasses."""

    is_exact: ClassVar[bool] = False
    # Close to exact, and far more costly than Vecchia's approximation.
    is_costly: ClassVar[bool] = False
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
            return self.site_order(job, Frame.around(places, model), places, len(model.variables))

    def site_order(self, job: Job, frame: Frame, locations: Locations, variables: int) -> Indices:
        if self.order == "given":
            return np.arange(len(locations))
        return self.spatial_order(job, frame.points(locations), variables).astype(np.intp)

    @abstractmethod
    def spatial_order(self, job: Job, points: Floats, variables: int) -> Indices: ...

    @abstractmethod
    def check_memory(self, job: Job, size: int) -> None:
        """Raise MemoryError if a matrix of this size is sure not to fit."""

    @abstractmethod
    def plan(self, job: Job, model: Model, rows: Rows) -> Plan: ...


@dataclass(frozen=True, eq=False)
class Storage:
    """What a factor held: its bytes and, if it was tile low rank, each tile's rank."""

    bytes: int
    ranks: Indices | None

    @classmethod
    def of(cls, factor: _core.Factor) -> Storage:
        ranks = factor.ranks().astype(np.intp) if isinstance(factor, _core.LowRankFactor) else None
        return cls(factor.bytes, ranks)


class Plan(ABC):
    """A method prepared for some rows: the work that all its factorisations share.

    `order` takes the caller's rows to the matrix's, which `rows` and `sites` describe.
    """

    def __init__(self, method: Method, job: Job, model: Model, rows: Rows) -> None:
        method.check_memory(job, len(rows))
        self.method, self.job, self.model = method, job, model
        self.frame = Frame.around(rows.locations, model)
        site_order = method.site_order(job, self.frame, rows.locations, len(model.variables))
        position = np.empty_like(site_order)
        position[site_order] = np.arange(len(site_order))
        self.order = np.argsort(position[rows.site], kind="stable")
        self.rows = rows.take(self.order)
        self.sites = self.rows.native()
        self.learnt: dict[str, float] = {}  # what one factorisation passes on to the next

    @abstractmethod
    def build_factor(self, covariance: _core.Covariance) -> _core.Factor: ...

    def factorise(self, values: Values) -> _core.Factor:
        """The factor of the covariance matrix, with every variable scaled to unit variance."""
        self.model.check_values(values)
        with self.explaining(values):
            return self.build_factor(self.model.covariance(values))

    def explain(self, values: Values, site: int) -> NotPositiveDefiniteError:
        advice = (
            "The field is probably too smooth or too long in range for sites this close together: "
            "add a nugget (nugget=None estimates one), or lower the smoothness or the range."
        )
        if self.model.metric == "great_circle":
            advice += (
                " Great-circle distance is also not valid for every smoothness above 0.5: "
                "metric='chordal' is."
            )
        if self.model.has_time and self.rows.locations.space.shape[1] == 3:
            advice += (
                " In three dimensions, and on the sphere, an interaction above 2/3 may be invalid."
            )
        return NotPositiveDefiniteError(
            f"the covariance matrix is not positive definite in double precision, at row {site} "
            f"of locations, for {self.model.with_values(values)}. {advice}"
        )

    def confirms(
        self, values: Values, factor: _core.Factor, residuals: Callable[[], Floats]
    ) -> bool:
        """Whether the factor is good enough for these residuals. If not, the next is better."""
        return True

    def serves(self, model: Model) -> bool:
        """Whether a new plan for this model would give the same likelihood."""
        is_order_fixed = self.method.is_exact or not model.shapes_order
        return is_order_fixed or self.frame == Frame.around(self.rows.locations, model)

    def kriging(self, values: Values, factor: _core.Factor, columns: Floats) -> Kriging:
        """Kriging of `columns` from all the rows. A method with a cheaper way overrides this."""
        return GlobalKriging(self.job, self.model.covariance(values), self.sites, factor, columns)

    def small_variances(self, values: Values) -> list[float]:
        """For each variable, a small conditional variance, as a share of the field's."""
        pivots = self.factorise(values).pivots()
        return [
            float(np.quantile(pivots[self.rows.variable == variable], 0.02) ** 2)
            for variable in range(len(self.model.variables))
        ]

    def points(self, rows: Rows) -> Floats:
        """The coordinates in which to look for these rows' neighbours."""
        return self.frame.points(rows.locations.take(rows.site))

    @contextlib.contextmanager
    def explaining(self, values: Values) -> Iterator[None]:
        try:
            yield
        except _core.FailedPivot as failure:
            raise self.explain(values, self.rows.site[failure.args[0]]) from None


def check_method(method: Method) -> Method:
    if not isinstance(method, Method):
        raise ValueError(f"method must be a method such as Exact(), not {method!r}")
    return method


def check_problem(job: Job, method: Method, model: Model, rows: Rows) -> None:
    """Refuse, before any real work, a problem that is too large or singular by construction."""
    check_method(method).check_memory(job, len(rows))
    fixed = model.fixed_values()
    for variable, (_, nugget) in enumerate(model.variables):
        if fixed.get(nugget) == 0 and (groups := rows.repeated_sites(variable)):
            listed = "; ".join(describe_rows(group) for group in groups[:5])
            more = f"; and {len(groups) - 5:,} more places" if len(groups) > 5 else ""
            raise NotPositiveDefiniteError(
                f"locations has repeated sites ({listed}{more}), which make the covariance matrix "
                "singular without a nugget. Use nugget=None to estimate one, give a positive "
                "one, or average the repeats"
            )
