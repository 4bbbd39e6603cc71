"""Every factorisation of a fit is made here: counted, remembered, saved, or refused."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyexageostat.approximations.profile import Profiled, Purpose, Solution
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Checkpoint, Record, Stage, as_record, as_solution
from pyexageostat.likelihood.likelihood import Likelihood, Start
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.methods.solver import Solver
from pyexageostat.runtime.job import Job

_PURPOSES = {Stage.ROUGH: Purpose.FIRST_SEARCH, Stage.REPLANNED: Purpose.LOGLIK}
_MOST_UNSETTLED = 5  # inner searches without a maximum, after which there is taken to be none


@dataclass
class History:
    """The evaluations of one likelihood so far."""

    stage: Stage
    best: Solution | None = None
    failure: str | None = None  # why the last point that could not be factorised could not
    latest: Solution | None = None
    records: dict[tuple[Any, ...], Record] = field(default_factory=dict)
    unsettled: set[tuple[float, ...]] = field(default_factory=set)

    @property
    def is_unbounded(self) -> bool:
        """Whether the likelihood keeps rising in the parameters that are profiled out."""
        return len(self.unsettled) > _MOST_UNSETTLED


class Evaluator:
    """Finds the `Solution` at θ, for the fit's own likelihood and for its surrogates.

    It gives None for a point that cannot be factorised, and for every new point once it has
    stopped. A search therefore ends by itself, and knows nothing of limits or checkpoints.
    """

    def __init__(
        self,
        job: Job,
        problem: Problem,
        limit: int | None = None,
        checkpoint: Checkpoint | None = None,
        counted: Planner | None = None,
    ) -> None:
        """With `counted`, which is the fit's own planner, a warm start on all the data counts."""
        self.job, self.problem, self.counted = job, problem, counted
        self.checkpoint = checkpoint or Checkpoint()
        self.spent, self.is_exhausted = 0, False  # whether the limit has refused a point
        self.histories: dict[Likelihood, History] = {}
        self._limit, self._warm_steps = limit or math.inf, 0
        self._held: tuple[Likelihood, Solver, Solution] | None = None
        self._last: Likelihood | None = None  # that was factorised

    def likelihood(
        self, stage: Stage, planner: Planner, ordered_by: Model, data: Problem | None = None
    ) -> Likelihood:
        """A new likelihood, smooth because its order is frozen. `data` may be a sample."""
        self._held = None
        problem, purpose = data or self.problem, _PURPOSES.get(stage, Purpose.SEARCH)
        made = Likelihood(self.job, planner, problem, ordered_by, not stage.is_full, purpose)
        self.histories[made] = History(stage)
        return made

    def release(self, likelihood: Likelihood) -> tuple[Solver, Solution] | None:
        """Hand over this likelihood's latest factorisation, if it is still held."""
        held, self._held = self._held, None
        return held[1:] if held and held[0] is likelihood else None

    def start_of(self, likelihood: Likelihood) -> Start | None:
        latest = self.histories[likelihood].latest
        return None if latest is None else Start(latest, likelihood.plan.order)

    def solve(self, likelihood: Likelihood, theta: Theta, profiled: Profiled) -> Solution | None:
        """The solution at `theta`, without its residuals, which are too large to remember."""
        record = self.derive(likelihood, "", theta, profiled, lambda _, found: as_record(found))
        if record is None or not math.isfinite(record["loglik"]):
            return None
        found, history = as_solution(record), self.histories[likelihood]
        if history.best is None or found.loglik > history.best.loglik:
            history.best = found
        if not (found.is_settled or history.best.is_settled):
            history.unsettled.add(tuple(theta.values()))
        return found

    def derive(
        self,
        likelihood: Likelihood,
        name: str,
        theta: Theta,
        profiled: Profiled,
        compute: Callable[[Solver, Solution], Record],
    ) -> Record | None:
        """What `compute` makes of the factorisation at `theta`, which is remembered by `name`."""
        history, key = self.histories[likelihood], (name, *theta.values())
        if key not in history.records:
            place = history.stage, likelihood, name, theta
            if (record := self.checkpoint.find(*place)) is None:
                if not (self._holds(likelihood, theta) or self._spend(likelihood)):
                    return None
                try:
                    record = compute(*self._factorised(likelihood, theta, profiled))
                except NotPositiveDefiniteError as failure:
                    record = {"failure": str(failure)}
                self.checkpoint.keep(*place, record)
            history.records[key] = record
        if "failure" not in history.records[key]:
            return history.records[key]
        history.failure = history.records[key]["failure"]
        return None

    @contextlib.contextmanager
    def recalling(self) -> Iterator[None]:
        """A scope that refuses every factorisation that would count."""
        before, self._limit = (self._limit, self.is_exhausted), 0
        try:
            yield
        finally:
            self._limit, self.is_exhausted = before

    def _holds(self, likelihood: Likelihood, theta: Theta) -> bool:
        return bool(self._held and self._held[0] is likelihood and self._held[1].theta == theta)

    def _factorised(
        self, likelihood: Likelihood, theta: Theta, profiled: Profiled
    ) -> tuple[Solver, Solution]:
        if self._held and self._holds(likelihood, theta):
            return self._held[1:]
        self._held, history = None, self.histories[likelihood]  # two may not fit in memory
        start = history.latest
        if start is None and self._last and self._last.problem is likelihood.problem:
            start = likelihood.carried(self.start_of(self._last))
        solver, history.latest = likelihood.solve(theta, profiled, start)
        self._last = likelihood
        if likelihood.has_gradient:  # which is mostly wanted next
            self._held = likelihood, solver, history.latest
        return solver, history.latest

    def _spend(self, likelihood: Likelihood) -> bool:
        """Count one more factorisation, if it may be made."""
        history = self.histories[likelihood]
        if history.is_unbounded:
            return False
        if history.stage.is_full or (self.counted and likelihood.problem is self.problem):
            # It leaves one for the result, unless its first point can be that.
            is_first = likelihood.planner == self.counted and not self.spent
            is_result = history.stage.is_full or is_first
            if self.spent + (not is_result) >= self._limit:
                self.is_exhausted = True
                return False
            self.spent += 1
        self._warm_steps += not history.stage.is_full
        step = f"factorisation {self.spent}"
        step = step if history.stage.is_full else f"warm start {self._warm_steps}"
        so_far = f", log-likelihood {history.best.loglik:.2f}" if history.best else ""
        self.job.progress.stage(f"fit: {step}{so_far}")
        return True
