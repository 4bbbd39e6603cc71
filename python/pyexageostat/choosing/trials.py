"""Fitting and scoring the candidates, one decision at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.choosing.folds import Design
from pyexageostat.choosing.recipe import COUNTS, Recipe
from pyexageostat.covariances.model import Model
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.estimation import fitted
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.methods.exact import Exact
from pyexageostat.notes import collecting
from pyexageostat.prediction.component import tails_of
from pyexageostat.results.fit import Fit
from pyexageostat.runtime.job import Job
from pyexageostat.validation.by_quantiles import LEVELS, crps_by_quantiles
from pyexageostat.validation.held_out import in_order, predict_held_out

_MOST_EVALUATIONS = 150  # so that a candidate that suits the data badly cannot take long
_NOTICEABLE, _CLEAR = 0.005, 0.01  # of the score
_TAME = 5.0  # times the upper decile of the usual losses
_DISTORTED = 3.0  # times a robust model's losses, where those are usual
_INFLATED = 1.5  # times the mean of the values, beyond its standard error
_FEW_VALUES = 400  # whose folds take less time to factorise than to plan
_EXPECTED = 10  # candidates, for the progress bar


@dataclass(frozen=True, eq=False)
class Trial:
    """A fitted candidate and its losses in the folds, each variable in units of its spread."""

    recipe: Recipe
    fit: Fit
    held_out: Prediction
    quantiles: Floats  # at `LEVELS`, with a row for each held-out value
    losses: Floats
    wild: Floats  # the part of each loss that is far beyond the usual ones
    parameters: float  # that are not estimated again in each fold
    is_needless: bool = False  # another is as good with fewer of them, or of a better kind

    @property
    def score(self) -> float:
        return float(self.losses.mean())

    @property
    def set_aside(self) -> Floats:
        """What wild values add to a robust model's losses. They add as much to any other's."""
        return self.wild if self.recipe.robust else np.zeros_like(self.wild)

    @property
    def scale(self) -> float:
        """The score without the wild values' part: the yardstick for differences between scores."""
        return self.score - float(self.set_aside.mean()) or 1.0


@dataclass
class Trials:
    """The candidates that `choose` has tried so far, with the data and folds that score them."""

    job: Job
    data: Data
    sample: Indices  # the rows that are fitted
    design: Design
    reml: bool
    limits: Floats | None
    done: dict[Recipe, Trial | str] = field(default_factory=dict)  # a text is why it failed

    @property
    def is_whole(self) -> bool:
        return len(self.sample) == len(self.data.values.numbers)

    @cached_property
    def tested(self) -> Data:
        return self.data.take(self.design.tested)

    @cached_property
    def rows(self) -> Indices:
        """For each value that is scored, its row among those `tested`."""
        return np.nonzero(~np.isnan(self.tested.values.numbers))[0]

    @cached_property
    def _spreads(self) -> Floats | float:
        """The unit of each variable's losses: its spread in the folds, or else in all the data."""
        if self.data.values.numbers.shape[1] == 1:
            return 1.0
        tested, whole = (np.nanstd(d.values.numbers, axis=0) for d in (self.tested, self.data))
        return np.where(tested > 0, tested, whole)

    @property
    def scored(self) -> list[Trial]:
        return [each for each in self.done.values() if isinstance(each, Trial)]

    @property
    def best(self) -> Trial:
        """The trial with the least score, among those that are not needless."""
        return min(self.scored, key=lambda each: (each.is_needless, each.score))

    def best_of(self, best: Trial | None, recipes: Iterable[Recipe], margin: float = 0.5) -> Trial:
        """Try each recipe. It replaces the best so far if it gains `margin` standard errors."""
        for recipe in recipes:
            found = self._outcome(recipe, best)
            if isinstance(found, str) or found.is_needless:
                continue
            if best is None or best.score - found.score > margin * self.error(found, best):
                best = found
        if best is None:
            raise ValueError(f"no model could be fitted: {next(iter(self.done.values()))}")
        return best

    def keep_the_kind_of(self, best: Trial) -> None:
        """Drop the models of counts if the best is continuous, or the reverse: they do not mix."""
        for each in self.scored:
            if (each.recipe.response in COUNTS) != (best.recipe.response in COUNTS):
                self.done[each.recipe] = replace(each, is_needless=True)

    def without_inflated_means(self, best: Trial) -> Trial:
        """The best trial after dropping those whose means are far too high, if any other's are not.

        The CRPS hardly sees a far tail, which may yet set the mean of a map.
        """
        values = self.tested.values.numbers
        mean, error = np.nanmean(values, axis=0), np.nanstd(values, axis=0) / np.sqrt(len(values))
        most = np.where(np.nanmin(values, axis=0) < 0, np.inf, _INFLATED * mean + error)
        inflated = [t for t in self.scored if np.any(np.nanmean(t.held_out.mean, axis=0) > most)]
        if not (sound := [t.recipe for t in self.scored if not (t.is_needless or t in inflated)]):
            return best
        for each in inflated:
            self.done[each.recipe] = "its means are far above those of the data"
        return self.best_of(None, sound) if best in inflated else best

    def despite_wild_values(self, best: Trial, robust: Sequence[Recipe]) -> Trial:
        """The best trial after trying the `robust` recipes, and dropping those that are distorted.

        Two wild values that happen to be neighbours would otherwise reward such a model.
        """
        found = [each for r in robust if isinstance(each := self._outcome(r, None), Trial)]
        if soundest := min(found, key=lambda each: each.score, default=None):
            is_usual = soundest.wild == 0
            for each in self.scored:
                if each.losses[is_usual].mean() > _DISTORTED * soundest.losses[is_usual].mean():
                    self.done[each.recipe] = "wild values spoil its predictions of the others"
        if isinstance(self.done[best.recipe], Trial):
            for each in found:
                self.done[each.recipe] = replace(each, is_needless=self._adds_nothing(each, best))
        return self.best_of(None, [best.recipe, *robust], margin=1)

    def error(self, a: Trial, b: Trial) -> float:
        """The standard error of the difference between two trials' scores."""
        return self.error_of(a.losses - b.losses)

    def error_of(self, gaps: Floats) -> float:
        """The standard error of the mean of a number for each scored value, by blocks."""
        sums = np.bincount(self.design.block[self.rows], gaps - gaps.mean())
        return float(np.linalg.norm(sums)) / len(gaps)

    def _outcome(self, recipe: Recipe, best: Trial | None) -> Trial | str:
        if recipe not in self.done:
            share = len(self.done) / _EXPECTED
            self.job.progress.stage(f"choose: {recipe.describe(self.data)}", share)
            self.done[recipe] = self._attempt(recipe, best)
        return self.done[recipe]

    def _attempt(self, recipe: Recipe, best: Trial | None) -> Trial | str:
        is_alike = best is not None and best.recipe.has_scale_of(recipe)
        try:
            with collecting(is_passed_on=False), np.errstate(all="ignore"):
                found = self._trial(recipe, best.fit.model if best and is_alike else None)
            return replace(found, is_needless=bool(best and self._adds_nothing(found, best)))
        except (ValueError, OverflowError, MemoryError) as failure:  # anything else is a bug
            return str(failure) or type(failure).__name__

    def _adds_nothing(self, found: Trial, best: Trial) -> bool:
        """Whether a trial has more parameters than the best, and gains too little by them.

        Discounting values needs clear evidence, as it lowers the mean if they are real.
        """
        if found.recipe.robust and not best.recipe.robust:
            return best.score - found.score < _CLEAR * found.scale
        if found.parameters <= best.parameters:
            return False
        if not self.is_whole:
            return best.score - found.score < _NOTICEABLE * best.scale
        is_alike = found.recipe.has_scale_of(best.recipe)
        return is_alike and found.score > best.score and found.fit.aic > best.fit.aic

    def _trial(self, recipe: Recipe, near: Model | None) -> Trial:
        data = recipe.with_covariates(self.data)
        problem = Problem.of(recipe.model(self.data), data.take(self.sample), self.reml)
        planner = _quickest(problem)
        fit = fitted(problem, planner, _MOST_EVALUATIONS, progress=False, near=near)
        varying = fit.model.field.varying
        if varying and not varying.surfaces.knots and self.scored:
            raise ValueError("the field does not vary from place to place")
        held_out, values = self._held_out(fit._problem, planner, data), self.tested.values.numbers
        own, spreads = ~np.isnan(values), self._spreads
        levels = LEVELS.reshape(-1, *[1] * held_out.mean.ndim)
        quantiles = (held_out.quantile(levels).reshape(-1, *values.shape) / spreads)[:, own].T
        widths = held_out._deviation().reshape(own.shape)[own]
        if not (np.isfinite(quantiles).all() and np.isfinite(widths).all()):
            raise ValueError("some of its predictions have no finite variance")
        truth = (values / spreads)[own][:, None]
        if self.tested.censored is not None:  # all that is known of such a value is its side
            side = self.tested.censored.numbers[own][:, None]
            quantiles = np.where(side * (quantiles - truth) > 0, truth, quantiles)
        # Each parameter flatters the mean log score by 1 / n (Akaike, 1973), and the CRPS goes as
        # its exponential. The trend and the penalties are estimated again in each fold.
        spent = round(fit.aic / 2 + fit.loglik - fit.coefficients.size - len(fit.penalties), 6)
        count = np.count_nonzero(~np.isnan(self.data.values.numbers))
        optimism = np.expm1((spent + recipe.lucky) / count)
        losses = crps_by_quantiles(quantiles, truth)
        usual = losses[(truth.ravel() > truth.min()) | (np.ptp(truth) == 0)]  # but for any zeros
        wild = np.maximum(losses - _TAME * np.quantile(usual, 0.9), 0)
        found = Trial(recipe, fit, held_out, quantiles, losses, wild, spent)
        return replace(found, losses=losses + optimism * (losses - found.set_aside))

    def _held_out(self, fitted: Problem, planner: Planner, data: Data) -> Prediction:
        tested, fold = self.design.tested, self.design.fold
        model, tails = fitted.model, tails_of(fitted, self.limits)
        rows_of = [part.observations.rows for part in fitted.parts]
        is_quick = (
            self.data.values.numbers.size <= _FEW_VALUES and not self.job.engine.has_own_kernels
        )
        if is_quick and all(each.is_approximated is None for each in rows_of):
            planner = Exact()
        parts = []
        for k, rows in enumerate(self.design.training):
            train, test = data.take(rows), data.take(tested[fold == k])
            parts.append(predict_held_out(self.job, model, planner, train, test, None, tails))
        origin = np.argsort(np.argsort(fold, kind="stable"))[:, None]
        return in_order(parts, np.broadcast_to(origin, self.tested.values.numbers.shape))


def _quickest(problem: Problem) -> Planner:
    """Kalman's filter where it serves, and else a rough form of Vecchia's approximation."""
    part = problem.main
    return Exact() if Exact().filter_for(part.field, part.observations.rows) else ROUGH
