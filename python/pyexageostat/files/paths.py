"""Paths for libraries that misread some letters."""

import contextlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pyexageostat import system

FOR_PYOGRIO = re.compile(r"[!;?\t\n\r{}]")  # which it takes for the parts of an address
FOR_NETCDF = re.compile(system.GARBLED_IN_C)


@contextlib.contextmanager
def plainly_named(path: Path, misread: re.Pattern[str], is_written: bool = False) -> Iterator[Path]:
    """A path without `misread` letters to a file and its companions: by links, or else copies."""
    for folder in (path.parent, system.short_name(path.parent)):
        if not misread.search(str(folder / path.name)):
            yield folder / path.name
            return
    with tempfile.TemporaryDirectory() as name:
        if misread.search(str(room := system.short_name(Path(name)))):
            raise OSError(f"cannot open {path}: set TMPDIR to a folder with a plain name")
        if not misread.search(path.name) and _is_linked(room / "folder", path.parent):
            yield room / "folder" / path.name
            return
        stem = misread.sub("_", path.stem)
        own = room / (stem + misread.sub("_", path.suffix))
        others = {
            room / (stem + each.name.removeprefix(path.stem)): each
            for each in path.parent.iterdir()
            if each.name.startswith(path.stem)
        }
        for alias, each in (others | {own: path}).items():
            if each.exists() and not _is_linked(alias, each) and each.is_file():
                shutil.copyfile(each, alias)
        yield own
        if is_written and not own.is_symlink():
            shutil.copyfile(own, path)


def _is_linked(link: Path, target: Path) -> bool:
    """Makes a link if it can, and says whether it did. Windows lets few users make them."""
    with contextlib.suppress(OSError):
        link.symlink_to(target, target.is_dir())
    return link.exists()
