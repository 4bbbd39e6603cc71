"""The weights under which a mixture of the candidates scores best: stacking (Yao et al., 2018).

The CRPS of a mixture is Σ wᵢ·CRPSᵢ − ½ Σ wᵢ·wⱼ·∫ (Fᵢ − Fⱼ)².
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from pyexageostat.arrays import Floats, Indices
from pyexageostat.choosing.trials import Trial

_RESAMPLES, _LEAST_WEIGHT = 40, 0.1


class Stacking:
    def __init__(self, trials: Sequence[Trial], block: Indices, most: int) -> None:
        """`block` is that of each scored value. At most so many trials get a weight."""
        self._block, self._most, count = block, most, len(trials)
        self._losses = np.column_stack([each.losses for each in trials])
        self._apart = np.zeros((len(block), count, count))
        for i, j in itertools.combinations(range(count), 2):
            self._apart[:, i, j] = self._apart[:, j, i] = _distance(
                trials[i].quantiles, trials[j].quantiles
            )

    def weights(self, counts: Floats | float = 1.0) -> Floats:
        """Averaged over resamples of the blocks, which keeps chance from picking one."""
        rng, blocks = np.random.default_rng(0), self._block.max() + 1
        shares = counts * rng.exponential(size=(_RESAMPLES, blocks))[:, self._block]
        shares /= shares.sum(axis=1, keepdims=True)
        pairs = zip(shares @ self._losses, np.tensordot(shares, self._apart, 1), strict=True)
        found = np.mean([_best(*each) for each in pairs], axis=0)
        ranked = np.argsort(-found, kind="stable")
        found[ranked[self._most :]] = 0
        found[found < min(_LEAST_WEIGHT, found.max())] = 0
        return found / found.sum()

    def losses(self, weights: Floats) -> Floats:
        return self._losses @ weights - self._apart @ weights @ weights / 2

    def nested_score(self, fold: Indices) -> float:
        """Each fold is scored with the weights that the others choose."""
        return float(
            sum(
                self.losses(self.weights(1.0 * (fold != k)))[fold == k].sum()
                for k in np.unique(fold)
            )
            / len(fold)
        )


def _distance(a: Floats, b: Floats) -> Floats:
    """∫ (F − G)², for the distributions that have these quantiles."""
    both = np.hstack([a, b])
    order = np.argsort(both, axis=1)
    gaps = np.cumsum(np.where(order < a.shape[1], 1, -1), axis=1)[:, :-1] / a.shape[1]
    return np.sum(gaps**2 * np.diff(np.take_along_axis(both, order, axis=1), axis=1), axis=1)


def _best(losses: Floats, apart: Floats) -> Floats:
    """On the simplex the score is a quadratic form, whose minimum is a non-negative regression."""
    form = (np.add.outer(losses, losses) - apart) / (2 * losses.mean() + 1e-300) + 1
    sizes, directions = np.linalg.eigh(form)
    root = (directions * np.sqrt(np.maximum(sizes, 1e-9))).T
    found = nnls(root, np.linalg.solve(root.T, np.ones(len(losses))), maxiter=1000)[0]
    return found / found.sum()
