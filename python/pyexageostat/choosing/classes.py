"""Choosing how to map classes: the covariance of all their indicators, and any forests."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.choosing.folds import like_the_map
from pyexageostat.choosing.reading import places_of_the_map
from pyexageostat.covariances.anisotropic import Anisotropic
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.separable import Separable
from pyexageostat.data.checks import listed, one_of, refuse_rows
from pyexageostat.data.classes import Classes
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import Labelled
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.diagnostics.of_map import beyond_the_folds
from pyexageostat.distributions.classes import ClassPrediction, brier_scores
from pyexageostat.errors import DataWarning, warn
from pyexageostat.estimation import fitted
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.forest.class_forest import ClassForest
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, check_method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS
from pyexageostat.notes import collecting
from pyexageostat.predicting.classes import (
    Indicators,
    classes_of,
    columns_to_krige,
    numbered,
    with_covariates,
)
from pyexageostat.results.choice import Candidate, Choice, Kept
from pyexageostat.results.classes import ClassChoice
from pyexageostat.results.fit import Fit
from pyexageostat.runtime.job import Job, computing
from pyexageostat.validation.samples import sample_of

_MOST_CLASSES, _FITTED_CLASSES = 100, 2
_FEW_ROWS, _MOST_EVALUATIONS = 400, 100
_FEWEST_FOR_A_FOREST, _FEWEST_FOR_SHAPES = 40, 80
_LEAST_NUGGET = 0.01  # of the variance, since other classes may differ at one place
_GAIN = 0.01  # of the score, that a richer kriging must make


class _Trial(NamedTuple):
    fit: Fit
    indicators: Indicators
    code: int  # of the class whose indicator was fitted
    held_out: Floats
    score: float


def choose_classes(frame: Problem, options: dict[str, Any], _: Callable[..., Choice]) -> Choice:
    """The choice for a frame whose values are classes, or their codes, with `choose`'s options."""
    for name in ("robust", "two_scales", "nonstationary", "smooth"):
        if options[name]:
            raise ValueError(f"`response` class takes no `{name}`: leave it out")
    check_method(options["method"])
    frame = _with_classes(frame)
    data = frame.data
    with computing("choose", options["progress"]) as job:
        mapped = places_of_the_map(frame, options["targets"], options["where"])
        design = like_the_map(numbered(frame), np.arange(len(data.values.numbers)), mapped)
        fold, block = np.full((2, len(data.values.numbers)), -1)
        fold[design.tested], block[design.tested] = design.fold, design.block
        search = _Search(job, frame, fold, options)
        best = search.best()
        forest, chances, rows = _weighed_forest(job, frame, best.held_out, fold, block, options)
    weight = float(forest.weights[0]) if forest else 1.0
    held_out = ClassPrediction(classes_of(data), chances)
    found, shares = held_out.scores(data.values), np.bincount(search.truth) / len(search.truth)
    doubts = [*beyond_the_folds(design.untested_share)]
    if found.brier > 0.98 * (1 - shares @ shares):
        sentence = "the map predicts held-out classes hardly better than their overall shares do"
        doubts.append(Diagnosis("no_dependence", sentence))
    return ClassChoice.of(
        table=(*(_row(name, each, best, weight) for name, each in search.done.items()), *rows),
        score=found.brier,
        scores=found,
        folds=str(design),
        _kept=(Kept(best.fit, 1.0, best.indicators.columns),),
        _frame=frame,
        _reach=design.reach,
        _own_diagnoses=tuple(doubts),
        _held_out=chances,
        _class_forest=forest,
    )


def _weighed_forest(
    job: Job, frame: Problem, kriged: Floats, fold: Indices, block: Indices, options: dict[str, Any]
) -> tuple[ClassForest | None, Floats, tuple[Candidate, ...]]:
    """The forests if they gain or are wanted, the held-out chances, and any row of the table."""
    wanted = one_of("forest", options["forest"], (None, True, False))
    is_possible = np.count_nonzero(fold >= 0) >= _FEWEST_FOR_A_FOREST
    if wanted and not is_possible:
        raise ValueError(f"a `forest` of classes needs {_FEWEST_FOR_A_FOREST} values")
    if not (wanted or (wanted is None and is_possible and options["model"] is None)):
        return None, kriged, ()
    job.progress.stage("choose: forest")
    forest, parts = ClassForest.grown(job, frame, kriged, fold, block)
    truth = frame.data.values.numbers[forest.rows, 0].astype(np.intp)
    alone = np.average(parts[1:], axis=0, weights=forest.weights[1:])
    before, own, after = (
        float(brier_scores(each, truth).mean()) for each in (parts[0], alone, forest.mixed(parts))
    )
    gain = f"the mixture gains {1 - after / before:.1%} by it"
    if not (wanted or after < before):
        return None, kriged, (Candidate("forest", own, 0.0, f"dropped: {gain}"),)
    chances = np.full(kriged.shape, np.nan)
    chances[forest.rows] = forest.mixed(parts)
    return (
        forest,
        chances,
        (Candidate("forest", own, float(1 - forest.weights[0]), f"kept: {gain}"),),
    )


def _with_classes(frame: Problem) -> Problem:
    """The frame with values that are the places of their classes among those that occur."""
    values = frame.data.values
    codes, levels = values.numbers[:, 0], values.column_levels()[0]
    if levels is None:
        refuse_rows("values", "is no whole number, as a class's code must be", codes % 1 != 0)
    found = (Classes(codes, levels) if levels else Classes.of(codes)).without_unused()
    if not 2 <= len(found.levels) <= min(_MOST_CLASSES, len(codes) / 2):
        raise ValueError(
            f"the values have {len(found.levels):,} different classes in {len(codes):,} rows. A "
            f"map needs from 2 to {_MOST_CLASSES}, with two rows each on average"
        )
    spellings = Counter(folded(str(level)).strip(" .") for level in found.levels)
    if alike := [name for name, count in spellings.items() if count > 1]:
        warn(f"some classes differ only in their spelling of {listed(alike)}", DataWarning)
    coded = Labelled(found.codes[:, None], values.names, levels=(found.levels,))
    return Problem.of(frame.model, replace(frame.data, values=coded))


class _Search:
    """Fits a covariance to one class's indicator at a time, and scores it on all in the folds."""

    def __init__(self, job: Job, frame: Problem, fold: Indices, options: dict[str, Any]) -> None:
        self._job, self._frame, self._fold, self._options = job, frame, fold, options
        self.truth = frame.data.values.numbers[fold >= 0, 0].astype(np.intp)
        self._sample, self.done = sample_of(numbered(frame)), dict[str, _Trial | str]()
        rows, self._method = frame.observations.rows, options["method"]
        self._is_quick = len(rows) <= _FEW_ROWS or bool(Exact().filter_for(frame.field, rows))
        if isinstance(self._method, Auto):
            self._method = Exact() if self._is_quick else Vecchia(USUAL_NEIGHBORS)

    def best(self) -> _Trial:
        """Try the commonest classes' covariances, then anisotropy, and then the covariates."""
        data, stated = self._frame.data, self._options["anisotropic"]
        counts, best = np.bincount(self.truth), None
        for code in np.argsort(-counts, kind="stable")[: min(_FITTED_CLASSES, len(counts) - 1)]:
            best = self._better(best, int(code), bool(stated), (), 0)
        if best is None:
            raise ValueError(f"no model could be fitted: {next(iter(self.done.values()))}")
        may_turn = self._frame.system.dimensions > 1 and len(self.truth) >= _FEWEST_FOR_SHAPES
        plain = best
        if stated is None and may_turn and self._options["model"] is None:
            best = self._better(best, best.code, True, (), _GAIN) or best
        if columns := columns_to_krige(data):
            is_turned = bool(stated) or best is not plain
            best = self._better(best, best.code, is_turned, columns, _GAIN) or best
        return best

    def _better(
        self, best: _Trial | None, code: int, is_turned: bool, columns: tuple[int, ...], gain: float
    ) -> _Trial | None:
        words = [f"kriging as for {classes_of(self._frame.data)[code]}"]
        name = ", ".join(words + ["anisotropic"] * is_turned + ["covariates"] * bool(columns))
        self._job.progress.stage(f"choose: {name}")
        try:
            with collecting(is_passed_on=False):
                found = self.done[name] = self._trial(code, self._model(is_turned), columns, best)
        except (ValueError, MemoryError) as failure:
            self.done[name] = str(failure)
            return best
        return found if best is None or found.score < (1 - gain) * best.score else best

    def _model(self, is_turned: bool) -> Model:
        """An indicator's variogram rises in a straight line at first, as the exponential's does."""
        if (stated := self._options["model"]) is not None:
            return stated
        field: Any = Matern(smoothness=0.5, nugget=None, metric=self._frame.model.metric)
        if is_turned:
            is_deep = self._frame.system.dimensions == 3
            field = Anisotropic(field, vertical=None) if is_deep else Anisotropic(field)
        return Separable(field) if self._frame.model.has_time else field

    def _trial(
        self, code: int, model: Model, columns: tuple[int, ...], near: _Trial | None
    ) -> _Trial:
        data = self._frame.data
        own = replace(data, values=Labelled(1.0 * (data.values.numbers == code), data.values.names))
        own = with_covariates(own, columns)
        problem = Problem.of(model, own.take(self._sample), bool(self._options["reml"]))
        planner = Exact() if self._is_quick else ROUGH
        fit = fitted(problem, planner, _MOST_EVALUATIONS, False, near=near and near.fit.model)
        theta = fit.model.known_parameters()
        if {"variance", "nugget"} <= set(model.free_names()):
            theta["nugget"] = max(theta["nugget"], _LEAST_NUGGET * theta["variance"])
        whole = Problem.of(fit.model.with_parameters(theta), own)
        fit = replace(fit, model=whole.model, method=self._method, _observations=whole.observations)
        indicators = Indicators(fit.model, self._method, columns)
        held_out = indicators.held_out(self._job, data, self._fold)
        score = float(brier_scores(held_out[self._fold >= 0], self.truth).mean())
        return _Trial(fit, indicators, code, held_out, score)


def _row(name: str, found: _Trial | str, best: _Trial, weight: float) -> Candidate:
    if isinstance(found, str):
        return Candidate(name, None, 0.0, f"dropped: {found}")
    if found is best:
        return Candidate(name, found.score, weight, "kept: the best kriging")
    excess = found.score / (best.score or 1.0) - 1
    reason = f"{excess:.1%} worse than the best" if excess > 0 else "a simpler model does as well"
    return Candidate(name, found.score, 0.0, f"dropped: {reason}")
