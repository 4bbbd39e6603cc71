"""Starting StarPU without its side effects on the process."""

import atexit
import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path


def starting(**settings: str) -> contextlib.AbstractContextManager[None]:
    """A scope in which StarPU starts quietly, with its workers on this process's affinity mask."""
    settings["STARPU_PERF_MODEL_DIR"] = _cache_directory()
    # StarPU 1.3 would pin workers to cores 0, 1, ... whatever the mask says.
    for name in ("STARPU_SILENT", "STARPU_WORKERS_NOBIND"):
        settings[name] = os.environ.get(name, "1")
    return _environment(settings)


def _cache_directory() -> str:
    """A writable folder for StarPU's calibration, without which it aborts."""
    folder = os.environ.get("STARPU_PERF_MODEL_DIR")
    homes = [os.environ.get(name) for name in ("XDG_CACHE_HOME", "STARPU_HOME", "HOME")]
    if not folder and (home := next(filter(None, homes), None)):
        folder = str(Path(home, ".starpu", "sampling"))
    if folder:
        with contextlib.suppress(OSError):
            for part in ("", "bus", "codelets", "debug"):
                Path(folder, part).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=Path(folder, part)).close()
            if all(os.access(file, os.W_OK) for file in Path(folder, "bus").iterdir()):
                return folder
    return _temporary_cache()


@functools.cache
def _temporary_cache() -> str:
    folder = tempfile.mkdtemp(prefix="pyexageostat-starpu-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextlib.contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
