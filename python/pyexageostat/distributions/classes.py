"""The predictive distribution of a class, and its scores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.classes import Classes, Levels, as_number


class ClassScores(NamedTuple):
    """The result of `scores` for classes.

    Attributes
    ----------
    brier : float
        The mean over the targets of Σ (chance − [it is the true class])², from 0 to 2.
    accuracy : float
        The share of the targets whose most likely class is the true one.
    """

    brier: float
    accuracy: float


@dataclass(frozen=True, eq=False)
class ClassPrediction:
    """The chance of each class at each target.

    Attributes
    ----------
    classes : tuple
        Their names or codes, as the data have them.
    probabilities : ndarray, shape (targets, classes)
        Each row adds up to 1. It is NaN for a row that a validation did not hold out.
    """

    classes: Levels
    probabilities: Floats

    @property
    def most_likely(self) -> Any:
        """An array of the likeliest class at each target, with None where none was predicted."""
        found = class_array(self.classes)[self.probabilities.argmax(axis=1)]
        return found if self._is_known.all() else np.where(self._is_known, found, np.array(None))

    def scores(self, values: Any) -> ClassScores:
        """The scores at the true classes, as `pyexageostat.scores` gives them."""
        rows, truth = self._truth(values)
        chances = self.probabilities[rows]
        is_right = chances.argmax(axis=1) == truth
        return ClassScores(float(brier_scores(chances, truth).mean()), float(is_right.mean()))

    def confusion(self, values: Any) -> Indices:
        """How many targets of each true class, by row, have each class as their likeliest.

        Both follow `classes`. A true class that the data never had is left out.
        """
        rows, truth = self._truth(values)
        counts = np.zeros((len(self.classes) + 1, len(self.classes)), np.intp)
        np.add.at(counts, (truth, self.probabilities[rows].argmax(axis=1)), 1)
        return counts[:-1]

    @property
    def _is_known(self) -> Any:
        return ~np.isnan(self.probabilities[:, 0])

    def _truth(self, values: Any) -> tuple[Indices, Indices]:
        """The rows that can be scored, and the places of their classes. A new class has −1."""
        if getattr(values, "levels", None) and hasattr(values, "numbers"):
            values = Classes(values.numbers[:, 0], values.levels[0])
        found = Classes.of(values)
        if len(found.codes) != len(self.probabilities):
            count = len(self.probabilities)
            raise ValueError(
                f"values must have the prediction's {count} rows, not {len(found.codes)}"
            )
        if not (rows := np.flatnonzero(self._is_known & ~np.isnan(found.codes))).size:
            raise ValueError("values has nothing to score")
        places = {as_number(level): k for k, level in enumerate(self.classes)}
        places |= {level: k for k, level in enumerate(self.classes) if isinstance(level, str)}
        own = np.array([places.get(each, places.get(as_number(each), -1)) for each in found.levels])
        return rows, own[found.codes[rows].astype(np.intp)]


def brier_scores(chances: Floats, truth: Indices) -> Floats:
    """Each row's Brier score, given the column of its true class, or −1 for none of them."""
    own = np.where(truth < 0, 0, chances[np.arange(len(truth)), truth])
    return np.sum(chances**2, axis=1) - 2 * own + 1


def class_array(classes: Levels) -> Any:
    """Some classes as an array, in which numbers stay numbers and text stays text."""
    return np.array(classes, None if len(set(map(type, classes))) == 1 else object)
