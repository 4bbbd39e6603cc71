"""Columns of the trend whose coefficients are random: curves, groups and shrunk covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from pyexageostat.arrays import Floats
from pyexageostat.data.classes import Classes
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import Labelled

_KNOTS = 10


@dataclass(frozen=True, eq=False)
class Levels:
    """A term with one random coefficient for each level of the covariate in this column."""

    name: str
    column: int
    width: int

    def basis(self, codes: Floats) -> Floats:
        return 1.0 * (codes[:, None] == np.arange(self.width))

    def unseen(self, codes: Floats, everywhere: Floats) -> Floats:
        """The indicators at `codes` of the levels among `everywhere` that the data lack."""
        return 1.0 * (codes[:, None] == np.unique(everywhere[everywhere >= self.width]))


@dataclass(frozen=True, eq=False)
class Curve:
    """A natural cubic spline f, less its straight line through the data (Wood, 2017, §5.3).

    Its coefficients' sum of squares is in proportion to ∫ f″². Beyond the data it stays level, so
    only the line goes on.
    """

    name: str
    column: int
    width: int
    spline: CubicSpline

    @classmethod
    def through(cls, name: str, column: int, x: Floats, has_line: bool) -> Curve:
        """The curve of a covariate with the values x. With `has_line`, its line is a column too."""
        distinct = np.unique(x)
        if len(distinct) < 3:
            raise ValueError(
                f"smooth: {name} has fewer than three distinct values, so it has no curve"
            )
        knots = np.quantile(distinct, np.linspace(0, 1, min(_KNOTS, len(distinct))))
        cardinal, gaps = CubicSpline(knots, np.eye(len(knots)), bc_type="natural"), np.diff(knots)
        # f″ is linear between the knots, so this matrix of its values there gives ∫ f″².
        overlaps = np.diag(gaps[:-1] + gaps[1:]) / 3 + np.diag(gaps[1:-1], -1) / 6
        bends = np.linalg.cholesky(overlaps).T @ cardinal(knots[1:-1], 2)
        heights = np.vstack(
            [np.zeros(len(bends)), np.linalg.inv(bends[:, 1:-1]), np.zeros(len(bends))]
        )
        x, basis = (x - x.mean()) / x.std(), cardinal(x) @ heights
        line = np.interp(knots, knots[[0, -1]], [x.min(), x.max()])[:, None]
        heights -= basis.mean(axis=0) + line * (x @ basis) / len(x)
        basis -= basis.mean(axis=0) + x[:, None] * (x @ basis) / len(x)
        heights /= np.sqrt(np.sum(basis**2) / len(x))
        heights = np.hstack([heights, line]) if has_line else heights
        return cls(name, column, heights.shape[1], CubicSpline(knots, heights, bc_type="natural"))

    def basis(self, x: Floats) -> Floats:
        return self.spline(np.clip(x, *self.spline.x[[0, -1]]))

    def unseen(self, x: Floats, everywhere: Floats) -> Floats:
        return np.empty((len(x), 0))


@dataclass(frozen=True, eq=False)
class Ridge:
    """The slopes and the levels of several covariates, which share a variance once standardised."""

    name: str
    column: list[int]
    levels: tuple[int, ...]  # how many each has, or 0 for a number
    centre: Floats
    spread: Floats

    @classmethod
    def through(cls, covariates: Labelled, columns: list[int], sites: Any) -> Ridge:
        levels = tuple(len(covariates.column_levels()[k] or ()) for k in columns)
        plain = cls("shrunk", columns, levels, np.zeros(1), np.ones(1))
        table = plain.basis(covariates.numbers[sites][:, columns])
        # An indicator is not standardised, or a rare level would be shrunk least.
        is_level = np.repeat(np.array(levels) > 0, np.maximum(levels, 1))
        spread = np.where(is_level | (np.ptp(table, axis=0) == 0), 0.5, table.std(axis=0))
        return replace(plain, centre=table.mean(axis=0), spread=spread * np.sqrt(len(columns)))

    @property
    def width(self) -> int:
        return len(self.centre)

    def basis(self, table: Floats) -> Floats:
        pairs = zip(table.T, self.levels, strict=True)
        columns = [x[:, None] == np.arange(count) if count else x for x, count in pairs]
        return (np.column_stack(columns) - self.centre) / self.spread

    def unseen(self, table: Floats, everywhere: Floats) -> Floats:
        return np.empty((len(table), 0))


Term = Curve | Levels | Ridge


def terms_of(covariates: Labelled, sites: Any, has_lines: bool) -> tuple[Term, ...]:
    """The terms of the covariates that have random effects. A curve has its knots from `sites`."""
    terms, about = list[Term](), covariates.about
    pairs = zip(covariate_names(covariates), covariates.column_levels(), strict=True)
    for k, (name, levels) in enumerate(pairs):
        if name in (about.groups or ()):
            terms.append(Levels(name, k, len(levels or ())))
        elif name in (about.smooth or ()):
            terms.append(Curve.through(name, k, covariates.numbers[sites, k], has_lines))
    if shrunk := [
        k for k, n in enumerate(covariate_names(covariates)) if n in (about.shrunk or ())
    ]:
        terms.append(Ridge.through(covariates, shrunk, sites))
    return tuple(terms)


def with_roles(covariates: Labelled, smooth: Any, groups: Any) -> Labelled:
    """The covariates, with the columns marked that have a curve and that are groups."""
    curved = named(covariates, "smooth", smooth)
    grouped = named(covariates, "groups", groups)
    if not (curved or grouped):
        return covariates
    names, numbers = covariate_names(covariates), covariates.numbers.copy()
    levels = [*covariates.column_levels()]
    for k in curved:
        if levels[k] or k in grouped:
            raise ValueError(f"smooth names {names[k]}, which holds classes and so has no curve")
    for k in grouped:
        if levels[k] is None:
            found = Classes.of(numbers[:, k])
            numbers[:, k], levels[k] = found.codes, found.levels
        if not 1 < len(levels[k] or ()) < len(numbers):
            raise ValueError(
                f"groups names {names[k]}, which has one level in all or one for each row, so the "
                "data cannot tell its effect from the constant or the nugget"
            )
    roles = [tuple(names[k] for k in each) or None for each in (curved, grouped)]
    about = replace(covariates.about, smooth=roles[0], groups=roles[1])
    return replace(covariates, numbers=numbers, levels=tuple(levels), about=about)


def named(covariates: Labelled, argument: str, given: Any) -> Sequence[int]:
    """The indices of the covariates that are `given` by name, in any letter case, or by index."""
    names, found = covariate_names(covariates), set()
    for each in () if given is None else [given] if np.ndim(given) == 0 else given:
        own = [k for k, name in enumerate(names) if each == (name if isinstance(each, str) else k)]
        own = own or [k for k, name in enumerate(names) if folded(name) == folded(str(each))]
        if len(own) != 1:
            raise ValueError(
                f"{argument} names {each!r}, which is not one column of covariates: "
                f"{', '.join(names) or 'there are none'}"
            )
        found.add(own[0])
    return sorted(found)
