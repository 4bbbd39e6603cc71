"""What a map reports of a prediction, and whether that can be so."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.observations import Source
from pyexageostat.errors import DataWarning, warn
from pyexageostat.prediction.conventions import long_name
from pyexageostat.responses.distribution import Prediction

Arrays = dict[str, Floats]


class Summary:
    """The mean, the variance, an interval, and the chance of exceeding each limit."""

    def __init__(self, level: float, exceed: Any) -> None:
        self._level = level
        self._limits = real_array("`exceed`", () if exceed is None else exceed).ravel()
        if not np.isfinite(self._limits).all():
            raise ValueError("`exceed` must be finite")
        self(Prediction(np.zeros(1), np.ones(1)))  # refuses a bad level now

    def __call__(self, prediction: Prediction) -> Arrays:
        lower, upper = prediction.interval(self._level)
        assert prediction.variance is not None
        arrays = {"mean": prediction.mean, "variance": prediction.variance}
        chances = {f"exceed_{limit:.12g}": 1 - prediction.cdf(limit) for limit in self._limits}
        return arrays | {"lower": lower, "upper": upper} | chances


def as_layers(arrays: Arrays) -> Arrays:
    """What is drawn of a summary."""
    chances = {long_name(k): array for k, array in arrays.items() if k.startswith("exceed_")}
    deviation = np.sqrt(arrays["variance"])
    return {"prediction": arrays["mean"], "standard deviation": deviation, **chances}


class NegativeMap:
    """Counts what a map has below zero, where the data never are."""

    def __init__(self, data: Source) -> None:
        self._names, self._data = data.variable_names, data.values.numbers
        # Kriging that meets a zero in the data may miss it by rounding.
        self._floor = -1e-9 * np.nanmax(self._data, axis=0)
        self._count, self._below = 0, np.zeros(len(self._names), int)
        self._lowest = np.full(len(self._names), np.inf)

    def add(self, mapped: Floats) -> None:
        """`mapped` has the variables, if there are several, along its last axis."""
        table = mapped.reshape(-1, len(self._names))
        self._count += len(table)
        self._below += np.count_nonzero(table < self._floor, axis=0)
        self._lowest = np.minimum(self._lowest, table.min(axis=0, initial=np.inf))

    def warn(self) -> None:
        columns = zip(self._names, self._data.T, self._below, self._lowest, strict=True)
        for name, data, below, lowest in columns:
            if np.nanmin(data) < 0 or not below:
                continue
            cure = "Log (--transform log)"
            if np.nanmin(data) == 0:
                cure += " and a small shift, for the zeros; or with Censored (--censored-below 0)"
            if not np.nansum(data % 1):
                cure += "; or, if they are counts, with Poisson (--response poisson)"
            warn(
                f"{name} is never negative in the data, but "
                f"{100 * below / self._count:.3g} % of the map is below zero ({below:,} of "
                f"{self._count:,} values, down to {lowest:.3g}). Fit with {cure}",
                DataWarning,
            )
