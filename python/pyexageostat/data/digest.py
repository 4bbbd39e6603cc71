"""Fingerprints of arguments, which tell whether two calls were given the same."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np


class Spelling(str):
    """A text that has the fingerprint of the object whose repr it is."""

    __repr__ = str.__str__


def digest(value: Any) -> str:
    """A hash of a value: of an array's numbers, whatever holds them, and else of its repr."""
    if hasattr(value, "fingerprint"):
        return value.fingerprint()
    if isinstance(value, Mapping):  # such as xarray's Dataset
        value = [(str(key), digest(entry)) for key, entry in value.items()]
    if isinstance(value, np.random.Generator):
        value = str(value.bit_generator.state)
    content = repr(value).encode()
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        try:
            numbers = np.ma.filled(np.ma.array(np.asanyarray(value), np.float64), np.nan)
        except (TypeError, ValueError):
            content = repr(
                np.asarray(value, object).tolist() if hasattr(value, "__array__") else value
            ).encode()
        else:
            content = (
                np.where(np.isnan(numbers), np.nan, numbers + 0.0).tobytes() + b"%d" % numbers.size
            )
    return hashlib.sha256(content).hexdigest()[:32]
