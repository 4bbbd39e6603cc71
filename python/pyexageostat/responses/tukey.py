"""The Tukey g-and-h field."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.shrinkage import AlternatingShrinkage
from pyexageostat.approximations.tukey import TukeyProfile
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import (
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    Free,
    Limits,
    Parameter,
    Parameters,
    Search,
    Theta,
    common_length,
    indexed,
    is_sequence,
)
from pyexageostat.covariances.unit_variance import UnitVariance
from pyexageostat.data.checks import finite_table, one_of, refuse_rows
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.transform import Transform
from pyexageostat.distributions.tukey import TukeyTransform
from pyexageostat.responses.base import Estimation, Groups
from pyexageostat.responses.warp import Warp

# The default bounds of the location, the scale, g and h.
_BOUNDS = ((-math.inf, math.inf), (0.0, math.inf), (-5.0, 5.0), (0.0, 5.0))


@dataclass(frozen=True)
class TukeyGH(Warp):
    """A skewed, heavy-tailed field: Y = location + X·b + scale · τ(Z).

    τ(z) = (e^(gz) − 1) / g · e^(hz²/2), and Z is a Gaussian field with mean 0 and variance 1
    (Xu and Genton, 2017).
    `location` is the trend's constant; the coefficients b of a linear trend and of covariates are
    always estimated. Each parameter is a number, None or `Free`.

    Parameters
    ----------
    latent : Model
        The Gaussian model of Z, of one variable. Its nugget is a share of the unit variance, so
        leave its variance None or 1; a fitted model holds 1 − nugget there. In a `Sum` the later
        variances are shares too, and the first is None or what they leave.
    location, scale : float, None or Free
        In the values' units.
    g : float, None or Free
        Skewness, to the right if positive.
    h : float, None or Free
        Tail weight, at least 0. The variance of Y is finite for h < ½.
    per_time : bool
        Give each distinct time its own four parameters, which may then be sequences. Such a model
        cannot predict at other times.
    times : sequence of float, optional
        With `per_time`, the times that the sequences refer to, in increasing order. By default,
        those of the data.
    """

    latent: Covariance
    location: Parameters = None
    scale: Parameters = None
    g: Parameters = None
    h: Parameters = None
    _: KW_ONLY
    per_time: bool = False
    times: tuple[float, ...] | None = None

    domains: ClassVar = {"location": REAL, "scale": POSITIVE, "g": REAL, "h": NOT_NEGATIVE}
    has_outer_trend = True

    def __post_init__(self) -> None:
        latent = self.latent
        if not isinstance(latent, Covariance) or latent.is_multivariate:
            raise ValueError(f"latent must be a Gaussian model of one variable, not {latent!r}")
        UnitVariance(latent)
        if one_of("per_time", self.per_time, (True, False)) and not latent.has_time:
            raise ValueError("per_time needs a space-time latent model, with a time column")
        fields = {name: getattr(self, name) for name in self.domains}
        if not self.per_time and (self.times is not None or any(map(is_sequence, fields.values()))):
            raise ValueError("times, and sequences of location, scale, g or h, need per_time=True")
        if self.times is not None:
            times = finite_table("times", self.times).ravel()
            if not (times.size and np.all(np.diff(times) > 0)):
                raise ValueError("times must be distinct and increasing")
            object.__setattr__(self, "times", tuple(times.tolist()))
        for name, domain in self.domains.items():
            object.__setattr__(self, name, domain.check_each(name, fields[name]))
        common_length({**fields, "times": self.times})

    @cached_property
    def field(self) -> UnitVariance:
        return UnitVariance(self.latent)

    def adapted(self, locations: Locations, variables: int | None) -> TukeyGH:
        adapted = super().adapted(locations, variables)
        if not self.per_time or self.times is not None:
            return adapted
        assert locations.time is not None
        return replace(adapted, times=tuple(np.unique(locations.time)))

    def marginal_names(self) -> list[tuple[str, ...]]:
        """The names of location, scale, g and h in each time slot."""
        if not self.per_time:
            return [tuple(self.domains)]
        return [tuple(f"{name}[{k}]" for name in self.domains) for k in range(self._slots())]

    def _slots(self) -> int:
        return common_length({name: getattr(self, name) for name in (*self.domains, "times")}) or 1

    def parameters(self) -> dict[str, Parameter]:
        named = self.field.parameters()
        for name in self.domains:
            given = getattr(self, name)
            named |= indexed(name, given, self._slots()) if self.per_time else {name: given}
        return named

    def domain(self, name: str) -> Domain:
        return self.domains.get(name.partition("[")[0]) or self.field.domain(name)

    def with_parameters(self, theta: Theta) -> TukeyGH:
        table = self._table(theta).T.tolist()
        fields: dict[str, Any] = {
            name: tuple(row) if self.per_time else row[0]
            for name, row in zip(self.domains, table, strict=True)
        }
        return replace(self, latent=self.field.with_parameters(theta).model, **fields)

    def _table(self, theta: Theta) -> Floats:
        return np.array([[theta[name] for name in slot] for slot in self.marginal_names()])

    def estimation(self) -> Estimation:
        given, free, limits = self.parameters(), set(self.free_names()), {}
        for slot in self.marginal_names():
            for name, (low, high) in zip(slot, _BOUNDS, strict=True):
                if name in free:
                    told = spec if isinstance(spec := given[name], Free) else Free()
                    named = [end for end in (told.lower, told.start, told.upper) if end is not None]
                    lower = min([low, *named]) if told.lower is None else told.lower
                    upper = max([high, *named]) if told.upper is None else told.upper
                    limits[name] = Limits(lower, upper, told.start)
        return Estimation(
            profiled=limits,
            shape_searches=self._shape_searches,
            linear_at={name: 0.0 for slot in self.marginal_names() for name in slot[2:]},
            has_expected_information=False,
        )

    def _shape_searches(self, centre: float | None, spread: float) -> dict[str, Search]:
        searches = {}
        for location, scale, g, h in self.marginal_names():
            if centre is not None:
                start = centre / spread
                near = Search((start,), start - 100, start + 100, logarithmic=False)
                searches[location] = replace(near, unit=lambda _: spread, prior=(start, 2.0))
            searches[scale] = Search((spread,), spread / 1e4, spread * 1e4, prior=(spread, 1.0))
            searches[g] = Search((0.0,), *_BOUNDS[2], logarithmic=False)
            searches[h] = Search((0.1,), *_BOUNDS[3], logarithmic=False, prior=(0.0, 0.1))
        return searches

    def groups(self, rows: Rows) -> Groups:
        """The rows of each time slot, or all the rows without `per_time`."""
        if self.times is None or rows.locations.time is None:
            return Groups(np.zeros(len(rows), np.intp), ["values"], parameters=4)
        slot = np.searchsorted(self.times, rows.locations.time[rows.site])
        return Groups(slot, [f"values at time {time:g}" for time in self.times], parameters=4)

    def check_locations(self, name: str, locations: Locations) -> None:
        self.latent.check_locations(name, locations)
        if self.times is not None and locations.time is not None:
            advice = ": per_time=True has parameters only for the times of the data"
            refuse_rows(name, "has an unknown time", ~np.isin(locations.time, self.times), advice)

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml:
            raise ValueError(
                "reml=True is not for TukeyGH, whose trend is not Gaussian: it has no REML"
            )

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return values

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        location, scale, g, h = self._table(theta)[self.groups(rows).of_row].T
        return TukeyTransform(location + trend, scale, g, h)

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        names = [name for slot in self.marginal_names() for name in slot]
        slot = self.groups(observations.rows).of_row
        profile = TukeyProfile(self.field, observations, runtime, names, slot)
        if observations.trend.terms:
            return AlternatingShrinkage(profile, self.field, observations)
        return profile
