"""The Context, and the one native runtime that the process has at a time."""

from __future__ import annotations

import atexit
import os
import threading
import warnings
from typing import Any

from pyexageostat import _core
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.runtime import starpu
from pyexageostat.runtime.resources import available_cores

# SciPy's OpenBLAS has buffers for only so many simultaneous callers.
_MOST_DEFAULT_CORES = 64


def build_info() -> dict[str, Any]:
    """Describe what this build of the package has.

    Returns
    -------
    dict
        ``"runtimes"`` and ``"engines"`` list what `Context` accepts. ``"starpu"`` is StarPU's
        version (None without it) and ``"starpu_worker_cap"`` the most cores that it was built
        for. ``"simd"`` is the instruction set chosen for this processor, and ``"compiler"`` the
        version of the C++ compiler.
    """
    return {
        "runtimes": ["starpu", "openmp"] if _core.STARPU_VERSION else ["openmp"],
        "engines": ["native"],
        "starpu": _core.STARPU_VERSION,
        "starpu_worker_cap": _core.STARPU_WORKER_CAP,
        "simd": _core.SIMD,
        "compiler": _core.COMPILER,
    }


class Context:
    """The cores and the task runtime that computations use.

    A context is current from its creation until it is closed, by `close` or at the end of a
    ``with`` block. Contexts nest. Without one, a default starts on first use.

    Parameters
    ----------
    cores : int, optional
        Worker threads. By default, the cores that this process may use, up to 64.
    gpus : int
        Must be 0: the native engine runs on CPUs.
    runtime : {"starpu", "openmp"}, optional
        By default StarPU, if this build has it and it was built for that many cores.
    engine : {"native", "chameleon"}, optional
        The dense linear algebra. `build_info` lists those that this build has.
    comm, grid : optional
        An MPI communicator and its process grid. This build has no MPI, and refuses them.

    Attributes
    ----------
    cores, gpus, runtime, engine, comm, grid
        What is really running.
    """

    def __init__(
        self,
        cores: int | None = None,
        gpus: int = 0,
        *,
        runtime: str | None = None,
        engine: str | None = None,
        comm: Any = None,
        grid: tuple[int, int] | None = None,
    ) -> None:
        if cores is None:
            cores = min(available_cores(), _MOST_DEFAULT_CORES)
        self.cores = whole_number("cores", cores, minimum=1, maximum=1024)
        self.gpus = whole_number("gpus", gpus, minimum=0)
        self.engine = one_of("engine", engine or "native", ("native", "chameleon"))
        self.comm, self.grid = comm, grid
        if self.gpus or self.engine != "native":
            raise RuntimeError(
                "this build has no Chameleon engine, which GPUs need too: use gpus=0 and "
                "engine='native'"
            )
        if comm is not None or grid is not None:
            raise RuntimeError("this build has no MPI: leave out comm and grid")
        self._asked_for = one_of("runtime", runtime, ("starpu", "openmp", None))
        if runtime == "starpu":
            if not _core.STARPU_VERSION:
                raise RuntimeError(
                    "this build has no StarPU. Install it (on Debian, libstarpu-dev and "
                    "pkg-config) and reinstall pyexageostat, or use runtime='openmp'"
                )
            if self.cores > _core.STARPU_WORKER_CAP:
                warnings.warn(
                    f"this StarPU was built for at most {_core.STARPU_WORKER_CAP} workers, so not "
                    f"all {self.cores} cores will be used; runtime='openmp' has no such cap",
                    RuntimeWarning,
                    stacklevel=2,
                )
        self.runtime = runtime or ("starpu" if self.cores <= _core.STARPU_WORKER_CAP else "openmp")
        with process.lock:
            process.run(self)
            process.contexts.append(self)

    def close(self) -> None:
        """Stop the runtime and make the previous context current. Closing twice is harmless."""
        with process.lock:
            if self in process.contexts:
                process.contexts.remove(self)
            if process.running is self:
                process.stop()

    def __enter__(self) -> Context:
        if self not in process.contexts:
            raise RuntimeError("this Context is closed: make a new one")
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Context(cores={self.cores}, runtime={self.runtime!r}, engine={self.engine!r})"

    def _start(self) -> _core.Runtime:
        if self.runtime == "starpu" and process.inherited_starpu:
            if self._asked_for == "starpu":
                raise RuntimeError(
                    "StarPU cannot run in a process forked while it was running. Use "
                    "multiprocessing's 'spawn' start method, or Context(runtime='openmp')"
                )
            self.runtime = "openmp"
        native = (starpu.start if self.runtime == "starpu" else _core.start_openmp)(self.cores)
        self.cores = native.workers
        return native


class _Process:
    """StarPU and BLAS's thread count belong to the process, so this state does too."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.contexts: list[Context] = []
        self.running: Context | None = None
        self.inherited_starpu = False
        self._native: _core.Runtime | None = None

    def current_runtime(self) -> _core.Runtime:
        return self.run(self.contexts[-1] if self.contexts else Context())

    def run(self, context: Context) -> _core.Runtime:
        if self._native is None or self.running is not context:
            self.stop()
            self._native, self.running = context._start(), context
        return self._native

    def stop(self) -> None:
        native, self._native, self.running = self._native, None, None
        if native is not None:
            native.stop()

    def after_fork(self) -> None:
        # The runtime's threads did not come along, so it can be neither used nor stopped.
        self.inherited_starpu |= self.running is not None and self.running.runtime == "starpu"
        self.lock = threading.RLock()
        self._native = self.running = None

    def at_exit(self) -> None:
        if self.lock.acquire(blocking=False):  # a daemon thread may still be computing
            self.stop()
            self.lock.release()


process = _Process()
os.register_at_fork(after_in_child=process.after_fork)
atexit.register(process.at_exit)
