"""ExaGeoStat's random streams and its sites, in integer arithmetic that is the same everywhere."""

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import whole_number

_LEVELS = 65535  # coordinates are rounded to 16 bits


def check_seed(seed: float) -> int:
    return whole_number("seed", seed, minimum=-(2**63), maximum=2**63)


def normals(count: int, seed: int) -> Floats:
    """What LAPACK's dlarnv gives for the normal distribution and iseed = (seed, seed, seed, 1)."""
    factors = np.full(2 * count, 33952834046453, np.uint64)
    first = np.uint64((seed * (2**36 + 2**24 + 2**12) + 1) % 2**48)
    uniform = (np.cumprod(factors) * first & np.uint64(2**48 - 1)) / 2**48
    return np.sqrt(-2 * np.log(uniform[::2])) * np.cos(2 * np.pi * uniform[1::2])


def grid_sites(count: int, seed: int, dimensions: int = 2) -> Floats:
    """One site in each of the first cells of a grid, whose last coordinate moves fastest."""
    side = round(count ** (1 / dimensions))
    side += side**dimensions < count
    cells = np.column_stack(np.unravel_index(np.arange(count), (side,) * dimensions))
    jitter = _rand(count * dimensions, seed).reshape(count, dimensions) / 2**31 * 0.8 - 0.4
    return (cells + 0.5 + jitter) / side


def in_morton_order(sites: Floats) -> Floats:
    """The sites, rounded to 16 bits and sorted along Morton's Z-shaped curve."""
    levels, dimensions = np.floor(_LEVELS * sites + 0.5).astype(np.int64), sites.shape[1]
    key = np.zeros(len(sites), np.int64)
    for bit, axis in np.ndindex(16, dimensions):
        key |= (levels[:, axis] >> bit & 1) << dimensions * bit + axis
    return levels[np.argsort(key, kind="stable")] / _LEVELS


def _rand(count: int, seed: int) -> Floats:
    """The GNU C library's rand() after srand(seed): an additive lagged generator."""
    state = [(seed + 2**31) % 2**32 - 2**31 or 1]
    for _ in range(30):
        state.append(16807 * state[-1] % (2**31 - 1))
    state += state[:3]
    for _ in range(310 + count):
        state.append((state[-31] + state[-3]) % 2**32)
    return (np.array(state[344:]) >> 1).astype(float)
