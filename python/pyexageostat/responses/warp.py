"""Responses that are an increasing function of a latent model, which may itself be warped."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.warped import WarpedProfile
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Free, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.transform import Transform
from pyexageostat.responses.base import Estimation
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
        if not self.latent.can_be_warped:
            name = type(self.latent).__name__
            raise ValueError(
                f"{name} cannot be warped. Censored, Robust and Hurdle take a warp inside them, as "
                "in Censored(Log(Matern()), lower=0.1)"
            )

    def check_support(self, rows: Rows, values: Floats) -> None:
        """Raise a ValueError for values that the warp cannot give."""

    def own_transform(self, theta: Theta, rows: Rows) -> Transform:
        """The transform from the latent model's values to the data's."""
        own = {name: np.broadcast_to(theta[key], len(rows)) for name, key in self.names.items()}
        return self.transform_type(**own)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        return self.inner.transform(theta, rows, trend).then(self.own_transform(theta, rows))

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self.inner.linearised(theta, rows, self.own_transform(theta, rows).inverse(values))

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        latent = partial(self.inner.profile, reml=reml, runtime=runtime)
        return WarpedProfile(observations, list(self.names.values()), self.own_transform, latent)

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml and (free := self._free()):
            raise ValueError(
                f"reml=True cannot estimate {free[0]}: restricted likelihoods on different scales "
                "do not compare. Estimate it without REML, and then fix it"
            )
        self.check_support(rows, values)
        transform = self.own_transform(self.estimation().first_guess, rows)
        self.inner.check(rows, transform.inverse(values), reml)

    def scaled_for(self, values: Floats) -> Model:
        return self  # a warp inside it does not see these values

    def estimation(self) -> Estimation:
        inner, guess, fixed = self.inner.estimation(), {}, self.fixed_parameters()
        for name, key in self.names.items():
            given = getattr(self, name)
            start = fixed.get(key, given.start if isinstance(given, Free) else given)
            guess[key] = self.own_searches[name].starts[0] if start is None else start
        return replace(
            inner,
            warp_searches=self._own_searches() | inner.warp_searches,
            first_guess=inner.first_guess | guess,
            has_expected_information=inner.has_expected_information and not self._free(),
        )

    def _free(self) -> list[str]:
        return [name for name in self.free_names() if name in self.names.values()]
