"""The mean's regressors, in a basis that the data's units cannot spoil."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.data.checks import one_of
from pyexageostat.data.covariates import as_regressors, regressor_names
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Locations, Rows

# Below this share of its length, what a column adds to the others is single-precision rounding.
_INDEPENDENT_SHARE = 2e-7


@dataclass(frozen=True, eq=False)
class Trend:
    """For each variable, (regressors − centre) · mixing is orthonormal over its observations.

    An `is_outer` trend is added to the values after their warp, and not to the Gaussian field. The
    warp's location is then the constant, and the columns are orthonormal once they are centred.
    """

    kind: str
    names: tuple[str, ...]
    centres: tuple[Floats, ...]
    mixings: tuple[Floats, ...]
    is_outer: bool = False

    @classmethod
    def build(
        cls, kind: str, rows: Rows, covariates: Labelled, variables: int, is_outer: bool
    ) -> Trend:
        one_of("trend", kind, ("zero", "constant", "linear"))
        if is_outer and kind == "zero":
            kind = "constant"
        names = _names(kind, rows.locations, covariates)
        regressors = _regressors(kind, rows.locations, covariates)
        bases = [
            _orthonormalise(regressors[rows.site[rows.variable == variable]], names, kind != "zero")
            for variable in range(variables)
        ]
        centres, mixings = zip(*bases, strict=True)
        if is_outer:  # the columns keep their means, which the location depends on
            return cls(kind, names[1:], (0 * centres[0][1:],), (mixings[0][1:, 1:],), True)
        return cls(kind, names, centres, mixings)

    def design(self, rows: Rows, covariates: Labelled) -> Floats:
        """The matrix X in the orthonormal basis, with one block of columns a variable."""
        places, own = rows.locations.take(rows.site), covariates.take(rows.site)
        regressors = _regressors(self.kind, places, own)[:, int(self.is_outer) :]
        blocks = [
            (regressors - centre) @ mixing * (rows.variable == variable)[:, None]
            for variable, (centre, mixing) in enumerate(
                zip(self.centres, self.mixings, strict=True)
            )
        ]
        return np.hstack(blocks)

    def centred(self, design: Floats) -> Floats:
        return design - design.mean(axis=0) if self.is_outer else design

    @property
    def inner(self) -> slice:
        """The columns of the design that are in the mean of the Gaussian field."""
        return slice(0 if self.is_outer else None)

    def outer(self, rows: Rows, covariates: Labelled, coefficients: Floats) -> Floats | float:
        """What the other columns add at these rows."""
        return self.design(rows, covariates) @ coefficients if self.is_outer else 0.0

    def to_callers_basis(self) -> Floats:
        """The matrix that turns coefficients of `design` into those of the raw regressors."""
        blocks = [mixing.copy() for mixing in self.mixings]
        for block, centre in zip(blocks, self.centres, strict=True):
            block[:1] -= centre @ block
        return block_diag(*blocks)

    def log_volume(self) -> float:
        """½ log det(XᵀX) of the raw regressors, which REML's value depends on."""
        return -sum(float(np.log(np.abs(np.diag(mixing))).sum()) for mixing in self.mixings)


def _names(kind: str, locations: Locations, covariates: Labelled) -> tuple[str, ...]:
    names = [] if kind == "zero" else ["constant"]
    if kind == "linear":
        names += "xyz"[: locations.space.shape[1]]
        names += [] if locations.time is None else ["time"]
    return (*names, *regressor_names(covariates))


def _regressors(kind: str, locations: Locations, covariates: Labelled) -> Floats:
    columns = [] if kind == "zero" else [np.ones((len(locations), 1))]
    if kind == "linear":
        columns.append(locations.coordinates(_core.EARTH_RADIUS if locations.on_sphere else 1.0))
    return np.hstack([*columns, as_regressors(covariates)])


def _orthonormalise(
    regressors: Floats, names: tuple[str, ...], has_constant: bool
) -> tuple[Floats, Floats]:
    count, width = regressors.shape
    if count < width:
        raise ValueError(f"{count} values are too few for a trend with {width} coefficients")
    centre = np.zeros(width)
    if width == 0:
        return centre, np.empty((0, 0))
    if has_constant:
        centre[1:] = regressors[:, 1:].mean(axis=0)
    centred = regressors - centre
    triangle = np.linalg.qr(centred, mode="r")
    noise = _INDEPENDENT_SHARE * np.linalg.norm(centred, axis=0)
    noise += 1e-14 * np.linalg.norm(regressors, axis=0)
    for column in np.flatnonzero(np.abs(np.diag(triangle)) <= noise):
        cause = f"a combination of {', '.join(names[:column])}" if column else "zero"
        raise ValueError(
            f"the columns of trend and covariates are collinear: {names[column]} is {cause}. "
            "Leave it out, or choose a simpler trend"
        )
    return centre, np.linalg.inv(triangle)
