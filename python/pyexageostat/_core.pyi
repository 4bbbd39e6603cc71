from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pyexageostat.arrays import Floats, Indices

COMPILER: str
EARTH_RADIUS: float
HAS_OPENMP: bool
SIMD: str
STARPU_VERSION: str | None
STARPU_WORKER_CAP: int

class FailedPivot(Exception): ...
class PivotTooSmall(Exception): ...
class OverBudget(Exception): ...
class RankOverflow(Exception): ...

class Grid:
    def __init__(self, rows: int, cols: int, rank: int, /) -> None: ...
    @property
    def ranks(self) -> int: ...
    def by_rows(self) -> Grid: ...

class Runtime:
    @property
    def grid(self) -> Grid: ...
    def meet_by(self, agree: Callable[[Callable[[], None] | None], None], /) -> None: ...
    @property
    def workers(self) -> int: ...
    def observe(self, report: Callable[[float], None], /) -> None: ...
    def limit_blas_by(self, addresses: Sequence[int], /) -> None: ...
    def stop(self) -> None: ...

def openmp_places() -> list[list[int]]: ...
def start_openmp(workers: int, /) -> Runtime: ...
def start_starpu(workers: int, /) -> Runtime: ...

class Metric:
    euclidean: ClassVar[Metric]
    chordal: ClassVar[Metric]
    great_circle: ClassVar[Metric]

class Sites:
    def __init__(
        self,
        space: Floats,
        time: Floats | None,
        variable: Indices,
        error_variance: Floats | None,
        /,
        local: Floats | None = None,
        features: Floats | None = None,
    ) -> None: ...

def kd_order(runtime: Runtime, points: Floats, leaf_size: int, /) -> Indices: ...
def level_order(
    runtime: Runtime, points: Floats, kinds: NDArray[np.int32], edges: Sequence[int], run: int, /
) -> Indices: ...

class Kernel: ...
class IsotropicKernel(Kernel): ...

class CrossMaternKernel(IsotropicKernel):
    def __init__(
        self,
        metric: Metric,
        range: float,
        stretches: Sequence[float],
        smoothnesses: Sequence[float],
        amplitudes: Sequence[Sequence[float]],
        /,
    ) -> None: ...

class PoweredExponentialKernel(IsotropicKernel):
    def __init__(self, metric: Metric, variance: float, range: float, power: float, /) -> None: ...

class SpaceTimeKernel(Kernel):
    def __init__(
        self,
        spatial: IsotropicKernel,
        range: float,
        smoothness: float,
        interaction: float,
        decay: float,
        /,
    ) -> None: ...

class MaternKernel(IsotropicKernel):
    def __init__(
        self, metric: Metric, variance: float, range: float, smoothness: float, /
    ) -> None: ...

class StretchedKernel(Kernel):
    def __init__(self, kernel: Kernel, matrix: Sequence[float], /) -> None: ...

class SphericalKernel(IsotropicKernel):
    def __init__(self, metric: Metric, variance: float, range: float, /) -> None: ...

class SeparableKernel(Kernel):
    def __init__(self, spatial: Kernel, range: float, /) -> None: ...

class WaveKernel(Kernel):
    def __init__(self, kernel: Kernel, wave: Sequence[float], /) -> None: ...

class SharedErrorKernel(Kernel):
    def __init__(self, matrix: Sequence[float], variables: int, /) -> None: ...

class TrendKernel(Kernel):
    def __init__(
        self, constant: float, slopes: Sequence[float], centres: Sequence[float], /
    ) -> None: ...

class NonstationaryKernel(Kernel):
    def __init__(self, stationary: Kernel, /) -> None: ...

class VaryingSmoothnessKernel(Kernel):
    def __init__(self, a_to_t: Sequence[float], /) -> None: ...

class SumKernel(Kernel):
    def __init__(self, terms: Sequence[Kernel], /) -> None: ...

class Covariance:
    def __init__(
        self,
        kernel: Kernel,
        nuggets: Sequence[float],
        error_weights: Sequence[float],
        is_local: bool,
        /,
    ) -> None: ...
    @staticmethod
    def combination(terms: Sequence[Covariance], weights: Sequence[float], /) -> Covariance: ...
    def paired(self, first: Sites, second: Sites, /) -> Floats: ...
    def between(self, rows: Sites, columns: Sites, /) -> Floats: ...

class Factor:
    @property
    def bytes(self) -> int: ...
    def log_determinant(self) -> float: ...
    def block_width(self, runtime: Runtime, /) -> int: ...
    def pivots(self) -> Floats: ...
    def solve(self, runtime: Runtime, b: Floats, transposed: bool = False) -> Floats: ...
    def multiply(self, runtime: Runtime, b: Floats, transposed: bool = False) -> Floats: ...
    def inverse_diagonal(self, runtime: Runtime, /) -> Floats: ...

class TileLayout:
    def __init__(
        self, size: int, tile_size: int, band: int, blocks: bool, grid: Grid, /
    ) -> None: ...
    @property
    def tile_size(self) -> int: ...
    def count(self) -> int: ...
    def first_column(self, row: int, /) -> int: ...
    def end_row(self, column: int, /) -> int: ...
    def dense_bytes(self) -> int: ...

class StateSpace:
    def __init__(
        self,
        covariance: Floats,
        rates: Sequence[float],
        times: Floats,
        noise: Floats,
        places: Indices,
        weights: Floats,
        /,
    ) -> None: ...

def innovations(runtime: Runtime, models: Sequence[StateSpace], b: Floats, /) -> Floats: ...

class StateSpaceFactor(Factor):
    def __init__(self, runtime: Runtime, model: StateSpace, /) -> None: ...
    @property
    def states(self) -> int: ...
    def products(self, runtime: Runtime, times: Floats, links: Floats, b: Floats, /) -> Floats: ...
    def explained(self, runtime: Runtime, times: Floats, links: Floats, /) -> Floats: ...

class DenseFactor(Factor):
    def __init__(
        self, runtime: Runtime, covariance: Covariance, sites: Sites, layout: TileLayout, /
    ) -> None: ...

class LowRankLimits:
    def __init__(self, accuracy: float, smallest_squared_pivot: float, bytes: int, /) -> None: ...

class LowRankFactor(Factor):
    def __init__(
        self,
        runtime: Runtime,
        covariance: Covariance,
        sites: Sites,
        layout: TileLayout,
        limits: LowRankLimits,
        /,
    ) -> None: ...
    @staticmethod
    def least_bytes(layout: TileLayout, workers: int, /) -> int: ...
    @staticmethod
    def exact_rows(layout: TileLayout, /) -> int: ...
    def ranks(self) -> Indices: ...

class RowPlaces:
    def __init__(self, runtime: Runtime, points: Floats, /) -> None: ...
    def nearest(self, runtime: Runtime, points: Floats, /) -> Indices: ...

class Blocks:
    def __init__(
        self, runtime: Runtime, places: RowPlaces, runs: Indices, neighbors: int, largest: int, /
    ) -> None: ...
    @property
    def entries(self) -> int: ...

class RowMembers:
    def __init__(self, blocks: Blocks, /) -> None: ...
    def starts(self) -> Indices: ...
    def rows(self) -> Indices: ...

class VecchiaFactor(Factor):
    def __init__(
        self,
        runtime: Runtime,
        covariance: Covariance,
        sites: Sites,
        blocks: Blocks,
        is_stored: bool,
        /,
    ) -> None: ...

class TargetSearch:
    def __init__(self, runtime: Runtime, places: RowPlaces, sites: Sites, /) -> None: ...

class NearbyKriging:
    def __init__(
        self,
        search: TargetSearch,
        covariance: Covariance,
        sites: Sites,
        width: int,
        widest: int,
        share: float,
        negligible: float,
        /,
    ) -> None: ...
    def predict(
        self,
        runtime: Runtime,
        targets: Sites,
        points: Floats,
        data: Floats,
        posterior: FieldPosterior | None,
        /,
    ) -> Floats: ...
    def weights(
        self, runtime: Runtime, targets: Sites, points: Floats, /
    ) -> tuple[Floats, Indices, Indices]: ...

class DeterminantSlopes:
    def in_noise(self) -> Floats: ...

class FieldPosterior:
    def __init__(self, runtime: Runtime, field: VecchiaFactor, noise: Floats, /) -> None: ...
    @property
    def bytes(self) -> int: ...
    def log_determinant(self) -> float: ...
    def determinant_slopes(self, runtime: Runtime, /) -> DeterminantSlopes: ...
    def smooth(self, runtime: Runtime, z: Floats, tolerance: float, /) -> Floats: ...
    def multiply_by_root(self, runtime: Runtime, b: Floats, /) -> Floats: ...
    def inverse_diagonal(self, runtime: Runtime, /) -> Floats: ...

class CovarianceSlope:
    def __init__(self, moved: Covariance, step: float, moves_kernel: bool, /) -> None: ...

def vecchia_slopes(
    runtime: Runtime,
    factor: VecchiaFactor,
    slopes: Sequence[CovarianceSlope],
    determinant: DeterminantSlopes | None,
    f: Floats,
    kept: int,
    /,
) -> tuple[Floats, Floats, Floats, Floats]: ...
def whitened_triangle(runtime: Runtime, factor: Factor, columns: Floats, /) -> Floats: ...
def cross_product(
    runtime: Runtime, covariance: Covariance, targets: Sites, sites: Sites, b: Floats, /
) -> Floats: ...
def kriging_variances(
    runtime: Runtime, factor: Factor, covariance: Covariance, sites: Sites, targets: Sites, /
) -> Floats: ...
def quadratic_forms(
    runtime: Runtime, covariance: Covariance, sites: Sites, b: Floats, tolerance: float = 0.0
) -> Floats: ...
def information(
    runtime: Runtime,
    factor: Factor,
    derivatives: Sequence[Covariance],
    sites: Sites,
    trend_basis: Floats,
    first: int,
    count: int,
    /,
) -> Floats: ...
def contracted(
    runtime: Runtime, covariance: Covariance, sites: Sites, weights: Floats, b: Floats, /
) -> Floats: ...
def covariance_product(
    runtime: Runtime, covariance: Covariance, sites: Sites, b: Floats, /
) -> Floats: ...
def local_terms(
    runtime: Runtime,
    covariance: Covariance,
    sites: Sites,
    blocks: Blocks,
    pattern: RowMembers,
    z: Floats,
    /,
) -> tuple[Floats, Floats]: ...
def tukey_inverse(u: Floats, g: Floats, h: Floats, /) -> Floats: ...
def tukey_terms(runtime: Runtime, table: Floats, /) -> Floats: ...
def tukey_hessian(runtime: Runtime, table: Floats, /) -> Floats: ...
def forest_leaves(
    runtime: Runtime,
    links: NDArray[np.int32],
    thresholds: Floats,
    roots: Sequence[int],
    features: Floats,
    /,
) -> NDArray[np.int32]: ...
