"""The upstream libraries behind engines: whether one can serve a request, and starting it."""

import importlib
import importlib.util
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.runtime import starpu
from pyexageostat.runtime.cluster import Cluster, load_mpi
from pyexageostat.runtime.gpu import visible_devices


@dataclass(frozen=True)
class Library:
    title: str  # its extension module and its build option follow from this
    needs: str
    spack_variant: str | None = None

    @property
    def module(self) -> Any:
        try:
            return importlib.import_module(self._module_name)
        except ImportError as error:
            raise RuntimeError(
                f"{self.title} cannot be loaded ({error}). Make the libraries that pyexageostat "
                "was built with available, or use engine='native'"
            ) from None

    @property
    def _module_name(self) -> str:
        return f"pyexageostat._{self.title.lower()}"

    def is_built(self) -> bool:
        return importlib.util.find_spec(self._module_name) is not None

    def check_request(self, gpus: int, comm: Any) -> None:
        if not self.is_built():
            raise RuntimeError(
                f"this build has no {self.title} engine{', which several GPUs need' * (gpus > 1)}. "
                f"{self._how('cuda' if gpus else None)}. Or use gpus=0 and engine='native'"
            )
        if gpus and not self.module.HAS_CUDA:
            raise RuntimeError(
                f"this {self.title} was built without CUDA. {self._how('cuda')}. Or use gpus=0"
            )
        if self.module.HAS_MPI:
            # If the library started MPI it would also end it, and MPI cannot start twice.
            mpi = load_mpi()
            asked = mpi.COMM_SELF if comm is None else comm
            if mpi.COMM_WORLD.Compare(asked) not in (mpi.IDENT, mpi.CONGRUENT):
                raise RuntimeError(
                    f"this {self.title} always uses every rank: give comm=MPI.COMM_WORLD"
                )
        elif comm is not None and comm.size > 1:
            raise RuntimeError(
                f"this {self.title} was built without MPI. {self._how('mpi')}. Or use "
                "engine='native'"
            )

    def start(
        self, cores: int, gpus: int, cluster: Cluster | None, grid: _core.Grid
    ) -> _core.Runtime:
        # Chameleon keeps StarPU's settings to itself, so these go through the environment. With
        # one memory node, tasks on the CPU work on our tiles and not on copies.
        cores = min(cores, _core.STARPU_WORKER_CAP)
        own = {}
        if gpus and cluster and "STARPU_WORKERS_CUDAID" not in os.environ:  # or all take the first
            numbers = (cluster.rank_on_node * gpus + np.arange(gpus)) % visible_devices()
            own["STARPU_WORKERS_CUDAID"] = " ".join(map(str, numbers))
        with starpu.starting(
            **own,
            STARPU_CATCH_SIGNALS="0",
            STARPU_NCPU=str(cores),
            STARPU_NCUDA=str(gpus),
            STARPU_USE_NUMA="0",
        ):
            if cluster is None:
                return self.module.start(cores, gpus)
            return self.module.start_on_cluster(cores, gpus, cluster.comm.py2f(), grid)

    def _how(self, feature: str | None) -> str:
        by_hand = (
            f"Put {self.needs}{f', built with {feature.upper()},' if feature else ''} on "
            f"PKG_CONFIG_PATH and reinstall pyexageostat with "
            f"-Ccmake.define.EGS_{self.title.upper()}=ON"
        )
        if self.spack_variant is None:
            return by_hand
        variants = " +".join(filter(None, (self.spack_variant, feature)))
        return f"{by_hand}, or run `spack install py-pyexageostat +{variants}`"
