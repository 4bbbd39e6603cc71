"""A data file as named columns, whatever its format."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.data.frames import TIMES, axis_of, first_word, folded
from pyexageostat.data.labelled import RasterLayout, to_dates
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra
from pyexageostat.files.cells import BadCell
from pyexageostat.files.column import Column, Parsed, Role, labels
from pyexageostat.files.options import Reading
from pyexageostat.notes import note
from pyexageostat.runtime.resources import require_memory


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The columns of a data file, with its CRS, its units and the origin of each row.

    `read` makes a table, and nothing changes it. Take its `frame` to `fit` or `choose`, or give
    the table itself as `targets`, `mask` or `areas`. Cells are loaded when they are first needed,
    so leave the file in place until then.

    Attributes
    ----------
    names : list of str
        The names of the columns.
    crs : str or None
        The coordinate reference system, as WKT.
    units : dict
        The unit of each column for which the file states one.
    origin : callable
        From the number of a row of `frame` to where it is in the file, such as ``"line 12"``.
    path : pathlib.Path or None
        The file.
    """

    label: str  # what messages call it
    columns: tuple[Column, ...]
    reading: Reading
    origin: Callable[[int], str] = field(default=lambda row: f"row {row + 1}")
    path: Path | None = None
    has_header: bool = True
    # The columns that the format marks as east and north, with their CRS. The best pair is first.
    pairs: Mapping[tuple[Column, ...], str | None] = field(default_factory=dict)
    has_geometry: bool = False  # whether that pair is from points or cells, and not stored columns
    doubt: str | None = None  # why the coordinates must be named
    caution: str | None = None  # about coordinates that are found by their names
    layout: RasterLayout | None = None  # if the rows are a raster's cells
    sizes: Mapping[str, int] = field(default_factory=dict)  # of the dimensions of a grid's rows
    features: Any = None  # the `Features` of a vector file
    points: tuple[Column, Column, str] | None = None  # east, north and CRS, for `frame`
    is_network: bool = False  # whether the rows are those of stations
    time: Column | None = None  # of such a network
    value: Column | None = None  # that was stacked from the columns of a wide table

    def __repr__(self) -> str:
        return f"<Table of {self.label}: {', '.join(self.names)}>"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def units(self) -> dict[str, str]:
        return {column.name: column.unit for column in self.columns if column.unit}

    @property
    def coordinates(self) -> tuple[Column, ...]:
        """The columns of east and north, if the format says which they are."""
        return () if self.doubt else next(iter(self.pairs), ())

    @property
    def crs(self) -> str | None:
        return self.reading.crs or self.pairs.get(self.coordinates)

    @property
    def frame(self) -> Any:
        """A new pandas frame of the cells, as numbers, dates and categories. NaN is missing.

        Where the places and their CRS are known, it is a GeoDataFrame. A column with cells such
        as ``<0.5`` holds their limits, and ``NAME_censored`` beside it is for `fit`'s `censored`.
        A bad cell is a `ValueError` in a column that was named to `read`. Any other column with
        one stays text.
        """
        pandas, parts = import_extra("pandas", "cli"), []
        self.check_memory(len(self.columns))
        has_shapes = self.features is not None and not self.features.are_points
        for column in self.columns:
            is_on_rows = column.dimensions.keys() <= self.sizes.keys()
            if is_on_rows and not (has_shapes and column in self.coordinates):
                parts += [pandas.Series(c, name=name) for name, c in self._cleaned(column).items()]
        frame = pandas.concat(parts or [pandas.DataFrame()], axis=1)
        if has_shapes:
            shapes, crs = self.features.shapes, self.crs
        elif self.points:
            east, north, crs = self.points
            shapes = import_extra("shapely", "gis").points(
                frame[[east.name, north.name]].to_numpy()
            )
        else:
            return frame
        return import_extra("geopandas", "gis").GeoDataFrame(frame, geometry=shapes, crs=crs)

    def find(self, name: str) -> Column:
        """The column that has a name, in any letter case, or else that number from 1."""
        found = self._by_name.get(folded(name), [])
        found = [column for column in found if column.name.strip() == name.strip()] or found
        if len(found) > 1:
            numbers = " or ".join(str(self.columns.index(column) + 1) for column in found)
            raise ValueError(
                f"{self.label} has several columns called {name!r}: give the number, {numbers}"
            )
        if found:
            return found[0]
        if name.isdecimal() and 0 < int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        close = "".join(f" (did you mean {c!r}?)" for c in get_close_matches(name, self.names, 1))
        raise ValueError(
            f"{self.label} has no column {name!r}{close}. "
            f"Its columns are {', '.join(filter(None, self.names))}"
            + ("" if self.has_header else ", as it has no header")
        )

    def find_all(self, names: Sequence[str]) -> list[Column]:
        """The columns in a list that was split at its commas, even at those within a name."""
        whole = {tuple(map(folded, own.split(","))): own for own in self.names}
        found, rest = list[Column](), list(names)
        most = max(map(len, whole), default=0)
        while rest:
            counts = range(2, min(most, len(rest)) + 1)
            ends = [k for k in counts if tuple(map(folded, rest[:k])) in whole]
            end = max(ends) if ends and not all((folded(n),) in whole for n in rest) else 1
            found.append(self.find(whole[tuple(map(folded, rest[:end]))] if end > 1 else rest[0]))
            del rest[:end]
        return found

    def spanning(self, used: Sequence[Column]) -> Table:
        """The table whose rows run over the dimensions of these columns, if it is of a grid."""
        widest = max(used[::-1], key=lambda column: math.prod(column.dimensions.values()))
        sizes = {name: n for each in (widest, *used[::-1]) for name, n in each.dimensions.items()}
        if not sizes:
            return self

        def origin(row: int) -> str:
            index = np.unravel_index(row, list(sizes.values()))
            return ", ".join(f"{name} {k}" for name, k in zip(sizes, index, strict=True))

        return replace(self, sizes=sizes, origin=self.origin if self.has_geometry else origin)

    def check_memory(self, count: int) -> None:
        """Refuses so many columns of a grid if they would not fit in memory."""
        if self.sizes:
            need = 32 * math.prod(self.sizes.values()) * count
            require_memory(need, f"Reading {self.label}", lambda: "Cut out a part of it.")

    def parse(
        self, column: Column, role: Role = "covariate", missing: Sequence[str] = ()
    ) -> Parsed:
        """A column as numbers, one a row. `missing` are further codes for a missing value."""
        column = column.spread(self.sizes)
        try:
            parsed = column.parse(self.reading, role, missing)
        except BadCell as bad:
            text, fault = bad.args
            codes, texts = labels(column.texts())
            is_it = np.array([each.strip() in (text.strip(), f"{text}.0") for each in texts])[codes]
            place, name = self.cite(column, int(np.argmax(is_it)))
            raise ValueError(f"{place}: {text!r} in {name} {fault}") from None
        self.refuse(column, np.isinf(parsed.numbers), "is infinite. Empty that cell, or correct it")
        return parsed

    def cite(self, column: Column, row: int) -> tuple[str, str]:
        """Where a cell is, such as "soil.csv, line 3", and the name that it stands under there."""
        if column.cite is not None:  # it was made from other columns, perhaps of another file
            return column.cite(row)
        return f"{self.label}, {self.origin(row)}", column.name

    def refuse(self, column: Column, is_bad: Any, complaint: str) -> None:
        """Raises a ValueError that cites the first bad cell of a column, if there is one."""
        if is_bad.any():
            place, name = self.cite(column, int(np.argmax(is_bad)))
            raise ValueError(f"{place}: {name} {complaint}")

    def _cleaned(self, column: Column) -> dict[str, Any]:
        """The entries that a column gives to `frame`, by name."""
        role, spread = self._stated_roles.get(column), column.spread(self.sizes)
        entries, word = spread.load(), first_word(column.name)
        is_dated = entries.dtype.kind not in "iuf" or " since " in (column.unit or "")
        if word in TIMES and word != "t" and not is_dated:  # as t may be a temperature
            is_dated = bool(np.any(entries > 25_000))  # as 202401 and a spreadsheet's dates are
        usual: Role = "value"
        if entries.dtype.kind == "M" or (word in TIMES and is_dated):
            usual = "time"
        elif column.axis or axis_of(column.name) in ("lon", "lat"):
            usual = "coordinate"
        elif (role in (None, "covariate") and spread.holds_words(self.reading)) or (
            role == "value"
            and entries.dtype.kind not in "biuf"
            and spread.names_classes(self.reading)
        ):
            found = spread.classes(self.reading)[0]
            codes = np.nan_to_num(found.codes, nan=-1).astype(int)
            categories = import_extra("pandas", "cli").Categorical
            return {column.name: categories.from_codes(codes, found.levels)}
        try:
            numbers, has_dates, sides, _ = self.parse(column, role or usual)
        except ValueError as error:
            if role is not None:
                raise
            note(f"leaving {column.name} as text. {error}")
            return {column.name: np.asarray(entries)}
        if has_dates:
            known = to_dates(np.nan_to_num(numbers))
            return {column.name: np.where(np.isnan(numbers), np.datetime64("NaT"), known)}
        if sides is None:
            is_whole = entries.dtype.kind in "iu" and not np.isnan(numbers).any()
            return {column.name: np.array(entries) if is_whole else numbers}
        name = f"{column.name}_censored"
        warn(f"{column.name} has censored cells: give {name} as `censored`", DataWarning)
        return {column.name: numbers, name: sides}

    @cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(folded(column.name), []).append(column)
        return found

    @cached_property
    def _stated_roles(self) -> dict[Column, Role]:
        """What the user or the layout has said that some columns are."""
        reading = self.reading
        named = [each for name in reading.wanted for each in self._by_name.get(folded(name), [])]
        roles: dict[Column, Role] = dict.fromkeys(named, "covariate")
        values = [self.value] if self.value else self.find_all(reading.value)
        roles |= dict.fromkeys(values, "value")
        roles |= dict.fromkeys(self.find_all(reading.coordinates), "coordinate")
        if time := self.find(reading.time) if reading.time else self.time:
            roles[time] = "time"
        return roles
