"""The figures behind --plot."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pyexageostat import plot
from pyexageostat.arrays import Floats
from pyexageostat.atomic import check_writable, replacing
from pyexageostat.data.labelled import Labelled
from pyexageostat.extras import import_extra
from pyexageostat.fitting.result import Fit
from pyexageostat.responses.distribution import Prediction

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_picture(path: str) -> None:
    check_writable(path)
    import_extra("matplotlib", "plot")
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(
            f"cannot tell the format of {path}: end it in one of {', '.join(_FORMATS)}"
        )


def draw_maps(
    path: str, sites: Labelled, has_time: bool, layers: dict[str, Floats], variables: Sequence[str]
) -> None:
    """A row of maps for each variable. Where maps would overlap, the last time or level shows."""
    assert sites.names is not None
    width = min(len(sites.names) - has_time, 2)
    is_last = (sites.numbers[:, width:] == sites.numbers[:, width:].max(axis=0)).all(axis=1)
    shown = is_last if is_last.sum() > 1 else slice(None)
    flat = Labelled(sites.numbers[shown, :width], sites.names[:width])
    figure, panels = _figure(len(variables), len(layers))
    for k, (row, variable) in enumerate(zip(panels, variables, strict=True)):
        for axes, cmap, (label, values) in zip(row, _colours(), layers.items(), strict=False):
            plot.field(
                flat, values.reshape(len(values), -1)[shown, k], axes, label=label, cmap=cmap
            )
            axes.set_title(variable, parse_math=False)
    _save(figure, path)


def draw_areas(
    path: str, shapes: Any, crs: str | None, layers: dict[str, Floats], variables: Sequence[str]
) -> None:
    frame = import_extra("geopandas", "gis").GeoDataFrame(geometry=shapes, crs=crs)
    figure, panels = _figure(len(variables), len(layers))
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
    _save(figure, path)


def _colours() -> Iterator[str]:
    return itertools.chain(["viridis", "magma"], itertools.repeat("YlOrRd"))


def draw_checks(path: str, fit: Fit, predicted: Prediction, truth: Floats) -> None:
    count = len(fit.variable_names)
    varying = fit.model.field.varying
    mapped = varying.vary if varying and varying.surfaces.knots else ()
    figure, panels = _figure(1, count + 1 + len(mapped) + (fit.ranks is not None))
    for name, axes in zip(mapped, panels[0, count + 1 :], strict=False):
        plot.local_parameter(fit, name, axes)
    for k, name in enumerate(fit.variable_names):
        plot.variogram(fit.variogram(variable=k), panels[0, k]).set_title(name, parse_math=False)
    plot.pit(predicted, truth, panels[0, count])
    if fit.ranks is not None:
        plot.ranks(fit, panels[0, -1])
    _save(figure, path)


def _figure(rows: int, columns: int) -> tuple[Any, Any]:
    figure = import_extra("matplotlib.figure", "plot").Figure(
        (5 * columns, 4 * rows), layout="compressed"
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def _save(figure: Any, path: str) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower())
