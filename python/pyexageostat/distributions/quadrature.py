"""Moments of y(T), for a standard normal T and an increasing y that differs from row to row."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from pyexageostat.arrays import Flags, Floats

Curve = Callable[[Floats | float], Floats]
Ends = tuple[Floats, Floats]  # below the first T, and above the second, y is constant

_NEGLIGIBLE = 1e-14  # of the integrand's peak
_AMBIGUOUS = 1e-3  # an integrand that turns up again from above this has no clear integral
_FARTHEST = 38  # standard deviations, beyond which the density underflows
_HERMITE_TERMS = 40
_REACH, _LIGHT_NODES = 6.0, 32  # a light tail beyond so many standard deviations adds under 10⁻⁸

_legendre = functools.cache(leggauss)


def nodes(low: Floats, high: Floats, count: int) -> Iterator[tuple[Floats, Floats]]:
    """Gauss–Legendre points, and their weights times the normal density.

    They crowd towards `low`, where y may leave a floor like a fractional power.
    """
    for node, weight in zip(*_legendre(count), strict=True):
        share = (node + 1) / 2
        t = low + (high - low) * share**2
        yield t, (high - low) * share * weight * np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)


@np.errstate(all="ignore")
def moments(curve: Curve, ends: Ends) -> tuple[Floats, Floats]:
    """The mean and the variance of y(T), infinite where they diverge."""
    median, about_median = curve(0.0), []
    for order in (1, 2):
        low, high, diverges = _extent(curve, ends, order)
        points = _weighted_points(low, high, high >= ends[1], 72)
        total = sum(weight * (curve(t) - median) ** order for t, weight in points)
        about_median.append(np.where(diverges | np.isinf(median), np.inf, total))
    first, second = about_median
    return median + first, np.where(np.isinf(second), np.inf, np.maximum(second - first**2, 0))


@np.errstate(all="ignore")
def light_tailed_moments(curve: Curve, ends: Ends) -> tuple[Floats, Floats]:
    """The mean and the variance of a y(T) that grows no faster than a low power of T.

    One fixed rule serves, at a seventh of the cost of finding where heavy tails end.
    """
    low, high = (np.clip(end, -_REACH, _REACH) for end in ends)
    median = curve(0.0)
    points, weights = (each.reshape(-1, *[1] * median.ndim) for each in _legendre(_LIGHT_NODES))
    t = (low + high + (high - low) * points) / 2
    weights = weights * (high - low) * np.exp(-t * t / 2) / math.sqrt(8 * math.pi)
    weights = np.concatenate([[ndtr(low)], weights, [ndtr(-high)]])
    change = curve(np.concatenate([[low], t, [high]])) - median
    first = np.sum(weights * change, axis=0)
    return median + first, np.maximum(np.sum(weights * change**2, axis=0) - first**2, 0)


@np.errstate(all="ignore")
def covariance(curve: Curve, ends: Ends, variance: Floats, correlation: Floats) -> Floats:
    """The covariance matrix of y(T), whose `variance` is known, for T with the `correlation` ρ.

    By Mehler's formula it is Σ_k a_ik · a_jk · ρ_ij^k, where a are y's Hermite coefficients.
    """
    low, high, _ = _extent(curve, ends, 2)
    at_floor = curve(low)
    coefficients = np.zeros((_HERMITE_TERMS + 1, len(variance)))
    for t, weight in nodes(low, high, 200):
        rise, before, hermite = weight * (curve(t) - at_floor), 0 * t, 1 + 0 * t
        for k in range(_HERMITE_TERMS):
            before, hermite = hermite, (t * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
            coefficients[k] += rise * hermite
    if (is_capped := high >= ends[1]).any():  # ∫ He_(k+1)·φ from T on is He_k(T)·φ(T)
        rise = np.where(is_capped, curve(high) - at_floor, 0) * np.exp(-(high**2) / 2)
        before, hermite = 0 * high, 1 + 0 * high
        for k in range(_HERMITE_TERMS):
            coefficients[k] += rise * hermite / math.sqrt(2 * math.pi * (k + 1))
            before, hermite = hermite, (high * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
    # One more term holds the variance that the series leaves, which keeps the diagonal exact.
    coefficients[-1] = np.sqrt(np.maximum(variance - np.sum(coefficients**2, axis=0), 0))
    total = np.zeros_like(correlation)
    for row in coefficients[::-1]:
        total = (total + np.outer(row, row)) * correlation
    np.fill_diagonal(total, variance)
    return np.where(np.logical_or.outer(*[np.isinf(variance)] * 2), np.inf, total)


def _weighted_points(
    low: Floats, high: Floats, is_capped: Flags, count: int
) -> Iterator[tuple[Floats, Floats]]:
    """The `nodes` from `low` to `high`, and the probability that lies beyond those ends."""
    yield low, ndtr(low)
    if is_capped.any():
        yield np.where(is_capped, high, low), is_capped * ndtr(-high)
    yield from nodes(low, high, count)


def _extent(curve: Curve, ends: Ends, order: int) -> tuple[Floats, Floats, Flags]:
    """The ends of the integral for a moment, and where it diverges."""
    (below, fails_below), (above, fails_above) = (_tail(curve, order, way) for way in (-1, 1))
    low, high = (np.clip(end, -below, above) for end in ends)
    return low, high, fails_below | fails_above


def _tail(curve: Curve, order: int, way: int) -> tuple[Floats, Flags]:
    """How far out the integrand has died away, or is lowest before it rises for good.

    A negative Box–Cox power sends a tail of tiny probability to infinity. The integral up to that
    low point is then the moment, if the integrand is so small there that the cut does not matter.
    """
    median = curve(0.0)
    peak, last, end = np.full_like(median, -np.inf), np.full_like(median, -np.inf), 0 * median
    is_open, diverges = np.isfinite(median), np.zeros(median.shape, bool)
    for t in np.arange(0.5, _FARTHEST, 0.5):
        change = np.abs(curve(way * t) - median)
        size = order * np.log(change * (change > 1e-10 * np.abs(median))) - t**2 / 2
        turns = is_open & ((size == np.inf) | ((last < peak) & (size > last)))
        diverges |= turns & (last >= peak + math.log(_AMBIGUOUS))
        is_open &= ~turns
        end, peak, last = np.where(is_open, t, end), np.fmax(peak, size), size
        is_open &= np.where(peak > -np.inf, size > peak + math.log(_NEGLIGIBLE), t < 9)
        if not is_open.any():
            break
    return end, diverges | is_open
