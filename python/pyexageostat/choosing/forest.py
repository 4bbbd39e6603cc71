"""Trying a forest on top of the kept models, and weighing it by the folds."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.choosing.candidates import has_gross_errors
from pyexageostat.choosing.trials import Trials
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.forest.base import USUAL_WEIGHTS, Forest
from pyexageostat.forest.kinds import forest_for
from pyexageostat.likelihood.problem import Problem
from pyexageostat.responses.robust import Robust
from pyexageostat.results.choice import Candidate
from pyexageostat.results.fit import Fit
from pyexageostat.validation.by_quantiles import LEVELS, crps_by_quantiles

_FEWEST_ROWS = 60
_USUAL_ROWS = 10  # that the usual weights count as
_STEPS, _LEAST_STEPS = 20, 2  # of the weights, and of kriging's, which alone has tails
_TRACE = 0.01  # of kriging, in the score of the forest alone, as a rate may not be zero
_NOTICEABLE = 0.005  # of the score


class Verdict(NamedTuple):
    """The folds' predictions with any forest that is kept, and its row of the table if tried."""

    held_out: Prediction
    rows: tuple[Candidate, ...] = ()
    forest: Forest | None = None
    score_ratio: float = 1.0

    @property
    def kriging_weight(self) -> float:
        return float(self.forest.weights[0]) if self.forest else 1.0


def weighed_forest(
    tried: Trials, frame: Problem, fits: Sequence[Fit], held_out: Prediction, wanted: bool | None
) -> Verdict:
    """Grow a forest on the folds' predictions, and keep it if it gains or is `wanted`."""
    data, design, own = frame.data, tried.design, tried.rows
    is_possible = held_out.mean.ndim == 1 and len(own) >= _FEWEST_ROWS
    if wanted and not is_possible:
        raise ValueError(f"a `forest` needs one variable, with {_FEWEST_ROWS} values")
    if wanted is False or not is_possible:
        return Verdict(held_out)
    tried.job.progress.stage("choose: forest")
    folds = [(known, design.tested[design.fold == k]) for k, known in enumerate(design.training)]
    forest, like = forest_for(frame).grown(
        tried.job, frame, held_out, design.tested, folds, design.block
    )
    # Limits, noisier readings and wild values are not what is mapped, but their errors still tell.
    is_robust = any(isinstance(each.model.main, Robust) for each in fits)
    is_wild = is_robust and has_gross_errors(min(tried.scored, key=lambda each: each.score), data)
    takes_values = not (data.censored or data.error_variance or is_wild)
    alone, saved = (
        each[..., own].mean(-1) for each in forest.losses(held_out, like, design.tested)
    )
    weights = _best_weights(alone, saved, len(own), takes_values)
    forest = replace(forest, weights=weights)
    by_itself = replace(
        forest, weights=np.append(_TRACE, weights[1:]) / (_TRACE + weights[1:].sum())
    )
    corrected = forest.corrected(held_out, like)
    before, after, its_own = (
        crps_by_quantiles(each.quantile(LEVELS[:, None]).T, tried.tested.values.numbers)[own]
        for each in (held_out, corrected, by_itself.corrected(held_out, like))
    )
    unit = float(before.mean()) or 1.0
    gain, error = float(np.mean(before - after)) / unit, tried.error_of(before - after) / unit
    # A forest roughens a map that would be smooth, but not one that follows its covariates.
    is_smooth = not fits[0].data.covariates.numbers.size
    is_kept = wanted or gain > is_smooth * max(_NOTICEABLE, error)
    reason = f"{'kept' if is_kept else 'dropped'}: the mixture gains {gain:.1%} ± {error:.1%} by it"
    row = Candidate(
        "forest", float(its_own.mean()), float(1 - weights[0]) if is_kept else 0.0, reason
    )
    if not is_kept:
        return Verdict(held_out, (row,))
    return Verdict(corrected, (row,), forest, 1 - gain)


def _best_weights(alone: Floats, saved: Floats, count: int, takes_values: bool) -> Floats:
    """The weights with the least loss, drawn towards the usual ones where the rows are few."""
    pairs = itertools.product(range(_LEAST_STEPS, _STEPS), range(_STEPS if takes_values else 1))
    grid = np.array([(a, b, _STEPS - a - b) for a, b in pairs if a + b <= _STEPS]) / _STEPS
    scores = (grid @ alone - np.sum(grid @ saved * grid, axis=1) / 2) / (alone[0] or 1.0)
    return grid[np.argmin(scores + _USUAL_ROWS / count * np.sum((grid - USUAL_WEIGHTS) ** 2, 1))]
