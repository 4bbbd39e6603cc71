"""Responses under which the Gaussian values are not all known from the data."""

from __future__ import annotations

from typing import ClassVar

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.responses.wrapper import Wrapper


class Observed(Wrapper):
    """A way to observe a latent model. A parameter of its own changes no Gaussian value."""

    can_be_warped: ClassVar[bool] = False

    def check_latent(self) -> None:
        if not isinstance(self.latent, Model) or not self.inner.can_be_warped:
            raise ValueError(
                f"latent must be a Gaussian model or a warp of one, not {self.latent!r}"
            )

    @property
    def has_expected_information(self) -> bool:
        return False

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml:
            raise ValueError(
                f"reml=True is not for {type(self).__name__}, whose values are not Gaussian"
            )

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        return self.inner.rough_inverse(theta, rows, values, trend)

    def likelihood_searches(self) -> dict[str, Search]:
        return self._own_searches() | self.inner.likelihood_searches()
