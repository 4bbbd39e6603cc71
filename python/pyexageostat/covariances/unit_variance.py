"""A field whose variances and nugget are shares of 1, for a response that has its own scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Domain, Parameter, Scales, Search, Theta
from pyexageostat.covariances.wrapper import Wrapper
from pyexageostat.data.locations import Locations
from pyexageostat.errors import NotPositiveDefiniteError

_NUGGET_SHARE = Domain(0.0, 1 - 1e-8, includes_lower=True, zero_is_ordinary=True)
_VARIANCE_SHARE = Domain(0.0, 1 - 1e-8)


@dataclass(frozen=True, repr=False)
class UnitVariance(Wrapper):
    """A covariance whose variances and nugget sum to 1.

    The first variance is no parameter: it is what the other shares leave.
    """

    def __post_init__(self) -> None:
        given = self.model.parameters()
        shares = [
            self.domain(name).check(f"the latent {name}, a share of 1,", given[name])
            for name in self._shares
        ]
        first, rest = given[self._first], 1 - sum(s for s in shares if isinstance(s, float))
        is_rest = isinstance(first, float) and math.isclose(first, rest)
        is_rest &= all(isinstance(share, float) for share in shares)
        if len(shares) == 1 and not (first in (None, 1.0) or is_rest):
            raise ValueError(
                "the latent variance and nugget sum to 1, so leave the variance None or 1, not "
                f"{first}; scale sets the spread"
            )
        if len(shares) > 1 and not (is_rest or (first is None and rest > 0)):
            raise ValueError(
                "the latent variances and nugget sum to 1, so give each as a share of that, or "
                "leave the first None to take the rest; scale sets the spread"
            )

    def __repr__(self) -> str:
        return repr(self.model)

    @property
    def _first(self) -> str:
        return self.model.variables[0][0]

    @property
    def _shares(self) -> tuple[str, ...]:
        return self.model.in_proportion(0)

    def _completed(self, theta: Theta) -> Theta:
        return {**theta, self._first: 1 - sum(theta[name] for name in self._shares)}

    def parameters(self) -> dict[str, Parameter]:
        return {k: given for k, given in self.model.parameters().items() if k != self._first}

    def domain(self, name: str) -> Domain:
        if name in self._shares:
            return _NUGGET_SHARE if name == "nugget" else _VARIANCE_SHARE
        return self.model.domain(name)

    def with_parameters(self, theta: Theta) -> UnitVariance:
        return UnitVariance(self.model.with_parameters(self._completed(theta)))

    def check_parameters(self, theta: Theta) -> None:
        if self._completed(theta)[self._first] <= 0:
            raise NotPositiveDefiniteError("the latent variances and nugget sum to more than 1")
        self.model.check_parameters(theta)

    def with_nuggets(self, theta: Theta, nuggets: Floats) -> Theta:
        growth = (1 - nuggets[0]) / (1 - theta["nugget"])
        shares = {name: theta[name] * growth for name in self._shares}
        return super().with_nuggets({**theta, **shares}, nuggets)

    def field_variances(self, theta: Theta) -> Floats:
        return self.model.field_variances(self._completed(theta))

    def stretch(self, theta: Theta, locations: Locations | None = None) -> Floats | None:
        return self.model.stretch(self._completed(theta), locations)

    def natural_size(self, theta: Theta, name: str) -> float:
        return self.model.natural_size(self._completed(theta), name)

    def in_units(self, theta: Theta, relative_to: Theta | None = None) -> Theta:
        return self.model.in_units(self._completed(theta), self._completed(relative_to or theta))

    def searches(self, scales: Scales) -> dict[str, Search]:
        """Where to look: each share is a part of what the fixed and the earlier ones leave."""
        searches, fixed = self.model.searches(scales), self.fixed_parameters()
        taken = [name for name in self._shares if name in fixed]
        for name in reversed(self._shares):
            if name not in fixed:
                left = partial(_left, tuple(taken))
                searches[name] = (
                    Search((0.01, 0.2), 0.0, 0.999, unit=left)
                    if name == "nugget"
                    else Search((0.2, 0.5, 0.8), 1e-7, 1 - 1e-7, scanned=True, odds=True, unit=left)
                )
                taken.append(name)
        return searches


def _left(taken: tuple[str, ...], theta: Theta) -> float:
    return max(1 - sum(theta[name] for name in taken), 1e-12)
