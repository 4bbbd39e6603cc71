"""What Vecchia's approximation costs, from the number of neighbours alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.numerics import OPERATIONS_A_SECOND, Load

USUAL_NEIGHBORS = 30
_MOST_NEIGHBORS, _LARGEST_BLOCK = 960, 3000
_GPU_BYTES_A_ROW = 280  # the sites, the neighbours, and two sets of eight columns


def block_size(neighbors: int) -> int:
    """The most rows in a block. Larger ones cost more memory, and smaller ones more time."""
    return 2 ** min(max(round(math.log2(max(neighbors, 1) / 2)), 3), 8)


@dataclass(frozen=True)
class Costs:
    """The time and memory for `size` rows. In a volume, a block's rows share fewer neighbours."""

    size: int
    is_separate: bool = True
    is_volume: bool = False

    @classmethod
    def of(cls, rows: Rows, is_separate: bool) -> Costs:
        return cls(len(rows), is_separate, rows.locations.is_volume)

    def members(self, neighbors: int) -> float:
        """The number of rows and neighbours in a typical block."""
        spread = 3.2 if self.is_volume else 2.4
        return min(spread * neighbors + 2 * block_size(neighbors), self.size)

    def seconds(self, neighbors: int) -> float:
        """The time of one likelihood, on one nominal core."""
        members, rows = self.members(neighbors), block_size(neighbors)
        regression = (members**3 / (3 * rows) + members**2) / OPERATIONS_A_SECOND + 1e-6
        return self.size * (2 * regression + 4e-6 if self.is_separate else regression)

    def bytes(self, neighbors: int, ranks: int = 1, with_gradient: bool = False) -> int:
        """The memory of each rank. The joint form stores its regressions only if there is room."""
        arrays = (4 if with_gradient else 2) if self.is_separate else 0
        shared = 8 * arrays * self.members(neighbors) + 400 * self.is_separate
        return int(self.size * (shared / ranks + 400))

    def load(self, neighbors: int, ranks: int, entries: int | None = None) -> Load:
        """One factorisation, as a GPU would take it. `entries` are those of its blocks."""
        array = 8 * (entries or self.size * self.members(neighbors)) * self.is_separate / ranks
        held = self.size * (_GPU_BYTES_A_ROW + 400 * self.is_separate) + 2 * array
        task = f"Vecchia({neighbors}) for {self.size:,} values"
        return Load(task, self.seconds(neighbors), False, int(held), int(2 * array))

    def workspace(self, neighbors: int) -> int:
        """The bytes of scratch space for each worker."""
        return int(32 * min(1.5 * self.members(neighbors), self.size) ** 2)

    def most_neighbors(self, job: Job, seconds: float, memory: float) -> int:
        """The most neighbours that fit this time and memory, or failing that the usual number."""
        ranks = job.runtime.grid.ranks
        seconds *= job.speedup(self.load(2 * USUAL_NEIGHBORS, ranks))
        whole = [self.size] if self.size <= _LARGEST_BLOCK else []
        fitting = (
            neighbors
            for neighbors in [*whole, *range(_MOST_NEIGHBORS, USUAL_NEIGHBORS, -5)]
            if self.seconds(neighbors) <= seconds and self.bytes(neighbors, ranks, True) <= memory
        )
        return next(fitting, USUAL_NEIGHBORS)
