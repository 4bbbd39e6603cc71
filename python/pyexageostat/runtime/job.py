"""The scopes in which every public function computes."""

import contextlib
import functools
import inspect
import secrets
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, ParamSpec, TypeVar

import pyexageostat._core as _core
from pyexageostat.data.digest import digest
from pyexageostat.runtime.blas_threads import on_one_thread
from pyexageostat.runtime.cluster import Cluster
from pyexageostat.runtime.context import Context
from pyexageostat.runtime.engines import ENGINES, Engine
from pyexageostat.runtime.gpu import Gpu, is_forked, start
from pyexageostat.runtime.numerics import CORES, Load, Numerics
from pyexageostat.runtime.process import process
from pyexageostat.runtime.progress import Progress
from pyexageostat.runtime.resources import installed_memory, ranks_on_node

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# Starting a GPU takes about a second, which a fit of quicker factorisations would not gain back.
_WORTH_A_GPU = 0.1  # seconds on the cores

_progress: ContextVar[Progress] = ContextVar("progress")


@dataclass(frozen=True)
class Job:
    """The runtime, ranks and engine of a call. What one job prepared, an equal one can use."""

    runtime: _core.Runtime
    cluster: Cluster | None
    engine: Engine
    gpus: int | None  # as `Context` was asked. Under a library's engine they are the library's

    @property
    def progress(self) -> Progress:
        """The progress bar of the call at hand."""
        return _progress.get()

    def from_first_rank(self, compute: Callable[[], Value]) -> Value:
        return compute() if self.cluster is None else self.cluster.from_first(compute)

    @property
    def cores(self) -> int:
        """The number of cores on all the ranks together."""
        return self.least_over_ranks(self.runtime.workers) * self.runtime.grid.ranks

    @property
    def memory(self) -> int:
        """The bytes that each rank has, whatever is in use."""
        return self.least_over_ranks(installed_memory())

    def numerics_for(self, load: Load) -> Numerics:
        """The numerics that take this load: a GPU's, or else the processor's."""
        return gpu.numerics if (gpu := self.gpu_for(load)) else CORES

    def gpu_for(self, load: Load) -> Gpu | None:
        """The GPU, if it was asked for or would gain, and has room. The ranks decide together."""
        if self.gpus == 0 or self.engine.library or is_forked() or (load.is_dense and self.cluster):
            return None
        on_cores = load.seconds / self.cores
        if self.gpus is None and on_cores < _WORTH_A_GPU:
            return None
        gpu = start(self.cluster)
        if self.gpus:
            if isinstance(gpu, str):
                raise RuntimeError(f"no GPU can be used: {gpu}")
            gpu.require_memory(load.bytes, load.task)
            return gpu
        is_worthwhile = (
            isinstance(gpu, Gpu)
            and gpu.seconds(load) / self.runtime.grid.ranks < on_cores
            and gpu.has_room(load.bytes + load.later_bytes)
        )
        return gpu if self.least_over_ranks(is_worthwhile) and isinstance(gpu, Gpu) else None

    def speedup(self, load: Load) -> float:
        """How many times as fast as on the cores this load is on a GPU that gains, or else 1."""
        if (gpu := replace(self, gpus=self.gpus and None).gpu_for(load)) is None:
            return 1.0
        ratio = load.seconds / self.cores / (gpu.seconds(load) / self.runtime.grid.ranks)
        return self.from_first_rank(lambda: ratio)

    def least_over_ranks(self, own: int) -> int:
        return own if self.cluster is None else min(self.cluster.gather(own))


@contextlib.contextmanager
def computing(description: str, progress: bool | None = None) -> Iterator[Job]:
    """Take the current context's runtime, with BLAS on one thread because tasks fill the cores."""
    with process.lock, contextlib.ExitStack() as stack:
        context = process.contexts[-1] if process.contexts else Context()
        runtime, cluster = process.run(context), process.cluster()
        stack.enter_context(on_one_thread(runtime, context.engine))
        bar = Progress(description, process.is_first_rank() and progress)
        stack.callback(bar.close)
        stack.callback(_progress.reset, _progress.set(bar))
        runtime.observe(bar.tasks_done)
        stack.callback(
            ranks_on_node.reset, ranks_on_node.set(cluster.ranks_on_node if cluster else 1)
        )
        yield Job(runtime, cluster, ENGINES[context.engine], context._gpus)


def collective(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Under a communicator, check that the ranks have the same arguments, and keep them in step."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*unnamed: Arguments.args, **named: Arguments.kwargs) -> Value:
        if (cluster := process.cluster()) is None:
            return function(*unnamed, **named)
        with process.lock, cluster.call():
            bound = signature.bind(*unnamed, **named)
            bound.apply_defaults()
            _check_alike(cluster, function.__name__, bound.arguments)
            if bound.arguments.get("seed", 0) is None and bound.arguments.get("normals") is None:
                bound.arguments["seed"] = cluster.from_first(lambda: secrets.randbits(128))
            return function(*bound.args, **bound.kwargs)

    return call


def in_step() -> contextlib.AbstractContextManager[None]:
    """A scope in which an exception on one rank is raised on all."""
    cluster = process.cluster()
    return contextlib.nullcontext() if cluster is None else cluster.call()


def _check_alike(cluster: Cluster, name: str, arguments: dict[str, Any]) -> None:
    own = {key: digest(value) for key, value in arguments.items() if key != "progress"}
    everyone = cluster.gather({"the function called": name, **own})
    for rank, other in enumerate(everyone):
        if different := [key for key, value in everyone[0].items() if other.get(key) != value]:
            raise ValueError(
                f"ranks 0 and {rank} were given different data: they differ in {different[0]}. "
                "Every rank must make the same call, with all the data"
            )
