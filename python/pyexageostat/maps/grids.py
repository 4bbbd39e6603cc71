"""The grid that is asked for: by its shape, by its resolution, or like a raster."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import finite_table, real_number, whole_number
from pyexageostat.data.geography import from_meridian, is_in_degrees
from pyexageostat.data.labelled import Labelled, RasterLayout, to_dates
from pyexageostat.errors import DataWarning, warn
from pyexageostat.files import cells
from pyexageostat.files.grid import Grid
from pyexageostat.files.raster import Raster, StoredRaster, layout_axes
from pyexageostat.maps.where import Where
from pyexageostat.notes import note

_USUAL_SIZE, _MOST_TIMES = 100, 1_000_000


def choose_grid(
    model: Model,
    data: Labelled,
    where: Where,
    like: Raster | RasterLayout | None = None,
    outline: Floats | None = None,
) -> Grid:
    """`data` is in the grid's CRS. `outline` has the low and the high end of each map axis."""
    dimensions = data.numbers.shape[1] - model.has_time
    if where.times is not None and not model.has_time:
        raise ValueError("`times` needs a space-time model")
    if where.bounds is not None:
        if like is not None:
            raise ValueError(
                "`bounds` does not go with `like` or `fill`, which give the whole grid"
            )
        in_degrees = is_in_degrees(data.about.crs, model.metric != "euclidean")
        outline = _bounds(where.bounds, data.numbers[:, :dimensions], in_degrees)
    layout = like.layout if isinstance(like, StoredRaster) else like
    if where.resolution is not None and dimensions == 2:
        layout = _at_resolution(model, data, where, outline)
    if isinstance(layout, Raster):  # in memory: the map must align with its very coordinates
        axes: list[Any] = [*layout.axes()]
        axes[2:] = [to_dates(axis) if layout.has_dates else axis for axis in axes[2:]]
        names, layout = layout.names, None
    elif layout is not None:
        axes, names = layout_axes(layout), ()
        axes[1] = axes[1] if like else axes[1][::-1]
    else:
        axes, names = _by_shape(model, data, where.shape, outline), ()
    if len(axes) < dimensions or (where.resolution is not None and dimensions != 2):
        raise ValueError("`resolution`, `like` and `fill` need two coordinates: use `shape`")
    if model.has_time and (where.times is not None or len(axes) == dimensions):
        axes[dimensions:] = [times_of(where.times, data)]
    grid = Grid.over(model, data, axes)
    return replace(grid, names=names + grid.names[len(names) :], layout=layout)


def times_of(given: Any, data: Labelled) -> Any:
    """Dates or numbers, as the data have. By default, their last."""
    if given is None:
        last = data.numbers[:, -1].max(keepdims=True)
        found = to_dates(last) if data.has_dates else last
        note(f"time: {found[0]}, the last in the data (see `times`)")
        return found
    times = np.ravel(given)
    are_texts = all(isinstance(time, str) for time in times)
    return parse_times(times.tolist(), data) if are_texts else times


def parse_times(texts: list[str], data: Labelled | None, date_format: str | None = None) -> Any:
    """Each is a time, or a range such as first..last or first..last..step, with both its ends.

    The step is by default the data's usual one, and in days for dates. A colon serves for the dots.
    """
    has_dates, found = bool(data and data.has_dates), []
    gaps = np.diff(np.unique(data.numbers[:, -1])) if data else np.empty(0)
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
        found.append(ends[0] + step * np.arange(int(count) + 1))
    return to_dates(np.concatenate(found)) if has_dates else np.concatenate(found)


def _by_shape(model: Model, data: Labelled, shape: Any, outline: Floats | None) -> list[Any]:
    columns = data.numbers.shape[1]
    dimensions = columns - model.has_time
    sizes = [_USUAL_SIZE] * dimensions if shape is None else np.ravel(shape).tolist()
    if len(sizes) not in (dimensions, columns):
        raise ValueError(f"`shape` must have {dimensions} sizes, one for each coordinate")
    axes: list[Any] = [whole_number("`shape`", size, minimum=1) for size in sizes]
    Grid.check_size(axes)
    if outline is not None:
        pairs = zip(outline, axes, strict=False)
        axes[: len(outline)] = (np.linspace(low, high, size) for (low, high), size in pairs)
    return axes


def _bounds(given: Any, sites: Floats, in_degrees: bool) -> Floats:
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
        """With the data's box, as a share of the box round both."""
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


def _at_resolution(
    model: Model, data: Labelled, where: Where, outline: Floats | None
) -> RasterLayout:
    """The cells' edges are multiples of it, or else count from the lower bounds."""
    if outline is None:
        outline = np.array(Grid.over(model, data, [2] * data.numbers.shape[1]).axes[:2])
    step, (low, high) = real_number("`resolution`", where.resolution), np.sort(outline).T
    if not 0 < step < np.inf:
        raise ValueError(f"`resolution` must be positive, not {step:g}")
    if where.bounds is None:
        low = np.floor(low / step + 1e-9) * step
    counts = np.maximum(np.ceil((high - low) / step - 1e-9), 1)
    Grid.check_size(counts.tolist())
    if is_in_degrees(data.about.crs, model.metric != "euclidean"):
        low[1] += step * (low[1] + step / 2 < -90)  # no row may lie beyond a pole
        counts[1] = min(np.ceil((high[1] - low[1]) / step - 1e-9), (90 - low[1]) / step + 0.5) // 1
        if step > np.ptp(outline, axis=1).max() or counts[1] < 1:
            raise ValueError(
                f"`resolution` {step:g} is in degrees here, and so is wider than the map. For "
                "metres, give a projected `crs` too"
            )
    width, height = map(int, counts)
    return step, 0.0, float(low[0]), 0.0, -step, float(low[1] + height * step), width, height
