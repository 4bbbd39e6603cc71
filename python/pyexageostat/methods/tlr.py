"""The tile-low-rank approximation."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.checks import real_number, whole_number
from pyexageostat.data.locations import Rows
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.base import Method
from pyexageostat.methods.factor import FactorPlan, FactorSolver
from pyexageostat.methods.memory import suggest_method
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Solver, Storage
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.resources import available_memory, format_bytes, require_memory

_DEFAULT_ACCURACY = 1e-7
_TIGHTEST = 1e-12  # rounding error in a tile is not far below this
_PIVOT_MARGIN = 100  # the accuracy must be this far below every squared pivot
_LOGLIK_TOLERANCE = 0.03  # at the default accuracy, for each 15,000 values
_PROBES = 6
_CHECK_SHARE = 1e-3  # of the accuracy: how well the check knows the far entries of the true matrix
_MEMORY_SHARE = 0.9  # the rest is for the solves, and for other processes


@dataclass(frozen=True)
class TLR(Method):
    """Store each off-diagonal tile as U·Vᵀ, with the rank that it needs (Abdulah et al., 2018).

    The accuracy is tightened where a field needs it: when it is not far below every conditional
    variance, and when a check against the true matrix shows an error in the log-likelihood.
    Tiles of over 1,024 rows save more: those on the diagonal are compressed too, and the faintest
    columns of U and V are kept in single precision.

    Parameters
    ----------
    accuracy : float
        The error allowed in each tile (its Frobenius norm), relative to the field's variance.
    tile_size : int, optional
        Rows in a tile. The default depends only on the number of values.
    order : {"spatial", "given"}
        Take the sites in the order of a k-d tree whose leaves are the tiles, or in the caller's.
    """

    accuracy: float = _DEFAULT_ACCURACY
    tile_size: int | None = None
    _: KW_ONLY
    order: str = "spatial"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "accuracy", real_number("accuracy", self.accuracy))
        if not 0 < self.accuracy < 1:
            raise ValueError(
                f"accuracy must be between 0 and 1, such as 1e-7, not {self.accuracy:g}"
            )
        if self.tile_size is not None:
            object.__setattr__(self, "tile_size", whole_number("tile_size", self.tile_size, 1))

    def layout(self, job: Job, size: int, sites: int, variables: int) -> _core.TileLayout:
        tile_size = self.tile_size
        if tile_size is None:
            # A power of two of tiles makes the k-d tree's cells nearly square.
            # The updates grow as the cube of their number, so beyond 128 it rises later.
            root = math.sqrt(sites * variables)
            tiles = 2 ** max(round(math.log2(min(root / 4, max(root / 8, 128)))), 0)
            tile_size = variables * max(math.ceil(sites / tiles), 256 // variables)
        return _core.TileLayout(size, tile_size, size, False, job.runtime.grid.by_rows())

    def spatial_order(self, job: Job, points: Floats, rows: Rows, variables: int) -> Indices:
        tile_size = self.layout(job, len(points) * variables, len(points), variables).tile_size
        return _core.kd_order(job.runtime, points, max(tile_size // variables, 1))

    def check_memory(self, job: Job, field: Covariance, rows: Rows) -> None:
        size = len(rows)
        require_memory(
            _core.LowRankFactor.least_bytes(self.layout(job, size, size, 1), job.runtime.workers),
            f"The diagonal alone of {self} for {size:,} values",
            lambda: suggest_method(size, with_tlr=False),
        )

    def refined(self) -> Method:
        return TLR(max(min(self.accuracy / 100, _DEFAULT_ACCURACY), _TIGHTEST))

    def build_plan(self, job: Job, field: Covariance, rows: Rows) -> Plan:
        return TlrPlan(self, job, field, rows)


class TlrPlan(FactorPlan):
    """A TLR plan. Once tightened, its `accuracy` stays so: a fit sees one smooth likelihood."""

    own_advice = " No TLR accuracy helps."

    def __init__(self, method: TLR, job: Job, field: Covariance, rows: Rows) -> None:
        super().__init__(method, job, field, rows)
        self.layout = method.layout(job, len(rows), len(rows.locations), len(field.variables))
        self._factorise = job.engine.factoriser(method, _core.LowRankFactor)
        self._asked = self.tuning["accuracy"] = method.accuracy
        looseness = max(method.accuracy / _DEFAULT_ACCURACY, 1)
        self._tolerance = _LOGLIK_TOLERANCE * looseness * max(len(rows) / 15_000, 1)

    @property
    def accuracy(self) -> float:
        return self.tuning["accuracy"]  # there, since copies with other noise share it

    def is_valid_for(self, field: Covariance) -> bool:
        return self.accuracy == self._asked and super().is_valid_for(field)

    def build_factor(self, theta: Theta, covariance: _core.Covariance) -> _core.Factor:
        accuracy = self.accuracy
        while True:
            is_last = accuracy <= _TIGHTEST or self.layout.count() == 1
            try:
                factor = self._compress(covariance, accuracy, 0 if is_last else _PIVOT_MARGIN)
            except _core.PivotTooSmall as small:
                accuracy = _tightened(accuracy, small.args[0] / _PIVOT_MARGIN)
            except _core.FailedPivot as failure:
                if is_last or failure.args[0] < _core.LowRankFactor.exact_rows(self.layout):
                    raise
                accuracy = _tightened(accuracy, accuracy / 100)
            else:
                self.tuning["accuracy"] = accuracy
                return factor

    def _compress(self, covariance: _core.Covariance, accuracy: float, margin: int) -> _core.Factor:
        budget, size = int(_MEMORY_SHARE * available_memory()), len(self.rows)
        limits = _core.LowRankLimits(accuracy, margin * accuracy, budget)
        try:
            return self._factorise(self.job.runtime, covariance, self.sites, self.layout, limits)
        except _core.RankOverflow as overflow:
            raise MemoryError(
                f"HiCMA has room for a rank of {overflow.args[0]} in a tile of "
                f"{self.layout.tile_size} rows, and TLR at accuracy {accuracy:g} needs more. Use "
                "engine='native', which keeps such a tile dense, or a tile_size of at most 512"
            ) from None
        except _core.OverBudget as over:
            raise MemoryError(
                f"TLR at accuracy {accuracy:g} for {size:,} values needs more than the "
                f"{format_bytes(budget)} of memory that is available: that ran out after "
                f"{over.args[0]:.0%} of the tiles. {suggest_method(size, with_tlr=False)}"
            ) from None

    def storage(self, factor: _core.Factor) -> Storage:
        assert isinstance(factor, _core.LowRankFactor)
        return Storage(factor.bytes, factor.ranks().astype(np.intp))

    def loglik_error(self, solver: Solver, residuals: Floats) -> float:
        """Measure the log-likelihood's error, to first order, against the true matrix Σ.

        With E = L·Lᵀ − Σ and w = L⁻ᵀu, the quadratic form is off by wᵀEw at u = L⁻¹·residuals.
        For random normal u, wᵀEw averages to the error of the log-determinant (Hutchinson, 1989).
        """
        assert isinstance(solver, FactorSolver)
        runtime, factor = self.job.runtime, solver.factor
        probes = np.random.default_rng(0).standard_normal((len(self.rows), _PROBES))
        white = np.column_stack([factor.solve(runtime, residuals[:, None]), probes])
        weights = factor.solve(runtime, white, transposed=True)
        sites, tolerance = solver.rows.native(), self.accuracy * _CHECK_SHARE
        exact = _core.quadratic_forms(runtime, solver.covariance, sites, weights, tolerance)[0]
        gaps = np.sum(white**2, axis=0) - exact
        return float(abs(gaps[0]) + np.sqrt(np.mean(gaps[1:] ** 2))) / 2

    def confirms(self, theta: Theta, solver: Solver, residuals: Floats) -> bool:
        if self.layout.count() == 1:
            return True
        error = self.loglik_error(solver, residuals)
        if error <= self._tolerance:
            return True
        if self.accuracy <= _TIGHTEST:
            raise NotPositiveDefiniteError(
                f"even at accuracy {self.accuracy:g}, TLR's log-likelihood would be off by about "
                f"{error:.2g} for {self.field.with_parameters(theta)}: the matrix is too nearly "
                "singular for these values. Add a nugget (nugget=None estimates one), or lower "
                "the smoothness or the range"
            )
        self.tuning["accuracy"] = _tightened(self.accuracy, self.accuracy * self._tolerance / error)
        return False


def _tightened(accuracy: float, wanted: float) -> float:
    """A tighter accuracy. It is a power of ten, so that nearby parameters settle on the same."""
    return max(10.0 ** math.floor(math.log10(min(wanted, accuracy / 2))), _TIGHTEST)
