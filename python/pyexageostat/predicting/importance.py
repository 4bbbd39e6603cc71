"""How much worse the folds are predicted without each covariate, and without the places."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.data.covariates import columns_of, covariate_names
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.extras import import_extra
from pyexageostat.fitting.maximum import find_maximum
from pyexageostat.fitting.nonstationary.surfaces import with_surfaces_of
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.forest.base import Forest
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import collecting
from pyexageostat.predicting.member import Member
from pyexageostat.prediction.component import tails_of
from pyexageostat.runtime.job import Job, computing
from pyexageostat.validation.folds import Folds, assign_folds, groups
from pyexageostat.validation.held_out import by_folds, known_and_held, predict_held_out
from pyexageostat.validation.samples import sample_of

Change = Callable[[Data], Data]
_VALUES, _FOLDS, _TREES, _MOST_EVALUATIONS = 1500, 5, 40, 20


def importance(frame: Problem, score: Callable[[Job, Change, Folds], float]) -> Any:
    """The Series of what each loss adds to the `score` of the data, once they are so changed.

    The folds are of the rows that a change keeps, which are a sample if there are many.
    """
    series = import_extra("pandas", "cli").Series
    rows, rng = sample_of(frame, _VALUES), np.random.default_rng(0)
    sample = Problem.of(frame.model, frame.data.take(rows))
    folds, order = assign_folds(sample, _FOLDS, None, None, rng), rng.permutation(len(rows))
    names, width = covariate_names(frame.data.covariates), frame.system.dimensions

    def without(name: str | None) -> Change:
        def changed(data: Data) -> Data:
            table = (data := data.take(rows)).covariates
            kept = [k for k, each in enumerate(covariate_names(table)) if each != name]
            return replace(data, covariates=columns_of(table, kept))

        return changed

    def misplaced(data: Data) -> Data:
        sites = (data := data.take(rows)).locations
        numbers = np.hstack([sites.numbers[order, :width], sites.numbers[:, width:]])
        return replace(data, locations=replace(sites, numbers=numbers))

    changes, found = [without(None), *map(without, names), misplaced], list[float]()
    with computing("importance") as job, collecting(is_passed_on=False), np.errstate(all="ignore"):
        for k, change in enumerate(changes):
            with job.progress.within(k / len(changes), (k + 1) / len(changes)):
                found.append(score(job, change, folds))
    added = series(np.subtract(found[1:], found[0]), [*names, "places"], name="importance")
    return added.sort_values(ascending=False, kind="stable")


def crps_of(
    frame: Problem, member: Member, forest: Forest | None
) -> Callable[[Job, Change, Folds], float]:
    """The score for `importance` of one member, fitted again, and of any forest grown again."""
    kriged: dict[str, Prediction] = {}  # a covariate that the member lacks changes nothing

    def score(job: Job, change: Change, folds: Folds) -> float:
        data = change(member.problem.data)
        if (key := data.fingerprint()) not in kriged:
            kriged[key] = _in_folds(job, member, data, folds)
        found, values = kriged[key], data.values.numbers
        if forest:
            found = _corrected(
                job, forest, Problem.of(frame.model, change(frame.data)), found, folds
            )
        losses = found.crps(found._recorded(values.reshape(found.mean.shape)))
        return float(np.nanmean(losses / (np.nanstd(values, axis=0) if losses.ndim > 1 else 1)))

    return score


def _in_folds(job: Job, member: Member, data: Data, folds: Folds) -> Prediction:
    fitted = [*member.problem.model.parts.values()]
    asked = member.asked.with_parts([*map(with_surfaces_of, fitted, member.asked.parts.values())])
    problem = Problem.of(asked, data)
    parts = [
        find_maximum(job, part, ROUGH, limit=_MOST_EVALUATIONS, near=near).best.model
        for part, near in zip(problem.parts, fitted, strict=True)
    ]
    model, tails = asked.with_parts(parts), tails_of(problem, member.limits)
    return by_folds(
        data,
        folds,
        lambda train, test: predict_held_out(job, model, ROUGH, train, test, None, tails),
    )


def _corrected(
    job: Job, forest: Forest, frame: Problem, kriged: Prediction, folds: Folds
) -> Prediction:
    block, pairs = groups(frame, "site"), known_and_held(folds)
    grown, like = forest.grown(job, frame, kriged, np.arange(len(block)), pairs, block, _TREES)
    return replace(grown, weights=forest.weights).corrected(kriged, like)
