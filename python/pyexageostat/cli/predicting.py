"""The predict command."""

from argparse import Namespace

import pyexageostat as egs
from pyexageostat.cli.console import destination
from pyexageostat.cli.inputs import data_path, numbers, where


def predict(options: Namespace) -> None:
    fit = egs.load(options.fit)
    fit.predict_map(
        **where(options, fit.data),
        areas=None if options.areas is None else data_path(options.areas, options),
        fill=options.fill or False,
        exceed=numbers("--exceed", options.exceed),
        level=options.level,
        noise=not options.no_noise,
        out=destination(options.out, options.plot),
        plot=options.plot,
    )
