"""The quantiles and the scores of a distribution that is known by its `cdf`."""

from collections.abc import Callable, Iterator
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
_FIRST_COUNTS, _FEWEST_TARGETS, _TARGETS_AT_ONCE = 256, 30, 4096
_TERMS_AT_ONCE = 100_000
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
    level, low, high = (each.copy() for each in np.broadcast_arrays(level, low, high))
    for own, chances in _first_chances(prediction, high):
        short = np.sum(chances < level[..., own, None], axis=-1)
        is_unknown = np.isnan(chances[:, 0])
        low[..., own] = np.maximum(low[..., own], short - 1)
        high[..., own] = np.where(is_unknown | (short == chances.shape[1]), high[..., own], short)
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
    first, done = np.zeros((2, *whole.shape))
    for own, chances in _first_chances(prediction, high + 1):
        done[..., own] = top = chances.shape[1]
        first[..., own] = np.sum((chances - (np.arange(top) >= whole[..., own, None])) ** 2, -1)
    starts = np.maximum([np.minimum(low, whole), whole], done)
    below = _sum(lambda k: prediction.cdf(k) ** 2, starts[0], whole)
    above = _sum(lambda k: (1 - prediction.cdf(k)) ** 2, starts[1], np.maximum(high, whole) + 1)
    # A truth between two counts splits that term.
    part = np.maximum(truth - whole, 0) * (2 * prediction.cdf(whole) - 1)
    return first + below + above + part + np.maximum(-truth, 0)


def _first_chances(prediction: Prediction, highest: Floats) -> Iterator[tuple[slice, Floats]]:
    """Runs of targets, each with its `cdf` at the first counts, where that is quick to find."""
    if prediction.mean.ndim > 1 or len(prediction.mean) < _FEWEST_TARGETS:
        return
    for first in range(0, len(prediction.mean), _TARGETS_AT_ONCE):
        own = slice(first, first + _TARGETS_AT_ONCE)
        top = int(min(np.fmax.reduce(highest[..., own], axis=None, initial=0) + 1, _FIRST_COUNTS))
        if (chances := prediction._first_chances(top, own)) is not None:
            yield own, chances


@np.errstate(invalid="ignore")
def _sum(term: Callable[[Floats], Floats], start: Floats, end: Floats) -> Floats:
    """The sum of term(k) for start ≤ k < end. A long one takes the middles of growing runs."""
    runs = []
    for remaining in range(_MOST_TERMS, 0, -1):
        length = np.round((start + 1) * (((end + 1) / (start + 1)) ** (1 / remaining) - 1))
        length = np.where(is_open := start < end, np.clip(length, 1, end - start), 0)
        runs.append((length, np.where(is_open, start + (length - 1) / 2, np.nan)))
        if not np.any((start := start + length) < end):
            break
    total, together = np.zeros(start.shape), _TERMS_AT_ONCE // max(start.size, 1) + 1
    for first in range(0, len(runs), together):
        length, middle = np.swapaxes(runs[first : first + together], 0, 1)
        value, is_even = term(np.floor(middle)), middle % 1 > 0
        beside = np.where(is_even, term(np.where(is_even, np.ceil(middle), np.nan)), value)
        total += np.sum(length * (value + beside) / 2, axis=0, where=length > 0)
    return total
