"""The measurements and their known errors, as tables with one column a variable."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.frames import in_order_of
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.data.locations import Rows


def parse_values(given: Tabular, sites: int, is_multivariate: bool) -> Labelled:
    """The measured values, checked, with a row for each site and a column for each variable."""
    values = Labelled.parse("values", given)
    table = values.as_table().numbers
    is_table = table.ndim == 2 and len(table) == sites and table.size > 0
    if not is_table or (table.shape[1] > 1 and not is_multivariate):
        shape = f"({sites}, variables)" if is_multivariate else f"({sites},)"
        raise ValueError(
            f"values must have shape {shape}, to match the rows of locations, not "
            f"{values.numbers.shape}"
        )
    if not (is_multivariate or isinstance(given, Labelled)):  # where a copy is a gap
        refuse_rows("values", "has NaN or infinity", ~np.isfinite(table), ": leave those rows out")
    refuse_rows("values", "has infinity", np.isinf(table).any(axis=1))
    for column in np.flatnonzero(np.isnan(table).all(axis=0)):
        raise ValueError(f"values has no observation of the variable in column {column}")
    return replace(values, numbers=table)


def parse_errors(name: str, given: Tabular | None, values: Labelled) -> Labelled | None:
    """The known variances or standard deviations of the values' errors. A missing value's is 0."""
    if given is None:
        return None
    errors = _beside(name, given, values, where_missing=0.0)
    refuse_rows(name, "is negative", (errors.numbers < 0).any(axis=1))
    return errors


def parse_error_sd(given: Tabular | None, values: Labelled, are_counts: bool) -> Labelled | None:
    """The known standard errors, in the units and the shape of the values."""
    if given is not None and are_counts:
        raise ValueError("`error_sd` is not for counts, whose model has their errors: omit it")
    return parse_errors("error_sd", given, values)


def parse_censored(given: Tabular | None, values: Labelled, is_taken: bool) -> Labelled | None:
    """The side on which each value is censored at itself: −1 below, 1 above, and else 0."""
    if given is None:
        return None
    if not is_taken:
        raise ValueError("censored is only for a Censored model, such as Censored(Matern())")
    meaning = "−1 for a value that is below its limit, +1 for one above, and else 0"
    if not isinstance(given, Labelled) and np.asarray(given).dtype == bool:
        raise ValueError(f"censored must be {meaning}: True does not say which side")
    sides = _beside("censored", given, values, where_missing=0.0)
    is_bad = ~np.isin(sides.numbers, (-1, 0, 1)).all(axis=1)
    refuse_rows("censored", "has another number", is_bad, f": it must be {meaning}")
    return sides


def parse_sizes(name: str | None, values: Labelled, **given: Tabular | None) -> Labelled | None:
    """The exposure or the trials, whichever the model takes: `name`. They are 1 by default."""
    for other, model in (("exposure", "Poisson"), ("trials", "Binomial")):
        if other != name and given.get(other) is not None:
            raise ValueError(f"{other} is only for a {model} model, such as {model}(Matern())")
    if name is None:
        return None
    sizes = _beside(name, 1.0 if given.get(name) is None else given[name], values, 1.0)
    advice = ": such a row says nothing, so leave it out"
    refuse_rows(name, "is zero or negative", (sizes.numbers <= 0).any(axis=1), advice)
    if name == "trials":
        refuse_rows(name, "is no whole number", (sizes.numbers % 1 != 0).any(axis=1))
    return sizes


def with_sizes(
    rows: Rows, name: str | None, variables: tuple[str, ...] | None, **given: Tabular | None
) -> Rows:
    """Rows that have every variable at each site, with their checked exposures or trials."""
    blank = np.zeros((len(rows.locations), rows.variable.max(initial=0) + 1))
    sizes = parse_sizes(name, Labelled(blank, variables), **given)
    return replace(rows, sizes=None if sizes is None else sizes.numbers.ravel())


def _beside(name: str, given: Any, values: Labelled, where_missing: float) -> Labelled:
    """An argument that has a number for each value, in the shape of the values."""
    parsed = Labelled.parse(name, in_order_of(given, values.names))
    table, shape = parsed.as_table().numbers, values.numbers.shape
    if table.shape not in (shape, ()):
        raise ValueError(
            f"{name} must be one number or have the shape of values, "
            f"{shape[:1] if shape[1] == 1 else shape}, not {parsed.numbers.shape}"
        )
    table = np.where(np.isnan(values.numbers), where_missing, table)
    refuse_rows(name, "has NaN or infinity", ~np.isfinite(table).all(axis=1))
    return replace(parsed, numbers=table)
