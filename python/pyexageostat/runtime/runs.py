"""Array arithmetic on many rows, in runs that stay in the cache and share the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.runtime.process import process
from pyexageostat.runtime.resources import available_cores

RUN = 2048


def by_runs(
    count: int, work: Callable[[slice], Sequence[Floats]], axis: int = 0, length: int = RUN
) -> list[Floats]:
    """The arrays that `work` gives for each run of so many rows, joined along an axis."""
    if count <= length:
        return [*work(slice(None))]
    runs = [slice(first, first + length) for first in range(0, count, length)]
    cores = process.contexts[-1].cores if process.contexts else available_cores()
    with ThreadPoolExecutor(cores) as pool:
        return [np.concatenate(each, axis) for each in zip(*pool.map(work, runs), strict=True)]
