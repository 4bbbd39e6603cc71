"""The order of the sites in Vecchia's approximation, and the runs that blocks are cut from."""

from itertools import pairwise

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import Job

_RUN = 256  # sites
_FIRST_LEVEL = 32


def level_order(job: Job, points: Floats, rows: Rows) -> Indices:
    """The sites from coarse to fine. A rare variable's come early, as each other's neighbours."""
    counts = np.bincount(rows.variable)
    rarity = np.round(np.log2(counts.max() / np.maximum(counts, 1))).astype(np.int32)
    kinds = np.zeros(len(points), np.int32)
    for kind in np.unique(rarity[rarity > 0]):
        kinds[rows.site[rarity[rows.variable] == kind]] = kind
    return _core.level_order(job.runtime, points, kinds, _edges(len(points)), _RUN)


def run_starts(sites: int) -> Indices:
    """The positions in `level_order` at which a run of nearby sites begins."""
    return np.concatenate([np.arange(low, high, _RUN) for low, high in pairwise(_edges(sites))])


def _edges(sites: int) -> list[int]:
    """The positions at which the levels meet. Each level is as large as all before it."""
    edges = [sites]
    while edges[0] > _FIRST_LEVEL:
        edges.insert(0, edges[0] // 2)
    return [0, *edges]
