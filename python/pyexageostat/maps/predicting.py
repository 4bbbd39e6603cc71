"""Kriging a map, a part at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags
from pyexageostat.data.checks import naming_lines
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.delivery import Delivery, Outputs
from pyexageostat.maps.places import Part
from pyexageostat.maps.summaries import Arrays, NegativeMap, Summary, as_layers
from pyexageostat.maps.targets import places_for
from pyexageostat.maps.where import Where
from pyexageostat.notes import note
from pyexageostat.prediction.predictive import Predictive
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job, computing


def map_predictions(
    problem: Problem,
    predictive_in: Callable[[Job], Predictive],
    where: Where,
    summary: Summary,
    noise: bool,
    outputs: Outputs,
) -> Any:
    """Everything is checked before `predictive_in` is asked to factorise."""
    if where.given("fill") and problem.data.sizes is not None:
        raise ValueError("`fill` would mix the raster's counts with predicted rates")
    delivery = Delivery.of(problem, places_for(problem, where), outputs, summary.absent)
    negatives, count, lacking = NegativeMap(problem.data), delivery.places.count, 0

    def predicted(part: Part) -> Arrays:
        with naming_lines(part.origin):
            sizes = {where.size_name: part.sizes}
            targets = Targets.beside(problem, part.targets(), part.covariates, **sizes)
            return summary(predictive_in(job).predict(targets, noise, with_variance=True))

    with computing("predict: factorising") as job, delivery.sending(as_layers) as send:
        predictive_in(job).factorised()
        for part in delivery.places.parts():
            with job.progress.within(part.start / count, (part.start + len(part.kept)) / count):
                arrays = (
                    predicted(part) if part.known is None else _filled(part, predicted, summary)
                )
            negatives.add(arrays["mean"])
            lacking += part.lacking
            send(part, arrays)
    if lacking:
        note(f"{lacking:,} cells lie outside a covariate's raster or on its nodata: no result")
    negatives.warn()
    return delivery.result()


def _filled(part: Part, predicted: Callable[[Part], Arrays], summary: Summary) -> Arrays:
    """The known values with no variance, and predictions in their gaps."""
    assert part.known is not None
    is_gap: Flags = np.isnan(part.known)
    arrays = summary(Prediction(part.known, np.zeros_like(part.known)))
    rows = np.asarray(is_gap.any(axis=1))
    for name, found in predicted(part.keeping(rows)).items():
        arrays[name] = arrays[name].copy()
        arrays[name][is_gap] = found.reshape(is_gap[rows].shape)[is_gap[rows]]
    return arrays
