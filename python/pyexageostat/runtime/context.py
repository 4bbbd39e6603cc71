"""The Context: which cores, ranks and runtime the computations use."""

from __future__ import annotations

import contextlib
import math
import warnings
from typing import Any

import pyexageostat._core as _core
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.errors import warn
from pyexageostat.runtime import cluster as clusters
from pyexageostat.runtime import gpu
from pyexageostat.runtime.cluster import Cluster, parse_grid
from pyexageostat.runtime.engines import ENGINES
from pyexageostat.runtime.process import process
from pyexageostat.runtime.resources import available_cores, unpinned

# SciPy's OpenBLAS has buffers for only so many simultaneous callers.
_MOST_DEFAULT_CORES = 64
_PATIENCE_SECONDS = 3.0


def build_info() -> dict[str, Any]:
    """Describe what this build of the package has.

    Returns
    -------
    dict
        ``"runtimes"`` and ``"engines"`` list what `Context` accepts. ``"starpu"`` is StarPU's
        version (None without it) and ``"starpu_worker_cap"`` the most cores that it was built
        for. ``"mpi"`` says whether it takes a communicator. ``"simd"`` is the instruction set
        chosen for this processor, and ``"compiler"`` the version of the C++ compiler. ``"cuda"``
        is the version of CUDA that it was built with, or None.
    """
    return {
        "runtimes": ["starpu", "openmp"] if _core.STARPU_VERSION else ["openmp"],
        "mpi": clusters.is_built(),
        "engines": [name for name, engine in ENGINES.items() if engine.is_built()],
        "starpu": _core.STARPU_VERSION,
        "starpu_worker_cap": _core.STARPU_WORKER_CAP,
        "simd": _core.SIMD,
        "compiler": _core.COMPILER,
        "cuda": gpu.cuda_version(),
    }


class Context:
    """The cores and the task runtime that computations use.

    A context is current from its creation until it is closed, by `close` or at the end of a
    ``with`` block. Contexts nest. Without one, a default starts on first use.

    Parameters
    ----------
    cores : int, optional
        Worker threads. By default, the cores that this process may use, up to 64.
    gpus : int, optional
        For each process. By default, `Exact` and `Vecchia` take a GPU if there is one, and the work
        gains by it and fits. With 0 they never do. With 1 they always do, or an error says what is
        missing. More share one dense matrix, which makes Chameleon the default engine.
    runtime : {"starpu", "openmp"}, optional
        By default StarPU, if this build has it and it was built for that many cores.
    engine : {"native", "chameleon", "hicma", "exageostat"}, optional
        What does the linear algebra: our own code, Chameleon for `Exact`, HiCMA for `TLR`, or
        ExaGeoStat for its own kernels and methods. `build_info` lists those that this build has.
    comm : mpi4py.MPI.Intracomm, optional
        Spread the work over these ranks. Each must make the same calls with the same data, and
        gets the same results. `cores` is then for each rank.
    grid : (int, int), optional
        The p × q grid of ranks over which tiles are dealt. By default the squarest.

    Attributes
    ----------
    cores, gpus, runtime, engine, comm, grid
        What is really running. By default `gpus` is 1 if large work would find one.
    """

    def __init__(
        self,
        cores: int | None = None,
        gpus: int | None = None,
        *,
        runtime: str | None = None,
        engine: str | None = None,
        comm: Any = None,
        grid: tuple[int, int] | None = None,
    ) -> None:
        self._gpus = None if gpus is None else whole_number("gpus", gpus, minimum=0)
        one_of("engine", engine, (*ENGINES, None))
        one_of("runtime", runtime, ("starpu", "openmp", None))
        able = [name for name, row in ENGINES.items() if (self._gpus or 0) <= row.most_gpus]
        self.engine = engine or able[0]
        if self.engine not in able:
            own = "takes one GPU a process" if ENGINES[self.engine].most_gpus else "runs on CPUs"
            raise ValueError(f"`gpus={gpus}` needs engine={able[0]!r}: the {engine} engine {own}")
        row = ENGINES[self.engine]
        self._needs_starpu = runtime == "starpu" or comm is not None or row.library is not None
        if self._needs_starpu and runtime == "openmp":
            user = f"engine={self.engine!r}" if comm is None else "a communicator"
            raise ValueError(f"{user} needs StarPU: leave out runtime='openmp'")
        if comm is None and grid is not None:
            raise ValueError("grid needs a communicator: add comm=MPI.COMM_WORLD")
        self.comm, self.grid = comm, grid
        self._cluster = None if comm is None else Cluster(comm)
        if self._cluster is None:
            self.cores = _parse_cores(cores, available_cores())
        else:
            self._join(self._cluster, cores)
        if row.library is not None:
            row.library.check_request(self._gpus or 0, comm)
        elif self._gpus:
            self._require_gpu()
        if self._needs_starpu:
            _check_starpu(self.cores)
        fits_starpu = self._needs_starpu or self.cores <= _core.STARPU_WORKER_CAP
        self.runtime = runtime or ("starpu" if fits_starpu else "openmp")
        with process.lock:
            process.run(self)
            process.contexts.append(self)

    @property
    def gpus(self) -> int:
        if ENGINES[self.engine].library or self._gpus == 0:
            return self._gpus or 0
        return int(isinstance(gpu.start(self._cluster), gpu.Gpu))

    def _require_gpu(self) -> None:
        with self._cluster.call() if self._cluster else contextlib.nullcontext():
            if isinstance(missing := gpu.start(self._cluster), str):
                raise RuntimeError(f"`gpus=1` cannot be had: {missing}")

    def _join(self, cluster: Cluster, cores: int | None) -> None:
        with cluster.call():
            self.grid = parse_grid(self.grid, cluster.size)
            if (
                not (cluster.is_everyone or cluster.size == 1)
                and (_core.STARPU_VERSION or "") < "1.4"
            ):
                raise RuntimeError(
                    "StarPU 1.3 would hang on some of the ranks: use MPI.COMM_WORLD or StarPU 1.4"
                )
            # Tile sizes follow the cores, and the last digits the instruction set.
            self.cores = min(cluster.gather(_parse_cores(cores, cluster.spare_cores)))
            if (
                len(set(found := cluster.gather((self.grid, self.engine, self._gpus, _core.SIMD))))
                > 1
            ):
                raise ValueError(
                    "the ranks must have the same grid, engine, `gpus` and instruction set (see "
                    f"PYEXAGEOSTAT_SIMD), but have {sorted(set(found), key=str)}"
                )
        if cluster.size == 1:
            cluster.free()
            self._cluster = None

    def close(self) -> None:
        """Stop the runtime and make the previous context current. Closing twice is harmless."""
        process.close(self, patience=math.inf)
        gpu.release()

    def __enter__(self) -> Context:
        if self not in process.contexts:
            raise RuntimeError("this Context is closed: make a new one")
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        # After an exception the other ranks may never come, and mpi4py is waiting to abort them.
        process.close(self, patience=math.inf if kind is None else _PATIENCE_SECONDS)
        gpu.release()

    def __repr__(self) -> str:
        return f"Context(cores={self.cores}, runtime={self.runtime!r}, engine={self.engine!r})"

    def _start(self, obstacle: str | None) -> _core.Runtime:
        """Start the native runtime. `obstacle` says why StarPU cannot start now, if it cannot."""
        if self.runtime == "starpu" and obstacle:
            if self._needs_starpu:
                raise RuntimeError(obstacle)
            self.runtime = "openmp"
        with unpinned():
            is_openmp = self.runtime == "openmp"
            native = _core.start_openmp(self.cores) if is_openmp else self._start_starpu()
        if native.workers < self.cores and is_openmp and not _core.HAS_OPENMP:
            warn(
                f"this build has no OpenMP, and uses one core of {self.cores}. Install a wheel, or "
                "build it again with OpenMP (on a Mac, after `brew install libomp`)",
                RuntimeWarning,
            )
        self.cores = native.workers
        return native

    def _start_starpu(self) -> _core.Runtime:
        cluster = self._cluster
        grid = _core.Grid(*(self.grid or (1, 1)), cluster.rank if cluster else 0)
        native = ENGINES[self.engine].start(self.cores, self._gpus or 0, cluster, grid)
        if cluster is not None:
            native.meet_by(cluster.agree)
        return native


def _parse_cores(cores: int | None, available: int) -> int:
    wanted = min(available, _MOST_DEFAULT_CORES) if cores is None else cores
    return whole_number("cores", wanted, minimum=1, maximum=1024)


def _check_starpu(cores: int) -> None:
    if not _core.STARPU_VERSION:
        raise RuntimeError(
            "this build has no StarPU. Install it (on Debian, libstarpu-dev and pkg-config) and "
            "reinstall pyexageostat, or use runtime='openmp'"
        )
    if cores > _core.STARPU_WORKER_CAP:
        warnings.warn(
            f"this StarPU was built for at most {_core.STARPU_WORKER_CAP} workers, so not all "
            f"{cores} cores will be used. Use runtime='openmp', which has no cap, or more ranks",
            RuntimeWarning,
            stacklevel=3,
        )
