"""A field whose parameters change from place to place."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.anisotropic import Anisotropic
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.parameters import Theta
from pyexageostat.covariances.sums import Addable
from pyexageostat.covariances.surfaces import LOCAL_PARAMETERS, Surfaces, kernel_columns
from pyexageostat.covariances.wrapper import Wrapper
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.data.labelled import Tabular
from pyexageostat.data.locations import Locations


@dataclass(frozen=True)
class Nonstationary(Wrapper, Addable):
    """A Matérn field whose variance, range and nugget may vary smoothly in space.

    With s and r the standard deviation and the range at two sites, and q = (rᵢ² + rⱼ²) / 2, in d
    dimensions, C = sᵢ·sⱼ · (rᵢ·rⱼ / q)^(d/2) · M(h / √q; ν) (Paciorek and Schervish, 2006). On the
    sphere d is 3.

    The logarithm of each is a sum of bumps at several scales. `fit` estimates their heights, and
    each scale's penalty by the marginal likelihood. If that gains too little, nothing varies.

    Parameters
    ----------
    model : Matern, or Anisotropic of one
        With the Euclidean or the chordal metric. Its variance, range and nugget are the geometric
        means over the data's sites.
    vary : sequence of {"variance", "range", "nugget"}
    knots : int, optional
        The finest scale that is tried, as the number of knots across the data. By default there are
        about 25 sites to a knot, and at most 500 knots.
    surfaces : Surfaces, optional
        What a fit found. A model that has them keeps them, like any other number.
    """

    vary: tuple[str, ...] = ("variance", "range")
    knots: int | None = None
    _: KW_ONLY
    surfaces: Surfaces | None = None

    def __post_init__(self) -> None:
        if not isinstance(self._isotropic, Matern):
            raise ValueError(
                f"model must be a Matern, or an Anisotropic of one, not {self.model!r}. A warp or "
                "a sum goes outside, as in Log(Nonstationary(a) + b)"
            )
        if self.metric == "great_circle":
            raise ValueError("a range that varies is not valid along great circles: use 'chordal'")
        given = self.vary if isinstance(self.vary, list | tuple | set) else [self.vary]
        asked = {one_of("vary", name, LOCAL_PARAMETERS) for name in given}
        if not asked:
            raise ValueError(f"vary is empty: name some of {', '.join(LOCAL_PARAMETERS)}")
        object.__setattr__(self, "vary", tuple(name for name in LOCAL_PARAMETERS if name in asked))
        if self.surfaces is None and "nugget" in asked and self.parameters()["nugget"] == 0:
            raise ValueError("the nugget cannot vary while it is 0: give the model nugget=None")
        if self.knots is not None:
            object.__setattr__(self, "knots", whole_number("knots", self.knots, minimum=1))
        super().__post_init__()

    @property
    def _isotropic(self) -> object:
        return self.model.model if isinstance(self.model, Anisotropic) else self.model

    @property
    def varying(self) -> Nonstationary:
        return self

    def at(self, locations: Tabular) -> dict[str, Floats]:
        """The local parameters of a fitted model.

        Parameters
        ----------
        locations : array_like
            With the columns that it was fitted to, in their order.

        Returns
        -------
        dict
            "variance", "range" and "nugget", each with one entry a location, in the units of
            `model`.
        """
        typical, surfaces = self.known_parameters(), self._known_surfaces()
        space = self.parse_locations("the locations", locations, may_be_empty=True).space
        columns = zip(LOCAL_PARAMETERS, np.exp(surfaces.logs(space)).T, strict=True)
        return {name: typical[name] * column for name, column in columns}

    def check_locations(self, name: str, locations: Locations) -> None:
        knots = self.surfaces.knots if self.surfaces else ()
        if knots and len(knots[0]) != locations.space.shape[1]:
            raise ValueError(f"the model was fitted to {len(knots[0])} coordinates")
        super().check_locations(name, locations)

    def columns(self, locations: Locations) -> Floats | None:
        if not (self.surfaces and self.surfaces.knots):
            return None
        return kernel_columns(self.surfaces.logs(locations.space), locations.space.shape[1])

    def kernel(self, theta: Theta) -> _core.Kernel:
        if not self._known_surfaces().knots:
            return self.model.kernel(theta)
        if isinstance(self.model, Anisotropic):
            inner = self.model.model.kernel(theta).nonstationary()
            return self.model.stretched(inner, theta)
        return self.model.kernel(theta).nonstationary()

    def _known_surfaces(self) -> Surfaces:
        if self.surfaces is None:
            raise ValueError(
                "how a Nonstationary model varies comes from data: estimate it with fit(), and "
                "use the fit's model"
            )
        return self.surfaces
