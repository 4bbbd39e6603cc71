"""Pictures of maps, with matplotlib."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.atomic import check_writable, replacing
from pyexageostat.data.frames import LATITUDES, LONGITUDES, first_word
from pyexageostat.data.geography import is_geographic
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.lattice import find_lattice
from pyexageostat.extras import import_extra

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_picture(path: str) -> None:
    check_writable(path)
    import_extra("matplotlib", "plot")
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(
            f"cannot tell the format of {path}: end it in one of {', '.join(_FORMATS)}"
        )


def draw_field(sites: Labelled, z: Floats, ax: Any, label: str, **style: Any) -> Any:
    """An image if the sites form a grid, dots if not, and a curve if they have one coordinate."""
    columns, names = sites.numbers.reshape(len(z), -1).T, sites.names or ("x", "y")
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1] if len(columns) > 1 else label, parse_math=False)
    if len(columns) == 1:
        ax.plot(np.sort(columns[0]), z[np.argsort(columns[0])])
        return ax
    (xs, i), (ys, j) = (np.unique(column, return_inverse=True) for column in columns[:2])
    drawn: Any
    if lattice := find_lattice(columns[:2].T):
        (xs, ys), (j, i) = lattice[0], np.divmod(lattice[1], len(lattice[0][0]))
    if lattice or (min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= 2 * len(z)):
        image = np.full((len(ys), len(xs)), np.nan)
        image[j, i] = z
        drawn = ax.pcolormesh(xs, ys, image, rasterized=True, **style)
    else:
        drawn = ax.scatter(
            columns[0], columns[1], c=z, s=np.clip(2e4 / len(z), 1, 40), linewidths=0, **style
        )
    if np.ptp(xs) < 5 * np.ptp(ys) < 25 * np.ptp(xs):
        in_degrees = first_word(names[0]) in LONGITUDES and first_word(names[1]) in LATITUDES
        in_degrees |= is_geographic(sites.about.crs)
        # A degree of longitude shrinks towards the poles.
        ax.set_aspect(1 / max(np.cos(np.radians(ys.mean())), 0.2) if in_degrees else 1)
    ax.locator_params(nbins=4)
    ax.figure.colorbar(drawn, ax=ax).set_label(label, parse_math=False)
    return ax


def draw_maps(
    path: str, sites: Labelled, has_time: bool, layers: dict[str, Floats], variables: Sequence[str]
) -> None:
    """A row of maps for each variable. Where maps would overlap, the last time or level shows."""
    assert sites.names is not None
    width = min(len(sites.names) - has_time, 2)
    is_last = (sites.numbers[:, width:] == sites.numbers[:, width:].max(axis=0)).all(axis=1)
    shown = is_last if is_last.sum() > 1 else slice(None)
    flat = Labelled(sites.numbers[shown, :width], sites.names[:width], about=sites.about)
    figure, panels = new_figure(len(variables), len(layers))
    for k, (row, variable) in enumerate(zip(panels, variables, strict=True)):
        for axes, cmap, (label, values) in zip(row, _colours(), layers.items(), strict=False):
            draw_field(flat, values.reshape(len(values), -1)[shown, k], axes, label, cmap=cmap)
            axes.set_title(variable, parse_math=False)
    save(figure, path)


def draw_areas(
    path: str, shapes: Any, crs: str | None, layers: dict[str, Floats], variables: Sequence[str]
) -> None:
    frame = import_extra("geopandas", "gis").GeoDataFrame(geometry=shapes, crs=crs)
    figure, panels = new_figure(len(variables), len(layers))
    for k, (row, variable) in enumerate(zip(panels, variables, strict=True)):
        for axes, cmap, (label, values) in zip(row, _colours(), layers.items(), strict=False):
            frame.assign(value=values[:, k]).plot(
                "value",
                ax=axes,
                cmap=cmap,
                edgecolor="white",
                legend=True,
                legend_kwds={"label": label},
            )
            axes.locator_params(nbins=4)
            axes.set_title(variable, parse_math=False)
    save(figure, path)


def _colours() -> Iterator[str]:
    return itertools.chain(["viridis", "magma"], itertools.repeat("YlOrRd"))


def new_figure(rows: int, columns: int) -> tuple[Any, Any]:
    figure = import_extra("matplotlib.figure", "plot").Figure(
        (5 * columns, 4 * rows), layout="compressed"
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def save(figure: Any, path: str) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower())
