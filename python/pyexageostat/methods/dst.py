"""The diagonal super tile approximation."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.base import Method
from pyexageostat.methods.dense import DensePlan
from pyexageostat.methods.exact import exact_kriging
from pyexageostat.methods.factor import FactorSolver
from pyexageostat.methods.kriging import Kriging
from pyexageostat.methods.memory import suggest_method
from pyexageostat.methods.plan import Plan
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True)
class DST(Method):
    """Keep the tiles near the diagonal, and take every other covariance to be zero.

    This is ExaGeoStatR's diagonal super tile (Abdulah et al., 2023). A target is kriged from
    the kept tiles in the row of its nearest site.

    Parameters
    ----------
    band : int
        How many tiles to keep, counting the diagonal one.
    tile_size : int
        Rows in a tile.
    blocks : bool
        Keep independent blocks of band × band tiles, which are always positive definite. If False,
        keep the tiles (I, J) with |I − J| < band, which often are not.
    order : {"spatial", "given"}
        Take the sites in the order of a k-d tree, or in the caller's.
    """

    band: int = 2
    tile_size: int = 512
    blocks: bool = True
    _: KW_ONLY
    order: str = "spatial"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("band", "tile_size"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1))
        object.__setattr__(self, "blocks", bool(one_of("blocks", self.blocks, (True, False))))

    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices:
        height = self.tile_size * (self.band if self.blocks else 1)
        return _core.kd_order(job.runtime, points, max(height // variables, 1))

    def layout(self, job: Job, size: int) -> _core.TileLayout:
        return _core.TileLayout(size, self.tile_size, self.band, self.blocks, job.runtime.grid)

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        size = len(rows)
        require_memory(
            # An engine holds each block as one square tile.
            self.layout(job, size).dense_bytes() * (1 + ("DST" in job.engine.methods)),
            f"{self} for {size:,} values",
            lambda: f"Narrow the band or the tiles. {suggest_method(size)}",
        )

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return _DstPlan(self, job, field, rows)


class _DstPlan(DensePlan):
    def __init__(self, method: DST, job: Job, field: Covariance, rows: Rows) -> None:
        super().__init__(method, job, field, rows, method.layout(job, len(rows)))
        self.method = method

    def explain(self, theta: Theta, site: int) -> NotPositiveDefiniteError:
        if self.method.blocks or not 1 < self.method.band < self.layout.count():
            return super().explain(theta, site)
        return NotPositiveDefiniteError(
            f"the covariance matrix cut to a band of {self.method.band} tiles is not positive "
            f"definite for {self.field.with_parameters(theta)}. Use blocks=True, which keeps it "
            "so, or a wider band"
        )

    def kriging(self, solver: FactorSolver, columns: Floats) -> Kriging:
        return _WindowKriging(self, solver.covariance, columns)


class _WindowKriging(Kriging):
    """Kriging from the kept tiles near a target. Using all rows would give negative variances."""

    def __init__(self, plan: _DstPlan, covariance: _core.Covariance, columns: Floats) -> None:
        self._plan, self._covariance, self._columns = plan, covariance, columns
        self._search = _core.RowPlaces(plan.job.runtime, plan.points(plan.rows))

    def at(self, targets: Rows, with_variance: bool) -> tuple[Floats, Floats | None]:
        predicted, left = np.empty((len(targets), self._columns.shape[1])), np.empty(len(targets))
        for here, _, kriging in self._windows(targets):
            predicted[here], variance = kriging.at(targets.take(here), with_variance)
            if variance is not None:
                left[here] = variance
        return predicted, left if with_variance else None

    def weights(self, targets: Rows) -> tuple[Indices, Floats]:
        weights = np.zeros((len(self._columns), len(targets)))
        for here, window, kriging in self._windows(targets):
            weights[window, here] = kriging.weights(targets.take(here))[1]
        used = np.flatnonzero(weights.any(axis=1))
        return used, weights[used]

    def _windows(self, targets: Rows) -> Iterator[tuple[Indices, slice, Kriging]]:
        """Each group of targets that share their rows, those rows, and the kriging from them."""
        plan, layout = self._plan, self._plan.layout
        nearest = self._search.nearest(plan.job.runtime, plan.points(targets))
        tiles = nearest // layout.tile_size
        if plan.method.blocks:
            tiles -= tiles % plan.method.band
        for tile in np.unique(tiles):
            window = slice(
                layout.first_column(tile) * layout.tile_size,
                layout.end_row(tile) * layout.tile_size,
            )
            kriging = exact_kriging(plan, self._covariance, window, self._columns)
            yield np.flatnonzero(tiles == tile), window, kriging
