from pyexageostat._core import Covariance, Factor, Grid, Runtime, Sites, TileLayout

HAS_CUDA: bool
HAS_MPI: bool

def start(workers: int, gpus: int, /) -> Runtime: ...
def start_on_cluster(workers: int, gpus: int, sums: int, grid: Grid, /) -> Runtime: ...
def factorise(
    runtime: Runtime, covariance: Covariance, sites: Sites, layout: TileLayout, /
) -> Factor: ...
