"""Writing a file so that a reader, or a crash, sees all of the old one or all of the new."""

import contextlib
import os
import re
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from pyexageostat.system import ENDING_SIGNALS, IS_WINDOWS

PathName = str | os.PathLike[str]

_WAITS = (0.02, 0.1, 0.3, 0.6)  # seconds, for a virus scanner to let go of a file


@contextlib.contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """Yields a path with the same ending to write to, which then takes the place of `path`."""
    target = _target(path)
    with drafting(path) as draft:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        if not _is_replaced(draft, target):
            aside = draft.replace(target.with_stem(f"{target.stem}-{draft.name[1:7]}"))
            raise PermissionError(f"{_refusal(path)}. The new file is {aside}")


def _is_replaced(source: Path, target: Path) -> bool:
    """Tries for a second to replace a file, which Windows refuses while a program has it open."""
    for wait in (0.0, *_WAITS):
        time.sleep(wait)
        with contextlib.suppress(PermissionError):
            os.replace(source, target)
            return True
    return False


def _refusal(path: PathName) -> str:
    return f"cannot replace {path}: it is open in another program, or protected"


@contextlib.contextmanager
def drafting(path: PathName) -> Iterator[Path]:
    """Yields a hidden path with the same ending, beside `path`.

    It is then deleted with a library's files beside it, also if a signal ends the process.
    """
    target, mark = _target(path), f".{secrets.token_hex(8)}-"

    def clear() -> None:
        for each in target.parent.glob(f"{mark}*"):
            each.unlink(missing_ok=True)

    def end(number: int, _: object) -> None:
        clear()
        signal.signal(number, before[number])  # which may be that of another draft
        signal.raise_signal(number)

    is_main_thread = threading.current_thread() is threading.main_thread()
    before = {
        int(number): handler
        for number in (ENDING_SIGNALS if is_main_thread else ())
        if (handler := signal.getsignal(number)) == signal.SIG_DFL
        or getattr(handler, "__code__", None) is end.__code__
    }
    for number in before:
        signal.signal(number, end)
    try:
        yield target.with_name(mark + re.sub(r"[^\w.-]", "_", target.name, flags=re.ASCII)[-100:])
    finally:
        clear()
        for number, handler in before.items():
            signal.signal(number, handler)


def check_writable(path: PathName, may_be_open: bool = False) -> Path:
    """Refuses a path that cannot be written, before long work, and gives the file it leads to."""
    target = _target(path)
    if IS_WINDOWS and not may_be_open and target.exists() and not _is_replaced(target, target):
        raise PermissionError(_refusal(path))
    return target


def _target(path: PathName) -> Path:
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is {'a folder' if target.is_dir() else 'no file'}")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: the folder {target.parent} is read-only")
    return target
