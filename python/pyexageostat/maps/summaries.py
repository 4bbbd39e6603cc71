"""What a map reports of a prediction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.classes import map_codes
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.observations import Data
from pyexageostat.distributions.classes import ClassPrediction
from pyexageostat.distributions.directions import on_circle
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.files.writers.conventions import SHARES

Arrays = dict[str, Floats]
EXTRAPOLATED = "extrapolated"


class Summary:
    """Turns a prediction into a map's arrays: mean, variance, interval and chances of excess."""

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

    @staticmethod
    def of(data: Data, level: float, exceed: Any) -> Summary:
        """The summary that suits these data's values: amounts, directions or classes."""
        values = data.values
        found = (ClassSummary if values.levels else Summary)(level, exceed, data.variable_names)
        if found.limits and (values.levels or values.about.is_circular):
            kind = "classes" if values.levels else "directions"
            raise ValueError(f"{kind} have no order, so none is above a limit: leave out `exceed`")
        return found

    def of_known(self, table: Floats, values: Labelled) -> Arrays:
        """The arrays for known cells, which are coded as the data's `values` are, or else NaN."""
        table = on_circle(table) if values.about.is_circular else table
        return self(Prediction(table, np.zeros_like(table)))

    def __call__(self, prediction: Any) -> Arrays:
        lower, upper = prediction.interval(self._level)
        assert prediction.variance is not None
        arrays = {"mean": prediction.mean, "variance": prediction.variance}
        chances = {
            name: np.where(np.isnan(own), np.nan, 1 - prediction.cdf(np.nanmax(own)))
            for name, own in self.limits.items()
        }
        return arrays | {"lower": lower, "upper": upper} | chances


class ClassSummary(Summary):
    """Turns a prediction of classes into the code of the likeliest, and the chance of each."""

    def of_known(self, table: Floats, values: Labelled) -> Arrays:
        classes = values.column_levels()[0] or ()
        return self(ClassPrediction(classes, 1.0 * (table == np.arange(len(classes)))))

    def __call__(self, prediction: ClassPrediction) -> Arrays:
        chances, classes = prediction.probabilities, prediction.classes
        codes = np.array([*map_codes(classes)], float)
        named = {f"chance_{name}": chances[:, [k]] for k, name in enumerate(classes)}
        likeliest = np.where(np.isnan(chances[:, 0]), np.nan, codes[chances.argmax(axis=1)])
        return {"class": likeliest[:, None]} | named


def _column(name: str, variables: Sequence[str]) -> int:
    for spelling in (str, folded):
        found = [k for k, each in enumerate(variables) if spelling(each) == spelling(name)]
        if len(found) == 1:
            return found[0]
    raise ValueError(f"`exceed` names {name}, but the variables are {', '.join(variables)}")


def as_layers(arrays: Arrays) -> Arrays:
    """The layers of a picture, from the arrays of a `Summary`."""
    others = {n: each for n, each in arrays.items() if n.startswith((*SHARES, EXTRAPOLATED))}
    if "class" in arrays:
        chances = [others.pop(name) for name in arrays if name.startswith("chance_")]
        return {"class": arrays["class"], "chance_that class": np.max(chances, axis=0), **others}
    deviation = np.sqrt(arrays["variance"])
    return {"prediction": arrays["mean"], "standard deviation": deviation, **others}
