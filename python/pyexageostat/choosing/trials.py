"""Fitting and scoring the candidates, one decision at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.choosing.folds import Design
from pyexageostat.choosing.recipe import Recipe
from pyexageostat.data.observations import Source
from pyexageostat.fitting.fit import fitted
from pyexageostat.fitting.result import Fit
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.notes import collecting
from pyexageostat.responses.distribution import Prediction
from pyexageostat.runtime.job import Job
from pyexageostat.validation.held_out import by_folds, predict_held_out

LEVELS = (np.arange(20) + 0.5) / 20
_MOST_EVALUATIONS = 150  # so that a candidate that suits the data badly cannot take long
_EXPECTED = 10  # candidates, for the progress bar


@dataclass(frozen=True, eq=False)
class Trial:
    """Scores are of the values that were held out, each variable in units of its spread."""

    recipe: Recipe
    fit: Fit
    held_out: Prediction
    quantiles: Floats  # a row for each of those values
    truth: Floats
    optimism: float  # what fitting its parameters to the held-out values too takes off its score
    losses: Floats

    @property
    def score(self) -> float:
        return float(self.losses.mean())


@dataclass
class Trials:
    job: Job
    data: Source
    design: Design
    method: Method | Auto
    reml: bool
    done: dict[Recipe, Trial | str] = field(default_factory=dict)  # a text is why it failed

    @property
    def is_scored(self) -> Flags:
        return ~np.isnan(self.data.values.numbers) & (self.design.fold >= 0)[:, None]

    @property
    def rows(self) -> Indices:
        """Of the values that are scored."""
        return np.nonzero(self.is_scored)[0]

    @property
    def scored(self) -> list[Trial]:
        return [each for each in self.done.values() if isinstance(each, Trial)]

    def best_of(self, best: Trial | None, recipes: Iterable[Recipe]) -> Trial:
        """One takes the place of the best so far only by a gain that chance seldom gives."""
        for recipe in recipes:
            if recipe not in self.done:
                self.job.progress.stage(
                    f"choose: {recipe.describe(self.data)}", len(self.done) / _EXPECTED
                )
                self.done[recipe] = self._attempt(recipe)
            found = self.done[recipe]
            if isinstance(found, Trial) and (
                best is None or best.score - found.score > self.error(found, best) / 2
            ):
                best = found
        if best is None:
            raise ValueError(f"no model could be fitted: {next(iter(self.done.values()))}")
        return best

    def error(self, a: Trial, b: Trial) -> float:
        """The standard error of the difference between their scores, by blocks."""
        gaps = a.losses - b.losses
        sums = np.bincount(self.design.block[self.rows], gaps - gaps.mean())
        return float(np.linalg.norm(sums)) / len(gaps)

    def _attempt(self, recipe: Recipe) -> Trial | str:
        try:
            with collecting(is_passed_on=False), np.errstate(all="ignore"):
                return self._trial(recipe)
        except Exception as failure:  # whatever it is, the other candidates may serve
            return str(failure) or type(failure).__name__

    def _trial(self, recipe: Recipe) -> Trial:
        problem = Problem.of(recipe.model(self.data), recipe.source(self.data), self.reml)
        fit, values, own = (
            fitted(problem, self.method, _MOST_EVALUATIONS, progress=False),
            self.data.values.numbers,
            self.is_scored,
        )
        varying = [*fit.model.parts.values()][-1].field.varying
        if varying and not varying.surfaces.knots and self.scored:
            raise ValueError("the field does not vary from place to place")
        held_out = by_folds(
            fit.data,
            np.broadcast_to(self.design.fold[:, None], values.shape),
            lambda train, test: predict_held_out(
                self.job, fit.model, fit.method, train, test, None
            ),
            is_forecast=False,
        )
        spreads = np.nanstd(values, axis=0) if values.shape[1] > 1 else 1.0
        levels = LEVELS.reshape(-1, *[1] * held_out.mean.ndim)
        quantiles = (held_out.quantile(levels).reshape(-1, *values.shape) / spreads)[:, own].T
        widths = held_out._deviation().reshape(own.shape)[own]
        if not (np.isfinite(quantiles).all() and np.isfinite(widths).all()):
            raise ValueError("some of its predictions have no finite variance")
        truth = (values / spreads)[own]
        if self.data.censored is not None:  # all that is known of such a value is its side
            side = self.data.censored.numbers[own][:, None]
            quantiles = np.where(side * (quantiles - truth[:, None]) > 0, truth[:, None], quantiles)
        # Each parameter flatters the mean log score by 1 / n (Akaike, 1973), and the CRPS goes as
        # its exponential. The trend and the penalties are estimated again in each fold.
        spent = fit.aic / 2 + fit.loglik - fit.coefficients.size - len(fit.penalties)
        optimism, misses = (
            float(np.exp(spent / np.count_nonzero(~np.isnan(values)))),
            truth[:, None] - quantiles,
        )
        losses = 2 * optimism * np.mean(misses * (LEVELS - (misses < 0)), axis=1)
        return Trial(recipe, fit, held_out, quantiles, truth, optimism, losses)
