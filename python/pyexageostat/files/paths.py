"""Paths for pyogrio, which takes some letters for the parts of an address."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

_SPECIAL = re.compile(r"[!;?\t\n\r{}]")


@contextlib.contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """Another way to the same file, and to those that go with it, through links if need be."""
    if not _SPECIAL.search(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as name:
        if _SPECIAL.search(name):
            raise OSError(f"cannot open {path}: set TMPDIR to a folder with a plain name")
        if not _SPECIAL.search(path.name):
            (folder := Path(name, "folder")).symlink_to(path.parent)
            yield folder / path.name
            return
        plain = _SPECIAL.sub("_", path.stem)
        for each in path.parent.iterdir():
            if each.name.startswith(path.stem):
                Path(name, plain + each.name.removeprefix(path.stem)).symlink_to(each)
        if (link := Path(name, plain + _SPECIAL.sub("_", path.suffix))).resolve() != path.resolve():
            link.unlink(missing_ok=True)
            link.symlink_to(path)
        yield link
