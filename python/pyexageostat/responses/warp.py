"""Responses that are an increasing function of a latent model, which may itself be warped."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import AnyModel, Model
from pyexageostat.covariances.parameters import Domain, Free, Limits, Parameter, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.solver import Precision
from pyexageostat.responses.base import Groups, Response
from pyexageostat.responses.gaussian import response_of
from pyexageostat.responses.profile import Profile, Profiled, Solution
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True)
class Warp(Response):
    """A warped Gaussian process (Snelson, Rasmussen and Ghahramani, 2004).

    A subclass has a field and a domain for each parameter, and names the `Transform` that takes
    them. `own_searches` says where to look for those that can be estimated.
    """

    transform_type: ClassVar[type[Transform]]
    own_searches: ClassVar[dict[str, Search]] = {}

    def __post_init__(self) -> None:
        if not isinstance(self.latent, Model):
            raise ValueError(f"latent must be a model such as Matern(), not {self.latent!r}")
        if not self.inner.can_be_warped:
            raise ValueError(
                f"{type(self.latent).__name__} cannot be warped. Censored takes a warp inside it, "
                "as in Censored(Log(Matern()), lower=0.1)"
            )
        super().__post_init__()
        for name in self.domains.keys() - self.own_searches.keys():
            if not isinstance(getattr(self, name), float):
                raise ValueError(f"{name} must be a number: it cannot be estimated")

    def check_support(self, rows: Rows, values: Floats) -> None:
        """Refuse values that the warp cannot give."""

    @property
    def inner(self) -> Response:
        return response_of(self.latent)

    @property
    def names(self) -> dict[str, str]:
        """Each parameter's name in `theta`. One that the latent model has too gets a prefix."""
        taken, names = self.latent.parameters(), {name: name for name in self.domains}
        for name in names:
            while names[name] in taken:
                names[name] = f"{type(self).__name__.lower()}_{names[name]}"
        return names

    def parameters(self) -> dict[str, Parameter]:
        own = {key: getattr(self, name) for name, key in self.names.items()}
        return self.latent.parameters() | own

    def domain(self, name: str) -> Domain:
        own = {key: self.domains[field] for field, key in self.names.items()}
        return own.get(name) or self.latent.domain(name)

    def with_parameters(self: AnyModel, theta: Theta) -> AnyModel:
        assert isinstance(self, Warp)
        own: dict[str, Any] = {name: theta[key] for name, key in self.names.items()}
        return replace(self, **own | {"latent": self.latent.with_parameters(theta)})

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
        own = {self.names[name]: search for name, search in self.own_searches.items()}
        return own | self.inner.searches()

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

    # The rest is the latent model's.

    @property
    def field(self) -> Covariance:
        return self.inner.field

    @property
    def has_outer_trend(self) -> bool:
        return self.inner.has_outer_trend

    def groups(self, rows: Rows) -> Groups:
        return self.inner.groups(rows)

    def profiled_limits(self) -> dict[str, Limits]:
        return self.inner.profiled_limits()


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
        precision: Precision,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        latent, log_jacobian = self._latent(tuple((key, theta[key]) for key in self._keys))
        return latent.evaluate(precision, theta, profiled, start, offsets).plus(log_jacobian)


def _latent(
    warp: Warp,
    data: Observations,
    reml: bool,
    runtime: _core.Runtime,
    own: tuple[tuple[str, float], ...],
) -> tuple[Profile, float]:
    """The latent model's profile and the log-Jacobian, at the warp's `own` parameters."""
    transform = warp.own_transform(dict(own), data.rows)
    z = transform.inverse(data.values)
    if not np.abs(z).max() < 1e150 or _is_rounded_away(z) > _is_rounded_away(data.values):
        at = ", ".join(f"{key} = {value:g}" for key, value in own)
        raise NotPositiveDefiniteError(
            f"at {at}, the warped values overflow or lose their differences to rounding. "
            "Give the values in units in which they are nearer to 1"
        )
    with np.errstate(all="ignore"):  # a limit may be at the end of the support
        log_jacobian = float(transform.log_slope(data.values).sum(where=data.rows.exact()))
    return warp.inner.profile(data.with_values(z), reml, runtime), log_jacobian


def _is_rounded_away(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
