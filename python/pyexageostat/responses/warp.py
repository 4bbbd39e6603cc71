"""Responses that are an increasing function of a latent model, which may itself be warped."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile, Profiled, Solution
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Free, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.solver import CovarianceMatrix
from pyexageostat.responses.base import Response
from pyexageostat.responses.transform import Transform
from pyexageostat.responses.wrapper import Wrapper


@dataclass(frozen=True)
class Warp(Wrapper):
    """A warped Gaussian process (Snelson, Rasmussen and Ghahramani, 2004).

    A subclass names the `Transform` that takes its parameters.
    """

    latent: Model

    transform_type: ClassVar[type[Transform]]

    def check_latent(self) -> None:
        if not isinstance(self.latent, Model):
            raise ValueError(f"latent must be a model such as Matern(), not {self.latent!r}")
        if not self.inner.can_be_warped:
            name = type(self.latent).__name__
            raise ValueError(
                f"{name} cannot be warped. Censored, Robust and Hurdle take a warp inside them, as "
                "in Censored(Log(Matern()), lower=0.1)"
            )

    def check_support(self, rows: Rows, values: Floats) -> None:
        """Refuse values that the warp cannot give."""

    def own_transform(self, theta: Theta, rows: Rows) -> Transform:
        """From the latent model's values to the data's."""
        own = {name: np.broadcast_to(theta[key], len(rows)) for name, key in self.names.items()}
        return self.transform_type(**own)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        return self.inner.transform(theta, rows, trend).then(self.own_transform(theta, rows))

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self.inner.linearised(theta, rows, self.own_transform(theta, rows).inverse(values))

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        return _WarpedProfile(self, observations, reml, runtime)

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml and (free := self._free()):
            raise ValueError(
                f"reml=True cannot estimate {free[0]}: restricted likelihoods on different scales "
                "do not compare. Estimate it without REML, and then fix it"
            )
        self.check_support(rows, values)
        self.inner.check(rows, self.own_transform(self.first_guess(), rows).inverse(values), reml)

    def scaled_for(self, values: Floats) -> Response:
        return self  # a warp inside it does not see these values

    def searches(self) -> dict[str, Search]:
        return self._own_searches() | self.inner.searches()

    def first_guess(self) -> dict[str, float]:
        guess = self.inner.first_guess()
        for name, key in self.names.items():
            given = getattr(self, name)
            start = given.start if isinstance(given, Free) else given
            guess[key] = self.own_searches[name].starts[0] if start is None else start
        return guess | {key: own for key, own in self.fixed_parameters().items() if key in guess}

    def _free(self) -> list[str]:
        return [name for name in self.free_names() if name in self.names.values()]

    @property
    def has_expected_information(self) -> bool:
        return not self._free() and self.inner.has_expected_information


class _WarpedProfile(Profile):
    """ℓ is the latent model's for the inverse warp z of the values, plus Σ log dz/dy."""

    def __init__(
        self, warp: Warp, observations: Observations, reml: bool, runtime: _core.Runtime
    ) -> None:
        self._keys = list(warp.names.values())
        # A search mostly moves the other parameters.
        self._latent = lru_cache(maxsize=1)(partial(_latent, warp, observations, reml, runtime))

    def evaluate(
        self,
        precision: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        latent, log_jacobian = self._latent(tuple((key, theta[key]) for key in self._keys))
        return latent.evaluate(precision, theta, profiled, start, offsets).plus(log_jacobian)


def _latent(
    warp: Warp,
    observed: Observations,
    reml: bool,
    runtime: _core.Runtime,
    own: tuple[tuple[str, float], ...],
) -> tuple[Profile, float]:
    """The latent model's profile and the log-Jacobian, at the warp's `own` parameters."""
    transform = warp.own_transform(dict(own), observed.rows)
    z = transform.inverse(observed.values)
    if not np.abs(z).max() < 1e150 or _is_rounded_away(z) > _is_rounded_away(observed.values):
        at = ", ".join(f"{key} = {value:g}" for key, value in own)
        raise NotPositiveDefiniteError(
            f"at {at}, the warped values overflow or lose their differences to rounding. "
            "Give the values in units in which they are nearer to 1"
        )
    with np.errstate(all="ignore"):  # a limit may be at the end of the support
        log_jacobian = float(transform.log_slope(observed.values).sum(where=observed.rows.exact()))
    return warp.inner.profile(observed.with_values(z), reml, runtime), log_jacobian


def _is_rounded_away(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
