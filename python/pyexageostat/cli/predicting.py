"""The predict command."""

from argparse import Namespace
from typing import Any

import pyexageostat as egs
from pyexageostat.cli.console import destination
from pyexageostat.cli.inputs import data_path, numbers, where


def predict(options: Namespace) -> None:
    fit = egs.load(options.fit)
    fit.predict_map(
        **where(options, fit.data),
        areas=None if options.areas is None else data_path(options.areas, options),
        fill=options.fill or False,
        exceed=_limits(options.exceed),
        level=options.level,
        noise=not options.no_noise,
        out=destination(options.out, options.plot),
        plot=options.plot,
        parameter_uncertainty=options.parameter_uncertainty,
    )


def _limits(items: list[str]) -> dict[Any, list[float]]:
    """By variable. None has those for them all."""
    limits: dict[str | None, list[float]] = {}
    for item in items:
        name, _, number = item.rpartition("=")
        limits.setdefault(name.strip() or None, []).extend(numbers("--exceed", [number]))
    return limits
