"""The modules of release 0.1.0 whose classes have moved. Its pickles and programs name them."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from pyexageostat.covariances.model import Model
from pyexageostat.responses import tukey
from pyexageostat.responses.distribution import Prediction
from pyexageostat.responses.transform import TransformedPrediction
from pyexageostat.responses.tukey_transform import TukeyTransform

_COVARIANCES = (
    "anisotropic flexible matern multivariate parameters powered_exponential space_time sums"
)


def register() -> None:
    _add(_module("models", __path__=[]), "models")
    for name in _COVARIANCES.split():
        _add(import_module(f"pyexageostat.covariances.{name}"), f"models.{name}")
    _add(tukey, "models.tukey")
    _add(_module("base", Model=Model), "models.base")
    _add(_module("transform", Transform=TukeyTransform), "models.transform")
    predictions = {"Prediction": Prediction, "TransformedPrediction": TransformedPrediction}
    _add(_module("distribution", **predictions), "prediction.distribution")


def _module(name: str, **members: Any) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(members)
    return module


def _add(module: ModuleType, path: str) -> None:
    parent, _, name = f"pyexageostat.{path}".rpartition(".")
    sys.modules[f"{parent}.{name}"] = module
    setattr(sys.modules[parent], name, module)
