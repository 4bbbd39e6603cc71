"""The result of `choose` for classes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.classes import Levels
from pyexageostat.data.labelled import Tabular
from pyexageostat.data.observations import Data
from pyexageostat.distributions.classes import ClassPrediction, ClassScores, brier_scores
from pyexageostat.forest.class_forest import ClassForest
from pyexageostat.likelihood.problem import Problem
from pyexageostat.predicting.classes import (
    ClassPredictor,
    Indicators,
    classes_of,
    columns_to_krige,
    numbered,
)
from pyexageostat.predicting.importance import Change, importance
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.reporting.classes import ClassContents
from pyexageostat.results.choice import Kept, _decode
from pyexageostat.results.coded import CodedChoice, as_array
from pyexageostat.runtime.job import Job, collective, computing
from pyexageostat.simulation import Seed, generator
from pyexageostat.validation.folds import Folds, assign_folds, groups

_FEW_TREES = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClassChoice(CodedChoice):
    """The choice for classes. Its predictions are `ClassPrediction`s, and its scores are Brier's.

    Its one fit is of the indicator whose covariance serves for all the classes. Forests may
    correct the kriged chances.
    """

    scores: ClassScores  # type: ignore[assignment]
    _held_out: Floats  # the chances at each row in the folds
    _class_forest: ClassForest | None

    _response, _contents, _score_name = "class", ClassContents, "Brier"

    @property
    def classes(self) -> Levels:
        """The names or codes of the classes, in the order of a prediction's columns."""
        return classes_of(self.data)

    @collective
    def cross_validate(  # type: ignore[override]
        self,
        folds: int = 10,
        *,
        by: str | Tabular | None = None,
        block_size: float | None = None,
        refit: bool = False,
        seed: Seed = 0,
        parameter_uncertainty: bool | None = None,
    ) -> ClassPrediction:
        """Predict the classes of each fold from the others, with `Fit.cross_validate`'s folds."""
        if refit or parameter_uncertainty:
            raise ValueError("classes take no `refit` or `parameter_uncertainty`: leave it out")
        dealt = assign_folds(numbered(self._frame), folds, by, block_size, generator(seed))
        fold, chances = dealt.of_value[:, 0], np.full(self._held_out.shape, np.nan)
        with computing("validate") as job:
            for k in np.unique(fold[fold >= 0]):
                known, held = map(
                    np.flatnonzero, (fold < k if dealt.is_forecast else fold != k, fold == k)
                )
                chances[held] = self._indicators.at(
                    job, self.data.take(known), self.data.take(held)
                )
                if self._class_forest:
                    chances[held] = self._class_forest.held_out(job, chances[held], known, held)
        return ClassPrediction(self.classes, chances)

    def leave_one_out(self, **_: Any) -> NoReturn:
        raise ValueError("classes are validated in folds, and not row by row: use cross_validate")

    @property
    def _indicators(self) -> Indicators:
        fit, _, columns = self._kept[0]
        return Indicators(fit.model, fit.method, columns)

    def _predictor(self) -> Predictor:
        return ClassPredictor(
            self._frame, super()._predictor(), self._indicators, self._class_forest
        )

    @cached_property
    def _importance(self) -> Any:
        return importance(numbered(self._frame), self._brier_score)

    def _brier_score(self, job: Job, change: Change, folds: Folds) -> float:
        """The held-out score of the data as they are changed, with any forests grown again."""
        data, fold = change(self.data), folds.of_value[:, 0]
        columns = tuple(k for k in columns_to_krige(data) if self._indicators.columns)
        chances = replace(self._indicators, columns=columns).held_out(job, data, fold)
        rows, truth = np.flatnonzero(fold >= 0), data.values.numbers[:, 0].astype(np.intp)
        if self._class_forest:
            frame = Problem.of(self._frame.model, data)
            forest, parts = ClassForest.grown(
                job, frame, chances, fold, groups(frame, "site"), _FEW_TREES
            )
            rows, chances[forest.rows] = forest.rows, forest.mixed(parts)
        # The covariance is not fitted again, so what it would then smooth away is taken out.
        usual = np.bincount(truth, minlength=len(self.classes)) / len(truth)
        return min(
            float(brier_scores(usual + share * (chances[rows] - usual), truth[rows]).mean())
            for share in np.linspace(0, 1, 11)
        )

    def _verdict(self) -> str:
        return (
            f"Together: a Brier score of {self.score:.4g}. The likeliest of {len(self.classes)} "
            f"classes is right for {self.scores.accuracy:.0%}."
        )

    def _to_save(self) -> dict[str, Any]:
        fit, weight, columns = self._kept[0]
        saved = {"fit": as_array(fit._encode()), "weight": weight, "columns": columns}
        saved |= self._class_forest.arrays() if self._class_forest else {}
        return saved | {"classes": self.classes, "held_out": self._held_out}

    @classmethod
    def _restored(cls, saved: dict[str, Any], data: Data, name: str) -> dict[str, Any]:
        fit: Any = _decode(saved["fit"].tobytes(), name)
        coded = replace(data.values, levels=(saved["classes"],))
        frame = Problem.of(saved["frame"], replace(data, values=coded))
        return {
            "_frame": frame,
            "_class_forest": ClassForest.from_arrays(frame, saved),
            "scores": ClassScores(*saved["scores"]),
            "_kept": (Kept(fit, saved["weight"], saved["columns"]),),
            "_held_out": saved["held_out"].reshape(len(data.values.numbers), len(saved["classes"])),
        }
