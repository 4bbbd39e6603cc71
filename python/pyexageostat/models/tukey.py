"""The Tukey g-and-h field."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import finite_table, one_of, refuse_rows
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import (
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    Free,
    Limits,
    Parameter,
    Parameters,
    Scales,
    Search,
    Values,
    common_length,
    indexed,
    is_sequence,
)
from pyexageostat.models.transform import Transform

_LARGEST_SHAPE = 5.0  # the default bound on |g| and h
_NUGGET_SHARE = Domain(0.0, 1 - 1e-8, includes_lower=True, zero_is_ordinary=True)


@dataclass(frozen=True)
class TukeyGH(Model):
    """A skewed, heavy-tailed field: Y = location + X·b + scale · τ(Z).

    τ(z) = (e^(gz) − 1) / g · e^(hz²/2), and Z is a Gaussian field with mean 0 and variance 1.
    `location` is the trend's constant; the coefficients b of a linear trend and of covariates are
    always estimated. Each parameter is a number, None or `Free`.

    Parameters
    ----------
    latent : Matern or SpaceTimeMatern
        The model of Z. Its nugget is a share of the unit variance, so leave its variance None or
        1; a fitted model holds 1 − nugget there.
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

    latent: Model
    location: Parameters = None
    scale: Parameters = None
    g: Parameters = None
    h: Parameters = None
    _: KW_ONLY
    per_time: bool = False
    times: tuple[float, ...] | None = None

    domains: ClassVar[dict[str, Domain]] = {
        "location": REAL,
        "scale": POSITIVE,
        "g": REAL,
        "h": NOT_NEGATIVE,
    }
    is_gaussian: ClassVar[bool] = False

    def __post_init__(self) -> None:
        latent = self.latent
        if not isinstance(latent, Model) or latent.is_multivariate or not latent.is_gaussian:
            raise ValueError(f"latent must be a Gaussian model of one variable, not {latent!r}")
        given = latent.parameters()
        if "variance" not in given:
            raise ValueError("latent must have one variance, which a Sum does not")
        nugget = _NUGGET_SHARE.check("the latent nugget, a share of 1,", given["nugget"])
        rest = 1 - nugget if isinstance(nugget, float) else 1.0
        if given["variance"] not in (None, 1.0) and not (
            isinstance(given["variance"], float) and math.isclose(given["variance"], rest)
        ):
            raise ValueError(
                "the latent variance and nugget sum to 1, so leave the variance None or 1, not "
                f"{given['variance']}; scale sets the spread"
            )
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

    @property
    def metric(self) -> str:
        return self.latent.metric

    @property
    def has_time(self) -> bool:
        return self.latent.has_time

    def adapted(self, locations: Locations, variables: int | None) -> TukeyGH:
        if not self.per_time or self.times is not None:
            return self
        assert locations.time is not None
        return replace(self, times=tuple(np.unique(locations.time)))

    def marginal_names(self) -> list[tuple[str, ...]]:
        """The names of location, scale, g and h in each time slot."""
        if not self.per_time:
            return [tuple(self.domains)]
        return list(
            zip(*(indexed(name, None, self._slots()) for name in self.domains), strict=True)
        )

    def _slots(self) -> int:
        return common_length({name: getattr(self, name) for name in (*self.domains, "times")}) or 1

    def parameters(self) -> dict[str, Parameter]:
        named = {k: given for k, given in self.latent.parameters().items() if k != "variance"}
        for name in self.domains:
            given = getattr(self, name)
            named |= indexed(name, given, self._slots()) if self.per_time else {name: given}
        return named

    def domain(self, name: str) -> Domain:
        if name == "nugget":
            return _NUGGET_SHARE
        return self.domains.get(name.partition("[")[0]) or self.latent.domain(name)

    def with_values(self, values: Values) -> TukeyGH:
        latent = self._latent_values(values)
        table = self._table(values).T.tolist()
        fields: dict[str, Any] = {
            name: tuple(row) if self.per_time else row[0]
            for name, row in zip(self.domains, table, strict=True)
        }
        known = self.latent.with_values({name: latent[name] for name in self.latent.parameters()})
        return replace(self, latent=known, **fields)

    def _table(self, values: Values) -> Floats:
        return np.array([[values[name] for name in slot] for slot in self.marginal_names()])

    def _latent_values(self, values: Values) -> Values:
        return {**values, "variance": 1 - values["nugget"]}

    def field_variances(self, values: Values) -> Floats:
        return self.latent.field_variances(self._latent_values(values))

    def stretch(self, values: Values) -> Floats | None:
        return self.latent.stretch(values)

    @property
    def shapes_order(self) -> bool:
        return self.latent.shapes_order

    def covariance(self, values: Values, relative_to: Values | None = None) -> _core.Covariance:
        reference = self._latent_values(relative_to or values)
        return self.latent.covariance(self._latent_values(values), reference)

    def kernel(self, values: Values) -> _core.Kernel:
        return self.latent.kernel(values)

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {**self.latent.searches(scales), "nugget": Search((0.01, 0.2), 0.0, 0.999)}

    def marginal_limits(self) -> dict[str, Limits]:
        defaults = [
            (-math.inf, math.inf),
            (0.0, math.inf),
            (-_LARGEST_SHAPE, _LARGEST_SHAPE),
            (0.0, _LARGEST_SHAPE),
        ]
        given, free, limits = self.parameters(), set(self.free_names()), {}
        for slot in self.marginal_names():
            for name, (low, high) in zip(slot, defaults, strict=True):
                if name in free:
                    told = spec if isinstance(spec := given[name], Free) else Free()
                    named = [end for end in (told.lower, told.start, told.upper) if end is not None]
                    lower = min([low, *named]) if told.lower is None else told.lower
                    upper = max([high, *named]) if told.upper is None else told.upper
                    limits[name] = Limits(lower, upper, told.start)
        return limits

    def groups(self, rows: Rows) -> Indices:
        """Each row's time slot."""
        if self.times is None or rows.locations.time is None:
            return np.zeros(len(rows), np.intp)
        return np.searchsorted(self.times, rows.locations.time[rows.site])

    def describe_group(self, group: int) -> str:
        return "values" if self.times is None else f"values at time {self.times[group]:g}"

    def check_locations(self, name: str, locations: Locations) -> None:
        self.latent.check_locations(name, locations)
        if self.times is not None and locations.time is not None:
            advice = ": per_time=True has parameters only for the times of the data"
            refuse_rows(name, "has an unknown time", ~np.isin(locations.time, self.times), advice)

    def transform(self, values: Values, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        location, scale, g, h = self._table(values)[self.groups(rows)].T
        return Transform(location + trend, scale, g, h)
