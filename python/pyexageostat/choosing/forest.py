"""Trying a forest on top of the kept models, and weighing it by the folds."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pyexageostat.arrays import Floats
from pyexageostat.choosing.trials import LEVELS, Trials, crps_by_quantiles
from pyexageostat.choosing.weights import cramer_distance
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tabulated import Corrected, tabulate
from pyexageostat.forest.quantile_forest import USUAL_WEIGHTS, QuantileForest
from pyexageostat.likelihood.problem import Problem
from pyexageostat.responses.robust import Robust
from pyexageostat.results.choice import Candidate
from pyexageostat.results.fit import Fit

_FEWEST_ROWS = 60
_USUAL_ROWS = 10  # that the usual weights count as
_STEPS, _LEAST_STEPS = 20, 2  # of the weights, and of kriging's, which alone has tails
_NOTICEABLE, _MARGIN = 0.005, 0.5  # the gain that is needed: of the score, and in standard errors


class Verdict(NamedTuple):
    """The folds' predictions with any forest that is kept, and its row of the table if tried."""

    held_out: Prediction
    rows: tuple[Candidate, ...] = ()
    forest: QuantileForest | None = None
    score_ratio: float = 1.0

    @property
    def kriging_weight(self) -> float:
        return float(self.forest.weights[0]) if self.forest else 1.0


def weighed_forest(
    tried: Trials, frame: Problem, fits: Sequence[Fit], held_out: Prediction, wanted: bool | None
) -> Verdict:
    """Grow a forest on the folds' predictions, and keep it if it gains or is `wanted`."""
    data = frame.data
    is_possible = held_out.mean.ndim == 1 and not data.sizes and len(tried.rows) >= _FEWEST_ROWS
    if wanted and not is_possible:
        raise ValueError(f"a `forest` needs one continuous variable, with {_FEWEST_ROWS} values")
    if wanted is False or not is_possible:
        return Verdict(held_out)
    # Limits, noisier readings and wild values are not what is mapped, but their errors still tell.
    is_robust = any(isinstance(each.model.main, Robust) for each in fits)
    takes_values = not (data.censored or data.error_variance or is_robust)
    tried.job.progress.stage("choose: forest")
    design, own = tried.design, tried.rows
    kriged, truth = tabulate(held_out), tried.tested.values.numbers[own]
    folds = [(known, design.tested[design.fold == k]) for k, known in enumerate(design.training)]
    forest, shares = QuantileForest.grown(
        tried.job, frame, kriged, design.tested, folds, design.block
    )
    parts = [kriged, *(forest.mixed(kriged, shares, each) for each in np.eye(3)[1:])]
    quantiles = [each.value_at(ndtri(LEVELS)[:, None]).T[own] for each in parts]
    alone = np.array([crps_by_quantiles(each, truth) for each in quantiles])
    apart = np.zeros((3, *alone.shape))
    for i, j in itertools.combinations(range(3), 2):
        apart[i, j] = cramer_distance(quantiles[i], quantiles[j])

    def losses(weights: Floats) -> Floats:
        return weights @ alone - np.einsum("i,j,ijk", weights, weights, apart)

    weights = _best_weights(alone.mean(axis=1), apart.mean(axis=2), len(own), takes_values)
    gains, before = alone[0] - losses(weights), float(alone[0].mean()) or 1.0
    gain, error = float(gains.mean()) / before, tried.error_of(gains) / before
    # A forest roughens a map that would be smooth, but not one that follows its covariates.
    is_smooth = not fits[0].data.covariates.numbers.size
    is_kept = wanted or gain > is_smooth * max(_NOTICEABLE, _MARGIN * error)
    score = float(losses(np.append(0, weights[1:]) / weights[1:].sum()).mean())
    reason = f"{'kept' if is_kept else 'dropped'}: the mixture gains {gain:.1%} ± {error:.1%} by it"
    row = Candidate("forest", score, float(1 - weights[0]) if is_kept else 0.0, reason)
    if not is_kept:
        return Verdict(held_out, (row,))
    corrected = Corrected.of(held_out, forest.mixed(kriged, shares, weights))
    return Verdict(corrected, (row,), replace(forest, weights=weights), 1 - gain)


def _best_weights(alone: Floats, apart: Floats, count: int, takes_values: bool) -> Floats:
    """The weights with the least CRPS, drawn towards the usual ones where the rows are few."""
    pairs = itertools.product(range(_LEAST_STEPS, _STEPS), range(_STEPS if takes_values else 1))
    grid = np.array([(a, b, _STEPS - a - b) for a, b in pairs if a + b <= _STEPS]) / _STEPS
    scores = (grid @ alone - np.sum(grid @ apart * grid, axis=1)) / (alone[0] or 1.0)
    return grid[np.argmin(scores + _USUAL_ROWS / count * np.sum((grid - USUAL_WEIGHTS) ** 2, 1))]
