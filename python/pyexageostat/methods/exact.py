"""The exact likelihood, by a dense tile Cholesky factorisation."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.checks import whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method
from pyexageostat.methods.dense import DensePlan
from pyexageostat.methods.filtered import Filtered
from pyexageostat.methods.kriging import GlobalKriging, Kriging
from pyexageostat.methods.memory import suggest_method
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.whole_calls import WholeCallPlan
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True)
class Exact(Method):
    """Factorise the whole covariance matrix: n³/3 operations and 4n² bytes for n values.

    This is the tile Cholesky factorisation of ExaGeoStat (Abdulah et al., 2018). For a `Separable`
    model at stations that repeat, it finds the same factor by Kalman's filter, in far less.

    Parameters
    ----------
    tile_size : int, optional
        Rows in a tile. It affects only speed and rounding; the default suits n and the cores.
    order : {"spatial", "given"}
        Take the sites in the order of a k-d tree, or in the caller's. Only `simulate` can tell.
    """

    tile_size: int | None = None
    _: KW_ONLY
    order: str = "spatial"

    is_exact: ClassVar[bool] = True
    is_costly: ClassVar[bool] = True
    has_information: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tile_size is not None:
            object.__setattr__(self, "tile_size", whole_number("tile_size", self.tile_size, 1))

    def suited_to(self, field: Covariance, rows: Rows) -> Method:
        return Filtered.if_quicker(self, field, rows)

    def filter_for(self, field: Covariance, rows: Rows) -> Filtered | None:
        found = self.suited_to(field, rows)
        return found if isinstance(found, Filtered) else None

    def layout(self, job: Job, size: int) -> _core.TileLayout:
        grid = job.runtime.grid
        # Large tiles make fast products, and enough of them keep the workers busy. A rank holds
        # copies from a few columns of tiles, which must be a small part of its share.
        count = max(6 * math.sqrt(job.runtime.workers * grid.ranks), 20 * math.log2(grid.ranks))
        wanted = min(max(size / count, 192), 768)
        tile_size = self.tile_size or 8 * math.ceil(size / math.ceil(size / wanted) / 8)
        return _core.TileLayout(size, tile_size, size, False, grid)

    def check_memory(self, job: Job, size: int) -> None:
        need = self.layout(job, size).dense_bytes()
        require_memory(need, f"Exact() for {size:,} values", lambda: suggest_method(size))

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        kind = WholeCallPlan if job.engine.has_own_kernels else DensePlan
        return kind(self, job, field, rows, self.layout(job, len(rows)))


def exact_kriging(
    plan: Plan, covariance: _core.Covariance, window: slice, columns: Floats
) -> Kriging:
    """Kriging from a run of the plan's rows, with nothing approximated among them."""
    job, rows, method = plan.job, plan.rows.take(window), Exact()
    method.check_memory(job, len(rows))
    sites = rows.native()
    try:
        factor = _core.DenseFactor(job.runtime, covariance, sites, method.layout(job, len(rows)))
    except _core.FailedPivot as failure:
        raise _core.FailedPivot(window.start + failure.args[0]) from None
    return GlobalKriging(job, covariance, sites, factor, columns[window])
