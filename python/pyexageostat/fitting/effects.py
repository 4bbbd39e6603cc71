"""What each covariate adds to the Gaussian field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pyexageostat.approximations.profile import Solution
from pyexageostat.arrays import Floats
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.locations import Rows
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.posterior import Posterior

_POINTS = 100


class Effect(NamedTuple):
    """A covariate's `values` or levels, and the `mean` and the `variance` of its effect at each."""

    values: Any
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Penalty:
    """What a fit found for a curve or a group.

    Attributes
    ----------
    name : str
    variance : float
        Among the levels, or of the curve about its straight line, before the data are seen.
    effective_parameters : float
        0 for a straight line, or for levels that do not differ.
    """

    name: str
    variance: float
    effective_parameters: float


def effect_of(posterior: Posterior, column: int) -> Effect:
    observed, shape = posterior.problem.observations, posterior.problem.model.result_shape
    table, sites = observed.data.covariates, np.unique(observed.rows.site)
    given, levels = table.numbers[sites, column], table.column_levels()[column]
    values = np.arange(len(levels)) if levels else np.linspace(given.min(), given.max(), _POINTS)

    def design(numbers: Any) -> Floats:
        """The trend's columns at one site, for each of these values of the covariate."""
        first = np.zeros(len(numbers), np.intp)
        changed = table.numbers[first]
        changed[:, column] = numbers
        own = Rows.complete(observed.rows.locations.take(first), len(posterior.deviations))
        found = observed.trend.every_column(own, replace(table, numbers=changed))
        return found.reshape(len(numbers), len(posterior.deviations), -1)

    if covariate_names(table)[column] in (table.about.groups or ()):
        reference = design([-1])[0]
    else:
        reference = design(values[:1] if levels else given).mean(axis=0)
    contrasts, (mean, root) = design(values) - reference, posterior.every_coefficient
    moments = contrasts @ mean, np.sum((contrasts @ root) ** 2, axis=2)
    shown = (
        np.array(levels, object if len(set(map(type, levels))) > 1 else None) if levels else values
    )
    return Effect(shown, *(each.reshape(shape(len(values))) for each in moments))


def in_callers_units(problem: Problem, solutions: Sequence[Solution]) -> tuple[Floats, Floats]:
    """The fixed coefficients of all the parts, and their covariance in the order of `ravel`."""
    count = len(problem.model.variables)
    bases = [part.observations.trend.to_callers_basis() for part in problem.parts]
    pairs = list(zip(bases, solutions, strict=True))
    mean = np.concatenate([basis @ each.coefficients for basis, each in pairs])
    root = block_diag(*(basis @ each.coefficient_root for basis, each in pairs))[: len(mean)]
    variable = np.concatenate([np.repeat(np.arange(count), len(basis) // count) for basis in bases])
    order = np.argsort(variable, kind="stable")
    shape = (count, -1) if problem.model.is_multivariate and len(mean) else (-1,)
    return mean[order].reshape(shape), root[order] @ root[order].T


def penalties_of(problem: Problem, solutions: Sequence[Solution]) -> tuple[Penalty, ...]:
    model = problem.model
    endings = [f"[{k}]" for k in range(len(model.variables))] if model.is_multivariate else [""]
    names = [
        prefix + term.name + ending
        for prefix in model.parts
        for term in problem.observations.trend.terms
        for ending in endings
    ]
    found = [pair for each in solutions for pair in each.penalties]
    return tuple(Penalty(name, *pair) for name, pair in zip(names, found, strict=True))
