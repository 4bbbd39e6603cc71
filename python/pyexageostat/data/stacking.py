"""The `stack_times` function."""

from typing import Any

import numpy as np

from pyexageostat.data.checks import BadCell, listed, real_array
from pyexageostat.data.frames import TIMES, check_aligned, first_word
from pyexageostat.data.labelled import is_dates, to_dates
from pyexageostat.data.stamps import numbers_in, stamps_to_days


def stack_times(stations: Any, table: Any, times: Any = None) -> tuple[Any, Any]:
    """Turn a wide table into the locations and the values of a space-time model.

    Parameters
    ----------
    stations : array_like or data frame
        The coordinates, with one row a station.
    table : array_like, data frame or DataArray
        One row a station and one column a time. It is the other way round if its rows are
        labelled as times, or its columns by the index of `stations`. NaN is a gap.
    times : array_like, optional
        Numbers or dates. By default the table's labels, such as 202401 or day-1, and else 0, 1, 2
        and so on.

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
    is_frame = hasattr(stations, "iloc")
    is_turned = hasattr(table, "columns") and _has_a_row_a_time(table, stations)
    has_codes = is_turned
    if hasattr(table, "dims") and table.ndim == 2:
        array, table = table, table.to_pandas()
        is_turned = _has_a_row_a_time(table, stations)
        has_codes = array.dims[int(is_turned)] in array.coords
    table = table.T if is_turned else table
    if is_frame and has_codes and (is_known := table.index.isin(stations.index)).any():
        if is_known.all():
            stations = stations.loc[table.index]
        elif not stations.index.equals(stations.reset_index().index):
            unknown = listed([*map(str, table.index[~is_known])])
            raise ValueError(f"table has stations that the index of stations lacks: {unknown}")
    labels = getattr(table, "columns", None)
    check_aligned(stations=stations, table=table)
    values = real_array("table", table)
    if values.ndim != 2 or len(values) != len(stations):
        raise ValueError(
            f"table must have a row for each of the {len(stations)} stations, or columns that are "
            f"in their index under an index named time, but its shape is {values.shape}"
        )
    when = _times(next(t for t in (times, labels, range(values.shape[1])) if t is not None))
    if times is None and not is_dates(when):
        name = "" if labels is None else f"{labels.name} {labels[:1].tolist()}"
        when = _as_dates_if_stamps(when, name)
    if len(when) != values.shape[1]:
        raise ValueError(f"times has {len(when)} entries for {values.shape[1]} times")
    slot, station = np.nonzero(~np.isnan(values.T))
    if is_frame:
        return stations.iloc[station].assign(time=when[slot]), values[station, slot]
    space = real_array("stations", stations).reshape(len(values), -1)[station]
    if is_dates(when):
        space, when = space.astype(object), when.astype("datetime64[us]").astype(object)
    return np.column_stack([space, when[slot]]), values[station, slot]


def _has_a_row_a_time(table: Any, stations: Any) -> bool:
    """Whether a data frame's columns are stations, as its labels show."""
    for labels, are_rows in ((table.columns, False), (table.index, True)):
        if is_dates(labels) or first_word(str(labels.name)) in TIMES:
            return are_rows
    if not hasattr(stations, "iloc") or table.index.equals(stations.index):
        return False
    codes = stations.index
    if table.columns.dtype != codes.dtype or not table.columns.isin(codes).all():
        return False
    if codes.dtype.kind not in "iuf" or table.shape[1] == len(codes):
        return True
    if codes.name is not None and codes.name == table.columns.name:
        return True
    # Some of the stations' numbers, such as 1, 2 and 3, may as well be days.
    return len(table) != len(codes) and not table.index.isin(codes).all()


def _as_dates_if_stamps(labels: Any, name: str) -> Any:
    try:
        days = stamps_to_days(labels, name)
    except BadCell as unclear:
        raise ValueError(
            f"give times: the label {unclear.args[0]} is no plain number or date"
        ) from None
    return labels if days is None else to_dates(days)


def _times(given: Any) -> Any:
    if is_dates(times := np.asarray(given)):
        return times
    for kind in (float, "datetime64[us]"):
        try:
            return times.astype(kind)
        except (TypeError, ValueError):
            continue
    if (numbers := numbers_in([*map(str, times)])) is not None:
        return numbers
    raise ValueError(f"give times, as numbers or dates: {listed([*map(str, times)])} are neither")
