"""All that differs between Linux, macOS and Windows, but for Linux's own limits in /proc."""

import ctypes
import errno
import io
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

IS_WINDOWS = sys.platform == "win32"

# The letters of a path that a C library may not get right, as a pattern.
GARBLED_IN_C = r"[^\0-\x7f]" if IS_WINDOWS else r"\0"

ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def after_fork(in_child: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=in_child)


def machine_memory() -> tuple[int, int]:
    """The bytes that are installed, and the most of them that the system would now give."""
    if hasattr(os, "sysconf"):
        return (installed := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")), installed
    if not hasattr(ctypes, "windll"):
        return sys.maxsize, sys.maxsize
    status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which begins with its own size
    ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
    installed, free, uncommitted = status[1], status[2], status[4]
    return installed, min(free, uncommitted)


def memory_ceilings() -> dict[str, int]:
    """Those that ``ulimit`` has set, by the name under which Linux counts what is used of each."""
    try:
        import resource
    except ImportError:
        return {}
    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    found = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: most for name, most in found.items() if most != resource.RLIM_INFINITY}


def short_name(folder: Path) -> Path:
    """Windows gives a folder a second name in ASCII, on most disks."""
    if not hasattr(ctypes, "windll"):
        return folder
    found = ctypes.create_unicode_buffer(32768)
    ctypes.windll.kernel32.GetShortPathNameW(str(folder), found, len(found))
    return Path(found.value or folder)


def command_line(words: Sequence[str]) -> str:
    """As it would be typed here."""
    return subprocess.list2cmdline(words) if IS_WINDOWS else shlex.join(words)


def prepare_output() -> None:
    """No letter may stop a command. Windows would lose most of them in a file or a pipe."""
    for stream, errors in ((sys.stdout, "replace"), (sys.stderr, "backslashreplace")):
        if isinstance(stream, io.TextIOWrapper):
            is_unchosen = IS_WINDOWS and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_unchosen else None, errors=errors)


def has_reader_left(error: BaseException) -> bool:
    """Whether it came of writing to a pipe that was closed. Windows calls that invalid."""
    if IS_WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)
