"""The GPU: starting it, and which work it takes."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib
import importlib.util
import math
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyexageostat.errors import warn
from pyexageostat.runtime.agreement import disagreement
from pyexageostat.runtime.cluster import Cluster
from pyexageostat.runtime.numerics import OPERATIONS_A_SECOND, Load, numerics_of
from pyexageostat.runtime.resources import format_bytes

_SONAMES = {"cublas": (13, 12), "cusolver": (12, 11)}  # in CUDA 13 and in 12
_IMPORTED_BY = os.getpid()
# Of a GPU's speed in large products, what it is taken to reach on Vecchia's small blocks.
_BLOCKS_SHARE = 0.05

_started: list[Gpu | str] = []


def _module_name() -> str:
    """The tests name their twin of a GPU, which has its own stand-ins for NVIDIA's libraries."""
    return "pyexageostat." + os.environ.get("PYEXAGEOSTAT_GPU_MODULE", "_cuda")


def cuda_version() -> str | None:
    """The version of CUDA that this build was made with, if it was."""
    if importlib.util.find_spec(_module_name()) is None:
        return None
    major, minor = divmod(importlib.import_module(_module_name()).CUDA_VERSION, 1000)
    return f"{major}.{minor // 10}"


def visible_devices() -> int:
    """The GPUs that NVIDIA's driver shows this process, for a library that will use them itself."""
    count = ctypes.c_int(1)
    with contextlib.suppress(OSError):  # the library then says that it finds none
        driver = ctypes.CDLL("libcuda.so.1")
        driver.cuInit(0)
        driver.cuDeviceGetCount(ctypes.byref(count))
    return max(count.value, 1)


def is_forked() -> bool:
    """Whether this process is a forked child, in which CUDA cannot be relied on."""
    return os.getpid() != _IMPORTED_BY


@dataclass(frozen=True)
class Gpu:
    """A GPU that has started, and agrees with the processor."""

    numerics: Any
    name: str
    reserve: int  # the bytes that its work takes beside the factors
    sharers: int  # the ranks that use it
    cores: float  # its speed in large products, in nominal cores

    def seconds(self, load: Load) -> float:
        return load.seconds / (self.cores if load.is_dense else _BLOCKS_SHARE * self.cores)

    def room(self) -> int:
        """The bytes that are left for factors."""
        return max(self.numerics.free_bytes() // self.sharers - self.reserve, 0)

    def has_room(self, need: int) -> bool:
        """Whether so many bytes fit. After a failure, from which CUDA does not recover, none do."""
        try:
            return need <= self.room()
        except RuntimeError as failure:
            _started[:] = [f"{failure}. Start Python again to use it"]
            warn(f"{failure}, so the cores are used from now on", RuntimeWarning)
            return False

    def require_memory(self, need: int, task: str) -> None:
        if need > (room := self.room()):
            raise MemoryError(
                f"{task} needs {format_bytes(need)} on the {self.name}, but {format_bytes(room)} "
                "is available. Leave out `gpus`, and what does not fit there uses the cores"
            )


def start(cluster: Cluster | None) -> Gpu | str:
    """This process's GPU, or else what is missing. Only the first call takes time."""
    if is_forked():
        return "a forked process cannot use one: use multiprocessing's 'spawn' start method"
    if not _started:
        _started.append(
            _outcome(*((cluster.rank_on_node, cluster.ranks_on_node) if cluster else (0, 1)))
        )
    return _started[0]


def holder_of(made: object) -> Gpu | None:
    """The GPU that holds a factor, or None if the processor does."""
    held = (each for each in _started if isinstance(each, Gpu))
    return next((each for each in held if each.numerics is numerics_of(made)), None)


def release() -> None:
    """Let other programs have the memory that was kept for the next call."""
    if _started and isinstance(gpu := _started[0], Gpu) and not is_forked():
        with contextlib.suppress(RuntimeError):  # one that has failed holds none
            gpu.numerics.trim()


def _outcome(rank_on_node: int, ranks_on_node: int) -> Gpu | str:
    if importlib.util.find_spec(_module_name()) is None:
        return (
            "this build has no CUDA. On Linux, with NVIDIA's driver or nvcc, install it again with "
            "pip install 'pyexageostat[cuda]'"
        )
    numerics = importlib.import_module(_module_name())
    try:
        count = numerics.device_count()
        numerics.load_routines(functools.partial(_routine, ctypes.CDLL(numerics.__file__)))
        device = numerics.start(rank_on_node % count)
        fault = disagreement(numerics)
        sharers = len(range(rank_on_node % count, ranks_on_node, count))
        gpu = Gpu(numerics, device.name, 2 * device.workspace_bytes, sharers, _speed(numerics))
    except (RuntimeError, MemoryError) as failure:
        return "the GPU has no free memory" if isinstance(failure, MemoryError) else str(failure)
    if fault:
        warn(message := f"the {device.name} is not used, since {fault}", RuntimeWarning)
    return message if fault else gpu


def _routine(module: ctypes.CDLL, name: str) -> int | None:
    """The address of one of NVIDIA's routines, unless the module has its own."""
    own = module if hasattr(module, name) else _library(name)
    return ctypes.cast(own[name], ctypes.c_void_p).value


def _library(routine: str) -> ctypes.CDLL:
    """cuBLAS or cuSOLVER: from NVIDIA's wheel, or else wherever the system keeps it."""
    [name] = (each for each in _SONAMES if routine.startswith(each))
    wheels = getattr(importlib.util.find_spec("nvidia"), "submodule_search_locations", None) or ()
    files = [f"lib{name}.so.{number}" for number in _SONAMES[name]]
    for file in [*(Path(folder, "cu13", "lib", files[0]) for folder in wheels), *files]:
        with contextlib.suppress(OSError):
            return ctypes.CDLL(str(file))
    raise RuntimeError(f"{files[0]} was not found: pip install 'pyexageostat[cuda]' brings it")


def _speed(numerics: Any) -> float:
    """Nominal cores' worth, by one product. It is a power of two, so that runs choose alike."""

    def seconds(size: int) -> float:
        begin = time.perf_counter()
        numerics.square(size)
        return time.perf_counter() - begin

    for size in (512, 1024, 2048, 4096):
        if (took := min(seconds(size), seconds(size))) > 0.002:
            break
    return 2.0 ** round(math.log2(2 * size**3 / took / OPERATIONS_A_SECOND))
