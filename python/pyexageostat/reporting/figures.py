"""The report's pictures, as images that a page can embed."""

import base64
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.labelled import Labelled, to_dates
from pyexageostat.maps.pictures import colour_range, draw_field, new_figure


class Figure(NamedTuple):
    picture: str
    caption: str


def drawn(draw: Callable[[Any], Any], caption: str) -> Figure:
    """The figure that `draw` makes on new axes."""
    figure, [[axes]] = new_figure(1, 1, layout=None)  # as it is cropped, a layout only takes time
    draw(axes)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return Figure("data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode(), caption)


def draw_map(
    sites: Labelled, z: Floats, label: str, beyond: Flags, axes: Any, **style: Any
) -> None:
    """Draw the known values at sites that have only coordinates of space."""
    flat = Labelled(sites.numbers[:, :2], sites.names and sites.names[:2], about=sites.about)
    is_known, style = np.isfinite(z), colour_range(z, beyond) | style
    draw_field(flat.take(is_known), z[is_known], axes, label, beyond[is_known], **style)


def draw_series(
    times: Floats, z: Floats, label: str, has_dates: bool, joined: bool, axes: Any
) -> None:
    axes.plot(
        to_dates(times) if has_dates else times,
        z,
        ("-" if len(times) > 40 else ".-") if joined else ".",
    )
    axes.set_ylabel(label, parse_math=False)
    axes.figure.autofmt_xdate()


def draw_bars(series: Any, axes: Any) -> None:
    """Draw a pandas Series, from the top down."""
    axes.barh(rows := -np.arange(len(series)), series.to_numpy())
    axes.set_yticks(rows, [*map(str, series.index)], parse_math=False)
    axes.set_xlabel("added to the score")
