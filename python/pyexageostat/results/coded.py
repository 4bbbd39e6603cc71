"""What the choices of classes and of directions share: each kriges numbers that code its values."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.data.observations import Data
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.results import fit_file
from pyexageostat.results.choice import Candidate, Choice


@dataclass(frozen=True, eq=False, repr=False)
class CodedChoice(Choice):
    """A choice whose `fits` are of numbers that stand for its values, such as their sines."""

    @property
    def diagnoses(self) -> tuple[Diagnosis, ...]:
        """Each reason to doubt the choice. The fits' own are of other numbers than the values."""
        return self._own_diagnoses

    def predict_held_out(self, test: Data, **options: Any) -> Any:
        """Predict other observations, as `Fit.predict_held_out` does."""
        return self.predict(test.locations, target_covariates=test.covariates, **options)

    @abstractmethod
    def _to_save(self) -> dict[str, Any]:
        """The plain values and arrays from which `_restored` makes the rest of its fields."""

    @classmethod
    @abstractmethod
    def _restored(cls, saved: dict[str, Any], data: Data, name: str) -> dict[str, Any]: ...

    def _encode(self) -> bytes:
        saved = {
            name: getattr(self, name) for name in ("table", "score", "scores", "folds", "notes")
        }
        saved |= {"response": self._response, "frame": self._frame.model, "reach": self._reach}
        return fit_file.encode(saved | {"diagnoses": self.diagnoses} | self._to_save(), self.data)

    @classmethod
    def _decoded(cls, saved: dict[str, Any], data: Data, name: str) -> Choice:
        return cls.of(
            table=tuple(Candidate(*row) for row in saved["table"]),
            **{key: saved[key] for key in ("score", "folds", "notes")},
            _reach=saved["reach"],
            _own_diagnoses=saved["diagnoses"],
            **cls._restored(saved, data, name),
        )

    @classmethod
    def of(cls, **fields: Any) -> Any:
        """The choice with these fields, and those that only amounts need."""
        usual: dict[str, Any] = {"notes": (), "_predicts_counts": False}
        usual |= dict.fromkeys(("_limits", "_forest", "_pit"))
        return cls(**usual | fields)


def as_array(content: bytes) -> Any:
    return np.frombuffer(content, np.uint8)
