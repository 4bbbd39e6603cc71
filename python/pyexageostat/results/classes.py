"""The result of `choose` for classes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.classes import Levels
from pyexageostat.data.labelled import Tabular
from pyexageostat.data.observations import Data
from pyexageostat.distributions.classes import ClassPrediction, ClassScores
from pyexageostat.predicting.classes import ClassPredictor, Indicators, classes_of, numbered
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.reporting.classes import ClassContents
from pyexageostat.results.choice import Kept, _decode
from pyexageostat.results.coded import CodedChoice, as_array
from pyexageostat.runtime.job import collective, computing
from pyexageostat.simulation import Seed, generator
from pyexageostat.validation.folds import assign_folds


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClassChoice(CodedChoice):
    """The choice for classes. Its predictions are `ClassPrediction`s, and its scores are Brier's.

    Its one fit is of the indicator whose covariance serves for all the classes.
    """

    scores: ClassScores  # type: ignore[assignment]
    _held_out: Floats  # the chances at each row in the folds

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
                train = self.data.take(fold < k if dealt.is_forecast else fold != k)
                chances[fold == k] = self._indicators.at(job, train, self.data.take(fold == k))
        return ClassPrediction(self.classes, chances)

    def leave_one_out(self, **_: Any) -> NoReturn:
        raise ValueError("classes are validated in folds, and not row by row: use cross_validate")

    @property
    def _indicators(self) -> Indicators:
        fit, _, columns = self._kept[0]
        return Indicators(fit.model, fit.method, columns)

    def _predictor(self) -> Predictor:
        return ClassPredictor(self._frame, super()._predictor(), self._indicators)

    def _verdict(self) -> str:
        return (
            f"Together: a Brier score of {self.score:.4g}. The likeliest of {len(self.classes)} "
            f"classes is right for {self.scores.accuracy:.0%}."
        )

    def _to_save(self) -> dict[str, Any]:
        fit, weight, columns = self._kept[0]
        saved = {"fit": as_array(fit._encode()), "weight": weight, "columns": columns}
        return saved | {"classes": self.classes, "held_out": self._held_out}

    @classmethod
    def _restored(cls, saved: dict[str, Any], data: Data, name: str) -> dict[str, Any]:
        fit: Any = _decode(saved["fit"].tobytes(), name)
        return {
            "data": replace(data, values=replace(data.values, levels=(saved["classes"],))),
            "scores": ClassScores(*saved["scores"]),
            "_kept": (Kept(fit, saved["weight"], saved["columns"]),),
            "_held_out": saved["held_out"].reshape(len(data.values.numbers), len(saved["classes"])),
        }
