"""The predict command."""

from argparse import Namespace

import numpy as np

import pyexageostat as egs
from pyexageostat.arrays import Flags
from pyexageostat.cli import advice
from pyexageostat.cli.averaging import predict_areas
from pyexageostat.cli.columns import naming_lines
from pyexageostat.cli.console import say
from pyexageostat.cli.delivery import Arrays, Delivery
from pyexageostat.cli.places import Part
from pyexageostat.cli.responses import check_size_columns, sizes_argument
from pyexageostat.cli.summaries import as_layers, summarised
from pyexageostat.cli.targets import places_for
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import computing


def predict(options: Namespace) -> None:
    fit = egs.load(options.fit)
    summarised(egs.Prediction(np.zeros(1), np.ones(1)), options)  # refuses a bad level now
    check_size_columns(options)
    if options.areas is not None:
        return predict_areas(fit, options)
    if options.fill and fit.data.sizes is not None:
        raise ValueError("--fill would mix the raster's counts with predicted rates")
    about = fit.data.locations.about.crs, fit.data.values.about.units
    delivery = Delivery(options, fit.model, places_for(fit, options), fit.variable_names, *about)
    negatives, count, lost = advice.NegativeMap(fit), delivery.places.count, 0
    with computing("predict: factorising") as job, delivery.sending(as_layers) as send:
        predictor = Posterior(job, fit._problem, fit.method)
        for part in delivery.places.parts():
            span = part.start / count, (part.start + len(part.kept)) / count
            with job.progress.within(*span):
                arrays = _results(predictor, part, options)
            negatives.add(arrays["mean"])
            lost += part.lacking
            send(part, arrays)
    if lost:
        say(f"{lost:,} cells lie outside a covariate's raster or on its nodata, and have no result")
    return negatives.warn()


def _results(predictor: Posterior, part: Part, options: Namespace) -> Arrays:
    if part.known is None:
        return _predicted(predictor, part, options)
    is_gap: Flags = np.isnan(part.known)
    arrays = summarised(egs.Prediction(part.known, np.zeros_like(part.known)), options)
    rows = np.asarray(is_gap.any(axis=1))
    for name, found in _predicted(predictor, part.keeping(rows), options).items():
        arrays[name] = arrays[name].copy()
        arrays[name][is_gap] = found.reshape(is_gap[rows].shape)[is_gap[rows]]
    return arrays


def _predicted(predictor: Posterior, part: Part, options: Namespace) -> Arrays:
    with naming_lines(part.origin):
        sizes = sizes_argument(options, part.sizes)
        targets = Targets.beside(predictor.problem, part.targets(), part.covariates, **sizes)
        return summarised(predictor.predict(targets, not options.no_noise, True), options)
