"""Checks on arguments. Each error names the argument and, for an array, the rows."""

import contextlib
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices

Choice = TypeVar("Choice")

# Where rows came from, such as "(lines 4, 9 of soil.csv)", for a caller that read them from a file.
row_origin: ContextVar[Callable[[Sequence[int]], str] | None] = ContextVar("origin", default=None)


class BadCell(ValueError):
    """A cell that cannot be read. Its arguments are its text, and what is wrong with it."""


@contextlib.contextmanager
def naming_lines(origin: Callable[[Sequence[int]], str] | None) -> Iterator[None]:
    """A scope in which a message that names rows also says where they are in their file."""
    token = row_origin.set(origin)
    try:
        yield
    finally:
        row_origin.reset(token)


def real_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise ValueError(f"{name} must be a number, not {value!r}")
    return float(value)


def whole_number(name: str, value: Any, minimum: int, maximum: int = 2**31 - 1) -> int:
    number = real_number(name, value)
    if not number.is_integer() or number < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    if number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, not {value!r}")
    return int(number)


def one_of(name: str, value: Choice, choices: Sequence[Any]) -> Choice:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def real_array(name: str, value: ArrayLike) -> Floats:
    """An argument as a new float64 array, with NaN for masked and missing entries."""
    try:
        given = np.asanyarray(value)
        if given.dtype.kind in "cmM" or value is None:
            raise TypeError(f"it holds {given.dtype if given.ndim else value}")
        if given.dtype == object and hasattr(value, "isna"):  # pandas.NA has no float
            given = np.where(value.isna(), np.nan, given)
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if np.ma.isMaskedArray(given):
        array[np.ma.getmaskarray(given)] = np.nan
    return array


def finite_table(name: str, value: ArrayLike) -> Floats:
    """An argument as a finite array of rows and columns. A vector is one column."""
    array = real_array(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (n,) or (n, columns), not {array.shape}")
    table = array[:, None] if array.ndim == 1 else array
    refuse_rows(name, "has NaN or infinity", ~np.isfinite(table).all(axis=1))
    return table


def refuse_rows(name: str, complaint: str, is_bad: ArrayLike, advice: str = "") -> None:
    rows = np.flatnonzero(is_bad)
    if rows.size:
        raise ValueError(f"{name} {complaint} in {describe_rows(rows)}{advice}")


def describe_rows(rows: ArrayLike, most: int = 10) -> str:
    """Some rows for a message, such as 'rows 3, 17 and 2 more'. Rows count from 0."""
    rows, origin = np.atleast_1d(rows), row_origin.get()
    where = f" {origin(rows[:most].tolist())}" if origin else ""
    return f"row{'s' if rows.size > 1 else ''} {listed(rows, most)}{where}"


def listed(names: Sequence[str] | Indices, most: int = 12) -> str:
    """Some names or numbers for a message, such as 'a, b and 2 more'."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more
