"""Targets, a part at a time, so that a large grid is never in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.lattice import find_lattice
from pyexageostat.files.grid import Grid
from pyexageostat.maps.mask import Mask

NO_TARGETS = (
    "no target lies inside the mask and has its covariates. If they differ in their CRS, each must "
    "say so, and the fit must have its own"
)
_CELLS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class Part:
    """A run of a map's sites from `start`. The later tables have a row for each `kept` site."""

    start: int
    sites: Labelled
    kept: Flags
    covariates: Labelled | None = None
    sizes: Labelled | None = None
    known: Floats | None = None  # values to keep in place of predictions, or NaN
    origin: Callable[[Sequence[int]], str] | None = None  # names rows as the user's file does
    lacking: int = 0  # how many were left out for want of covariates

    def targets(self) -> Labelled:
        return self.sites.take(self.kept)

    def keeping(self, stays: Flags) -> Part:
        """This part with fewer targets. `stays` has an entry for each that is kept so far."""
        kept = self.kept.copy()
        kept[self.kept] = stays
        return replace(self.rows(np.flatnonzero(stays)), kept=kept)

    def split(self, length: int) -> Iterator[Part]:
        """This part as runs of so many sites."""
        before = np.append(0, np.cumsum(self.kept))
        for first in range(0, len(self.kept), length):
            run = slice(first, last := min(first + length, len(self.kept)))
            own = self.rows(np.arange(before[first], before[last]))
            yield replace(
                own, start=self.start + first, sites=self.sites.take(run), kept=self.kept[run]
            )

    def rows(self, rows: Indices) -> Part:
        """This part with only these rows of its tables."""
        origin = self.origin
        return replace(
            self,
            covariates=self.covariates and self.covariates.take(rows),
            sizes=self.sizes and self.sizes.take(rows),
            known=None if self.known is None else self.known[rows],
            origin=origin and (lambda some: origin(rows[list(some)].tolist())),
        )


@dataclass(frozen=True, eq=False)
class Places:
    """All the targets of a map: a grid, which comes in parts, or a list, which is one part."""

    system: CoordinateSystem
    count: int
    grid: Grid | None
    parts: Callable[[], Iterator[Part]]
    squared: Callable[[], Places] | None = None  # the default grid again, with square cells

    @classmethod
    def listed(cls, sites: Labelled, system: CoordinateSystem, **tables: Any) -> Places:
        whole = Part(0, sites, np.ones(len(sites.numbers), bool), **tables)
        return cls(system, len(whole.kept), None, lambda: iter([whole]))

    @classmethod
    def on(cls, grid: Grid) -> Places:
        def parts() -> Iterator[Part]:
            for start, stop in grid.runs(_CELLS_AT_ONCE):
                yield Part(start, grid.targets(start, stop), np.ones(stop - start, bool))

        return cls(grid.system, grid.size, grid, parts)

    def through(self, change: Callable[[Part], Part]) -> Places:
        own = self.squared
        squared = own and (lambda: own().through(change))
        return replace(self, parts=lambda: map(change, self.parts()), squared=squared)

    def within(self, mask: Mask | None) -> Places:
        if mask is None:
            return self
        return self.through(lambda part: part.keeping(mask.holds(part.targets().numbers)))

    def gridded(self) -> Places:
        """These places as a grid, if they are listed sites that lie on one."""
        if self.grid is not None:
            return self
        [whole] = self.parts()
        if (found := find_lattice(whole.sites.numbers)) is None:
            return self
        grid = Grid(tuple(found[0]), self.system)
        row = np.full(grid.size, -1)
        row[found[1][whole.kept]] = np.arange(np.count_nonzero(whole.kept))

        def filled(part: Part) -> Part:
            own = row[part.start : part.start + len(part.kept)]
            tables = whole.rows(own[own >= 0])
            return replace(tables, start=part.start, sites=part.sites, kept=own >= 0)

        return Places.on(grid).through(filled)
