"""The `stack_times` function."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyexageostat.data.checks import listed, real_array
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import is_dates


def stack_times(stations: Any, table: Any, times: Any = None) -> tuple[Any, Any]:
    """Turn a wide table into the locations and the values of a space-time model.

    Parameters
    ----------
    stations : array_like or data frame
        The coordinates, with one row a station.
    table : array_like or data frame
        One row a station and one column a time. A data frame whose columns are in the index of
        `stations` has one row a time instead. NaN is a gap.
    times : array_like, optional
        Numbers or dates. By default a data frame's labels, and else 0, 1, 2 and so on.

    Returns
    -------
    locations, values
        With a row for each value that is there, by time and then by station. The locations are a
        data frame if `stations` is, with its index repeated and the further column ``time``.

    Examples
    --------
    >>> locations, values = egs.stack_times([[0, 0], [5, 5]], [[1, 2], [3, np.nan]])
    >>> locations.tolist(), values.tolist()
    ([[0.0, 0.0, 0.0], [5.0, 5.0, 0.0], [0.0, 0.0, 1.0]], [1.0, 3.0, 2.0])
    """
    is_frame, labels = hasattr(stations, "iloc"), getattr(table, "columns", None)
    if (
        is_frame
        and labels is not None
        and labels.dtype == stations.index.dtype
        and labels.isin(stations.index).all()
        and not table.index.equals(stations.index)
    ):
        stations, table, labels = stations.loc[labels], table.T, table.index
    check_aligned(stations=stations, table=table)
    values = real_array("table", table)
    if values.ndim != 2 or len(values) != len(stations):
        raise ValueError(
            f"table must have a row for each of the {len(stations)} stations, or columns that are "
            f"in their index, but its shape is {values.shape}"
        )
    when = _times(next(t for t in (times, labels, range(values.shape[1])) if t is not None))
    if len(when) != values.shape[1]:
        raise ValueError(f"times has {len(when)} entries for {values.shape[1]} times")
    slot, station = np.nonzero(~np.isnan(values.T))
    if is_frame:
        return stations.iloc[station].assign(time=when[slot]), values[station, slot]
    space = real_array("stations", stations).reshape(len(values), -1)[station]
    if is_dates(when):
        space, when = space.astype(object), when.astype("datetime64[us]").astype(object)
    return np.column_stack([space, when[slot]]), values[station, slot]


def _times(given: Any) -> Any:
    if is_dates(times := np.asarray(given)):
        return times
    for kind in (float, "datetime64[us]"):
        try:
            return times.astype(kind)
        except (TypeError, ValueError):
            continue
    raise ValueError(f"give times, as numbers or dates: {listed([*map(str, times)])} are neither")
