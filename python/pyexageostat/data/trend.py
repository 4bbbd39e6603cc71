"""The mean's regressors, in a basis that the data's units cannot spoil."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import one_of
from pyexageostat.data.covariates import as_regressors, regressor_names
from pyexageostat.data.effects import Term, terms_of
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.data.time_levels import PER_TIME, TimeLevels

TRENDS = ("constant", "zero", "linear", PER_TIME)

# Below this share of its length, what a column adds to the others is single-precision rounding.
_INDEPENDENT_SHARE = 2e-7


@dataclass(frozen=True, eq=False)
class Trend:
    """The regressors of the mean, and a basis for them that is orthonormal over the data.

    For each variable, that basis is (regressors − centre) · mixing.

    An `is_outer` trend is added to the values after their warp, and not to the Gaussian field. The
    warp's location is then the constant, and the columns are orthonormal once they are centred.

    The `terms` have further columns with random coefficients, which are always in the field's mean.
    """

    kind: str
    levels: TimeLevels
    names: tuple[str, ...]
    centres: tuple[Floats, ...]
    mixings: tuple[Floats, ...]
    is_outer: bool = False
    terms: tuple[Term, ...] = ()
    kept: Indices | slice = field(default_factory=lambda: slice(None))  # of the regressors

    @classmethod
    def build(
        cls, kind: str, rows: Rows, covariates: Labelled, variables: int, is_outer: bool
    ) -> Trend:
        one_of("trend", kind, TRENDS)
        if is_outer and kind == "zero":
            kind = "constant"
        levels = TimeLevels.of(kind, rows, is_outer)
        names = _names(kind, levels, rows.locations, covariates)
        terms = terms_of(covariates, np.flatnonzero(np.bincount(rows.site)), has_lines=is_outer)
        kept = _kept(names, covariates, is_outer)
        names = tuple(names[k] for k in kept)
        regressors = _regressors(kind, levels, rows.locations, covariates)[:, kept]
        bases = [
            _orthonormalise(regressors[rows.site[rows.variable == variable]], names, kind != "zero")
            for variable in range(variables)
        ]
        centres, mixings = zip(*bases, strict=True)
        if is_outer:  # the columns keep their means, which the location depends on
            basis = (0 * centres[0][1:],), (mixings[0][1:, 1:],)
            return cls(kind, levels, names[1:], *basis, True, terms, kept[1:])
        return cls(kind, levels, names, centres, mixings, False, terms)

    def design(self, rows: Rows, covariates: Labelled) -> Floats:
        """The matrix X in the orthonormal basis, with one block of columns a variable."""
        places, own = rows.locations.take(rows.site), covariates.take(rows.site)
        regressors = _regressors(self.kind, self.levels, places, own)[:, self.kept]
        blocks = [
            (regressors - self.centres[k]) @ mixing * (rows.variable == k)[:, None]
            for k, mixing in enumerate(self.mixings)
        ]
        return np.hstack(blocks)

    def effects(self, rows: Rows, covariates: Labelled) -> Floats:
        """The matrix Z of the random coefficients, with a block for each term and variable."""
        blocks = [term.basis(covariates.numbers[:, term.column][rows.site]) for term in self.terms]
        return self._by_variable(rows, blocks)

    def unseen(
        self, rows: Rows, covariates: Labelled, deviations: Floats, coefficients: Floats
    ) -> Floats:
        """Loadings for the levels that the data lack, of groups and of times.

        The `deviations` are those of Z's blocks, and the `coefficients` those of `every_column`.
        """
        columns = [covariates.numbers[:, term.column] for term in self.terms]
        blocks = [t.unseen(own[rows.site], own) for t, own in zip(self.terms, columns, strict=True)]
        widths = np.repeat([block.shape[1] for block in blocks], len(self.centres)).astype(np.intp)
        found = [self._by_variable(rows, blocks) * np.repeat(deviations, widths)]
        if rows.locations.time is not None and (count := len(self.levels.names)):
            fixed = self.to_callers_basis() @ coefficients[len(self.block_of_effect) :]
            for k, own in enumerate(fixed.reshape(len(self.centres), -1)):
                loadings = self.levels.unseen(rows.locations.time[rows.site], own[1 : 1 + count])
                found.append(loadings * (rows.variable == k)[:, None])
        return np.hstack(found)

    def _by_variable(self, rows: Rows, blocks: list[Floats]) -> Floats:
        own = [rows.variable[:, None] == k for k in range(len(self.centres))]
        return np.hstack([np.empty((len(rows), 0)), *(b * each for b in blocks for each in own)])

    @property
    def block_of_effect(self) -> Indices:
        """The block of each column of `effects`. The coefficients of a block share a variance."""
        widths = np.repeat([term.width for term in self.terms], len(self.centres)).astype(np.intp)
        return np.repeat(np.arange(len(widths)), widths)

    def every_column(self, rows: Rows, covariates: Labelled) -> Floats:
        """The columns of `effects`, and then those of `design`."""
        return np.hstack([self.effects(rows, covariates), self.design(rows, covariates)])

    def centred(self, design: Floats) -> Floats:
        return design - design.mean(axis=0) if self.is_outer else design

    @property
    def inner(self) -> slice:
        """The columns of the design that are in the mean of the Gaussian field."""
        return slice(0 if self.is_outer else None)

    def outer(self, rows: Rows, covariates: Labelled, coefficients: Floats) -> Floats | float:
        """What an outer trend adds to the values at these rows, and 0 for any other."""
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


def with_regressors(locations: Locations, kind: str, covariates: Labelled) -> Locations:
    """The locations with the regressors whose coefficients can vary: all but constant and time."""
    table = _regressors(kind, TimeLevels(np.empty(0)), replace(locations, time=None), covariates)
    return replace(locations, regressors=table[:, int(kind != "zero") :])


def fixed_names(kind: str, rows: Rows, covariates: Labelled, is_outer: bool) -> list[str]:
    """The names of the fixed coefficients, as `Trend.build` would give them."""
    kind = "constant" if is_outer and kind == "zero" else kind
    names = _names(kind, TimeLevels.of(kind, rows, is_outer), rows.locations, covariates)
    return [names[k] for k in _kept(names, covariates, is_outer)[int(is_outer) :]]


def _kept(names: tuple[str, ...], covariates: Labelled, is_outer: bool) -> Indices:
    """The indices of the regressors to keep. An outer trend leaves a curve's line to the curve."""
    curves = covariates.about.smooth if is_outer else None
    return np.flatnonzero([name not in (curves or ()) for name in names])


def _names(
    kind: str, levels: TimeLevels, locations: Locations, covariates: Labelled
) -> tuple[str, ...]:
    names = [] if kind == "zero" else ["constant"]
    if kind == "linear":
        names += "xyz"[: locations.space.shape[1]]
        names += [] if locations.time is None else ["time"]
    return (*names, *levels.names, *regressor_names(covariates))


def _regressors(
    kind: str, levels: TimeLevels, locations: Locations, covariates: Labelled
) -> Floats:
    columns = [] if kind == "zero" else [np.ones((len(locations), 1))]
    if kind == "linear":
        columns.append(locations.coordinates(_core.EARTH_RADIUS if locations.on_sphere else 1.0))
    if locations.time is not None:
        columns += [each[:, None] for each in levels.columns(locations.time)]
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
