"""Covariates: columns of numbers, and classes with one effect a level."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import finite_table, real_array
from pyexageostat.data.classes import Classes, Levels, as_number, holds_classes, is_categorical
from pyexageostat.data.frames import column_names, folded, select
from pyexageostat.data.labelled import About, Labelled, Tabular
from pyexageostat.errors import DataWarning, warn

_NEW_LEVEL = "\0"  # which no file has


def parse_covariates(given: Tabular | None, sites: int) -> Labelled:
    """The data's covariates as a table of numbers. A class has only the levels that occur."""
    columns, names = _columns("covariates", given, sites)
    is_labelled = hasattr(given, "columns") or hasattr(given, "iloc") or is_categorical(given)
    numbers: list[Floats] = []
    levels: list[Levels | None] = []
    for k, column in enumerate(columns):
        if isinstance(column, Classes) or (
            holds_classes(column) if is_labelled else _has_words(column)
        ):
            found = Classes.complete(_title("covariates", names, k), column).without_unused()
            numbers.append(found.codes)
            levels.append(found.levels)
        else:
            numbers.append(real_array("covariates", column))
            levels.append(None)
    table = _table("covariates", numbers, sites)
    about = given.about if isinstance(given, Labelled) else About()
    return Labelled(table, names, False, tuple(levels) if any(levels) else None, about)


def covariates_like(known: Labelled, name: str, given: Tabular | None, sites: int) -> Labelled:
    """The same covariates at other sites, with the codes of the `known` levels.

    A group's new levels come after those. Without its column, all the sites are of one new level.
    """
    names, groups = covariate_names(known), known.about.groups or ()
    wanted = [each for each in names if each not in groups or _has(given, each, len(names))]
    columns = _columns(name, select(name, given, known.names and wanted), sites)[0]
    if len(columns) != len(wanted):
        raise ValueError(
            f"{name} must have the {len(names)} columns of covariates, but has {len(columns)}"
        )
    numbers, own, rest = [], [*known.column_levels()], iter(columns)
    for k, levels in enumerate(known.column_levels()):
        if levels is None:
            numbers.append(real_array(name, next(rest)))
            continue
        title = _title(name, known.names, k)
        column = next(rest) if names[k] in wanted else Classes(np.zeros(sites), (_NEW_LEVEL,))
        found = Classes.complete(title, column)
        own[k] = levels = found.added_to(levels) if names[k] in groups else levels
        numbers.append(found.recoded(title, levels))
    about = About(groups=known.about.groups)
    return Labelled(
        _table(name, numbers, sites), known.names, False, known.levels and tuple(own), about
    )


def _has(given: Any, column: str, width: int) -> bool:
    """Whether a table has a column of this name, or else has all `width` columns."""
    if names := (given.names if isinstance(given, Labelled) else column_names(given)):
        return folded(column) in map(folded, names) or len(names) == width
    shape = np.shape(given.numbers if isinstance(given, Labelled) else given)
    return given is not None and (*shape, 1)[1] == width


def warn_if_beyond(known: Labelled, wanted: Floats) -> None:
    """Warn of covariates that lie farther outside the data's than the data's span."""
    for name, data, column in zip(covariate_names(known), known.numbers.T, wanted.T, strict=True):
        low, high = data.min(), data.max()
        beyond = np.maximum(low - column, column - high)
        if beyond.max(initial=0) > high - low and name not in (known.about.groups or ()):
            warn(
                f"{name} reaches {column[beyond.argmax()]:.6g} at the targets, but lies from "
                f"{low:.6g} to {high:.6g} in the data, so the trend is carried far beyond them. "
                "Check its units, and its code for a missing value",
                DataWarning,
            )


def as_regressors(covariates: Labelled) -> Floats:
    """The covariates as columns of X: a class has an indicator for each level after its first.

    Groups and shrunk covariates have none, since their effects are random.
    """
    if covariates.levels is None and not covariates.about.shrunk:
        return covariates.numbers
    columns = [
        column if levels is None else 1.0 * (column[:, None] == np.arange(1, len(levels)))
        for _, column, levels in _regressed(covariates)
    ]
    return np.column_stack([np.empty((len(covariates.numbers), 0)), *columns])


def regressor_names(covariates: Labelled) -> list[str]:
    """The names of the columns of `as_regressors`, such as 'height' and 'soil[clay]'."""
    return [
        name + suffix
        for name, _, levels in _regressed(covariates)
        for suffix in ([""] if levels is None else [f"[{level}]" for level in levels[1:]])
    ]


def _regressed(covariates: Labelled) -> list[tuple[str, Floats, Levels | None]]:
    shrunk = covariates.about.shrunk or ()
    return [each for each in fixed_columns(covariates) if each[0] not in shrunk]


def fixed_columns(covariates: Labelled) -> list[tuple[str, Floats, Levels | None]]:
    """The name, the numbers and the levels of each covariate that is no group."""
    every = zip(
        covariate_names(covariates), covariates.numbers.T, covariates.column_levels(), strict=True
    )
    return [each for each in every if each[0] not in (covariates.about.groups or ())]


def columns_of(covariates: Labelled, columns: Sequence[int]) -> Labelled:
    """These columns of the covariates, under the names that they had."""
    names, about, levels = covariate_names(covariates), covariates.about, covariates.column_levels()
    if len(columns) == len(names):
        return covariates
    files = about.files and tuple(about.files[k] for k in columns)
    numbers, kept = covariates.numbers[:, [*columns]], tuple(names[k] for k in columns)
    kept_levels = covariates.levels and tuple(levels[k] for k in columns)
    return Labelled(numbers, kept, False, kept_levels, replace(about, files=files))


def covariate_names(covariates: Labelled) -> tuple[str, ...]:
    return covariates.names or tuple(f"covariate {k}" for k in range(covariates.numbers.shape[1]))


def _columns(name: str, given: Any, sites: int) -> tuple[list[Any], tuple[str, ...] | None]:
    if given is None:
        return [], None
    names = given.names if isinstance(given, Labelled) else column_names(given)
    if isinstance(given, Labelled):
        given = given.as_table()
        pairs = zip(given.numbers.T, given.column_levels(), strict=True)
        columns = [
            column if levels is None else Classes(column, levels) for column, levels in pairs
        ]
        count = len(given.numbers)
    elif hasattr(given, "columns"):
        columns = [
            given.iloc[:, k] if hasattr(given, "iloc") else given[label]
            for k, label in enumerate(given.columns)
        ]
        count = len(given)
    elif hasattr(given, "iloc") or is_categorical(given):
        columns, count = [given], len(given)
    else:
        array = _array(name, given)
        columns, count = [array] if array.ndim == 1 else list(array.T), len(array)
    if count != sites:
        raise ValueError(f"{name} has {count} rows, but there are {sites} sites")
    return columns, names


def _array(name: str, given: Any) -> Any:
    try:
        has_text = np.asanyarray(given).dtype.kind in "OUST"
    except ValueError:  # ragged, which real_array explains
        has_text = False
    array = np.array(given, object) if has_text else real_array(name, given)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (n,) or (n, columns), not {array.shape}")
    return array


def _has_words(column: Any) -> bool:
    """Whether an array's column has text. Numerals are numbers, as an array has only one type."""
    return (
        column.dtype == object
        and holds_classes(column)
        and any(isinstance(as_number(level), str) for level in Classes.of(column).levels)
    )


def _title(name: str, names: tuple[str, ...] | None, k: int) -> str:
    return f"the column {repr(names[k]) if names else k} of {name}"


def _table(name: str, columns: list[Floats], sites: int) -> Floats:
    return finite_table(name, np.column_stack([np.empty((sites, 0)), *columns]))
