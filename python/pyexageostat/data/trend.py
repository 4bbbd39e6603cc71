"""The mean's regressors, in a basis that the data's units cannot spoil."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.checks import finite_table, one_of
from pyexageostat.data.labelled import Labelled, Table
from pyexageostat.data.locations import Locations, Rows

# Below this share of its length, what a column adds to the others is single-precision rounding.
_INDEPENDENT_SHARE = 2e-7


@dataclass(frozen=True, eq=False)
class Trend:
    """For each variable, (regressors − centre) · mixing is orthonormal over its observations.

    If the model has its own constant, the columns are so once they are centred.
    """

    kind: str
    names: tuple[str, ...]
    centres: tuple[Floats, ...]
    mixings: tuple[Floats, ...]
    skipped: int = 0  # leading regressors that the model has a parameter for

    @classmethod
    def build(
        cls, kind: str, rows: Rows, given: Labelled, variables: int, model_has_constant: bool
    ) -> Trend:
        one_of("trend", kind, ("zero", "constant", "linear"))
        if model_has_constant and kind == "zero":
            kind = "constant"
        covariates = given.numbers
        names = _names(kind, rows.locations, given)
        regressors = _regressors(kind, rows.locations, covariates)
        bases = [
            _orthonormalise(regressors[rows.site[rows.variable == variable]], names, kind != "zero")
            for variable in range(variables)
        ]
        centres, mixings = zip(*bases, strict=True)
        if model_has_constant:
            # The columns keep their means, which the model's constant depends on.
            return cls(
                kind,
                names[1:],
                (0 * centres[0][1:],),
                (mixings[0][1:, 1:],),
                1,
            )
        return cls(kind, names, centres, mixings)

    def design(self, rows: Rows, covariates: Floats) -> Floats:
        """The matrix X in the orthonormal basis, with one block of columns a variable."""
        regressors = _regressors(self.kind, rows.locations.take(rows.site), covariates[rows.site])
        blocks = [
            (regressors[:, self.skipped :] - centre) @ mixing * (rows.variable == variable)[:, None]
            for variable, (centre, mixing) in enumerate(
                zip(self.centres, self.mixings, strict=True)
            )
        ]
        return np.hstack(blocks)

    def to_callers_basis(self) -> Floats:
        """The matrix that turns coefficients of `design` into those of the raw regressors."""
        blocks = [mixing.copy() for mixing in self.mixings]
        for block, centre in zip(blocks, self.centres, strict=True):
            block[:1] -= centre @ block
        return block_diag(*blocks)

    def log_volume(self) -> float:
        """½ log det(XᵀX) of the raw regressors, which REML's value depends on."""
        return -sum(float(np.log(np.abs(np.diag(mixing))).sum()) for mixing in self.mixings)


def parse_covariates(name: str, covariates: Table | None, sites: int) -> Labelled:
    if covariates is None:
        return Labelled(np.empty((sites, 0)))
    given = Labelled.parse(name, covariates)
    table = finite_table(name, given.numbers)
    if len(table) != sites:
        raise ValueError(f"{name} has {len(table)} rows, but there are {sites} sites")
    return Labelled(table, given.names)


def _names(kind: str, locations: Locations, covariates: Labelled) -> tuple[str, ...]:
    names = [] if kind == "zero" else ["constant"]
    if kind == "linear":
        names += "xyz"[: locations.space.shape[1]]
        names += [] if locations.time is None else ["time"]
    numbered = [f"covariate {column}" for column in range(covariates.numbers.shape[1])]
    return (*names, *(covariates.names or numbered))


def _regressors(kind: str, locations: Locations, covariates: Floats) -> Floats:
    columns = [] if kind == "zero" else [np.ones((len(locations), 1))]
    if kind == "linear":
        columns.append(locations.coordinates(_core.EARTH_RADIUS if locations.on_sphere else 1.0))
    return np.hstack([*columns, covariates])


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
