"""Run by blas.sh with the BLAS library's name: one worker must start no threads.

Both environments have LLVM's OpenMP in place of GCC's, which must survive many contexts.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

import pyexageostat as egs


def threads_started(runtime):
    with egs.Context(cores=1, runtime=runtime):
        egs.simulate(egs.Matern(1, 0.1, 1), [0, 1])  # the runtime may start a thread of its own
        before = len(os.listdir("/proc/self/task"))
        egs.simulate(egs.Matern(1, 0.1, 1), egs.perturbed_grid(2500, 0), method=egs.Exact(500))
        return len(os.listdir("/proc/self/task")) - before


(blas,) = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
assert blas["internal_api"] == sys.argv[1] and blas["num_threads"] > 1, blas
started = [threads_started(runtime) for runtime in ("starpu", "openmp")]
started += ThreadPoolExecutor(1).map(threads_started, ("starpu", "openmp"))
print(blas["internal_api"], blas["version"], blas["threading_layer"], "started", started)
assert not any(started)
assert blas in threadpool_info()

draws = set()
for _ in range(10):
    with egs.Context(cores=2, runtime="openmp"):
        sites = egs.perturbed_grid(400, 0)
        draws.add(egs.simulate(egs.Matern(1, 0.1, 1), sites, seed=0, method=egs.Exact(40)).sum())
assert len(draws) == 1
