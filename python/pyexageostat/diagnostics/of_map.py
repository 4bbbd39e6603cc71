"""The checks of a map against its data."""

from collections.abc import Iterator

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Data
from pyexageostat.diagnostics.diagnosis import Diagnosis


def beyond_the_folds(untested_share: float) -> Iterator[Diagnosis]:
    """The doubt of a map, so much of which lies farther from the data than the folds tested."""
    if untested_share > 0.25:
        yield Diagnosis(
            "extrapolation",
            f"{untested_share:.0%} of the map lies farther from the data than any fold does",
            "No score shows how well it does there, and its intervals may be too narrow",
        )


class NegativeMap:
    """Counts what a map has below zero, where the data never are."""

    def __init__(self, data: Data) -> None:
        self._names, self._data = data.variable_names, data.values.numbers
        # Kriging that meets a zero in the data may miss it by rounding.
        self._floor = -1e-9 * np.nanmax(self._data, axis=0)
        self._count, self._below = 0, np.zeros(len(self._names), int)
        self._lowest = np.full(len(self._names), np.inf)

    def add(self, mapped: Floats) -> None:
        """Count one more part, which has any several variables along its last axis."""
        table = mapped.reshape(-1, len(self._names))
        self._count += len(table)
        self._below += np.count_nonzero(table < self._floor, axis=0)
        self._lowest = np.minimum(self._lowest, table.min(axis=0, initial=np.inf))

    def diagnoses(self) -> Iterator[Diagnosis]:
        """One for each variable that is negative only in the map."""
        columns = zip(self._names, self._data.T, self._below, self._lowest, strict=True)
        for name, data, below, lowest in columns:
            if np.nanmin(data) < 0 or not below:
                continue
            cure = "Fit with `Log`"
            if np.nanmin(data) == 0:
                cure += " and a small shift, for the zeros; or with `Censored(lower=0)` or `Hurdle`"
            if not np.nansum(data % 1):
                cure += "; or, if they are counts, with `Poisson`"
            sentence = (
                f"{name} is never negative in the data, but {100 * below / self._count:.3g} % of "
                f"the map is below zero ({below:,} of {self._count:,} values, down to {lowest:.3g})"
            )
            yield Diagnosis("negative", sentence, cure)
