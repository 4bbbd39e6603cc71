"""What every writer is given."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.classes import Level
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.labelled import Labelled
from pyexageostat.extras import import_extra
from pyexageostat.files.grid import Grid
from pyexageostat.files.writers.conventions import GRID_MAPPING, SHARES, flag_attributes, long_name


@dataclass(frozen=True, eq=False)
class Block:
    """A run of targets from `start`. On a grid it is whole rows of one map.

    Each array has a row for each target that is `kept`, and a column for each variable.
    """

    start: int
    sites: Labelled
    kept: Flags
    arrays: dict[str, Floats]

    def filled(self, name: str) -> Floats:
        """An array with a row for every target, and NaN for those that were left out."""
        whole = np.full((len(self.kept), self.arrays[name].shape[1]), np.nan)
        whole[self.kept] = self.arrays[name]
        return whole


@dataclass(frozen=True, eq=False)
class MapSchema:
    """What a writer knows of a map before its first block: its places and its variables."""

    system: CoordinateSystem
    count: int
    grid: Grid | None
    variables: Sequence[str] | None  # None if there is one, which then goes unnamed
    units: Sequence[str | None]
    absent: Collection[tuple[str, int]] = ()  # the results that some variables lack
    classes: Mapping[int, Level] | None = None  # by their codes, if the values are classes

    @property
    def crs(self) -> str | None:
        return self.system.stated_crs

    def pairs(self, arrays: Iterable[str]) -> list[tuple[str, int]]:
        """Each result with its variable, in the order of a table's columns."""
        every = [(name, k) for k in range(len(self.units)) for name in arrays]
        return [pair for pair in every if pair not in self.absent]

    def name(self, array: str, variable: int) -> str:
        if self.variables is None:
            return array
        return f"{self.variables[variable]}_{array}" if array else self.variables[variable]

    def unit(self, array: str, variable: int) -> str | None:
        if array.startswith(SHARES) or array in ("score", "extrapolated"):
            return "1"
        own = self.units[variable]
        return own and (f"({own})^2" if array == "variance" else own)

    def legend(self, array: str) -> Mapping[int, Level]:
        """The classes that a result's numbers stand for, if they are codes."""
        return self.classes if self.classes and self.unit(array, 0) != "1" else {}

    def attributes(self, array: str, variable: int | None = None) -> dict[str, Any]:
        """The CF attributes of a result, for one variable or for all together."""
        chosen = range(len(self.units)) if variable is None else [variable]
        units = {self.unit(array, k) for k in chosen}
        found = {
            "long_name": long_name(array),
            "units": units.pop() if len(units) == 1 else None,
            "grid_mapping": GRID_MAPPING if self.crs else None,
        }
        flags = flag_attributes(legend) if (legend := self.legend(array)) else {}
        return {key: value for key, value in found.items() if value} | flags

    def results(self, arrays: dict[str, Floats]) -> list[tuple[str, Any]]:
        """The columns of a table, which has classes by name."""
        found = []
        for name, k in self.pairs(arrays):
            column: Any = arrays[name][:, k]
            if legend := self.legend(name):
                column = import_extra("pandas", "cli").Series(column).map(legend).to_numpy()
            found.append((self.name(name, k), column))
        return found

    def columns(self, block: Block) -> list[tuple[str, Any]]:
        """The coordinates and the results of the targets that are kept."""
        places = self.system.named(block.sites.numbers[block.kept].T)
        return places + self.results(block.arrays)


Write = Callable[[Block], None]
Writing = Iterator[Write]


def distinct(names: Sequence[str], reserved: Sequence[str] = ()) -> list[str]:
    """Names with underscores added until they differ in any letter case, also from `reserved`."""
    found, taken = [], {name.lower() for name in reserved}
    for name in names:
        while name.lower() in taken:
            name += "_"
        found.append(name)
        taken.add(name.lower())
    return found
