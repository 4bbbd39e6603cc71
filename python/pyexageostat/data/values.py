"""The measurements and their known errors, as tables with one column a variable."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.frames import in_order_of
from pyexageostat.data.labelled import Labelled, Table


def parse_values(given: Table, sites: int, is_multivariate: bool) -> Labelled:
    values = Labelled.parse("values", given)
    table = values.as_table().numbers
    is_table = table.ndim == 2 and len(table) == sites and table.size > 0
    if not is_table or (table.shape[1] > 1 and not is_multivariate):
        shape = f"({sites}, variables)" if is_multivariate else f"({sites},)"
        raise ValueError(
            f"values must have shape {shape}, to match the rows of locations, not "
            f"{values.numbers.shape}"
        )
    if not is_multivariate:
        refuse_rows("values", "has NaN or infinity", ~np.isfinite(table), ": leave those rows out")
    refuse_rows("values", "has infinity", np.isinf(table).any(axis=1))
    for column in np.flatnonzero(np.isnan(table).all(axis=0)):
        raise ValueError(f"values has no observation of the variable in column {column}")
    return replace(values, numbers=table)


def parse_error_variance(given: Table | None, values: Labelled) -> Labelled | None:
    """In the shape of the values, and zero where one is missing."""
    if given is None:
        return None
    errors = Labelled.parse("error_variance", in_order_of(given, values.names))
    table, shape = errors.as_table().numbers, values.numbers.shape
    if table.shape not in (shape, ()):
        raise ValueError(
            f"error_variance must be one number or have the shape of values, "
            f"{shape[:1] if shape[1] == 1 else shape}, not {errors.numbers.shape}"
        )
    table = np.where(np.isnan(values.numbers), 0.0, table)
    refuse_rows("error_variance", "has NaN or infinity", ~np.isfinite(table).all(axis=1))
    refuse_rows("error_variance", "is negative", (table < 0).any(axis=1))
    return replace(errors, numbers=table)
