"""The methods that a fit and a choice have from their `Predictor`."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from pyexageostat.atomic import PathName, replacing
from pyexageostat.predictor import Predictor
from pyexageostat.runtime.process import process

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def _by_a_new_predictor(
    method: Callable[Concatenate[Predictor, Arguments], Value],
) -> Callable[Concatenate[Predicting, Arguments], Value]:
    def call(self: Predicting, /, *unnamed: Arguments.args, **named: Arguments.kwargs) -> Value:
        return getattr(self._predictor(), method.__name__)(*unnamed, **named)

    functools.update_wrapper(call, method)
    return call


class Predicting(ABC):
    """It holds plain data, which it can save, so each of its predictions factorises anew."""

    @abstractmethod
    def _predictor(self) -> Predictor: ...

    @abstractmethod
    def _encode(self) -> bytes: ...

    def predictor(self) -> Predictor:
        """Factorise once, for any number of predictions.

        Returns
        -------
        Predictor
            Its `predict`, `predict_map`, `predict_areas`, `simulate`, `simulate_map` and
            `covariance` are this object's own, without their factorisation.
        """
        return self._predictor().factorised()

    predict = _by_a_new_predictor(Predictor.predict)
    predict_map = _by_a_new_predictor(Predictor.predict_map)
    simulate_map = _by_a_new_predictor(Predictor.simulate_map)
    predict_grid = _by_a_new_predictor(Predictor.predict_grid)
    predict_areas = _by_a_new_predictor(Predictor.predict_areas)
    covariance = _by_a_new_predictor(Predictor.covariance)
    simulate = _by_a_new_predictor(Predictor.simulate)

    def save(self, path: PathName) -> None:
        """Write it and its data to one file, for `load`. Under MPI only rank 0 does.

        Parameters
        ----------
        path : path
            Used as it is; the usual ending is ``.npz``. An old file is replaced atomically.
        """
        if process.is_first_rank():
            with replacing(path) as draft:
                draft.write_bytes(self._encode())
