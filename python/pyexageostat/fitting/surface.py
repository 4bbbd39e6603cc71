"""A likelihood as a function on the search space."""

import math

from pyexageostat.arrays import Floats
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.base import Evaluation, Likelihood

_MOST_UNSETTLED = 5


class OutOfEvaluations(Exception):
    """The caller's cap on factorisations has been reached."""


class NoMaximum(Exception):
    """The likelihood keeps rising in the parameters that are profiled out."""


class Surface:
    """Counts the factorisations, never repeats one, and remembers the best.

    A point that cannot be factorised has the value −∞, and its error is kept in `failure`.
    """

    def __init__(
        self, likelihood: Likelihood, space: Space, label: str, most: int | None = None
    ) -> None:
        self.likelihood, self.space = likelihood, space
        self.evaluations = self._unsettled = 0
        self.best: Evaluation | None = None
        self.failure: NotPositiveDefiniteError | None = None
        self._label, self._most = label, most
        self._known: dict[tuple[float, ...], float] = {}

    def __call__(self, point: Floats) -> float:
        values = self.space.values(point)
        key = tuple(values.values())
        if key not in self._known:
            self._known[key] = self._evaluate(values)
        return self._known[key]

    def _evaluate(self, values: dict[str, float]) -> float:
        if self.evaluations == self._most:
            raise OutOfEvaluations
        self.evaluations += 1
        so_far = f", log-likelihood {self.best.loglik:.2f}" if self.best else ""
        self.likelihood.plan.job.progress.stage(f"fit: {self._label} {self.evaluations}{so_far}")
        try:
            evaluation = self.likelihood.evaluate(values, self.space.profiled)
        except NotPositiveDefiniteError as failure:
            self.failure = failure.with_traceback(None)
            return -math.inf
        if not math.isfinite(evaluation.loglik):
            return -math.inf
        if self.best is None or evaluation.loglik > self.best.loglik:
            self.best = evaluation
        self._unsettled += not (evaluation.is_settled or self.best.is_settled)
        if self._unsettled > _MOST_UNSETTLED:
            raise NoMaximum
        return evaluation.loglik
