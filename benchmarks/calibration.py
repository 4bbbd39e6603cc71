"""Do the intervals hold? Usage: python benchmarks/calibration.py [name ...]

NumPy draws each field, with a variance, a range, a smoothness and a nugget of its own, and every
one of those that the response can show is estimated. Counts are judged by their rate or their
probability, and all else by new values. An interval that ends on an atom, such as a limit, gets
only the share of it that its level asks for.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

import pyexageostat as egs
from measure import run

TARGETS = 100
NOISY, SMOOTH = egs.Matern(nugget=None), egs.Matern()


class World:
    """The sites, of which the last are the targets, and fields on them."""

    def __init__(self, sites: int, seed: int) -> None:
        self.rng = np.random.default_rng([29, sites, seed])
        self.sites = self.rng.random((sites + TARGETS, 2))

    def field(self, variance: float = 1.0) -> np.ndarray:
        """Matérn's, with ν = ½ or 1½. Correlation is e⁻¹ at 0.1 to 0.3."""
        gaps = cdist(self.sites, self.sites) / self.rng.uniform(0.1, 0.3)
        correlation = (
            np.exp(-gaps) if self.rng.random() < 0.5 else (1 + 2.15 * gaps) * np.exp(-2.15 * gaps)
        )
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(gaps)))
        return (
            np.sqrt(variance * 2 ** self.rng.uniform(-1, 1))
            * root
            @ self.rng.standard_normal(len(gaps))
        )

    def noisy(self, variance: float = 1.0, df: float = 1e9) -> np.ndarray:
        scale = np.sqrt(variance * self.rng.uniform(0.05, 0.4))
        return self.field(variance) + scale * self.rng.standard_t(df, len(self.sites))


class Case(NamedTuple):
    model: Any
    values: np.ndarray
    truth: np.ndarray  # of what the model predicts
    options: dict[str, Any] = {}  # noqa: RUF012


def _measured(model: Any, values: np.ndarray) -> Case:
    return Case(model, values, values)


def _tukey(world: World) -> Case:
    z = world.noisy(0.8)
    return _measured(egs.TukeyGH(NOISY), 10 + np.expm1(0.4 * z) / 0.4 * np.exp(0.05 * z**2))


def _own_limits(world: World) -> Case:
    y = np.exp(world.noisy(0.5))
    limits = np.where(world.rng.random(len(y)) < 0.9, np.quantile(y, 0.3), np.quantile(y, 0.7))
    sides = -1 * (y < limits)[:-TARGETS]
    return Case(egs.Censored(egs.Log(NOISY)), np.maximum(y, limits), y, {"censored": sides})


def _censored(world: World) -> Case:
    z = world.noisy()
    return _measured(egs.Censored(NOISY, np.quantile(z, 0.4)), np.maximum(z, np.quantile(z, 0.4)))


def _counts(model: Any, dispersion: float, share: float, world: World) -> Case:
    rate, rng = np.exp(1.2 + world.field(0.6)), world.rng
    counts = rng.poisson(rate * rng.gamma(1 / dispersion, dispersion, len(rate)))
    return Case(model, counts * (rng.random(len(rate)) >= share), (1 - share) * rate)


def _successes(trials: int, world: World) -> Case:
    chance = expit(world.field(1.5))
    return Case(
        egs.Binomial(SMOOTH), world.rng.binomial(trials, chance), chance, {"trials": trials}
    )


def _hurdle(world: World) -> Case:
    is_present = world.rng.random(len(world.sites)) < expit(0.5 + world.field(1.5))
    model = egs.Hurdle(egs.Binomial(SMOOTH), egs.Log(NOISY))
    return _measured(model, is_present * np.exp(world.noisy(0.5)))


CASES: dict[str, Callable[[World], Case]] = {
    "Gaussian": lambda world: _measured(NOISY, 10 + world.noisy()),
    "Log": lambda world: _measured(egs.Log(NOISY), np.exp(world.noisy(0.5))),
    "BoxCox": lambda world: _measured(
        egs.BoxCox(NOISY, egs.Free(lower=0)), (6 + world.noisy()) ** 2
    ),
    "TukeyGH": _tukey,
    "Robust": lambda world: _measured(egs.Robust(NOISY), 10 + world.noisy(df=4)),
    "Censored": _censored,
    "own limits": _own_limits,
    "Poisson": partial(_counts, egs.Poisson(SMOOTH), 1e-12, 0.0),
    "NegativeBinomial": partial(_counts, egs.NegativeBinomial(SMOOTH), 0.5, 0.0),
    "ZeroInflated": partial(_counts, egs.ZeroInflated(egs.Poisson(SMOOTH)), 1e-12, 0.3),
    "Binomial, 10 trials": partial(_successes, 10),
    "presences": partial(_successes, 1),
    "Hurdle": _hurdle,
}


def covered(prediction: Any, truth: np.ndarray) -> float:
    below, reached = prediction.probability_below(truth), prediction.cdf(truth)
    inside = np.clip(reached, 0.025, 0.975) - np.clip(below, 0.025, 0.975)
    is_atom = reached - below > 1e-9
    shares = np.where(
        is_atom, inside / np.where(is_atom, reached - below, 1), abs(reached - 0.5) < 0.475
    )
    return float(shares.mean())


def trial(name: str, sites: int, seed: int) -> list[float]:
    """The coverage without and with parameter uncertainty, the ratio of the means, any warning."""
    case = CASES[name](world := World(sites, seed))
    with warnings.catch_warnings(), egs.Context(cores=1):
        warnings.simplefilter("ignore")
        try:
            fit = egs.fit(case.model, world.sites[:sites], case.values[:sites], **case.options)
        except ValueError:  # such as no presence at all
            return [np.nan] * 4
        known, averaged = (
            fit.predict(world.sites[sites:], parameter_uncertainty=u) for u in (False, True)
        )
    truth = case.truth[sites:]
    is_doubted = any(each.kind in ("outliers", "zeros", "spread", "mean") for each in fit.diagnoses)
    ratio = 1 + np.mean(known.mean - truth) / np.mean(truth if truth.min() >= 0 else np.abs(truth))
    return [covered(known, truth), covered(averaged, truth), ratio, is_doubted]


def table(sites: int, fields: int) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name in CASES:
            found = np.array([*pool.map(partial(trial, name, sites), range(fields))])
            found = found[~np.isnan(found[:, 0])]
            mean, error = found.mean(axis=0), found[:, 1].std() / np.sqrt(len(found))
            print(
                f"  {name}, {len(found)} fields: coverage {mean[0]:.3f}, and with parameter "
                f"uncertainty {mean[1]:.3f} ± {error:.3f}; median bias "
                f"{100 * np.median(found[:, 2] - 1):+.1f} %; {found[:, 3].sum():.0f} doubted",
                flush=True,
            )


def few() -> None:
    """30 sites"""
    table(30, 100)


def some() -> None:
    """100 sites"""
    table(100, 40)


def many() -> None:
    """1,000 sites"""
    table(1000, 8)


if __name__ == "__main__":
    run(few, some, many)
