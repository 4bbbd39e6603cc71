"""The exact likelihood, by a dense tile Cholesky factorisation."""

import math
from dataclasses import KW_ONLY, dataclass

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.checks import whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.methods.base import Method, Planner
from pyexageostat.methods.dense import (
    ExactPlan,
    InvertingPlan,
    WholeCallPlan,
    check_tiles_fit,
    dense_load,
    exact_factor,
)
from pyexageostat.methods.filtered import KalmanFilter
from pyexageostat.methods.frame import Frame
from pyexageostat.methods.kriging import GlobalKriging, Kriging
from pyexageostat.methods.plan import Plan
from pyexageostat.runtime.job import Job

# An inverse costs about six factorisations, and differences cost one for each parameter.
_FEWEST_PARAMETERS, _MOST_ROWS, _BYTES_AN_ENTRY = 14, 6000, 32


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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tile_size is not None:
            object.__setattr__(self, "tile_size", whole_number("tile_size", self.tile_size, 1))

    def filter_for(self, field: Covariance, rows: Rows) -> KalmanFilter | None:
        """Kalman's filter, where it finds the same factor more quickly than the dense tiles."""
        return KalmanFilter.if_quicker(self.order, field, rows)

    def site_order(self, job: Job, frame: Frame, field: Covariance, rows: Rows) -> Indices:
        if kalman := self.filter_for(field, rows):
            return kalman.site_order(job, frame, field, rows)
        return super().site_order(job, frame, field, rows)

    def layout(self, job: Job, size: int) -> _core.TileLayout:
        grid = job.runtime.grid
        # Large tiles make fast products, and enough of them keep the workers busy. A rank holds
        # copies from a few columns of tiles, which must be a small part of its share.
        count = max(6 * math.sqrt(job.runtime.workers * grid.ranks), 20 * math.log2(grid.ranks))
        wanted = min(max(size / count, 192), 768)
        if job.engine.library and job.gpus:
            wanted = 960 if size < 20_000 else 1920
        tile_size = self.tile_size or 8 * math.ceil(size / math.ceil(size / wanted) / 8)
        return _core.TileLayout(size, tile_size, size, False, grid)

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        if kalman := self.filter_for(field, rows):
            kalman.check_memory(job, field, rows)
        elif not job.gpu_for(dense_load(len(rows))):
            check_tiles_fit(self.layout(job, len(rows)))

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        if kalman := self.filter_for(field, rows):
            return kalman.build_plan(job, field, rows)
        kind = WholeCallPlan if job.engine.has_own_kernels else ExactPlan
        return kind(self, job, field, rows, self.layout(job, len(rows)))


@dataclass(frozen=True)
class _DenseGradient(Planner):
    """Makes the dense plans of `exact`, with solvers that have a gradient."""

    exact: Exact

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        self.exact.check_memory(job, field, rows)

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return InvertingPlan(self.exact, job, field, rows, self.exact.layout(job, len(rows)))


def with_dense_gradient(job: Job, method: Method, field: Covariance, rows: Rows) -> Planner:
    """The method, or a form of `Exact` with a gradient if that makes a search quicker."""
    if not isinstance(method, Exact) or job.engine.has_own_kernels:
        return method
    if len(field.free_names()) < _FEWEST_PARAMETERS or len(rows) > _MOST_ROWS:
        return method
    return _DenseGradient(method) if _BYTES_AN_ENTRY * len(rows) ** 2 < job.memory / 2 else method


def exact_kriging(
    plan: Plan, covariance: _core.Covariance, window: slice, columns: Floats
) -> Kriging:
    """Kriging from a run of the plan's rows, with nothing approximated among them."""
    job, rows = plan.job, plan.rows.take(window)
    layout, sites = Exact().layout(job, len(rows)), rows.native()
    try:
        factor = exact_factor(job, covariance, sites, layout)
    except _core.FailedPivot as failure:
        raise _core.FailedPivot(window.start + failure.args[0]) from None
    return GlobalKriging(job, covariance, sites, factor, columns[window])
