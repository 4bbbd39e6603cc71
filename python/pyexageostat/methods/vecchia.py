"""Vecchia's approximation."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.checks import whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import exact_kriging
from pyexageostat.methods.factor import FactorPlan, FactorSolver
from pyexageostat.methods.kriging import Kriging
from pyexageostat.methods.memory import vecchia_bytes
from pyexageostat.methods.plan import Plan
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True)
class Vecchia(Method):
    """Condition each value on only its m nearest predecessors: O(n·m³) time, 12·n·m bytes.

    The likelihood is ∏ p(z_i | the m nearest of z_1 … z_(i−1)), and is exact at m = n − 1. A
    target is kriged from its 2m nearest values. See Vecchia (1988), and Guinness (2018) for the
    order.

    Parameters
    ----------
    neighbors : int
        m.
    order : {"spatial", "given"}
        Take the sites in max-min order, each far from those before it, or in the caller's.
    """

    neighbors: int = 30
    _: KW_ONLY
    order: str = "spatial"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "neighbors", whole_number("neighbors", self.neighbors, 1))

    def spatial_order(self, job: Job, points: Floats, variables: int) -> Indices:
        return _core.maxmin_order(job.runtime, points)

    def check_memory(self, job: Job, size: int) -> None:
        width = min(self.neighbors, size)
        need = vecchia_bytes(size, width) + 32 * width**2 * job.runtime.workers
        require_memory(need, f"{self} for {size:,} values", lambda: "Use fewer neighbors.")

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return _VecchiaPlan(self, job, field, rows)


class _VecchiaPlan(FactorPlan):
    def __init__(self, method: Vecchia, job: Job, field: Covariance, rows: Rows) -> None:
        super().__init__(method.site_order, job, field, rows)
        self._width = min(method.neighbors, len(rows) - 1)
        self.search = _core.NeighborSearch(job.runtime, self.points(self.rows))
        self._predecessors = self.search.predecessors(job.runtime, self._width)

    def build_factor(self, covariance: _core.Covariance) -> _core.Factor:
        return _core.VecchiaFactor(self.job.runtime, covariance, self.sites, self._predecessors)

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        covariance, width = solver.covariance, 2 * self._width
        if width >= len(self.rows) - 1:
            return exact_kriging(self, covariance, slice(0, None), columns)
        return _NeighborKriging(self, covariance, width, columns)


class _NeighborKriging(Kriging):
    def __init__(
        self, plan: _VecchiaPlan, covariance: _core.Covariance, width: int, columns: Floats
    ) -> None:
        self._plan, self._covariance, self._width = plan, covariance, width
        self._columns = np.asfortranarray(columns)

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        plan, runtime = self._plan, self._plan.job.runtime
        neighbors = plan.search.nearest(runtime, plan.points(targets), self._width)
        result = _core.krige_from_neighbors(
            runtime, self._covariance, plan.sites, targets.native(), neighbors, self._columns
        )
        return result[:, :-1], result[:, -1] if with_variance else None

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        plan, runtime = self._plan, self._plan.job.runtime
        neighbors = plan.search.nearest(runtime, plan.points(targets), self._width)
        compact = _core.neighbor_weights(
            runtime, self._covariance, plan.sites, targets.native(), neighbors
        )
        used, place = np.unique(neighbors.rows(), return_inverse=True)
        weights = np.zeros((len(used), len(targets)))
        weights[place.reshape(len(targets), self._width).T, np.arange(len(targets))] = compact
        return used, weights
