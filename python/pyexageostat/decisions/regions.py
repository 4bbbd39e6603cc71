"""What totals are taken over: some cells, and which of them lie in each area and period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import one_of
from pyexageostat.data.labelled import Labelled, is_dates, stacked, time_numbers, to_dates
from pyexageostat.files.array_raster import as_raster
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.areas import Areas
from pyexageostat.maps.cells import USUAL_SHAPES, Cells
from pyexageostat.maps.grids import times_of
from pyexageostat.maps.mask import Mask
from pyexageostat.maps.where import Where
from pyexageostat.notes import note
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.averages import in_turn
from pyexageostat.prediction.polygons import POINTS_A_SITE

PERIODS = ("time", "month", "year", "all")
_CELLS_OF_ALL_TIMES, _FEWEST_CELLS, _MOST_CELLS = 60_000, 100, 500_000
_ROWS_A_TIME, _EVEN_TIMES = 3, 60  # data with fewer rows a time have no times of their own
_AROUND = np.array([[1, 0.4], [-0.4, 1], [-1, -0.4], [0.4, -1]])  # off the axes and the diagonals


@dataclass(frozen=True, eq=False)
class Regions:
    """A region is one area in one period. `weights` has a row for each, and a column a cell.

    A weight is the cell's size over the number of the period's `times`, so a row adds up to the
    area's size. `area` and `period` say which each region is, if there are any.
    """

    cells: Cells
    weights: csr_array
    times: Indices
    area: Indices | None
    period: Any

    @classmethod
    def of(cls, predictor: Predictor, where: Where, areas: Areas | None, per: str) -> Regions:
        """Those of a map's places, or of any `areas` within them."""
        problem = predictor.frame
        one_of("per", per, PERIODS)
        if per in ("month", "year") and not problem.system.has_time:
            raise ValueError(f"`per={per!r}` needs a space-time model")
        cells, inside = _laid_out(predictor, where, areas)
        labels, period = _periods(cells, per)
        area, member = inside.tocoo().row.astype(np.intp), inside.indices
        kept, region = np.unique(area * len(labels) + period[member], return_inverse=True)
        distinct, slot = np.unique(cells.times, return_inverse=True)
        times = np.bincount(np.unique(region * len(distinct) + slot[member]) // len(distinct))
        entries = inside.data * cells.sizes[member] / times[region], (region, member)
        which, when = np.divmod(kept, len(labels))
        has_periods = cells.system.has_time and per != "all"
        return cls(
            cells,
            csr_array(entries, (len(kept), len(cells))),
            times,
            which if areas else None,
            labels[when] if has_periods else None,
        )


def _laid_out(predictor: Predictor, where: Where, areas: Areas | None) -> tuple[Cells, csr_array]:
    """The cells, and a row for each area of the part of each cell that it has."""
    problem, has_times = predictor.frame, where.times is not None
    if problem.system.has_time and has_times:
        times = _times(problem, where)  # each just once
        where = replace(where, times=to_dates(times) if problem.system.has_dates else times)
    elif problem.system.has_time and not _has_times(problem, where.like):
        where = replace(where, times=_times_of_the_data(problem.data.locations))
    is_laid_out = where.given("resolution", "shape", "like", "targets")
    if areas and problem.system.dimensions == 1:
        raise ValueError("`areas` need two coordinates: give `bounds` instead")
    if areas and not is_laid_out and problem.system.dimensions == 2:
        return _points_of(problem, where, areas)
    where = where if is_laid_out else replace(where, shape=_usual_shape(problem, where))
    where = replace(where, mask=areas.placed) if areas else where
    cells = Cells.at(predictor.places(where), where)
    if where.targets is not None:
        cells = cells.take(np.isin(cells.times, _times(problem, where))) if has_times else cells
        if not len(cells):
            raise ValueError("none of the `targets` is at any of `times`")
        size = f"are cells of size {np.median(cells.sizes):.4g}"
        note(f"the targets {size if cells.grid else 'repeat or form no grid, so each has size 1'}")
    if not areas:
        return cells, csr_array(np.ones((1, len(cells))))
    return cells, _within(cells, areas, bool(where.given("resolution", "like")))


def _has_times(problem: Problem, like: Any) -> bool:
    """Whether a raster to follow says when the map is."""
    if like is None:
        return False
    raster, system = as_raster(like, "`like`"), problem.system
    is_a_slice = raster.slice_at(system.names[-1], is_time=True) is not None
    return is_a_slice or len(raster.axes()) > system.dimensions


def _times_of_the_data(sites: Labelled) -> Any:
    times = np.unique(sites.numbers[:, -1])
    if len(times) > max(len(sites.numbers) / _ROWS_A_TIME, _EVEN_TIMES):
        times = np.linspace(times[0], times[-1], _EVEN_TIMES)
        note(f"times: {_EVEN_TIMES}, spread evenly over the data's (see `times`)")
    return to_dates(times) if sites.has_dates else times


def _times(problem: Problem, where: Where) -> Floats:
    """The times as numbers, or one that stands in if the model has none."""
    if not problem.system.has_time:
        return np.zeros(1)
    given = times_of(where.times, problem.data.locations)
    if is_dates(given) != problem.system.has_dates:
        kind = "dates" if problem.system.has_dates else "numbers"
        raise ValueError(f"`times` must be {kind}, as the data's are")
    return np.unique(time_numbers(given))


def _usual_shape(problem: Problem, where: Where) -> list[int]:
    """The usual grid, made coarser for many times and finer for many measurements."""
    usual, sites = USUAL_SHAPES[problem.system.dimensions], problem.data.locations.numbers
    rows = len(sites) / (len(np.unique(sites[:, -1])) if problem.system.has_time else 1)
    count = np.clip(
        _CELLS_OF_ALL_TIMES / len(_times(problem, where)), _FEWEST_CELLS, np.prod(usual)
    )
    count = max(count, min(POINTS_A_SITE * rows, _MOST_CELLS))
    return [max(round(n * (count / np.prod(usual)) ** (1 / len(usual))), 2) for n in usual]


def _points_of(problem: Problem, where: Where, areas: Areas) -> tuple[Cells, csr_array]:
    """Each polygon's own points, which are as many for a small one as for a large."""
    sites, covariates, sizes = areas.points(_times(problem, where))
    cells = Cells(problem.system, stacked(sites), stacked(covariates), np.concatenate(sizes))
    return cells, in_turn([np.ones(len(each)) for each in sizes])


def _within(cells: Cells, areas: Areas, are_blocks: bool) -> csr_array:
    """For each polygon, a row with 1 for the cells whose centres it holds.

    Polygons share a centre that is on their edge. Of a block, the part outside them all is lost.
    """
    centres, rows = cells.system.east_first(cells.sites.numbers)[:, :2], []
    around = centres + 1e-10 * np.abs(centres).max() * _AROUND[:, None]
    is_held = np.zeros(around.shape[:2], bool)
    for k in range(len(areas.placed)):
        mask = Mask(areas.placed.iloc[[k]], cells.system.crs)
        (south, north), y = mask.outline[1], centres[:, 1]
        near = np.flatnonzero((south <= y) & (y <= north))
        is_held[:, near] |= (own := np.array([mask.holds(each[near]) for each in around]))
        if not (counts := own.sum(axis=0)).any():
            raise ValueError(
                f"area {k} holds the centre of no cell that has its covariates: use smaller cells, "
                "or give no grid, and each area gets its own points"
            )
        entries = counts[counts > 0], near[counts > 0], [0, np.count_nonzero(counts)]
        rows.append(csr_array(entries, (1, len(cells)), float))
    found = csr_array(vstack(rows))
    found.data /= len(_AROUND) if are_blocks else is_held.sum(axis=0)[found.indices]
    return found


def _periods(cells: Cells, per: str) -> tuple[Any, Indices]:
    """The label of each period, and the period of each cell."""
    times, slot = np.unique(cells.times, return_inverse=True)
    labels: Any = np.zeros(len(times)) if per == "all" else times
    if cells.system.has_dates and per != "all":
        labels = to_dates(times)
        if per == "month":
            labels = labels.astype("datetime64[M]").astype(str)
        elif per == "year":
            labels = labels.astype("datetime64[Y]").astype(int) + 1970
    elif per == "year" and times[0] >= 1000 and times[-1] < 3000:
        labels = np.floor(times).astype(int)
    elif per in ("month", "year"):
        raise ValueError(f"`per={per!r}` needs times that are dates: use `per='time'`")
    elif not np.any(labels % 1):
        labels = labels.astype(int)
    labels, period = np.unique(labels, return_inverse=True)
    return labels, period[slot]
