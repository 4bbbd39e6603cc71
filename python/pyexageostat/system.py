"""All that differs between Linux, macOS and Windows, but for Linux's own limits in /proc."""

import ctypes
import errno
import io
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

IS_WINDOWS = sys.platform == "win32"

# The letters of a path that a C library may not get right, as a pattern.
GARBLED_IN_C = r"[^\0-\x7f]" if IS_WINDOWS else r"\0"

ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def machine_memory() -> tuple[int, int]:
    """The bytes that are installed, and the most of them that the system would now give."""
    import psutil  # here, since a small problem never asks

    memory = psutil.virtual_memory()
    # macOS compresses what others hold, and so gives far more than it calls available.
    return memory.total, memory.total if sys.platform == "darwin" else memory.available


def memory_ceilings() -> dict[str, int]:
    """The limits in bytes that ``ulimit`` has set, by Linux's name for the use of each."""
    try:
        import resource
    except ImportError:
        return {}
    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    found = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: most for name, most in found.items() if most != resource.RLIM_INFINITY}


def short_name(folder: Path) -> Path:
    """The folder's second name in ASCII, which Windows gives it on most disks."""
    if not hasattr(ctypes, "windll"):
        return folder
    found = ctypes.create_unicode_buffer(32768)
    ctypes.windll.kernel32.GetShortPathNameW(str(folder), found, len(found))
    return Path(found.value or folder)


def command_line(words: Sequence[str]) -> str:
    """These words as a command, quoted for this system's shell."""
    return subprocess.list2cmdline(words) if IS_WINDOWS else shlex.join(words)


def prepare_output() -> None:
    """Let stdout and stderr take any letter. Windows would lose most in a file or a pipe."""
    for stream, errors in ((sys.stdout, "replace"), (sys.stderr, "backslashreplace")):
        if isinstance(stream, io.TextIOWrapper):
            is_unchosen = IS_WINDOWS and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_unchosen else None, errors=errors)


def has_reader_left(error: BaseException) -> bool:
    """Whether the error came of writing to a closed pipe, which Windows calls invalid."""
    if IS_WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)
