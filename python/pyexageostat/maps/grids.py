"""The grid that is asked for: by its shape, by its resolution, or like a raster."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import finite_table, real_number, whole_number
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.geography import from_meridian
from pyexageostat.data.labelled import Labelled, RasterLayout, to_dates
from pyexageostat.data.periods import by_months, months_apart, stamped_like
from pyexageostat.errors import DataWarning, warn
from pyexageostat.files import cells
from pyexageostat.files.grid import Grid
from pyexageostat.files.raster import Raster, StoredRaster, layout_axes
from pyexageostat.maps.mask import Mask
from pyexageostat.maps.where import Where
from pyexageostat.notes import note

_USUAL_SIZE, _MOST_TIMES = 100, 1_000_000


def choose_grid(
    system: CoordinateSystem,
    sites: Floats,
    where: Where,
    like: Raster | RasterLayout | None,
    mask: Mask | None,
) -> Grid:
    """The grid that `where` asks for, in this system, which the sites and the mask are in too.

    It has the cells of `like`, or else spans the bounds, the mask or the sites.
    """
    dimensions, outline = system.dimensions, mask.outline if mask else None
    if where.times is not None and not system.has_time:
        raise ValueError("`times` needs a space-time model")
    if where.bounds is not None:
        outline = _bounds(where.bounds, sites[:, :dimensions], system.in_degrees)
    layout = like.layout if isinstance(like, StoredRaster) else like
    steps = [] if where.resolution is None else _steps(where.resolution, dimensions)
    if like is not None:
        axes = _cell_axes(like, system, takes_time=where.times is None)
    elif steps:
        axes, layout = _at_resolution(system, sites, steps, outline, where.bounds is not None)
    else:
        axes = _by_shape(system, where.shape, outline)
    if len(axes) < dimensions:
        raise ValueError("`like` and `fill` need two coordinates: use `shape` or `resolution`")
    if system.has_time and (where.times is not None or len(axes) == dimensions):
        axes[dimensions:] = [times_of(where.times, system.labelled(sites))]
    grid = Grid.across(system, sites, axes)
    if not isinstance(layout, Raster):
        return replace(grid, layout=layout, steps=steps)
    # The map must align with an array in memory, by its very coordinates and their names.
    names = layout.names + system.names[len(layout.names) :]
    return replace(grid, system=replace(grid.system, given_names=names))


def _cell_axes(
    like: Raster | RasterLayout, system: CoordinateSystem, takes_time: bool
) -> list[Any]:
    """The centres of a raster's cells along each axis, and the level or the time of a slice."""
    if not isinstance(like, Raster):
        return layout_axes(like)
    east, north, *others = like.axes()
    axes = [east, north, *(to_dates(axis) if like.has_dates else axis for axis in others)]
    for name in system.names[len(axes) : system.dimensions + takes_time]:
        if (picked := like.slice_at(name, is_time=len(axes) == system.dimensions)) is None:
            break
        axes.append(picked)
    return axes


def square_resolution(grid: Grid) -> float:
    """The side of square cells, of which a grid's longer axis would hold as many as it has."""
    return max(float(np.ptp(axis)) / len(axis) for axis in grid.axes[:2])


def times_of(given: Any, data: Labelled) -> Any:
    """The times of a map, as dates or numbers like the data's. By default, the data's last."""
    if given is None:
        last = data.numbers[:, -1].max(keepdims=True)
        found = to_dates(last) if data.has_dates else last
        note(f"time: {found[0]}, the last in the data (see `times`)")
        return found
    if not (times := np.ravel(given)).size:
        raise ValueError("`times` is empty")
    are_texts = all(isinstance(time, str) for time in times)
    return parse_times(times.tolist(), data) if are_texts else times


def parse_times(texts: list[str], data: Labelled | None, date_format: str | None = None) -> Any:
    """The times that texts name: each one time, or first..last or first..last..step, inclusive.

    The step is by default the data's usual one, by the calendar if that is in months or years. A
    given step is in days for dates. A colon serves for the dots.
    """
    has_dates, found = bool(data and data.has_dates), []
    known = np.unique(data.numbers[:, -1]) if data else np.empty(0)
    gaps = np.diff(known)
    months = months_apart(known) if has_dates else 0
    for text in texts:
        is_clock = has_dates and re.search(r"[T ]\d\d?:\d\d", text)
        parts = text.split(".." if ".." in text or is_clock else ":")
        try:
            ends = (
                cells.to_days_since_1970(parts[:2], date_format)
                if has_dates
                else [*map(float, parts[:2])]
            )
            [step] = [*map(float, parts[2:])] or [np.median(gaps) if gaps.size else 1.0]
        except cells.BadCell as bad:
            raise ValueError(f"`times`: {bad.args[0]!r} {bad.args[1]}") from None
        except ValueError:
            raise ValueError(f"`times` must be numbers, or ranges like 1..30, not {text}") from None
        if not (step > 0 and 0 <= (count := (ends[-1] - ends[0]) / step + 1e-6) < _MOST_TIMES):
            raise ValueError(
                f"`times`: {text} must rise, in at most {_MOST_TIMES:,} positive steps"
            )
        if months and len(parts) < 3:
            times = by_months(ends[0], ends[-1], months)
            names_no_day = re.fullmatch(r"\d{4}(-?\d\d)?", parts[0].strip())
            found.append(stamped_like(times, known) if names_no_day else times)
        else:
            found.append(ends[0] + step * np.arange(int(count) + 1))
    return to_dates(np.concatenate(found)) if has_dates else np.concatenate(found)


def _by_shape(system: CoordinateSystem, shape: Any, outline: Floats | None) -> list[Any]:
    """Each axis as a count of points, or as those points where the outline gives its ends."""
    dimensions = system.dimensions
    sizes = [_USUAL_SIZE] * dimensions if shape is None else np.ravel(shape).tolist()
    if len(sizes) not in (dimensions, len(system.names)):
        raise ValueError(f"`shape` must have {dimensions} sizes, one for each coordinate")
    axes: list[Any] = [whole_number("`shape`", size, minimum=1) for size in sizes]
    Grid.check_size(axes)
    if outline is not None:
        pairs = zip(outline, axes, strict=False)
        axes[: len(outline)] = (np.linspace(low, high, size) for (low, high), size in pairs)
    return axes


def _bounds(given: Any, sites: Floats, in_degrees: bool) -> Floats:
    """The argument `bounds`, as a row of two ends for each coordinate."""
    ends = finite_table("`bounds`", given).ravel()
    if len(ends) != 2 * sites.shape[1]:
        raise ValueError(
            f"`bounds` must have {2 * sites.shape[1]} numbers: two for each coordinate"
        )
    outline, as_corners = ends.reshape(-1, 2), ends.reshape(2, -1).T
    if in_degrees and 0 < (fall := ends[0] - ends[1]) < 360:
        # Falling ends are a falling axis only if the data lie between them.
        between = np.mean(from_meridian(sites[:, 0], ends[1]) < ends[0])
        if between < 0.5 or (fall > 180 and between < 1):
            return outline + np.array([[0, 360], [0, 0]])

    def overlap(box: Floats) -> float:
        """A box's overlap with the data's, as a share of the box round both."""
        lows = np.sort([box.min(axis=1), sites.min(axis=0)], axis=0)
        highs = np.sort([box.max(axis=1), sites.max(axis=0)], axis=0)
        shared, spanned = np.maximum(highs[0] - lows[1], 0), highs[1] - lows[0]
        return float(np.prod(shared / np.maximum(spanned, 1e-300)))

    if overlap(as_corners) > 20 * overlap(outline) and np.all(np.diff(as_corners) > 0):
        warn(
            "`bounds` is taken as x0, x1, y0, y1, but would suit the data far better as two "
            "corners, x0, y0, x1, y1. If it is those, swap the middle two",
            DataWarning,
        )
    return outline


def _steps(resolution: Any, dimensions: int) -> list[float]:
    """The argument `resolution`, as the cells' side along each coordinate."""
    given = resolution if np.ndim(resolution) else [resolution]
    steps = [real_number("`resolution`", each) for each in given]
    if len(steps) not in (1, dimensions):
        raise ValueError(f"`resolution` must be one number, or {dimensions}: one a coordinate")
    for step in steps:
        if not 0 < step < np.inf:
            raise ValueError(f"`resolution` must be positive, not {step:g}")
    return steps * (dimensions // len(steps))


def _at_resolution(
    system: CoordinateSystem,
    sites: Floats,
    steps: list[float],
    outline: Floats | None,
    is_bounded: bool,
) -> tuple[list[Any], RasterLayout | None]:
    """The axes of cells whose edges are multiples of their sides, or start at the bounds."""
    ends = np.array(Grid.across(system, sites, [2] * sites.shape[1]).axes[: len(steps)])
    if outline is not None:
        ends[: len(outline)] = outline
    step, (low, high) = np.array(steps), np.sort(ends).T
    if not is_bounded:
        low = np.floor(low / step + 1e-9) * step
    counts = np.maximum(np.ceil((high - low) / step - 1e-9), 1)
    Grid.check_size(counts.tolist())
    if system.in_degrees:
        tall = step[1]
        if low[1] + tall / 2 < -90:  # no row may lie beyond a pole
            low[1] += tall
        counts[1] = min(np.ceil((high[1] - low[1]) / tall - 1e-9), (90 - low[1]) / tall + 0.5) // 1
        if step[:2].max() > np.ptp(ends[:2], axis=1).max() or counts[1] < 1:
            raise ValueError(
                f"`resolution` {step[0]:g} is in degrees here, and so is wider than the map. For "
                "metres, give a projected `crs` too"
            )
    axes = [a + side * (np.arange(n) + 0.5) for a, side, n in zip(low, step, counts, strict=True)]
    if len(steps) < 2:
        return axes, None
    width, height = map(int, counts[:2])
    layout = (
        steps[0],
        0.0,
        float(low[0]),
        0.0,
        -steps[1],
        float(low[1] + height * step[1]),
        width,
        height,
    )
    east, north = layout_axes(layout)
    return [east, north[::-1], *axes[2:]], layout
