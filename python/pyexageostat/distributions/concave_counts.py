"""Counts whose log density is concave in their Gaussian value w, integrated by quadrature."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.distributions.tails import Tails
from pyexageostat.distributions.tilted import Tilted

_ROWS_AT_ONCE = 2048  # so that their nodes stay in the cache
_DROP = 23.0  # in the integrand's logarithm, from its peak to where it is cut
_BEND = 2.5  # in w: the nodes spread out beyond this from where the log density bends
_STEP, _FEWEST_NODES, _MOST_NODES = 0.12, 22, 128
_MOST_SHARED_NODES = 1500
_LEAST_VARIANCE = 1e-6  # of the count's own: below it, the moments would not show the count
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_THRESHOLD_NODES = np.arange(-7.5, 7.6, 0.25)[:, None]


@dataclass(frozen=True, eq=False)
class ConcaveCounts(CountDistribution):
    """A distribution of counts that needs only its log density, two derivatives and its `cdf`."""

    @abstractmethod
    def log_kernel(self, y: Floats, n: Floats, w: Floats) -> Floats:
        """The part of log p(y | w) that depends on w."""

    @abstractmethod
    def log_constant(self, y: Floats, n: Floats) -> Floats:
        """The part of log p(y | w) that does not depend on w."""

    @abstractmethod
    def derivatives(self, y: Floats, n: Floats, w: Floats) -> tuple[Floats, Floats]:
        """The first derivative of log p(y | w) in w, and minus the second."""

    @abstractmethod
    def cdf(self, y: Floats, n: Floats, w: Floats) -> Floats:
        """The probability of a count of at most y, given w."""

    def rough_link(self, y: Floats, n: Floats, variable: Indices) -> Floats:
        """The link of y / n, drawn towards its variable's overall rate by about half an event."""
        overall = (np.bincount(variable, y) + 0.5) / (np.bincount(variable, n) + self.is_bounded)
        extra = 0.5 / (np.minimum(overall, 1 - overall) if self.is_bounded else overall)
        return self._link((y + (extra * overall)[variable]) / (n + extra[variable]))

    def _link(self, rate: Floats) -> Floats:
        return self.rate(rate.shape).inverse(rate)

    def tilted(self, y: Floats, n: Floats, mean: Floats, variance: Floats) -> Tilted:
        found = np.empty((len(Tilted._fields), len(y)))
        for first in range(0, len(y), _ROWS_AT_ONCE):
            own = slice(first, first + _ROWS_AT_ONCE)
            found[:, own] = self.take(own)._tilted(y[own], n[own], mean[own], variance[own])
        return Tilted(*found)

    @np.errstate(all="ignore")
    def _tilted(self, y: Floats, n: Floats, mean: Floats, variance: Floats) -> Tilted:
        """The tilted moments of some rows, by the trapezoid rule in t, for w = bend + sinh t.

        A zero under a wide normal is half a bell with one sharp edge, and the nodes crowd there.
        """
        bend = self._link((y + 0.5) / (n + self.is_bounded))
        weight = self.derivatives(y, n, bend)[1]
        added = np.maximum(_LEAST_VARIANCE / np.maximum(weight, 1) - variance, 0)
        variance = variance + added
        ends = np.arcsinh((self._extent(y, n, mean, variance, bend, weight) - bend) / _BEND)
        widest = np.fmax.reduce(ends[1] - ends[0], initial=0)
        count = max(math.ceil(min(widest / _STEP, _MOST_NODES)), _FEWEST_NODES)
        step = (ends[1] - ends[0]) / (count - 1)
        grown = np.exp(ends[0] + step * np.arange(count)[:, None])
        shrunk = 1 / grown
        w = bend + _BEND / 2 * (grown - shrunk)
        offset = w - mean
        terms = self.log_kernel(y, n, w) - offset * offset * (0.5 / variance)
        top = terms.max(axis=0)
        weights = np.exp(terms - top) * (grown + shrunk)
        total = weights.sum(axis=0)
        shift = np.einsum("ki,ki->i", weights, offset) / total
        offset -= shift
        weights *= offset * offset
        kept = weights.sum(axis=0) / total / variance
        skewness = np.einsum("ki,ki->i", weights, offset) / total / (kept * variance) ** 1.5
        top += np.log(total * step * _BEND / np.sqrt(8 * np.pi * variance))
        gradient, curvature = shift / variance, (1 - kept) / variance
        log_mass = top + self.log_constant(y, n) - added * (gradient**2 - curvature) / 2
        return Tilted(log_mass, gradient, curvature, kept, skewness)

    def _extent(
        self, y: Floats, n: Floats, mean: Floats, variance: Floats, bend: Floats, weight: Floats
    ) -> Floats:
        """The two values of w beyond which the integrand, which is log-concave, is negligible."""

        def height(w: Floats) -> Floats:
            return self.log_kernel(y, n, w) - (w - mean) ** 2 / (2 * variance)

        def derivatives(w: Floats) -> tuple[Floats, Floats]:
            gradient, curvature = self.derivatives(y, n, w)
            return gradient - (w - mean) / variance, curvature + 1 / variance

        mode = bend + (mean - bend) / (1 + variance * weight)
        for _ in range(100):  # Newton's steps, which may not leap over the bend
            gradient, curvature = derivatives(mode)
            reach = np.maximum(np.abs(mode - bend) / 2, 1)
            mode = mode + np.clip(gradient / curvature, -reach, reach)
            if not np.any(gradient**2 > 0.01 * curvature):
                break
        way = np.array([[-1.0], [1.0]])
        reach = np.minimum(np.sqrt(2 * _DROP / curvature), np.maximum(way * (bend - mode), 0) + 6)
        near = mode + way * reach
        left, fall = height(near) - height(mode) + _DROP, -way * derivatives(near)[0]
        root = np.sqrt(np.maximum(fall**2 + 2 * left / variance, 0))
        return near + way * np.where(fall > 0, 2 * left / (fall + root), variance * (root - fall))

    def mixed_cdf(
        self, y: Floats, n: Floats, mean: Floats, deviation: Floats, tails: Tails | None
    ) -> Floats:
        """The probability of a count of at most y, for a normal w.

        A count is at most y when w is below a random threshold, whose density is in proportion to
        the likelihood of one more success. The integral runs over the narrower of w and that
        threshold.
        """
        more = y + 1, n + self.is_bounded
        peak = self._link(more[0] / more[1])
        width, found = self.derivatives(*more, peak)[1] ** -0.5, np.empty(len(y))
        own = np.flatnonzero(width >= deviation)
        w = mean[own] + deviation[own] * _NORMAL_NODES[:, None]
        w = _on_the_log_scale(tails.take(own).bent, w) if tails else w
        chances = self.take(own).cdf(y[own], n[own], w)
        found[own] = _NORMAL_WEIGHTS @ chances / _NORMAL_WEIGHTS.sum()
        own = np.flatnonzero(width < deviation)
        # They spread out, for a tail that falls only exponentially.
        thresholds = peak[own] + 2 * width[own] * np.sinh(_THRESHOLD_NODES / 2)
        terms = self.take(own).log_kernel(more[0][own], more[1][own], thresholds)
        weights = np.cosh(_THRESHOLD_NODES / 2) * np.exp(terms - terms.max(axis=0))
        if tails:
            thresholds = _on_the_log_scale(tails.take(own).straightened, thresholds)
        chances = ndtr((thresholds - mean[own]) / deviation[own])
        found[own] = np.sum(weights * chances, axis=0) / weights.sum(axis=0)
        return found

    def first_chances(
        self, top: int, n: Floats, mean: Floats, deviation: Floats, tails: Tails | None
    ) -> Floats | None:
        """By the trapezoid rule on nodes that all the rows share, which is a matrix product.

        The variance that they all have is added first, after which far fewer nodes serve.
        """
        y = np.arange(min(top, n[0] + 1) if self.is_bounded else top)
        sharpest = self.derivatives(y, n, self._link((y + 0.5) / (n + self.is_bounded)))[1].max()
        shared = np.fmin.reduce(deviation + 1e-9) / np.sqrt(2)
        step = 0.8 / np.hypot(np.sqrt(sharpest), 1 / shared)
        low, high = np.fmin.reduce(mean - 7 * deviation), np.fmax.reduce(mean + 7 * deviation)
        if not high - low < _MOST_SHARED_NODES * step:
            return None
        fine, coarse = (np.arange(low, high + each, each) for each in (step, 0.6 * shared))
        w = (_on_the_log_scale(tails.bent, fine) if tails else fine)[:, None]
        masses = np.exp(np.maximum(self.log_kernel(y, n, w) + self.log_constant(y, n), -100))
        given = np.cumsum(_normal_weights(fine, coarse, shared) @ masses, axis=1)
        weights = _normal_weights(coarse, mean, np.sqrt(deviation**2 - shared**2)[:, None])
        return weights @ np.pad(given, ((0, 0), (0, top - len(y))), "edge")


def _normal_weights(nodes: Floats, means: Floats, deviations: Floats) -> Floats:
    """A row for each mean. None is so small that products with it would be slow subnormals."""
    found = np.exp(-0.5 * np.minimum(np.square((nodes - means[:, None]) / deviations), 200))
    return found / found.sum(axis=1, keepdims=True)


@np.errstate(over="ignore", divide="ignore")
def _on_the_log_scale(change: Callable[[Floats], Floats], w: Floats) -> Floats:
    """The logarithm of the changed rate eʷ."""
    return np.log(np.maximum(change(np.exp(w)), 0))
