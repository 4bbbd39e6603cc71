"""A likelihood as a function on the search space."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Checkpoint, Stage, as_evaluation, as_record
from pyexageostat.fitting.derivatives import field_derivatives
from pyexageostat.fitting.space import Space
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.methods.slopes import SlopedSolver
from pyexageostat.methods.solver import Solver
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.differences import slope_and_curvature, steps
from pyexageostat.optimise.newton import first_curvature
from pyexageostat.responses.profile import Profiled, Solution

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
        self.best: Solution | None = None
        self.failure: NotPositiveDefiniteError | None = None
        self._checkpoint, self._stage, self._budget = checkpoint, stage, budget
        self._known: dict[tuple[float, ...], float] = {}
        self._slopes: dict[tuple[float, ...], dict[str, Any]] = {}
        self._latest: tuple[Solver, Solution] | None = None
        self._unsettled = 0
        self._start: Solution | None = None

    def __call__(self, point: Floats) -> float:
        theta = self.space.theta(point)
        key = tuple(theta.values())
        if key not in self._known:
            self._known[key] = self._loglik(theta)
        return self._known[key]

    def evaluate(self, theta: Theta, profiled: Profiled) -> Solution:
        return as_evaluation(
            self._record(theta, lambda: as_record(self._solve(theta, profiled)[1]))
        )

    def derivatives(self, point: Floats) -> tuple[Floats, Floats] | None:
        """The gradient and the information. They need no new factorisation at the latest point."""
        theta, split = self.space.theta(point), self.space.response_axes

        def compute() -> dict[str, Any]:
            if (latest := self._latest) is None or latest[0].theta != theta:
                del latest  # two may not fit in memory
                latest = self._solve(theta, self.space.profiled)
            solver, evaluation = latest
            self.release()
            assert isinstance(solver, SlopedSolver)
            found = field_derivatives(self.likelihood, self.space, point, solver, evaluation)
            return {"gradient": found[0].tolist(), "information": found[1].tolist()}

        gradient, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        if split < len(point):
            # The axes of the space may have changed since theta was last seen.
            if (key := (*theta.values(), *point)) not in self._slopes:
                try:
                    self._slopes[key] = self._record(theta, compute, f"slopes at {point.tolist()}")
                except NotPositiveDefiniteError:
                    return None
            gradient[split:] = self._slopes[key]["gradient"]
            information[split:, split:] = self._slopes[key]["information"]
        if split:
            if (found := self._differences(point, split)) is None:
                return None
            gradient[:split], information[:split, :split] = found
        return (gradient, information) if np.isfinite(information + gradient).all() else None

    def _differences(self, point: Floats, count: int) -> tuple[Floats, Floats] | None:
        """Along the first axes, which change the Gaussian values and not only Σ."""
        box, own = Box(self.space.box.lower[:count], self.space.box.upper[:count]), point[:count]
        rows = steps(own, box, first_curvature(box, len(self.likelihood.plan.rows)), 0.1)
        return slope_and_curvature(
            lambda moved: self(np.append(moved, point[count:])), own, self(point), box, rows
        )

    def small_variances(self, theta: Theta) -> list[float]:
        def compute() -> dict[str, Any]:
            self._spend()
            return {
                "variances": self.likelihood.solve(theta, self.space.profiled, self._start)[
                    0
                ].small_variances()
            }

        return self._record(theta, compute, "conditional variances")["variances"]

    def release(self) -> None:
        """Free the latest factorisation."""
        self._latest = None

    def _record(
        self, theta: Theta, compute: Callable[[], dict[str, Any]], part: str = ""
    ) -> dict[str, Any]:
        return self._checkpoint.record(self._stage, part, theta, self.likelihood.plan, compute)

    def _solve(self, theta: Theta, profiled: Profiled) -> tuple[Solver, Solution]:
        reached = self.best.loglik if self.best else -math.inf
        if self._stage is Stage.FULL and (ahead := self._checkpoint.take_best_unvisited(reached)):
            raise CheckpointAhead(ahead)
        self._spend()
        found = self.likelihood.solve(theta, profiled, self._start)
        self._start = found[1]
        self._latest = found if self.likelihood.method.has_slopes else None
        return found

    def _spend(self) -> None:
        self._budget.spend()
        self.release()
        label = "factorisation" if self._stage.is_costly else "warm start"
        so_far = f", log-likelihood {self.best.loglik:.2f}" if self.best else ""
        self.likelihood.plan.job.progress.stage(f"fit: {label} {self._budget.spent}{so_far}")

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
