"""One model given its data: a component of the mixture that a predictor predicts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.covariates import columns_of
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.mixture import averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tails import Tails
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Planner
from pyexageostat.prediction.averages import Support, kriged_averages, simple_variances
from pyexageostat.prediction.draws import Drawing, Draws, Quantity, field_draws
from pyexageostat.prediction.joint import joint_moments, pooled_moments
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.posteriors import Posteriors
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job

ParameterSets = Sequence[Sequence[Theta]]  # for each field of a model, those to average over


def tails_of(problem: Problem, limits: Floats | None) -> list[Tails]:
    """For each field, tails that rest on its values or its rates, and keep values within limits."""
    return [
        Tails.around(data.values.numbers / data.sizes.numbers)
        if data.sizes
        else Tails.around(data.values.numbers, *(() if limits is None else limits))
        for data in (part.data for part in problem.parts)
    ]


class Component:
    """A model given its data, which averages each field over its parameters and joins the fields.

    Without `parameter_sets`, the model's own are taken as known. With `columns`, the targets were
    read for another model of the same data, and this one uses these of their covariates. Any
    `tails` are those of `tails_of`, and `with_errors` may add to the noise of measurements.
    """

    def __init__(
        self,
        job: Job,
        problem: Problem,
        method: Planner | Auto,
        parameter_sets: ParameterSets | None = None,
        tails: Sequence[Tails] | None = None,
        weight: float = 1.0,
        columns: tuple[int, ...] | None = None,
        with_errors: Callable[[Rows], Rows] = lambda rows: rows,
    ) -> None:
        self._with_errors = with_errors
        self.job, self.problem, self.weight, self._columns = job, problem, weight, columns
        sets = parameter_sets or [[part.model.known_parameters()] for part in problem.parts]
        self._fields = [
            Posteriors(job, part, method, own, bend)
            for part, own, bend in zip(problem.parts, sets, tails or repeat(None), strict=False)
        ]

    def factorise(self) -> None:
        """Make the first factorisation of each field now, and not in the first prediction."""
        for posteriors in self._fields:
            next(iter(posteriors))

    def predict(self, targets: Targets, noise: bool, with_variance: bool) -> Prediction:
        """The distribution at each target, of a new measurement or else of the field."""
        return self.combined(
            self._own(targets, noise), lambda each, own: each.predict(own, noise, with_variance)
        )

    def combined(
        self, targets: Targets, predict: Callable[[Posterior, Targets], Prediction]
    ) -> Prediction:
        """What `predict` gives for each posterior, averaged within the fields and then joined."""
        fields = self._by_field(targets)
        return self.problem.composite.joined(
            [averaged([predict(each, own) for each in posteriors]) for posteriors, own in fields]
        )

    def closed_form_seconds(self, support: Support) -> float:
        """About how long `averages` would take on one core, or infinity if it does not serve."""
        posteriors, own = next(self._by_field(self._own(support.targets.take(slice(0, 1)), False)))
        first = next(iter(posteriors))
        if len(self._fields) > 1 or not first.transform(own).is_linear:
            return np.inf
        return len(posteriors) * first.kriging.average_seconds(np.diff(support.shares.indptr))

    def averages(self, support: Support) -> Prediction:
        """The distribution of each average of a model that is linear in its one field."""
        return self.combined(
            self._own(support.targets, False),
            lambda each, own: kriged_averages(each, Support(own, support.shares)),
        )

    def field_variances(self, support: Support) -> Floats:
        """Those of `simple_variances`, for its last field at the first set of parameters."""
        posterior, own = self.main_field(support.targets)
        return simple_variances(posterior, Support(own, support.shares))

    def main_field(self, targets: Targets) -> tuple[Posterior, Targets]:
        """Its last field at the first set of parameters, and that field's noiseless targets."""
        *_, (posteriors, own) = self._by_field(self._own(targets, False))
        return next(iter(posteriors)), own

    def moments(self, targets: Targets, noise: bool) -> tuple[Floats, Floats]:
        """The mean of the targets' rows, and their joint covariance matrix."""
        fields = [
            pooled_moments((1 / len(posteriors), *joint_moments(p, own, noise)) for p in posteriors)
            for posteriors, own in self._by_field(self._own(targets, noise))
        ]
        mean = self.problem.composite.joined([Prediction(mean, None) for mean, _ in fields]).mean
        return mean, self.problem.composite.joined_covariance(fields)

    def draws(self, targets: Targets, drawing: Drawing) -> Iterator[Draws]:
        """The conditional draws at each run of the targets."""
        targets = self._own(targets, Quantity.FIELD not in drawing.quantities)
        if Quantity.MEASUREMENT not in drawing.quantities:
            targets = targets.without_errors()
        composite, by_field = self.problem.composite, self._by_field(targets)

        def joined(quantity: Quantity, parts: list[Floats]) -> Floats:
            if quantity is Quantity.EXPECTATION:
                return composite.joined([Prediction(each, None) for each in parts]).mean
            return composite.joined_draws(parts, drawing.rng)

        for found in zip(*(field_draws(*each, drawing) for each in by_field), strict=True):
            yield {key: joined(key, [each[key] for each in found]) for key in drawing.quantities}

    def _own(self, targets: Targets, noise: bool) -> Targets:
        if self._columns is not None:
            covariates = columns_of(targets.covariates, self._columns)
            targets = Targets.like(self.problem, targets.rows, covariates)
        if not noise:
            return targets.without_errors()
        return replace(targets, rows=self._with_errors(targets.rows))

    def _by_field(self, targets: Targets) -> Iterator[tuple[Posteriors, Targets]]:
        own = (replace(targets, rows=rows) for rows in self.problem.composite.targets(targets.rows))
        return zip(self._fields, own, strict=True)
