"""The law of new values given the data, from all the fields of a model and all their members."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.distributions.mixture import averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.prediction.areas import Area, predict_areas
from pyexageostat.prediction.ensemble import Ensemble
from pyexageostat.prediction.joint import conditional_draws, joint_moments
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job

Members = Sequence[Sequence[Theta]]  # for each part of a model, the parameters to average over


class Predictive:
    """Without `members`, the model's parameters are taken as known."""

    def __init__(
        self, job: Job, problem: Problem, method: Method | Auto, members: Members | None = None
    ) -> None:
        self.job, self.problem, self._response = job, problem, problem.response
        members = members or [[part.model.known_parameters()] for part in problem.parts]
        self._ensembles = [
            Ensemble(job, part, method, own)
            for part, own in zip(problem.parts, members, strict=True)
        ]

    def factorised(self) -> Predictive:
        for ensemble in self._ensembles:
            next(iter(ensemble))
        return self

    def _parts(self, targets: Targets) -> Iterator[tuple[Ensemble, Targets]]:
        own = (replace(targets, rows=rows) for rows in self._response.targets(targets.rows))
        return zip(self._ensembles, own, strict=True)

    def combined(
        self, targets: Targets, predict: Callable[[Posterior, Targets], Prediction]
    ) -> Prediction:
        return self._response.joined(
            [averaged([predict(each, own) for each in part]) for part, own in self._parts(targets)]
        )

    def predict(self, targets: Targets, noise: bool, with_variance: bool) -> Prediction:
        targets = targets if noise else targets.without_errors()
        return self.combined(targets, lambda each, own: each.predict(own, noise, with_variance))

    def areas(self, areas: Sequence[Area], limit: float | None = None) -> Prediction:
        by_part = [
            [replace(area, targets=own) for _, own in self._parts(area.targets)] for area in areas
        ]
        shape = self.problem.model.result_shape(len(areas))
        return predict_areas(self._ensembles, by_part, shape, limit)

    def covariance(self, targets: Targets, noise: bool) -> Floats:
        """The members' mean covariance, plus that of their means."""
        moments = []
        for part, own in self._parts(targets if noise else targets.without_errors()):
            means, total = np.empty((len(part), len(own.rows))), np.zeros(())
            for k, each in enumerate(part):
                means[k], covariance = joint_moments(each, own, noise)
                total = total + covariance / len(part)
            if len(part) > 1:
                with np.errstate(invalid="ignore"):
                    spread = means - means.mean(axis=0)
                    total = np.where(np.isinf(total), total, total + spread.T @ spread / len(part))
            moments.append((means.mean(axis=0), total))
        return self._response.joined_covariance(moments)

    def draws(
        self,
        targets: Targets,
        method: Method | Auto,
        size: int,
        rng: np.random.Generator,
        noise: bool,
    ) -> Floats:
        found = []
        for part, own in self._parts(targets if noise else targets.without_errors()):
            member = rng.integers(len(part), size=size) if len(part) > 1 else np.zeros(size, int)
            used, counts = np.unique(member, return_counts=True)
            pairs = zip(part.chosen(used.tolist()), counts.tolist(), strict=True)
            draws = [
                conditional_draws(each, own, method, count, rng, noise) for each, count in pairs
            ]
            found.append(draws[0] if len(used) == 1 else rng.permutation(np.vstack(draws)))
        return self._response.joined_draws(found, rng)
