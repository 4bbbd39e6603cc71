"""The grid that the options ask for: by its sizes, by its resolution, or like a raster."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.cli.console import say
from pyexageostat.covariances.model import Model
from pyexageostat.data.geography import is_geographic
from pyexageostat.data.labelled import Labelled, RasterLayout, to_dates
from pyexageostat.files import cells
from pyexageostat.prediction.grid import Grid


def choose_grid(
    model: Model,
    data: Labelled,
    options: Namespace,
    like: RasterLayout | None = None,
    outline: Floats | None = None,
) -> Grid:
    """`data` is in the grid's CRS. `outline` has the low and the high end of each map axis."""
    dimensions = data.numbers.shape[1] - model.has_time
    axes: list[Any] = list(options.grid or [100] * dimensions)
    if len(axes) not in (dimensions, dimensions + model.has_time):
        raise ValueError(
            f"--grid must have {dimensions} sizes, like {'x'.join(['100'] * dimensions)}"
        )
    Grid.over(model, data, axes + [1] * (data.numbers.shape[1] - len(axes)))  # refuses a huge one
    if options.bounds is not None:
        if like is not None:
            raise ValueError(
                "--bounds does not go with --like or --fill, which give the whole grid"
            )
        if len(ends := numbers("--bounds", options.bounds)) != 2 * dimensions:
            raise ValueError(
                f"--bounds must have {2 * dimensions} numbers: two for each coordinate"
            )
        outline = np.reshape(ends, (-1, 2))
    if (like is not None or options.resolution is not None) and dimensions != 2:
        raise ValueError("--resolution, --like and --fill need two coordinates: use --grid")
    if options.resolution is not None:
        if outline is None:
            outline = np.array(Grid.over(model, data, [2] * data.numbers.shape[1]).axes[:2])
        like = _at_resolution(options, outline, _is_in_degrees(model, data))
    if like is not None:
        axes[:2] = _centres(like, is_ascending=options.resolution is not None)
    elif outline is not None:
        pairs = zip(outline, axes, strict=False)
        axes[: len(outline)] = (np.linspace(pair[0], pair[1], size) for pair, size in pairs)
    if options.times is not None:
        if not model.has_time:
            raise ValueError("--times needs a space-time model")
        axes[dimensions:] = [times(options, data)]
    elif len(axes) < data.numbers.shape[1]:
        axes.append(times(options, data))
    return replace(Grid.over(model, data, axes), layout=like)


def times(options: Namespace, data: Labelled) -> Any:
    if options.times is None:
        last = data.numbers[:, -1].max(keepdims=True)
        found = to_dates(last) if data.has_dates else last
        say(f"time: {found[0]}, the last in the data (see --times)")
        return found
    if not data.has_dates:
        return numbers("--times", options.times)
    try:
        return to_dates(cells.to_days_since_1970(options.times, options.date_format))
    except cells.BadCell as bad:
        raise ValueError(f"--times: {bad.args[0]!r} {bad.args[1]}") from None


def numbers(option: str, texts: list[str]) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise ValueError(f"{option} must be numbers, not {','.join(texts)}") from None


def _is_in_degrees(model: Model, data: Labelled) -> bool:
    return is_geographic(data.about.crs) if data.about.crs else model.metric != "euclidean"


def _at_resolution(options: Namespace, outline: Floats, in_degrees: bool) -> RasterLayout:
    """The cells' edges are multiples of it, or else count from the lower --bounds."""
    step, (low, high) = options.resolution, np.sort(outline).T
    if not 0 < step < np.inf:
        raise ValueError(f"--resolution must be positive, not {step:g}")
    if options.bounds is None:
        low = np.floor(low / step + 1e-9) * step
    counts = np.maximum(np.ceil((high - low) / step - 1e-9), 1)
    Grid.check_size(counts.tolist())
    if in_degrees:  # no row may lie beyond a pole
        low[1] += step * (low[1] + step / 2 < -90)
        counts[1] = min(np.ceil((high[1] - low[1]) / step - 1e-9), (90 - low[1]) / step + 0.5) // 1
        if step > np.ptp(outline, axis=1).max() or counts[1] < 1:
            raise ValueError(
                f"--resolution {step:g} is in degrees here, and so is wider than the map. For "
                "metres, give a projected --crs too"
            )
    width, height = map(int, counts)
    return step, 0.0, float(low[0]), 0.0, -step, float(low[1] + height * step), width, height


def _centres(layout: RasterLayout, is_ascending: bool) -> list[Floats]:
    a, b, c, d, e, f, width, height = layout
    if b or d:
        raise ValueError("that raster is rotated, and a map's grid cannot be: warp it to north up")
    north = f + e * (np.arange(height) + 0.5)
    return [c + a * (np.arange(width) + 0.5), north[::-1] if is_ascending else north]
