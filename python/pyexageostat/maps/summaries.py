"""What a map reports of a prediction, and whether that can be so."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.frames import folded
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.errors import DataWarning, warn

Arrays = dict[str, Floats]


class Summary:
    """The mean, the variance, an interval, and the chance of exceeding each limit."""

    def __init__(self, level: float, exceed: Any, variables: Sequence[str] = ()) -> None:
        given = exceed.items() if isinstance(exceed, Mapping) else [(None, exceed)]
        self._level, self.limits = level, dict[str, Floats]()  # NaN for a variable without it
        for variable, entry in given:
            limits = real_array("`exceed`", () if entry is None else entry).ravel()
            if not np.isfinite(limits).all():
                raise ValueError("`exceed` must be finite")
            for limit in limits:
                blank = np.full(len(variables), np.nan)
                own = self.limits.setdefault(f"exceed_{limit:.12g}", blank)
                own[... if variable is None else _column(str(variable), variables)] = limit
        self.absent = frozenset(
            (name, int(k))
            for name, own in self.limits.items()
            for k in np.flatnonzero(np.isnan(own))
        )
        Prediction(np.zeros(1), np.ones(1)).interval(level)  # refuses a bad level now

    def __call__(self, prediction: Prediction) -> Arrays:
        lower, upper = prediction.interval(self._level)
        assert prediction.variance is not None
        arrays = {"mean": prediction.mean, "variance": prediction.variance}
        chances = {
            name: np.where(np.isnan(own), np.nan, 1 - prediction.cdf(np.nanmax(own)))
            for name, own in self.limits.items()
        }
        return arrays | {"lower": lower, "upper": upper} | chances


def _column(name: str, variables: Sequence[str]) -> int:
    for found in (
        [each == name for each in variables],
        [folded(v) == folded(name) for v in variables],
    ):
        if sum(found) == 1:
            return found.index(True)
    raise ValueError(f"`exceed` names {name}, but the variables are {', '.join(variables)}")


def as_layers(arrays: Arrays) -> Arrays:
    """What is drawn of a summary."""
    chances = {name: array for name, array in arrays.items() if name.startswith("exceed_")}
    deviation = np.sqrt(arrays["variance"])
    return {"prediction": arrays["mean"], "standard deviation": deviation, **chances}


class NegativeMap:
    """Counts what a map has below zero, where the data never are."""

    def __init__(self, data: Data) -> None:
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
                cure += " or Hurdle (--hurdle)"
            if not np.nansum(data % 1):
                cure += "; or, if they are counts, with Poisson (--response poisson)"
            warn(
                f"{name} is never negative in the data, but "
                f"{100 * below / self._count:.3g} % of the map is below zero ({below:,} of "
                f"{self._count:,} values, down to {lowest:.3g}). Fit with {cure}",
                DataWarning,
            )
