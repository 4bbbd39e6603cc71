"""The scope in which every public function computes."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

from threadpoolctl import ThreadpoolController

from pyexageostat import _core
from pyexageostat.runtime.context import process
from pyexageostat.runtime.progress import Progress


@dataclass(frozen=True)
class Job:
    runtime: _core.Runtime
    progress: Progress


@contextlib.contextmanager
def computing(description: str, progress: bool | None = None) -> Iterator[Job]:
    """Take the current context's runtime, with BLAS on one thread because tasks fill the cores."""
    with (
        process.lock,
        _thread_pools().limit(limits=1, user_api="blas"),
        contextlib.closing(Progress(description, progress)) as bar,
    ):
        runtime = process.current_runtime()
        runtime.observe(bar.tasks_done)
        yield Job(runtime, bar)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
