"""What a map reports of a prediction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.frames import folded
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
    for spelling in (str, folded):
        found = [k for k, each in enumerate(variables) if spelling(each) == spelling(name)]
        if len(found) == 1:
            return found[0]
    raise ValueError(f"`exceed` names {name}, but the variables are {', '.join(variables)}")


def as_layers(arrays: Arrays) -> Arrays:
    """The layers of a picture, from the arrays of a `Summary`."""
    others = {n: each for n, each in arrays.items() if n.startswith((*SHARES, EXTRAPOLATED))}
    deviation = np.sqrt(arrays["variance"])
    return {"prediction": arrays["mean"], "standard deviation": deviation, **others}
