"""Vecchia's approximation."""

from dataclasses import KW_ONLY, dataclass

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method, Plan
from pyexageostat.models.base import Model
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True)
class Vecchia(Method):
    """Condition each value on only its m nearest predecessors: O(n·m³) time, 12·n·m bytes.

    The likelihood is ∏ p(z_i | the m nearest of z_1 … z_(i−1)), and is exact at m = n − 1.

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
        need = size * (12 * width + 200) + 32 * width**2 * job.runtime.workers
        require_memory(need, f"{self} for {size:,} values", "Use fewer neighbors.")

    def plan(self, job: Job, model: Model, rows: Rows) -> Plan:
        return VecchiaPlan(self, job, model, rows)


class VecchiaPlan(Plan):
    def __init__(self, method: Vecchia, job: Job, model: Model, rows: Rows) -> None:
        super().__init__(method, job, model, rows)
        search = _core.NeighborSearch(job.runtime, self._points(self.rows))
        self._predecessors = search.predecessors(job.runtime, min(method.neighbors, len(rows) - 1))

    def build_factor(self, covariance: _core.Covariance) -> _core.Factor:
        return _core.VecchiaFactor(self.job.runtime, covariance, self.sites, self._predecessors)

    def _points(self, rows: Rows) -> Floats:
        return self.frame.points(rows.locations.take(rows.site))
