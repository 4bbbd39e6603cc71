"""Kriging a map, a part at a time."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.checks import naming_lines
from pyexageostat.diagnostics.diagnosis import warn_of
from pyexageostat.diagnostics.of_map import NegativeMap
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.errors import DataWarning
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.delivery import Delivery
from pyexageostat.maps.places import Part
from pyexageostat.maps.summaries import EXTRAPOLATED, Arrays, Summary, as_layers
from pyexageostat.maps.survey import Survey
from pyexageostat.maps.where import Where
from pyexageostat.notes import note_change
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job


def at_points(
    problem: Problem, where: Where, predict: Callable[[Targets], Prediction]
) -> Callable[[Part], Iterator[Prediction]]:
    """The prediction of a part at its sites, in the form that `map_predictions` takes."""

    def predicted(part: Part) -> Iterator[Prediction]:
        sizes = {where.size_name: part.sizes}
        yield predict(Targets.beside(problem, part.targets(), part.covariates, **sizes))

    return predicted


def map_predictions(
    job: Job,
    problem: Problem,
    predict: Callable[[Part], Iterator[Prediction]],
    summary: Summary,
    delivery: Delivery,
    survey: Survey | None,
) -> None:
    """Send a delivery the summary of each part of its places, which is predicted in some runs."""
    negatives, count, lacking = NegativeMap(problem.data), delivery.places.count, 0

    def predicted(part: Part) -> Arrays:
        with naming_lines(part.origin):
            runs = [*map(summary, predict(part))]
        return {name: np.concatenate([each[name] for each in runs]) for name in runs[0]}

    with delivery.sending(as_layers) as send:
        for part in delivery.places.parts():
            with job.progress.within(part.start / count, (part.start + len(part.kept)) / count):
                arrays = _filled(
                    part, predicted, partial(summary.of_known, values=problem.data.values)
                )
            if survey:
                beyond = survey.is_extrapolated(part.targets(), part.covariates).astype(float)
                arrays[EXTRAPOLATED] = np.repeat(beyond, len(problem.model.variables))
            negatives.add(arrays.get("mean", np.empty(0)))
            lacking += part.lacking
            send(part, arrays)
    if lacking:
        note_change(
            f"{lacking:,} cells lie outside a covariate's raster or on its nodata: no result"
        )
    warn_of(negatives.diagnoses(), DataWarning)


def _filled(
    part: Part, predicted: Callable[[Part], Arrays], of_known: Callable[[Floats], Arrays]
) -> Arrays:
    """A part's summary: any known values with no variance, and predictions everywhere else."""
    if part.known is None:
        return predicted(part)
    is_gap: Flags = np.isnan(part.known)
    arrays = of_known(part.known)
    rows = np.asarray(is_gap.any(axis=1))
    for name, found in predicted(part.keeping(rows)).items():
        arrays[name] = arrays[name].copy()
        arrays[name][is_gap] = found.reshape(is_gap[rows].shape)[is_gap[rows]]
    return arrays
