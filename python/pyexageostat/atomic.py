"""Writing a file so that a reader, or a crash, sees all of the old one or all of the new."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

PathName = str | os.PathLike[str]


@contextlib.contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """Yields a path with the same ending to write to, which then takes the place of `path`."""
    target = check_writable(path)
    draft = target.with_name(f".{secrets.token_hex(4)}-{target.name[-100:]}")
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: PathName) -> Path:
    """The file that the path leads to. Call it before long work whose result goes there."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is {'a folder' if target.is_dir() else 'no file'}")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: the folder {target.parent} is read-only")
    return target
