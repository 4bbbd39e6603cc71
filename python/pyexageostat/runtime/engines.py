"""The table of engines: the libraries that can do a method's linear algebra."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyexageostat._core as _core
from pyexageostat.runtime import chameleon, cluster, starpu
from pyexageostat.runtime.cluster import Cluster

Factorise = Callable[[_core.Runtime, _core.Covariance, _core.Sites, _core.TileLayout], _core.Factor]


@dataclass(frozen=True)
class Engine:
    name: str
    # By the name of each method that it serves. Any other runs our own code on its StarPU.
    factorises: Mapping[str, Factorise]
    start: Callable[[int, int, Cluster | None, _core.Grid], _core.Runtime]  # on StarPU
    is_built: Callable[[], bool] = lambda: True
    check_request: Callable[[int, Any], None] = lambda gpus, comm: None
    needs_starpu: bool = True
    has_gpus: bool = False


def _start_native(cores: int, gpus: int, ranks: Cluster | None, grid: _core.Grid) -> _core.Runtime:
    with starpu.starting():
        return cluster.start(ranks, cores, grid) if ranks else _core.start_starpu(cores)


# The default is the first that can serve the request.
ENGINES = {
    engine.name: engine
    for engine in (
        Engine("native", {}, _start_native, needs_starpu=False),
        Engine(
            "chameleon",
            {"Exact": chameleon.factorise},
            chameleon.start,
            lambda: chameleon.is_built(),
            chameleon.check_request,
            has_gpus=True,
        ),
    )
}
