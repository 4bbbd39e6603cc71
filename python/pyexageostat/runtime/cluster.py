"""The ranks of a communicator, and how they stay in step when one of them fails.

Before anything collective, the ranks meet. A rank that fails anywhere comes to one more meeting
with its exception, so the others learn of it wherever they are, and raise it too.
"""

from __future__ import annotations

import contextlib
import importlib.util
import math
import pickle
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.data.checks import whole_number
from pyexageostat.runtime.launcher import check_world
from pyexageostat.runtime.resources import affinity, available_cores

Value = TypeVar("Value")

_WORKING, _RETURNING, _CLOSING, _FAILED = range(4)
_EAGER_SECONDS = 0.002  # after this a waiting rank sleeps, in case others need its core


def is_built() -> bool:
    return importlib.util.find_spec("pyexageostat._mpi") is not None


def load_mpi() -> Any:
    """mpi4py's MPI, once it is known to be the library that this build was made for."""
    if not is_built():
        raise RuntimeError(
            "this build has no MPI. Install MPI and StarPU-MPI (on Debian, libstarpu-dev, "
            "libopenmpi-dev and pkg-config) and reinstall pyexageostat, or leave out comm and grid"
        )
    try:
        from mpi4py import MPI

        import pyexageostat._mpi as _mpi
    except ImportError as error:
        raise RuntimeError(
            f"MPI cannot be loaded ({error}). Load the MPI library that pyexageostat was built "
            "with, and install mpi4py: pip install 'pyexageostat[mpi]'"
        ) from None
    ours, theirs = (
        text.strip("\0 \n") for text in (_mpi.library_version(), MPI.Get_library_version())
    )
    if ours != theirs or ("Open MPI" in theirs) != _mpi.BUILT_FOR_OPEN_MPI:
        raise RuntimeError(
            f"mpi4py uses another MPI library ({theirs[:40]}) than pyexageostat was built with "
            f"({ours[:40]}). Load one MPI, and reinstall both against it"
        )
    if not MPI.Is_initialized() or MPI.Query_thread() < MPI.THREAD_MULTIPLE:
        raise RuntimeError(
            "StarPU-MPI needs MPI to be running with MPI_THREAD_MULTIPLE: leave mpi4py.rc's "
            "initialize and thread_level at their defaults"
        )
    return MPI


def parse_grid(grid: Any, ranks: int) -> tuple[int, int]:
    """The grid of ranks. The default is the squarest and tall, as rows share a panel's work."""
    if grid is None:
        cols = max(k for k in range(1, math.isqrt(ranks) + 1) if ranks % k == 0)
        return ranks // cols, cols
    if np.shape(grid) != (2,):
        raise ValueError(f"grid must be a pair (p, q), not {grid!r}")
    rows, cols = (whole_number("each entry of grid", entry, minimum=1) for entry in grid)
    if rows * cols != ranks:
        raise ValueError(
            f"grid=({rows}, {cols}) needs {rows * cols} ranks, but the communicator has {ranks}. "
            f"Start that many, or use grid={parse_grid(None, ranks)}"
        )
    return rows, cols


class Cluster:
    def __init__(self, comm: Any) -> None:
        self._mpi = mpi = load_mpi()
        if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
            raise ValueError(f"comm must be a communicator such as MPI.COMM_WORLD, not {comm!r}")
        if comm == mpi.COMM_WORLD:
            check_world(comm.size)
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.is_everyone: bool = comm.size == mpi.COMM_WORLD.size
        self.comm, self.messages = comm.Dup(), comm.Dup()
        node = comm.Split_type(mpi.COMM_TYPE_SHARED)
        masks = node.allgather(affinity())
        self.rank_on_node: int = node.rank
        node.Free()
        self.ranks_on_node = len(masks)
        self.spare_cores = max(
            available_cores() // sum(bool(mask & affinity()) for mask in masks), 1
        )
        self._ended_by: BaseException | None = None  # of the present call
        self._is_closed, self._depth = False, 0
        self._pending: tuple[Any, Any] | None = None

    @contextlib.contextmanager
    def call(self) -> Iterator[None]:
        """The scope of one public function: it returns on every rank, or raises on every rank."""
        self._depth += 1
        state = _RETURNING if self._depth == 1 else _WORKING
        try:
            try:
                yield
            except BaseException as failure:
                if self._ended_by is None:
                    self._meet(_RETURNING, failure)
                raise
            self._meet(state, None)
        finally:
            self._depth -= 1
            if not (self._is_closed or self._depth):
                self._ended_by = None

    def agree(self, rethrow: Callable[[], None] | None = None) -> None:
        """Meet the other ranks. If any brings a failure, all raise that of the lowest rank."""
        try:
            if rethrow is not None:
                rethrow()
        except BaseException as failure:
            self._meet(_WORKING, failure)
        else:
            self._meet(_WORKING, None)

    def gather(self, value: Value) -> list[Value]:
        self.agree()
        return self.comm.allgather(value)

    def from_first(self, compute: Callable[[], Value]) -> Value:
        """What rank 0 computes, on every rank."""
        value = compute() if self.rank == 0 else None
        self.agree()
        return self.comm.bcast(value)

    def close(self, patience: float = math.inf) -> bool:
        """Tell the other ranks of the close. False if they did not come in time: call it again."""
        if not self._is_closed and self._tally(_CLOSING, False, patience) is None:
            return False
        self._is_closed = True
        return True

    def leave(self) -> None:
        if not self._mpi.Is_finalized():
            self.close(patience=0.2)

    def free(self) -> None:
        self.comm.Free()
        self.messages.Free()

    def _meet(self, state: int, failure: BaseException | None) -> None:
        if self._ended_by is not None:
            raise self._ended_by
        tally = self._tally(state, failure is not None, math.inf)
        if tally[_CLOSING]:
            self._is_closed = True
            self._ended_by = RuntimeError(
                "another rank has closed its Context, perhaps on an exception. Every rank must "
                "make the same calls"
            )
            raise self._ended_by
        if tally[_FAILED]:
            source = next(
                k for k, failed in enumerate(self.comm.allgather(failure is not None)) if failed
            )
            copy = self.comm.bcast(_portable(failure) if self.rank == source else None, source)
            failure = failure if self.rank == source else copy
        elif tally[_WORKING] and tally[_RETURNING]:
            failure = RuntimeError(
                "the ranks went out of step. Give them the same software and kind of processor"
            )
        if failure is not None:
            self._ended_by = failure if tally[_RETURNING] else None
            raise failure

    def _tally(self, state: int, has_failed: bool, patience: float) -> Any:
        """How many ranks are in each state, or None if they did not all come in time."""
        if self._pending is None:
            counts = np.zeros(4, np.int32)
            counts[state], counts[_FAILED] = 1, has_failed
            self._pending = self.comm.Iallreduce(self._mpi.IN_PLACE, counts), counts
        (request, counts), start = self._pending, time.monotonic()
        while not request.Test():
            if (waited := time.monotonic() - start) > patience:
                return None
            if waited > _EAGER_SECONDS:
                time.sleep(min(waited / 20, 0.01))
        self._pending = None
        return counts


def _portable(failure: BaseException | None) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(failure))
    except Exception:
        return RuntimeError(f"{type(failure).__name__}: {failure}")


def start(cluster: Cluster, cores: int, grid: _core.Grid) -> _core.Runtime:
    import pyexageostat._mpi as _mpi

    return _mpi.start(cores, cluster.comm.py2f(), cluster.messages.py2f(), grid)
