"""The result of `choose` for directions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.predicting.directions import Compass, DirectionPredictor
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.reporting.directions import DirectionContents
from pyexageostat.results.choice import Choice, _decode
from pyexageostat.results.coded import CodedChoice, as_array
from pyexageostat.validation.scores import Scores


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DirectionChoice(CodedChoice):
    """The choices of a direction's cosine and of its sine, which predict it together.

    Its `score` and `scores` are in degrees round the circle. Those in its `table` are of the cosine
    and the sine, whose models each share a weight of one half.
    """

    _parts: tuple[Choice, ...]
    _compass: Compass

    _response, _contents = "direction", DirectionContents

    @classmethod
    def of(cls, **fields: Any) -> Any:
        kept = [k._replace(weight=k.weight / 2) for part in fields["_parts"] for k in part._kept]
        return super().of(_kept=tuple(sorted(kept, key=lambda k: -k.weight)), **fields)

    def leave_one_out(self, **options: Any) -> Prediction:
        """Predict each direction from all the others, as `Fit.leave_one_out` does."""
        return self._compass.joined(*(part.leave_one_out(**options) for part in self._parts))

    def _predict_folds(self, *arguments: Any, **options: Any) -> Prediction:
        found = (part._predict_folds(*arguments, **options) for part in self._parts)
        return self._compass.joined(*found)

    def _predictor(self) -> Predictor:
        parts = [part._predictor() for part in self._parts]
        return DirectionPredictor(self._frame, parts, self._compass)

    @cached_property
    def _importance(self) -> Any:
        """That for the cosine and the sine, in degrees by the ratio of the scores."""
        cosine, sine = self._parts
        added = cosine.importance() + sine.importance()
        added *= self.score / (cosine.score + sine.score)
        return added.sort_values(ascending=False, kind="stable")

    def _verdict(self) -> str:
        return (
            f"Together, round the circle: a CRPS of {self.score:.4g}°, a mean error of "
            f"{self.scores.mae:.3g}°, and 95% intervals that cover {self.scores.coverage:.0%}."
        )

    def _to_save(self) -> dict[str, Any]:
        cosine, sine = (as_array(part._encode()) for part in self._parts)
        return {"cosine": cosine, "sine": sine, "compass": self._compass, "pit": self._pit}

    @classmethod
    def _restored(cls, saved: dict[str, Any], data: Data, name: str) -> dict[str, Any]:
        return {
            "_frame": Problem.of(saved["frame"], data),
            "scores": Scores(*saved["scores"]),
            "_parts": tuple(_decode(saved[key].tobytes(), name) for key in ("cosine", "sine")),
            "_compass": Compass(*map(float, saved["compass"])),
            "_pit": saved["pit"],
        }
