"""The candidates' weights, and the score of their mixture.

Its CRPS is Σ wᵢ·CRPSᵢ − ½ Σ wᵢ·wⱼ·∫ (Fᵢ − Fⱼ)².
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.choosing.trials import Trial
from pyexageostat.validation.by_quantiles import cramer_distance

_LEAST_WEIGHT = 0.08
_ALIKE = 0.01  # Cramér's distance over the score. Mixing two such models gains a quarter of it


def weights_of(trials: Sequence[Trial], block: Indices, most: int, used: Flags) -> Floats:
    """Each trial's weight, wᵢ ∝ CRPSᵢ^(−√b), over the `used` values, which lie in b blocks.

    Scores differ by chance as 1 / √b, so weights that fall no faster are not led by it. At most
    `most` get any. What the best sets aside is taken off every score, or all would look alike.
    """
    scores = np.array([np.inf if each.is_needless else each.losses[used].mean() for each in trials])
    scores -= trials[int(scores.argmin())].set_aside[used].mean()
    found = softmax(-np.sqrt(len(np.unique(block[used]))) * np.log(scores + 1e-300))
    found[np.argsort(-found, kind="stable")[most:]] = 0
    found[found < _LEAST_WEIGHT * found.sum()] = 0
    return found / found.sum()


def merged(trials: Sequence[Trial], weights: Floats) -> Floats:
    """The weights, after each trial has given its own to a heavier one that predicts as it does."""
    found, kept = weights.copy(), list[int]()
    for k in np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]:
        gaps = [cramer_distance(trials[k].quantiles, trials[j].quantiles).mean() for j in kept]
        if min(gaps, default=np.inf) < _ALIKE * trials[k].scale:
            found[kept[int(np.argmin(gaps))]] += weights[k]
            found[k] = 0
        else:
            kept.append(k)
    return found


def mixture_losses(trials: Sequence[Trial], weights: Floats) -> Floats:
    kept = [(weight, each) for weight, each in zip(weights, trials, strict=True) if weight]
    own = np.sum([weight * each.losses for weight, each in kept], axis=0)
    pairs = itertools.combinations(kept, 2)
    return own - sum(v * w * cramer_distance(a.quantiles, b.quantiles) for (v, a), (w, b) in pairs)


def nested_score(trials: Sequence[Trial], block: Indices, most: int, fold: Indices) -> float:
    """The mixture's score, when each fold is scored with the weights that the others choose."""
    losses = [
        mixture_losses(trials, weights_of(trials, block, most, fold != k))[fold == k]
        for k in np.unique(fold)
    ]
    return float(np.concatenate(losses).mean())
