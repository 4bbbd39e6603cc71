"""Calls ExaGeoStat's own R wrappers (rwrappers.h) as R's .C does: each argument by its address.

Each call has a process of its own, because they print, and exit or crash on some input.
"""

import ctypes
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

KERNELS = ["ugsm-s", "ugsmn-s", "bgsfm-s", "bgspm-s", "tgspm-s", "ugsm-st", "bgsm-st"]


def library():
    """The shared library beside the .pc file that pkg-config finds, or None."""
    if not shutil.which("pkg-config"):
        return None
    command = ["pkg-config", "--variable=pcfiledir", "exageostat"]
    folder = subprocess.run(command, capture_output=True, text=True).stdout.strip()
    path = Path(folder).parent / "libexageostat.so"
    return path if folder and path.exists() else None


@dataclass(frozen=True)
class Outcome:
    result: np.ndarray | None  # None if the process ended first
    status: int
    printed: str
    seconds: float = np.nan
    peak_bytes: int = 0

    @property
    def logliks(self):
        return [float(text) for text in re.findall(r"LogLi: (\S+)", self.printed)]


@dataclass(frozen=True)
class Wrappers:
    cores: int = 2
    tile_size: int = 60
    great_circle: bool = False
    patience: int = 20  # seconds: it can hang after it has corrupted its heap

    def simulate(self, kernel, theta, n, seed):
        arguments = (KERNELS.index(kernel), *_sized(theta), self.great_circle, n, seed)
        return self._call("gen_z_exact", *arguments, *self._hardware, 3 * n, np.zeros(3 * n))

    def exact_mle(self, kernel, x, y, z, lower, upper, most, tolerance=1e-4):
        """θ, then the time of an evaluation, the whole time, and the count of evaluations."""
        arguments = (*_sized(x, y, z, lower, upper), KERNELS.index(kernel), self.great_circle)
        arguments += (len(z), tolerance, most, *self._hardware)
        return self._call("mle_exact", *arguments, np.zeros(len(lower) + 5))

    def dst_mle(self, kernel, x, y, z, lower, upper, most, band):
        arguments = (*_sized(x, y, z), KERNELS.index(kernel), *_sized(lower, upper), band)
        arguments += (self.great_circle, len(z), 1e-4, most, *self._hardware)
        return self._call("mle_dst", *arguments, np.zeros(len(lower) + 5))

    def predict(self, kernel, theta, x, y, z, new_x, new_y):
        arguments = (*_sized(x, y, z, new_x, new_y), len(x), len(new_x), KERNELS.index(kernel))
        arguments += (*_sized(theta), 0, self.great_circle, *self._hardware)
        return self._call("exact_predict", *arguments, np.zeros(len(new_x)))

    def mloe_mmom(self, kernel, estimated, true, x, y, new_x, new_y):
        arguments = (*_sized(x, y, 0 * x, new_x, new_y), len(x), len(new_x), KERNELS.index(kernel))
        arguments += (_sized(estimated)[0], *_sized(true), self.great_circle, *self._hardware)
        return self._call("exact_mloe_mmom", *arguments, np.zeros(2))

    def fisher(self, theta, x, y):
        arguments = (_sized(x)[0], *_sized(y), *_sized(theta), self.tile_size, self.great_circle)
        return self._call("fisher_general", *arguments, 1, 1, np.zeros(9))

    @property
    def _hardware(self):
        return (self.cores, 0, self.tile_size, 1, 1)

    def _call(self, name, *arguments):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "call").write_bytes(pickle.dumps((self.cores, name, arguments)))
            done = subprocess.run(
                [
                    "timeout",
                    "-s",
                    "KILL",
                    str(self.patience),
                    sys.executable,
                    __file__,
                    str(library()),
                ],
                cwd=folder,
                # As ExaGeoStatR sets them.
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
            answer = Path(folder, "answer")
            result, *cost = pickle.loads(answer.read_bytes()) if answer.exists() else (None,)
        return Outcome(result, done.returncode, done.stdout, *cost)


def nonstationary_matrix(theta, x, y):
    """Its R wrappers cannot name this kernel, so this calls the routine that fills a tile."""
    arrays = [np.array(each, float) for each in (x, y, theta, np.zeros((len(x), len(x))))]
    x, y, theta, matrix = (ctypes.c_void_p(each.ctypes.data) for each in arrays)
    places, size = (ctypes.c_void_p * 3)(x, y, None), len(arrays[0])
    fill = ctypes.CDLL(str(library())).core_dcmg_non_stat
    fill(matrix, size, size, 0, 0, places, places, theta, 0)
    return arrays[-1]


def _sized(*vectors):
    return [part for v in vectors for part in (np.array(v, float), len(v))]


def _serve(path):
    import resource  # which Windows lacks

    cores, name, arguments = pickle.loads(Path("call").read_bytes())
    upstream = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)

    def call(function, *given):
        kinds = [np.intc if isinstance(each, int) else float for each in given]
        arrays = [np.array(each, kind, ndmin=1) for each, kind in zip(given, kinds, strict=True)]
        getattr(upstream, function)(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        return arrays[-1]

    call("rexageostat_init", cores, 0, 0, 0)
    started = time.perf_counter()
    result = call(name, *arguments)
    cost = time.perf_counter() - started, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    Path("answer").write_bytes(pickle.dumps((result, *cost)))
    ctypes.CDLL(None).fflush(None)
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
