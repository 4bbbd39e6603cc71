"""Each target's distribution as a table of values and their normal scores."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.runtime.runs import by_runs

_BISECTED = 12  # stretches in a round
_EVEN = np.sinh(np.linspace(-1.6, 1.6, 13)) * 4.5 / np.sinh(1.6)  # which crowd where the mass is
FIRST_SCORES = np.array([-6.5, -4, -2.5, -1.5, -0.8, -0.25, 0.25, 0.8, 1.5, 2.5, 4, 6.5])


@dataclass(frozen=True, eq=False)
class Anamorphosis:
    """Rising `values` and their normal `scores` along a first axis, joined by straight lines.

    The other axes are the targets. What probability lies beyond an end is an atom there.
    """

    values: Floats
    scores: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, cdf: Callable[[Floats], Floats], guesses: Floats) -> Anamorphosis:
        """The table of a `cdf`, from `guesses` at its quantiles that begin and end with its ends.

        One round of knots goes to even scores, and two more to where the lines bend most.
        """
        below_the_top = np.nextafter(guesses[-1], -np.inf)
        # On this scale a heavy tail is nearly straight, so the new knots do not all overshoot.
        low, centre, high = guesses[len(guesses) // 2 + np.array([-2, 0, 1])]
        unit = np.maximum(high - low, 1e-9 * (guesses[-1] - guesses[0])) + 1e-300
        values, scores, more = guesses[:0], guesses[:0], guesses
        for turn in range(4):
            if turn:
                scaled = np.arcsinh((values - centre) / unit)
                if turn == 1:
                    more = _interpolated(_EVEN.reshape(-1, *[1] * centre.ndim), scores, scaled)
                else:
                    middles = (scaled[1:] + scaled[:-1]) / 2
                    more = np.take_along_axis(middles, _worst(values, scores), axis=0)
                more = np.clip(centre + unit * np.sinh(more), guesses[0], guesses[-1])
            found = ndtri(cdf(np.minimum(more, below_the_top)))
            values = np.sort(np.concatenate([values, more]), axis=0)
            scores = np.sort(np.concatenate([scores, np.clip(found, -8, 8)]), axis=0)
        return cls(values, scores)

    @classmethod
    def by_runs(cls, count: int, of_run: Callable[[slice], Anamorphosis]) -> Anamorphosis:
        """The table of so many targets, from those of runs of them."""
        return cls(*by_runs(count, lambda run: [*vars(of_run(run)).values()], axis=1))

    def take(self, run: slice) -> Anamorphosis:
        return Anamorphosis(self.values[:, run].copy(), self.scores[:, run].copy())

    def outline(self) -> Floats:
        """Its ends with some quantiles between them, as guesses for the table of a like `cdf`."""
        found = self.value_at(FIRST_SCORES.reshape(-1, *[1] * (self.values.ndim - 1)))
        found[[0, -1]] = self.values[[0, -1]]
        return found

    def value_at(self, score: Floats) -> Floats:
        return _interpolated(score, self.scores, self.values)

    def score_at(self, y: Floats) -> Floats:
        """The normal score of the chance of at most y, which is infinite beyond the ends."""
        inside = np.where(y < self.values[0], -np.inf, _interpolated(y, self.values, self.scores))
        return np.where(y >= self.values[-1], np.inf, inside)

    def chances(self, y: Floats, rng: np.random.Generator) -> Floats:
        """The chance of at most y, at a random point of any atom there: uniform for draws y."""
        below, reached = (ndtr(self.score_at(each)) for each in (np.nextafter(y, -np.inf), y))
        return below + rng.random(below.shape) * (reached - below)

    def moments(self) -> list[Floats]:
        """Each target's mean and variance."""
        return by_runs(self.values.shape[1], lambda run: self.take(run)._moments())

    @np.errstate(divide="ignore", invalid="ignore")
    def _moments(self) -> tuple[Floats, Floats]:
        chances, steps = ndtr(self.scores), np.diff(self.values, axis=0)
        masses, falls = np.diff(chances, axis=0), -np.diff(np.exp(-(self.scores**2) / 2), axis=0)
        centres = falls / np.sqrt(2 * np.pi) / masses - self.scores[:-1]
        shares = np.clip(np.nan_to_num(centres / np.diff(self.scores, axis=0)), 0, 1)
        parts = np.concatenate(
            [self.values[:1], self.values[:-1] + shares * steps, self.values[-1:]]
        )
        weights = np.concatenate([chances[:1], masses, ndtr(-self.scores[-1:])])
        mean = np.clip(np.sum(weights * parts, axis=0), self.values[0], self.values[-1])
        within = np.sum(masses * (steps * np.minimum(shares, 1 - shares)) ** 2, axis=0) / 3
        return mean, np.sum(weights * (parts - mean) ** 2, axis=0) + within

    def crps(self, y: Floats) -> Floats:
        """The CRPS, ∫ (cdf(t) − [t ≥ y])² dt, which has a closed form between two knots."""
        near = np.clip(y, self.values[0], self.values[-1])
        at_y, total = _interpolated(near, self.values, self.scores), np.abs(y - near)
        for way in (1, -1):  # the part above y is that below it in a mirror
            ends = [
                np.minimum(way * np.moveaxis(knots, 0, -1), way * at[..., None])
                for knots, at in ((self.values, near), (self.scores, at_y))
            ]
            total = total + np.sum(np.abs(np.diff(ends[0])) * _mean_squared_chance(ends[1]), -1)
        return total


def _worst(values: Floats, scores: Floats) -> Indices:
    """The stretches between knots that bend most, as their neighbours' slopes show."""
    rises, runs = np.diff(scores, axis=0), np.diff(values, axis=0)
    slopes = np.log((rises + 1e-9) / (runs + 1e-300))
    turns = np.minimum(np.abs(np.diff(slopes, axis=0, prepend=slopes[:1], append=slopes[-1:])), 1)
    nearest = np.maximum(np.maximum(scores[:-1], -scores[1:]), 0)
    errors = rises * (turns[1:] + turns[:-1] + 0.05) * np.exp(-(nearest**2) / 3)
    return np.argpartition(-errors, _BISECTED, axis=0)[:_BISECTED]


def _interpolated(x: Floats, known: Floats, found: Floats) -> Floats:
    """Each target's broken line through (known, found) at x. It is level beyond the ends."""
    shape = np.broadcast_shapes(np.shape(x), known.shape[1:])
    own = shape[len(shape) + 1 - known.ndim :]
    count, times = math.prod(own), math.prod(shape[: len(shape) - len(own)])
    knots, values = (
        np.broadcast_to(each, (len(each), *own)).reshape(len(each), count).T
        for each in (known, found)
    )
    at = np.broadcast_to(x, shape).reshape(times, count).T
    return _core.interpolate(knots, values, at).T.reshape(shape)


def _mean_squared_chance(scores: Floats) -> Floats:
    """The mean of Φ(s)² between each two neighbours along the last axis."""
    chance, steps = ndtr(scores), np.diff(scores)
    integral = chance * (scores * chance + np.exp(-(scores**2) / 2) * np.sqrt(2 / np.pi))
    integral -= ndtr(np.sqrt(2) * scores) / np.sqrt(np.pi)
    is_wide = np.abs(steps) > 1e-6
    return np.where(is_wide, np.diff(integral) / np.where(is_wide, steps, 1), chance[..., 1:] ** 2)
