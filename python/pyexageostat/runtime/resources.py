"""The cores and memory that this process may really use, container limits included."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path

import pyexageostat._core as _core
from pyexageostat.runtime.launcher import allocated_cores, allocated_memory
from pyexageostat.system import machine_memory, memory_ceilings

PROC = Path("/proc")

ranks_on_node = ContextVar("ranks_on_node", default=1)

# Reading the limits takes longer than a problem of this size does.
_NEGLIGIBLE_BYTES = 16 << 20


def affinity() -> set[int]:
    """The cores that this process may run on.

    Under OMP_PROC_BIND or OMP_PLACES, OpenMP pins the thread that loads it to one place, so that
    thread's own mask, which is what `joblib.cpu_count` reads, would be too narrow.
    """
    if not hasattr(os, "sched_getaffinity"):
        return set(range(os.cpu_count() or 1))
    own, places = os.sched_getaffinity(0), [set(place) for place in _core.openmp_places()]
    return own.union(*places) if places and own == places[0] else own


@contextlib.contextmanager
def unpinned() -> Iterator[None]:
    """A scope in which new threads get the whole of `affinity`."""
    if not hasattr(os, "sched_getaffinity") or (own := os.sched_getaffinity(0)) == affinity():
        yield
        return
    os.sched_setaffinity(0, affinity())
    try:
        yield
    finally:
        os.sched_setaffinity(0, own)


def available_cores() -> int:
    """The cores in this process's affinity mask, or its CPU quota or allocation if that is less."""
    cores = min(filter(None, [len(affinity()), allocated_cores()]))
    for group in _control_groups("cpu"):
        quota = _words(group / "cpu.max") or (
            _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        )
        if len(quota) == 2 and quota[0].isdigit():
            cores = min(cores, math.ceil(int(quota[0]) / int(quota[1])))
    return cores


def installed_memory() -> int:
    """Each rank's share of the node's bytes or its container's, whatever is in use."""
    limits = [machine_memory()[0]]
    limits += filter(None, [*map(_memory_limit, _control_groups("memory")), allocated_memory()])
    return min([min(limits) // ranks_on_node.get(), *memory_ceilings().values()])


def available_memory() -> int:
    """The bytes that each rank on the node can allocate without swapping or being killed."""
    limits = [machine_memory()[1]]
    for group in _control_groups("memory"):
        used = _words(group / "memory.current") or _words(group / "memory.usage_in_bytes")
        if limit := _memory_limit(group):
            stat = _statistics(group / "memory.stat")
            # The kernel drops cached files before it kills anything.
            cache = sum(
                stat.get(f"total_{name}", stat.get(name, 0))
                for name in ("inactive_file", "active_file")
            )
            limits.append(limit - max(int(used[0]) - cache if used else 0, 0))
    limits = [limit // ranks_on_node.get() for limit in limits]
    status = _statistics(PROC / "self/status")
    if allocated := allocated_memory():
        limits.append(allocated // ranks_on_node.get() - 1024 * status.get("RssAnon", 0))
    limits += [most - 1024 * status.get(usage, 0) for usage, most in memory_ceilings().items()]
    return max(min(limits), 0)


def has_room(need: int) -> bool:
    return need <= _NEGLIGIBLE_BYTES or need <= available_memory()


def require_memory(need: int, task: str, advice: Callable[[], str]) -> None:
    """Raise MemoryError unless `need` bytes are available for `task`."""
    if not has_room(need):
        available = available_memory()
        raise MemoryError(
            f"{task} needs {format_bytes(need)} of memory, but {format_bytes(available)} is "
            f"available. {advice()}"
        )


def format_bytes(count: float) -> str:
    """A size such as '3.2 GB'."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e8 else f"{count / 1e6:.1f} MB"


def _memory_limit(group: Path) -> int | None:
    """A control group's limit in bytes. Beyond memory.high, the work would slow to a crawl."""
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    words = [word for name in names for word in _words(group / name)]
    return min((int(word) for word in words if word.isdigit()), default=None)


def _words(path: Path) -> list[str]:
    return [word for line in _lines(path) for word in line.split()]


def _lines(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace").splitlines()
    return []


def _statistics(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _lines(path))
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and its ancestors, in cgroups v1 and v2."""
    memberships = {}
    for line in _lines(PROC / "self/cgroup"):
        _, controllers, path = line.split(":", 2)
        memberships.update(dict.fromkeys(controllers.split(","), Path(path)))
    for line in _lines(PROC / "self/mountinfo"):
        mount, _, filesystem = (part.split() for part in line.partition(" - "))
        if filesystem[0] == "cgroup2":
            group = memberships.get("")
        elif filesystem[0] == "cgroup" and controller in filesystem[-1].split(","):
            group = memberships.get(controller)
        else:
            continue
        # In a container the mount's root is often the group itself.
        inside = group.relative_to(mount[3]) if group and group.is_relative_to(mount[3]) else Path()
        yield from (Path(mount[4]) / folder for folder in (inside, *inside.parents))
