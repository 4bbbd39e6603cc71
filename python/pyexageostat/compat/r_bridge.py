"""The Python half of r_bridge.R. Only lists and dicts cross: any reticulate converts those."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyexageostat import compat
from pyexageostat.compat.r_values import r_arguments


def call(name: str, unnamed: list[Any], named: Mapping[str, Any]) -> dict[str, Any]:
    """Call the function of this name, and return its value and the warnings for R to raise."""
    function = getattr(compat if name in compat.__all__ else compat.cpp, name)
    if not hasattr(function, "__wrapped__"):  # which matches its own arguments
        function = r_arguments()(function)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = function(
            *map(_from_r, unnamed), **{key: _from_r(item) for key, item in dict(named).items()}
        )
    return {"value": _to_r(value), "warnings": [str(warning.message) for warning in caught]}


def _from_r(value: Any) -> Any:
    if isinstance(value, Mapping) and ".data" in value:
        data = compat.cpp.Data(1)
        data.update((key, np.atleast_1d(item)) for key, item in value.items() if key != ".data")
        data.dimension, data.recovery_file = value[".data"]
        return data
    return (lambda *arguments: value(*map(_to_r, arguments))) if callable(value) else value


def _to_r(value: Any) -> Any:
    if isinstance(value, compat.cpp.Data):
        return _to_r(dict(value)) | {".data": [value.dimension, value.recovery_file]}
    if isinstance(value, Mapping):
        return {key: _to_r(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return {".columns": value.T.tolist()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
