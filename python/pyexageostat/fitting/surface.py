"""A likelihood as a function on the search space."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Checkpoint, Stage, as_evaluation, as_record
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.responses.profile import Evaluation, Profiled

_MOST_UNSETTLED = 5


class OutOfEvaluations(Exception):
    """The caller's limit on factorisations has been reached."""


class NoMaximum(Exception):
    """The likelihood keeps rising in the parameters that are profiled out."""


class CheckpointAhead(Exception):
    """A resumed search has left the checkpoint's path, which had got further: to `theta`."""

    def __init__(self, theta: Theta) -> None:
        self.theta = theta


@dataclass
class Budget:
    """The factorisations made so far, and the most that are allowed."""

    most: float = math.inf
    spent: int = 0
    reserved: int = 0

    def spend(self) -> None:
        if self.spent + self.reserved >= self.most:
            raise OutOfEvaluations
        self.spent += 1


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
        budget: Budget,
    ) -> None:
        self.likelihood, self.space = likelihood, space
        self.best: Evaluation | None = None
        self.failure: NotPositiveDefiniteError | None = None
        self._checkpoint, self._stage, self._budget = checkpoint, stage, budget
        self._known: dict[tuple[float, ...], float] = {}
        self._unsettled = 0

    def __call__(self, point: Floats) -> float:
        theta = self.space.theta(point)
        key = tuple(theta.values())
        if key not in self._known:
            self._known[key] = self._loglik(theta)
        return self._known[key]

    def evaluate(self, theta: Theta, profiled: Profiled) -> Evaluation:
        def compute() -> dict[str, Any]:
            return as_record(self.likelihood.evaluate(theta, profiled))

        return as_evaluation(self._factorise(self._stage, theta, compute))

    def small_variances(self, theta: Theta) -> list[float]:
        def compute() -> dict[str, Any]:
            return {"variances": self.likelihood.plan.small_variances(theta)}

        return self._factorise(Stage.VARIANCES, theta, compute)["variances"]

    def _factorise(
        self, stage: Stage, theta: Theta, compute: Callable[[], dict[str, Any]]
    ) -> dict[str, Any]:
        """Counted, unless the checkpoint has the result."""
        plan = self.likelihood.plan
        if not self._checkpoint.knows(stage, theta):
            reached = self.best.loglik if self.best else -math.inf
            if stage is Stage.FULL and (ahead := self._checkpoint.take_best_unvisited(reached)):
                raise CheckpointAhead(ahead)
            self._budget.spend()
        label = "factorisation" if stage.is_costly else "warm start"
        so_far = f", log-likelihood {self.best.loglik:.2f}" if self.best else ""
        plan.job.progress.stage(f"fit: {label} {self._budget.spent}{so_far}")
        return self._checkpoint.record(stage, theta, plan, compute)

    def _loglik(self, theta: Theta) -> float:
        try:
            evaluation = self.evaluate(theta, self.space.profiled)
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
