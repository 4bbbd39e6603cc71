"""One fitted model of a predictor, as plain data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tails import Tails
from pyexageostat.fitting.maximum import find_maximum
from pyexageostat.fitting.uncertainty import plausible_parameters
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.predicting.hot_spots import HotSpots
from pyexageostat.prediction.component import Component, ParameterSets, tails_of
from pyexageostat.runtime.job import Job, computing
from pyexageostat.validation.folds import Folds
from pyexageostat.validation.held_out import by_folds, predict_held_out

# A count says far less about the field than a measurement does.
_VALUES_AN_ESTIMATE, _COUNTS_AN_ESTIMATE = 50, 250
_SETS_A_MIXTURE, _FEWEST_SETS = 20, 6


@dataclass(frozen=True, eq=False)
class Member:
    """A fitted model with its data, and its weight among the predictor's other members."""

    problem: Problem
    asked: Model  # with what was free in it
    method: Method
    weight: float = 1.0
    columns: tuple[int, ...] | None = None  # those of a choice's covariates that it uses
    limits: Floats | None = None  # the lower ones of its variables, and the upper
    _found: list[ParameterSets] = field(default_factory=list)  # they cost a fit or two, so are kept

    @property
    def rows_for_certainty(self) -> int:
        """The number of values from which its parameters' uncertainty adds little to intervals.

        Without it, 95 % intervals from n values and k estimates cover about k / 2n too seldom.
        """
        is_count = any(part.size_name for part in self.asked.parts.values())
        rows = _COUNTS_AN_ESTIMATE if is_count else _VALUES_AN_ESTIMATE
        return rows * len(self.asked.free_names())

    def component(self, job: Job, is_uncertain: bool) -> Component:
        """The model given its data, ready to predict under this job."""
        sets = self.parameter_sets(job) if is_uncertain else None
        own = self._tails(sets), self.weight, self.columns
        if self.columns is None:  # a stated model keeps its textbook values
            return Component(job, self.problem, self.method, sets, *own)
        return Component(job, self.problem, self.method, sets, *own, self.hot_spots(job).widened)

    def hot_spots(self, job: Job) -> HotSpots:
        """The values that its amounts' field discounts."""
        if "_hot_spots" not in vars(self):
            vars(self)["_hot_spots"] = HotSpots.of(job, self.problem.main)
        return vars(self)["_hot_spots"]

    def cross_validated(self, folds: Folds, refit: bool, is_uncertain: bool) -> Prediction:
        """Each value's prediction from the other folds, to which the parameters may be refitted."""

        def predict(train: Data, test: Data) -> Prediction:
            with computing("predict: factorising") as job:
                fitted = self._refitted(job, train) if refit else self
                sets = fitted.parameter_sets(job) if is_uncertain else None
                return predict_held_out(
                    job, fitted.problem.model, self.method, train, test, sets, fitted._tails(sets)
                )

        return by_folds(self.problem.data, folds, predict)

    def _tails(self, sets: ParameterSets | None) -> list[Tails] | None:
        """Tails that rest on the data, but for a stated model at known parameters."""
        is_chosen = self.columns is not None
        return tails_of(self.problem, self.limits) if is_chosen or sets else None

    def _refitted(self, job: Job, data: Data) -> Member:
        problem = Problem.of(self.asked, data, self.problem.reml)
        models = [find_maximum(job, part, self.method).best.model for part in problem.parts]
        return replace(self, problem=problem.with_model(self.asked.with_parts(models)), _found=[])

    def parameter_sets(self, job: Job) -> ParameterSets | None:
        """Values of the estimated parameters that the data allow, or None if all were given."""
        if not self.asked.free_names():
            return None
        if not self._found:
            # A mixture's members share the sets, since their differences are most of its spread.
            count = max(math.ceil(_SETS_A_MIXTURE * self.weight), _FEWEST_SETS)
            found = plausible_parameters(job, self.problem, self.asked, self.method, count)
            self._found.append(found)
        return self._found[0]
