"""A likelihood as a function on the search space."""

import math
from functools import partial

from pyexageostat.arrays import Floats
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.base import Evaluation, Likelihood, Profiled
from pyexageostat.models.parameters import Values

_MOST_UNSETTLED = 5


class OutOfEvaluations(Exception):
    """The caller's cap on factorisations has been reached."""


class NoMaximum(Exception):
    """The likelihood keeps rising in the parameters that are profiled out."""


class Strayed(Exception):
    """A resumed search has left the checkpoint's path, which had got further: to `values`."""

    def __init__(self, values: Values) -> None:
        self.values = values


class Surface:
    """Counts the factorisations, never repeats one, and remembers the best.

    A point that cannot be factorised has the value −∞, and its error is kept in `failure`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        space: Space,
        checkpoint: Checkpoint,
        stage: Stage,
        most: int | None = None,
    ) -> None:
        self.likelihood, self.space = likelihood, space
        self.evaluations = self._unsettled = 0
        self.best: Evaluation | None = None
        self.failure: NotPositiveDefiniteError | None = None
        self._checkpoint, self._stage, self._most = checkpoint, stage, most
        self._known: dict[tuple[float, ...], float] = {}

    def __call__(self, point: Floats) -> float:
        values = self.space.values(point)
        key = tuple(values.values())
        if key not in self._known:
            self._known[key] = self._loglik(values)
        return self._known[key]

    def evaluate(self, likelihood: Likelihood, values: Values, profiled: Profiled) -> Evaluation:
        """One counted evaluation, unless the checkpoint has it."""
        stage = self._stage if likelihood is self.likelihood else Stage.REPLANNED
        if not self._checkpoint.knows(stage, values):
            reached = self.best.loglik if self.best else -math.inf
            if stage is Stage.FULL and (lead := self._checkpoint.take_lead(reached)):
                raise Strayed(lead)
            if self.evaluations == self._most:
                raise OutOfEvaluations
            self.evaluations += 1
        label = "factorisation" if stage.is_costly else "warm start"
        so_far = f", log-likelihood {self.best.loglik:.2f}" if self.best else ""
        likelihood.plan.job.progress.stage(f"fit: {label} {self.evaluations}{so_far}")
        compute = partial(likelihood.evaluate, values, profiled)
        return self._checkpoint.evaluation(stage, values, likelihood.plan, compute)

    def _loglik(self, values: Values) -> float:
        try:
            evaluation = self.evaluate(self.likelihood, values, self.space.profiled)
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
