"""Where `predict` and `simulate` work: a grid, or the sites in a file."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.cli.columns import Columns, Wanted, read_columns
from pyexageostat.cli.console import say
from pyexageostat.cli.responses import limits_of, size_columns
from pyexageostat.covariances.model import Model
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.labelled import Labelled, to_dates
from pyexageostat.files import cells
from pyexageostat.fitting.result import Fit
from pyexageostat.prediction.grid import Grid, column_names


@dataclass(frozen=True, eq=False)
class Places:
    sites: Labelled
    covariates: Labelled | None = None
    grid: Grid | None = None
    origin: Callable[[Sequence[int]], str] | None = None
    sizes: Labelled | None = None


def columns_like(
    fit: Fit,
    path: str,
    options: Namespace,
    values: Sequence[str] = (),
    error_sd: Sequence[str] = (),
    sizes: Sequence[str] = (),
) -> Columns:
    """The fit's own columns, from another file."""
    names, has_time = column_names(fit.model, fit.data.locations), fit.model.has_time
    known = fit.data.covariates
    covariates = covariate_names(known)
    classes = [
        name for name, levels in zip(covariates, known.column_levels(), strict=True) if levels
    ]
    space, time = (names[:-1], names[-1]) if has_time else (names, None)
    wanted = Wanted(
        values, covariates, classes, error_sd, space, time, sizes=sizes, limits=limits_of(fit.model)
    )
    return read_columns(path, options, wanted, fit.model.metric)


def places_for(fit: Fit, options: Namespace) -> Places:
    if options.targets is not None:
        found = columns_like(fit, options.targets, options, sizes=size_columns(options))
        return Places(found.locations, found.covariates, origin=found.origin, sizes=found.sizes)
    if fit.data.covariates.numbers.size:
        raise ValueError(
            "this fit has covariates, which a grid lacks: give them in a file, by --targets"
        )
    return on_grid(fit.model, fit.data.locations, options)


def on_grid(model: Model, data: Labelled, options: Namespace) -> Places:
    dimensions = data.numbers.shape[1] - model.has_time
    axes: list[Any] = list(options.grid or [100] * dimensions)
    if len(axes) not in (dimensions, dimensions + model.has_time):
        raise ValueError(
            f"--grid must have {dimensions} sizes, like {'x'.join(['100'] * dimensions)}"
        )
    if options.bounds is not None:
        ends = numbers("--bounds", options.bounds)
        if len(ends) != 2 * dimensions:
            raise ValueError(
                f"--bounds must have {2 * dimensions} numbers: two for each coordinate"
            )
        Grid.over(
            model, data, axes + [1] * (data.numbers.shape[1] - len(axes))
        )  # refuses a huge one
        axes[:dimensions] = (
            np.linspace(pair[0], pair[1], size)
            for pair, size in zip(np.reshape(ends, (-1, 2)), axes, strict=False)
        )
    if options.times is not None:
        if not model.has_time:
            raise ValueError("--times needs a space-time model")
        axes[dimensions:] = [
            _dates(options) if data.has_dates else numbers("--times", options.times)
        ]
    elif len(axes) < data.numbers.shape[1]:
        last = data.numbers[:, -1].max(keepdims=True)
        axes.append(to_dates(last) if data.has_dates else last)
        say(f"time: {axes[-1][0]}, the last in the data (see --times)")
    grid = Grid.over(model, data, axes)
    return Places(grid.targets(), grid=grid)


def numbers(option: str, texts: list[str]) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise ValueError(f"{option} must be numbers, not {','.join(texts)}") from None


def _dates(options: Namespace) -> Any:
    try:
        return to_dates(cells.to_days_since_1970(options.times, options.date_format))
    except cells.BadCell as bad:
        raise ValueError(f"--times: {bad.args[0]!r} {bad.args[1]}") from None
