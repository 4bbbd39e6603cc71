"""The values that a robust model discounts, beside which a like one may yet be measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.frame import Frame
from pyexageostat.notes import note
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job
from pyexageostat.validation.left_out import left_out_residuals, threshold

_LEVEL = 0.05  # the chance of finding any in clean data
_SCALES = 3.0  # of the noise at a spot, that its value lies from the field
_SPANS = 2.0  # of the other values: the most that such a scale may be


@dataclass(frozen=True, eq=False)
class HotSpots:
    """Discounted `rows` of a problem, with the scale of the noise at each on the Gaussian scale.

    That noise fades out halfway to the nearest other value, so an error spoils little of a map.
    """

    problem: Problem
    rows: Indices
    scales: Floats

    @classmethod
    def of(cls, job: Job, problem: Problem) -> HotSpots:
        """Those of one fitted field. It has none if its noise is normal."""
        observed = problem.observations
        none = cls(problem, np.empty(0, np.intp), np.empty(0))
        if problem.response.noise_distribution(problem.model.known_parameters()).is_normal:
            return none
        try:
            posterior = Posterior.solved(Likelihood(job, ROUGH, problem))
        except NotPositiveDefiniteError as failure:
            note(f"a robust model is kept, but its outliers could not be found: {failure}")
            return none
        wild = left_out_residuals(posterior)[1].beyond(threshold(_LEVEL, len(observed.rows)))[0]
        transform = posterior.transform(Targets(observed.rows, observed.data.covariates))
        z = transform.inverse(observed.values)
        usual, variable = np.delete(np.arange(len(z)), wild), observed.rows.variable
        spans = np.array([np.ptp(z[usual[variable[usual] == variable[k]]]) for k in wild])
        misses = np.abs(z - posterior.left_out(is_rough=True)[0])[wild]
        return cls(problem, wild, np.fmin(misses / _SCALES, _SPANS * spans))

    @property
    def sites(self) -> Indices:
        """Their rows in the caller's data."""
        return np.unique(self.problem.observations.rows.site[self.rows])

    def widened(self, targets: Rows) -> Rows:
        """The targets, with more noise where they are near a spot of their own variable."""
        if not self.rows.size:
            return targets
        known, added = self.problem.observations.rows, np.zeros(len(targets))
        for variable in np.unique(known.variable[self.rows]):
            own, spots = targets.variable == variable, known.variable[self.rows] == variable
            points = self._points(known.take(self.rows[spots]))
            radii = self._trees[variable].query(points, [2])[0][:, 0] / 2
            gaps, nearest = KDTree(points).query(self._points(targets)[own])
            reach = radii[nearest]
            shares = np.maximum(reach - gaps, 0) / np.maximum(reach, 1e-300)
            added[own] = (self.scales[spots][nearest] * shares**2) ** 2
        errors = targets.error_variance
        return replace(targets, error_variance=added if errors is None else errors + added)

    def _points(self, rows: Rows) -> Floats:
        return self._frame.points(rows.locations.take(rows.site))

    @cached_property
    def _frame(self) -> Frame:
        return Frame.around(self.problem.observations.rows.locations, self.problem.field)

    @cached_property
    def _trees(self) -> list[KDTree]:
        rows = self.problem.observations.rows
        return [
            KDTree(self._points(rows)[rows.variable == k]) for k in range(rows.variable.max() + 1)
        ]
