"""The quantiles and the scores of a distribution that is known by its `cdf`."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.distributions.prediction import Prediction

_MOST_STEPS, _CLOSE = 200, 1e-10  # the second is in normal scores
_FARTHEST = 1e300
_KNOTS = ndtr(np.array([-3.4, -2.5, -1.4, 0.0, 1.4, 2.5, 3.4]))  # a warp of t has no end
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TAIL = 1e-4  # beyond these quantiles, a count adds less than its square to the score
_MOST_TERMS = 96  # of the score's sum, on each side of the true count


@np.errstate(all="ignore")
def quantile_between(prediction: Prediction, level: Floats, low: Floats, high: Floats) -> Floats:
    """The quantile at `level`, which lies from `low` to `high`. Either end may be an atom.

    The search is by false position in normal scores, with the Illinois rule.
    """
    wanted = ndtri(level)

    def miss(y: Floats) -> Floats:
        return np.clip(ndtri(np.minimum(prediction.cdf(y), 1)), -40, 9) - wanted

    ends = np.array(np.broadcast_arrays(low, high, level)[:2])
    finite = np.clip(ends, -_FARTHEST, _FARTHEST)
    # Ends that are far apart are searched on a logarithmic scale, from the one nearer to zero.
    origin = np.where(np.abs(finite[0]) < np.abs(finite[1]), *finite)
    unit = np.minimum(np.abs(origin) + 1e-6 * np.minimum(finite[1] - finite[0], 1e6), _FARTHEST)
    (a, b), (at_a, at_b) = np.arcsinh((finite - origin) / unit), miss(np.nextafter(finite, -np.inf))
    at_a = miss(finite[0])
    found, is_open = np.where(at_a >= 0, *ends), (at_a < 0) & (at_b > 0)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        t = b - at_b * (b - a) / (at_b - at_a)
        found = np.where(is_open, origin + unit * np.sinh(t), found)
        at_t = miss(found)
        is_across = at_t * at_b < 0
        a, at_a, b, at_b = np.where(is_across, b, a), np.where(is_across, at_b, at_a / 2), t, at_t
        is_open &= (np.abs(at_t) > _CLOSE) & (np.abs(b - a) > 1e-15)
    return found


@np.errstate(invalid="ignore")
def integrated_crps(prediction: Prediction, y: Floats) -> Floats:
    """The CRPS ∫ (cdf(t) − [t ≥ y])² dt, by Gauss's rule between some quantiles and y."""
    knots = np.sort(np.broadcast_arrays(y, *map(prediction.quantile, _KNOTS)), axis=0)
    total = np.zeros(knots.shape[1:])
    for low, high in pairwise(knots):
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            chance = prediction.cdf(low + (high - low) * (node + 1) / 2)
            total += weight * (high - low) / 2 * (chance - (low >= y)) ** 2
    return np.where(np.isinf(knots).any(axis=0), np.inf, total)


def whole_quantile(prediction: Prediction, level: Floats, low: Floats, high: Floats) -> Floats:
    """The least count whose `cdf` reaches the level, which is above `low` and at most `high`."""
    while (is_open := high - low > 1).any():
        middle = np.floor((low + high) / 2)
        reaches = prediction.cdf(np.where(is_open, middle, np.nan)) >= level  # NaN costs nothing
        low, high = np.where(is_open & ~reaches, middle, low), np.where(reaches, middle, high)
    return high


def ranked_score(prediction: Prediction, y: Floats) -> Floats:
    """The ranked probability score: Σ_k (cdf(k) − [k ≥ y])² over the counts k."""
    truth, low, high = np.broadcast_arrays(
        y, prediction.quantile(_TAIL), prediction.quantile(1 - _TAIL)
    )
    # Out to the truth too, since a tail that lies on its wrong side counts in full.
    whole = np.maximum(np.floor(truth), 0)
    below = _sum(lambda k: prediction.cdf(k) ** 2, np.minimum(low, whole), whole)
    above = _sum(lambda k: (1 - prediction.cdf(k)) ** 2, whole, np.maximum(high, whole) + 1)
    # A truth between two counts splits that term.
    part = np.maximum(truth - whole, 0) * (2 * prediction.cdf(whole) - 1)
    return below + above + part + np.maximum(-truth, 0)


@np.errstate(invalid="ignore")
def _sum(term: Callable[[Floats], Floats], start: Floats, end: Floats) -> Floats:
    """The sum of term(k) for start ≤ k < end. A long one takes the middles of growing runs."""
    total = np.zeros(start.shape)
    for remaining in range(_MOST_TERMS, 0, -1):
        if not (is_open := start < end).any():
            break
        length = np.round((start + 1) * (((end + 1) / (start + 1)) ** (1 / remaining) - 1))
        length = np.where(is_open, np.clip(length, 1, end - start), 0)
        middle = np.where(is_open, start + (length - 1) / 2, np.nan)
        value = term(np.floor(middle))
        if (is_even := middle % 1 > 0).any():
            beside = term(np.where(is_even, np.ceil(middle), np.nan))
            value = np.where(is_even, (value + beside) / 2, value)
        total += np.where(is_open, length * value, 0)
        start = start + length
    return total
