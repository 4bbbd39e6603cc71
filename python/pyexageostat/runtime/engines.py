"""The table of engines: the libraries that can do a method's linear algebra."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Rows
from pyexageostat.runtime import cluster, starpu
from pyexageostat.runtime.cluster import Cluster
from pyexageostat.runtime.libraries import Library

Factorise = TypeVar("Factorise", bound=Callable[..., _core.Factor])


@dataclass(frozen=True)
class Engine:
    name: str
    methods: tuple[str, ...] = ()  # its module factorises by a function named after each
    library: Library | None = None
    most_gpus: float = 0  # for each process
    # It then serves only those kernels and its methods, and has calls to simulate, krige and score.
    # Under any other engine, what it does not serve runs our own code on its StarPU.
    has_own_kernels: bool = False

    @property
    def calls(self) -> Any:
        assert self.library is not None
        return self.library.module

    def is_built(self) -> bool:
        return self.library is None or self.library.is_built()

    def start(
        self, cores: int, gpus: int, ranks: Cluster | None, grid: _core.Grid
    ) -> _core.Runtime:
        if self.library is not None:
            return self.library.start(cores, gpus, ranks, grid)
        with starpu.starting():
            return cluster.start(ranks, cores, grid) if ranks else _core.start_starpu(cores)

    def factoriser(self, method: object, ours: Factorise) -> Factorise:
        name = type(method).__name__
        return getattr(self.calls, name.lower()) if name in self.methods else ours

    def check_served(self, method: object, field: Covariance, rows: Rows) -> None:
        """Refuse a method or kernel that this engine lacks, and name the engines that have it."""
        name = type(method).__name__
        try:
            if name not in self.methods:
                raise ValueError(f"its methods are {', '.join(self.methods)}")
            # All different, so that no model passes for a special case of itself.
            free = field.free_names()
            theta = dict(zip(free, np.linspace(0.1, 0.2, len(free)).tolist(), strict=True))
            covariance = field.scaled(theta | field.fixed_parameters())
            self.calls.check_served(covariance, rows.native(), getattr(method, "tile_size", 0) or 0)
        except ValueError as reason:
            able = [
                f"engine={other.name!r}"
                for other in ENGINES.values()
                if other is not self and (other.library is None or name in other.methods)
            ]
            raise ValueError(
                f"engine={self.name!r} cannot serve {name} for {field}: {reason}. Use "
                f"{' or '.join(able)}"
            ) from None


# The default is the first that can serve the request.
ENGINES = {
    engine.name: engine
    for engine in (
        Engine("native", most_gpus=1),
        Engine(
            "chameleon",
            ("Exact",),
            Library("Chameleon", "Chameleon 1.1 or later", spack_variant="chameleon"),
            most_gpus=math.inf,
        ),
        Engine("hicma", ("TLR",), Library("HiCMA", "HiCMA 1.0")),
        Engine(
            "exageostat",
            ("Exact", "DST", "TLR"),
            Library("ExaGeoStat", "ExaGeoStat 1.2 with its Chameleon and HiCMA"),
            most_gpus=math.inf,
            has_own_kernels=True,
        ),
    )
}
