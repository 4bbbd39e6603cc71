"""The open contexts and their native runtimes. StarPU belongs to the process, so these do too."""

import atexit
import math
import os
import threading
from typing import Protocol

import pyexageostat._core as _core
from pyexageostat.runtime.cluster import Cluster


class Context(Protocol):
    """What the process needs of a context."""

    cores: int
    runtime: str
    engine: str
    _cluster: Cluster | None
    _gpus: int | None

    def _start(self, obstacle: str | None) -> _core.Runtime: ...


class _Process:
    """The process's stack of contexts, of which only the current one runs.

    One with a communicator runs until it is closed, since stopping it takes all its ranks.
    """

    def __init__(self) -> None:
        self._pid, self._lock = os.getpid(), threading.RLock()
        self.contexts: list[Context] = []
        self._running: dict[Context, _core.Runtime] = {}
        self._inherited_starpu = False

    @property
    def lock(self) -> "threading.RLock":
        """The lock to hold while using or changing the contexts."""
        self._notice_fork()
        return self._lock

    def cluster(self) -> Cluster | None:
        self._notice_fork()
        return self.contexts[-1]._cluster if self.contexts else None

    def is_first_rank(self) -> bool:
        cluster = self.cluster()
        return cluster is None or cluster.rank == 0

    def run(self, context: Context) -> _core.Runtime:
        if context not in self._running:
            for other in list(self._running):
                is_abandoned = other not in self.contexts
                if other._cluster is None or (is_abandoned and context._cluster is not None):
                    self._stop(other, math.inf)
            self._running[context] = context._start(self._obstacle())
        return self._running[context]

    def close(self, context: Context, patience: float) -> None:
        with self.lock:
            if context in self.contexts:
                self.contexts.remove(context)
                self._stop(context, patience)

    def _obstacle(self) -> str | None:
        if self._inherited_starpu:
            return (
                "StarPU cannot run in a process forked while it was running. Use "
                "multiprocessing's 'spawn' start method, or Context(runtime='openmp')"
            )
        if self._running:
            return "StarPU is running for a Context with a communicator: close that one first"
        return None

    def _stop(self, context: Context, patience: float) -> None:
        cluster = context._cluster
        if context in self._running and (cluster is None or cluster.close(patience)):
            self._running.pop(context).stop()
            if cluster is not None:
                cluster.free()

    def _notice_fork(self) -> None:
        # By the process's id, since a fork outside Python, as by R's mclapply, runs no hook.
        if self._pid == os.getpid():
            return
        # The runtimes' threads did not come along, so they can be neither used nor stopped.
        self._inherited_starpu |= any(context.runtime == "starpu" for context in self._running)
        self.contexts = [context for context in self.contexts if context._cluster is None]
        self._pid, self._lock, self._running = os.getpid(), threading.RLock(), {}

    def at_exit(self) -> None:
        if self.lock.acquire(blocking=False):  # a daemon thread may still be computing
            for context in list(self._running):
                if context._cluster is None:
                    self._stop(context, 0)
                else:  # tell the other ranks, but hardly wait for them
                    context._cluster.leave()
            self.lock.release()


process = _Process()
atexit.register(process.at_exit)
