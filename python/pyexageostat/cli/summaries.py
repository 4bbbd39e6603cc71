"""What the predict command reports of a prediction."""

from argparse import Namespace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.cli.grids import numbers
from pyexageostat.prediction.conventions import long_name
from pyexageostat.prediction.grid import summarise
from pyexageostat.responses.distribution import Prediction


def summarised(prediction: Prediction, options: Namespace) -> dict[str, Floats]:
    thresholds = numbers("--exceed", options.exceed)
    if not np.isfinite(thresholds).all():
        raise ValueError("--exceed must be finite")
    chances = {f"exceed_{each:.12g}": 1 - prediction.cdf(each) for each in thresholds}
    return summarise(prediction, options.level) | chances


def as_layers(arrays: dict[str, Floats]) -> dict[str, Floats]:
    chances = {long_name(k): array for k, array in arrays.items() if k.startswith("exceed_")}
    deviation = np.sqrt(arrays["variance"])
    return {"prediction": arrays["mean"], "standard deviation": deviation, **chances}
