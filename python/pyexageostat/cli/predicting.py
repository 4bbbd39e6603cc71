"""The predict command."""

from argparse import Namespace
from typing import Any

import pyexageostat as egs
from pyexageostat.cli.console import destination
from pyexageostat.cli.inputs import data_path, numbers, where
from pyexageostat.data.observations import Data
from pyexageostat.files.columns import Columns


def predict(options: Namespace) -> None:
    fit = egs.load(options.fit)
    fit.predict_map(
        **map_arguments(options, fit.data),
        **summary_arguments(options),
        parameter_uncertainty=options.parameter_uncertainty or None,
        areas=None if options.areas is None else data_path(options.areas, options),
        noise=not options.no_noise,
        out=destination(options.out, options.plot),
        plot=options.plot,
    )


def map_arguments(options: Namespace, data: Data | Columns) -> dict[str, Any]:
    return where(options, data) | {"fill": options.fill or False}


def summary_arguments(options: Namespace) -> dict[str, Any]:
    return {"exceed": _limits(options.exceed), "level": options.level}


def _limits(items: list[str]) -> dict[Any, list[float]]:
    """By variable. None has those for them all."""
    limits: dict[str | None, list[float]] = {}
    for item in items:
        name, _, number = item.rpartition("=")
        limits.setdefault(name.strip() or None, []).extend(numbers("--exceed", [number]))
    return limits
