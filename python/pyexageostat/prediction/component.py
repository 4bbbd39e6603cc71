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
from pyexageostat.methods.base import Method, Planner
from pyexageostat.prediction.areas import Area, predict_areas
from pyexageostat.prediction.joint import conditional_draws, joint_moments, pooled_moments, shuffled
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

    def areas(self, areas: Sequence[Area], limit: float | None) -> Prediction:
        """The distribution of each area's average, or of its share above a limit."""
        by_field = [
            [Area(own, area.shares) for _, own in self._by_field(self._own(area.targets, False))]
            for area in areas
        ]
        shape = self.problem.model.result_shape(len(areas))
        return predict_areas(self._fields, by_field, shape, limit, self.weight)

    def moments(self, targets: Targets, noise: bool) -> tuple[Floats, Floats]:
        """The mean of the targets' rows, and their joint covariance matrix."""
        fields = [
            pooled_moments((1 / len(posteriors), *joint_moments(p, own, noise)) for p in posteriors)
            for posteriors, own in self._by_field(self._own(targets, noise))
        ]
        mean = self.problem.composite.joined([Prediction(mean, None) for mean, _ in fields]).mean
        return mean, self.problem.composite.joined_covariance(fields)

    def draws(
        self,
        targets: Targets,
        method: Method | Auto,
        size: int,
        rng: np.random.Generator,
        noise: bool,
    ) -> Floats:
        """`size` rows of conditional draws, each with one of the sets of parameters."""
        found = []
        for posteriors, own in self._by_field(self._own(targets, noise)):
            used, counts = np.unique(rng.integers(len(posteriors), size=size), return_counts=True)
            pairs = zip(posteriors.chosen(used.tolist()), counts.tolist(), strict=True)
            draws = [conditional_draws(each, own, method, n, rng, noise) for each, n in pairs]
            found.append(shuffled(draws, rng))
        return self.problem.composite.joined_draws(found, rng)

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
