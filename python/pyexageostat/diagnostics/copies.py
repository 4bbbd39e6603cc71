"""Rows that are exact copies of others, which a fit counts once."""

from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.data.locations import describe_repeats, first_equal
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.likelihood.problem import Problem

_COMMON_SHARE, _COMMON_COUNT = 0.1, 5  # of the readings, from which a value is a floor or a code


def without_copies(problem: Problem) -> tuple[Problem, Diagnosis | None]:
    """The problem with each copy as a missing value, so that the rows stay the caller's.

    Readings that agree exactly at one place make ℓ grow without bound as the nugget falls. Counts
    and censored values can agree, and so are no copies.
    """
    observed = problem.observations
    own = np.flatnonzero(problem.readings.has_density)
    rows = observed.rows if len(own) == len(observed.rows) else observed.rows.take(own)
    values, itself, place = observed.values[own], np.arange(len(own)), rows.first_at_place
    if np.array_equal(place, itself):
        return problem, None
    errors = np.zeros(len(own)) if rows.error_variance is None else rows.error_variance
    beside = observed.data.covariates.numbers[rows.site]
    first = first_equal(np.column_stack([place, values, errors, beside]))
    for variable in np.unique(rows.variable):
        one = rows.variable == variable
        is_tie = _are_ties(values[one], first[one] != itself[one], place[one] != itself[one])
        first[one] = np.where(is_tie, itself[one], first[one])
    if not (is_copy := first != itself).any():
        return problem, None
    table = observed.data.values.numbers.copy()
    table[rows.site[is_copy], rows.variable[is_copy]] = np.nan
    data = replace(observed.data, values=replace(observed.data.values, numbers=table))
    return Problem.of(problem.model, data, problem.reml), _diagnosis(first, rows.site)


def _are_ties(values: Floats, agrees: Flags, is_repeat: Flags) -> Flags:
    """Which readings may well agree with another at their place by chance, and so are no copies."""
    distinct, counts = np.unique(originals := values[~agrees], return_counts=True)
    is_common = counts >= max(_COMMON_SHARE * len(originals), _COMMON_COUNT)
    is_tie = np.isin(values, distinct[is_common | ((distinct == 0) & (counts > 1))])
    # Rounded readings agree at different places too, and seldom at most repeats.
    is_rounded = np.sum(counts[~is_common] - 1) > len(originals) / 100
    return is_tie | (is_rounded and 2 * np.sum(agrees & ~is_tie) <= np.sum(is_repeat & ~is_tie))


def _diagnosis(first: Indices, sites: Indices) -> Diagnosis:
    copied = np.unique(sites[first != np.arange(len(first))])
    return Diagnosis(
        "copies",
        f"{len(copied):,} {'rows are copies' if len(copied) > 1 else 'row is a copy'} of others, "
        f"with the same place and value ({describe_repeats(first, sites)})",
        "Each value was counted once, as copies would pass for readings without error",
        tuple(copied.tolist()),
    )
