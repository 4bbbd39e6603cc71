"""The predict command, and the options that it shares with map and simulate."""

from argparse import Namespace
from typing import Any

import pyexageostat as egs
from pyexageostat.cli.console import destination
from pyexageostat.cli.inputs import covariate_rasters, data_path, numbers
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.observations import Data
from pyexageostat.files.options import DataPath
from pyexageostat.maps.grids import parse_times


def predict(options: Namespace) -> None:
    fit = egs.load(options.fit)
    fit.predict_map(
        **where_arguments(options, fit.data),
        **summary_arguments(options),
        parameter_uncertainty=options.parameter_uncertainty,
        areas=optional_path(options.areas, options),
        noise=not options.no_noise,
        support=options.support,
        out=destination(options.out, options.plot),
        plot=options.plot,
    )


def optional_path(name: str | None, options: Namespace, **which: bool) -> DataPath | None:
    return None if name is None else data_path(name, options, **which)


def grid_arguments(options: Namespace, sites: Labelled | None) -> dict[str, Any]:
    """The arguments of `predict_map` that lay out a grid, for data at these sites."""
    return {
        "resolution": options.resolution and numbers("--resolution", options.resolution),
        "shape": options.grid,
        "like": options.like,
        "fill": options.fill or False,
        "bounds": options.bounds and numbers("--bounds", options.bounds),
        "times": parse_times(options.times, sites, options.date_format) if options.times else None,
        "missing": options.missing,
    }


def where_arguments(options: Namespace, data: Data | None) -> dict[str, Any]:
    """All the arguments that say where, for a command whose reading options are the targets'."""
    return grid_arguments(options, data.locations if data else None) | {
        "targets": optional_path(options.targets, options),
        "mask": optional_path(options.mask, options, layout=False, layer=True),
        "crs": options.fallback_crs or options.crs,
        "covariates": covariate_rasters(options) if data and data.covariates.numbers.size else None,
        "exposure": options.exposure,
        "trials": options.trials,
    }


def summary_arguments(options: Namespace) -> dict[str, Any]:
    return {"exceed": _limits(options.exceed), "level": options.level}


def _limits(items: list[str]) -> dict[Any, list[float]]:
    """The limits in --exceed, by variable. The key None has those for every variable."""
    limits: dict[str | None, list[float]] = {}
    for item in items:
        name, _, number = item.rpartition("=")
        limits.setdefault(name.strip() or None, []).extend(numbers("--exceed", [number]))
    return limits
