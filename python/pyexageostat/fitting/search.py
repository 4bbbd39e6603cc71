"""From the warm start to the maximum of the fit's own likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyexageostat.approximations.profile import NO_MAXIMUM, OUTSIDE_SUPPORT, Solution
from pyexageostat.covariances.model import Model
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.checkpoint import Stage
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.objective import Objective
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.strategy import Strategy
from pyexageostat.fitting.warm_start import WarmStart, guide_for
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.methods.base import Method
from pyexageostat.optimise.bobyqa import bobyqa
from pyexageostat.optimise.box import Optimum
from pyexageostat.optimise.correction import correct
from pyexageostat.optimise.differences import by_differences, first_curvature
from pyexageostat.optimise.scoring import fisher_scoring

_ROUNDING = 1e-12  # of the variance


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best solution that was found, and how the search for it ended."""

    solution: Solution
    strategy: Strategy
    likelihood: Likelihood
    space: Space
    evaluations: int
    is_confirmed: bool
    is_cut_short: bool  # by the limit on factorisations
    failure: str | None  # of the last point that could not be factorised

    @property
    def method(self) -> Method:
        return self.strategy.method

    @property
    def model(self) -> Model:
        return self.likelihood.problem.model.with_parameters(self.solution.theta)


def maximise(evaluator: Evaluator, strategy: Strategy, start: WarmStart) -> Maximum:
    """Climb from each of the warm start's optima, and keep the highest end.

    A rough strategy takes the best of them as it is.
    """
    stage = Stage.STOPPED if evaluator.is_exhausted else Stage.FULL
    likelihood = evaluator.likelihood(stage, strategy.full, start.model)
    full = Objective(evaluator, likelihood, start.space)
    if strategy.is_rough and start.optima and math.isfinite(full(start.optima[0].point)):
        is_confirmed = start.optima[0].converged
    else:
        guide = guide_for(full, start, strategy.guides)
        climb = partial(_climb, full, guide.objective, strategy.enough)
        is_confirmed = climb(_resumed(full, guide.optima, climb))
    evaluator.checkpoint.write()
    is_stopped_early = full.history.best is None and evaluator.is_exhausted
    warm = start.objective
    if is_stopped_early and warm and warm.likelihood.planner == evaluator.counted:
        full = warm  # it spent the limit on the fit's own likelihood
    if (best := full.history.best) is None:
        failure = full.history.failure
        raise NotPositiveDefiniteError(failure) if failure else ValueError(OUTSIDE_SUPPORT)
    is_cut_short, failure = evaluator.is_exhausted, full.history.failure
    is_confirmed = is_confirmed and not (failure and _is_nearly_singular(full, best))
    best = _as_loglik_gives_it(full, best)
    return Maximum(
        best,
        strategy,
        full.likelihood,
        full.space,
        evaluator.spent,
        is_confirmed,
        is_cut_short,
        failure,
    )


def _climb(
    full: Objective, surrogate: Objective | None, enough: float, starts: list[Optimum]
) -> bool:
    """Climb from each start, and say whether the highest end was shown to be a maximum."""
    if not full.space.axes:
        return math.isfinite(full(np.empty(0)))
    ends = [end for start in starts if (end := _finish(full, surrogate, enough, start))]
    return bool(ends) and max(ends, key=lambda end: end.value).converged


def _finish(
    full: Objective, surrogate: Objective | None, enough: float, end: Optimum
) -> Optimum | None:
    """Climb by the surrogate, by scoring, then by BOBYQA, each from where the last failed."""
    box = full.space.box
    if end.converged and full(end.point) == end.value:  # the surrogate was no approximation
        return end
    if surrogate is not None and math.isfinite(full(end.point)):
        end = correct(full, surrogate, surrogate.derivatives, end, box, full.slack)
        if end.converged:
            return end
    if (point := full.feasible(end.point)) is None:
        return None
    differences = by_differences(full, box, end.curvature)
    derivatives = full.derivatives if full.likelihood.has_gradient else differences
    end = fisher_scoring(full, derivatives, point, box, enough, full.slack)
    if end.converged:
        return end
    return fisher_scoring(full, differences, bobyqa(full, end.point, box), box, slack=full.slack)


def _resumed(
    full: Objective, starts: list[Optimum], climb: Callable[[list[Optimum]], bool]
) -> list[Optimum]:
    """Where to climb from. A search that strays from its checkpoint goes on from the best there."""
    space = full.space
    if not starts:
        guess = first_curvature(space.box, len(full.likelihood.plan.rows))
        starts = [Optimum(space.start(0), -math.inf, guess, False)]
    if (stored := full.evaluator.checkpoint.best()) is None:
        return starts
    with full.evaluator.recalling():
        climb(starts)
    if full.history.best and full.history.best.loglik >= stored.loglik:
        return starts
    best = space.point(stored.theta)
    nearest = min(starts, key=lambda start: float(np.linalg.norm(start.point - best)))
    return [replace(start, point=best) if start is nearest else start for start in starts]


def _is_nearly_singular(full: Objective, best: Solution) -> bool:
    """Whether rounding error makes ℓ so jagged that any point may pass for a maximum."""
    found = full.evaluator.derive(
        full.likelihood,
        "least variance",
        best.theta,
        full.space.profiled,
        lambda solver, _: {"least": float(solver.conditional_variances().min())},
    )
    return found is not None and found["least"] < _ROUNDING


def _as_loglik_gives_it(full: Objective, best: Solution) -> Solution:
    """The best solution, with the ℓ that `loglik` would give for the fitted model.

    `loglik` orders the sites by that model, and settles more closely than a search with slack does.
    """
    evaluator, model = full.evaluator, full.likelihood.problem.model.with_parameters(best.theta)
    is_same = not best.slack and full.likelihood.is_valid_for(model)
    if best.is_settled and (is_same or full.likelihood.plan.is_rough):
        return best
    fresh = evaluator.likelihood(Stage.REPLANNED, full.likelihood.planner, model)
    if found := evaluator.solve(fresh, best.theta, {}):
        return replace(best, loglik=found.loglik)
    if not (best.is_settled or evaluator.is_exhausted):
        raise ValueError(f"values cannot be fitted: {'. '.join(NO_MAXIMUM)}")
    return best
