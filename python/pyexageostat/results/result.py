"""What a fit and a choice share: each predicts, validates and reports by its `Predictor`."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from pyexageostat.atomic import PathName, replacing
from pyexageostat.data.labelled import Tabular
from pyexageostat.data.observations import Data
from pyexageostat.decisions.next_sites import NextSites
from pyexageostat.decisions.totals import Totals
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.reporting.page import write_report
from pyexageostat.runtime.job import collective
from pyexageostat.runtime.process import process
from pyexageostat.simulation import Seed, generator
from pyexageostat.validation.folds import Folds, assign_folds, note_what_stays
from pyexageostat.validation.held_out import leave_one_out, measured_targets

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def _by_a_new_predictor(
    function: Callable[Concatenate[Predictor, Arguments], Value],
) -> Callable[Concatenate[Result, Arguments], Value]:
    def call(self: Result, /, *unnamed: Arguments.args, **named: Arguments.kwargs) -> Value:
        return function(self._predictor(), *unnamed, **named)

    functools.update_wrapper(call, function)
    return call


class Result(Totals, NextSites):
    """The base of `Fit` and `Choice`. It holds plain data, and no large factorisation."""

    if TYPE_CHECKING:

        @property
        def _problem(self) -> Problem:
            """All the data, under a model by which targets are read."""

    @property
    @abstractmethod
    def _heaviest(self) -> Any:
        """The `Fit` whose estimates, variograms and effects stand for this result."""

    @abstractmethod
    def _encode(self) -> bytes: ...

    @property
    def data(self) -> Data:
        """The ``locations``, ``values``, ``covariates``, ``error_variance`` and ``sizes``.

        The sizes are the exposures or the trials. They, the errors and ``censored`` may be None.
        Each has ``numbers`` and ``names``. The covariates have the ``levels`` of any classes.
        """
        return self._problem.data

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The names of the values' columns, or else their numbers."""
        return self.data.variable_names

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

    @collective
    def leave_one_out(self, *, parameter_uncertainty: bool | None = None) -> Prediction:
        """Predict each value from all the others, with one factorisation and no refitting.

        The others include those at its own site, of other variables and at other times, so this
        flatters a map of new places. `cross_validate` holds those out too.

        With Q = Σ⁻¹ projected off the trend, the mean is z_i − (Qz)_i / Q_ii and the variance
        1 / Q_ii. An approximate method gives those of its own Σ. The variance includes the
        value's `error_variance`. For counts and censored values the other rows keep their
        pseudo-values (Vehtari et al., 2016), and a count is predicted at its exposure or trials.

        Parameters
        ----------
        parameter_uncertainty : bool, optional
            As in `predict`. The parameters are those that all the data allow.

        Returns
        -------
        Prediction
            In the shape of the values, with NaN where one is missing.
        """
        note_what_stays(self._problem, np.arange(self.data.values.numbers.size))
        predictor = self._predictor()
        with predictor.components(parameter_uncertainty) as components:
            found = predictor.mixed([leave_one_out(each) for each in components])
        return predictor.validated(found, None)

    @collective
    def predict_held_out(
        self, test: Data, *, parameter_uncertainty: bool | None = None
    ) -> Prediction:
        """Predict other measurements, with their own error variances, sizes and limits.

        Parameters
        ----------
        test : Data
            Such as the `data` of another fit, with the same columns.
        parameter_uncertainty : bool, optional
            As in `predict`.

        Returns
        -------
        Prediction
            In the shape of its values.
        """
        predictor, targets = self._predictor(), measured_targets(self._problem, test)
        with predictor.components(parameter_uncertainty) as components:
            return predictor._predict(components, targets, noise=True)

    @collective
    def cross_validate(
        self,
        folds: int = 10,
        *,
        by: str | Tabular | None = None,
        block_size: float | None = None,
        refit: bool = False,
        seed: Seed = 0,
        parameter_uncertainty: bool | None = None,
    ) -> Prediction:
        """Predict the values of each fold from those of the others.

        A choice keeps its models and their weights in every fold.

        Parameters
        ----------
        folds : int
        by : {"site", "time", "row", "value", "future"} or array_like, optional
            What is held out whole: all that was measured at a place; all of one time; single rows
            or values; or the rows that share a label, such as a station's. Fewer labels than
            `folds` get a fold each. With "future", each of the last `folds` times is forecast from
            the times before it, and the earlier values get NaN.

            By default it is whole sites or blocks, whichever lie as far from the other data as the
            map does, as in `choose`. A row on which a class's level depends stays in, and gets NaN.
        block_size : float, optional
            Hold out whole squares or cubes of this side, in the units of the range.
        refit : bool
            Estimate the parameters again without each fold. The trend always is.
        seed : int or numpy.random.Generator
            For dealing out the folds.
        parameter_uncertainty : bool, optional
            As in `predict`. Without `refit`, the parameters are those that all the data allow.

        Returns
        -------
        Prediction
            In the shape of the values. A count is predicted at its exposure or trials.
        """
        # Only a fit knows which rows are copies, but it may lack a class that another fit has.
        problem = self._problem if by is None else self._heaviest._problem
        assigned = assign_folds(problem, folds, by, block_size, generator(seed))
        if isinstance(by, str) and by == "row":
            note_what_stays(self._problem, assigned.of_value)
        return self._predict_folds(assigned, refit, parameter_uncertainty)

    def _predict_folds(
        self, folds: Folds, refit: bool = False, parameter_uncertainty: bool | None = None
    ) -> Prediction:
        predictor = self._predictor()
        is_uncertain = predictor.is_uncertain(parameter_uncertainty)
        parts = [each.cross_validated(folds, refit, is_uncertain) for each in predictor.members]
        return predictor.validated(predictor.mixed(parts), folds)

    @collective
    def report(self, path: PathName, **options: Any) -> None:
        """Write one HTML file that needs no network: the data, the map, the checks and the method.

        That of a choice also has the models that were compared.

        It needs the ``cli`` extra. Under MPI only rank 0 writes.

        Parameters
        ----------
        path : path
        **options
            `exceed` and `level`, and any of `predict_map`'s arguments that say where the map is.
            The report draws it with at most 150 cells a side. Also a ``title``, further ``notes``
            on the data, and the ``command`` that repeats the work.
        """
        write_report(self, path, **options)

    def save(self, path: PathName) -> None:
        """Write the result and its data to one file, for `load`. Under MPI only rank 0 does.

        Parameters
        ----------
        path : path
            Used as it is; the usual ending is ``.npz``. An old file is replaced atomically.
        """
        if process.is_first_rank():
            with replacing(path) as draft:
                draft.write_bytes(self._encode())
