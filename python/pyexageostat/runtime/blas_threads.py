"""Keeping BLAS to one thread while tasks fill the cores."""

import contextlib
import ctypes
import functools
import itertools
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

import pyexageostat._core as _core

_OPENBLAS_SETTERS = [
    f"{prefix}openblas_set_num_threads{suffix}"
    for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64"))
]


@contextlib.contextmanager
def on_one_thread(runtime: _core.Runtime, engine: str) -> Iterator[None]:
    """A scope in which BLAS uses one thread, in the caller and in the runtime's workers."""
    pools = _pools(engine)
    runtime.limit_blas_by(_setters_for_each_thread(pools))
    with pools.limit(limits=1), contextlib.ExitStack() as restoring:
        # threadpoolctl lets only one Python thread set OpenBLAS's pool, but our calls take turns.
        for pool in pools.select(internal_api="openblas").lib_controllers:
            if (count := pool.num_threads) > 1 and (setter := _find(pool, *_OPENBLAS_SETTERS)):
                setter(1)
                restoring.callback(setter, count)
        yield


@functools.cache
def _pools(engine: str) -> ThreadpoolController:
    """The BLAS libraries that are loaded. They are sought for each engine, which may bring one."""
    return ThreadpoolController().select(user_api="blas")


@functools.cache
def _setters_for_each_thread(pools: ThreadpoolController) -> list[int]:
    """The addresses of the setters that each worker must call, for MKL and OpenBLAS on OpenMP."""
    setters = [
        _find(pool, "MKL_Set_Num_Threads_Local", "omp_set_num_threads")
        for pool in pools.lib_controllers
    ]
    return [ctypes.cast(setter, ctypes.c_void_p).value or 0 for setter in setters if setter]


def _find(pool: Any, *names: str) -> Any:
    """The first of these functions in the library, or in those that it is linked to."""
    # Before version 3.2, threadpoolctl kept the library private.
    library = getattr(pool, "dynlib", None) or pool._dynlib
    return next((getattr(library, name) for name in names if hasattr(library, name)), None)
