"""Sending results to a file or to memory, and to a picture, block by block."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.atomic import check_writable
from pyexageostat.covariances.model import Model
from pyexageostat.data.classes import map_codes
from pyexageostat.data.labelled import stacked
from pyexageostat.data.observations import Data
from pyexageostat.files import output
from pyexageostat.files.writers.base import Block, MapSchema, Write
from pyexageostat.files.writers.dataset import Gathering
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps import pictures
from pyexageostat.maps.places import NO_TARGETS, Part, Places
from pyexageostat.maps.summaries import Arrays
from pyexageostat.notes import note
from pyexageostat.runtime.process import process

_MOST_DRAWN = 1_000_000  # cells of a picture


class Copied(NamedTuple):
    """An `out`, and a list that gets the map's blocks too, unless it has more than `most` cells."""

    out: Any
    blocks: list[Block]
    most: int


class Outputs:
    """The arguments `out` and `plot`, checked. Under MPI, only the first rank writes."""

    def __init__(self, out: Any, plot: Any) -> None:
        self.copy = out if isinstance(out, Copied) else Copied(out, [], 0)
        out = self.copy.out
        is_path = isinstance(out, str | os.PathLike)
        if not (is_path or out is None or out is False or hasattr(out, "write")):
            raise ValueError(f"`out` must be a path or an open text file, not {out!r}")
        self.file: output.Destination | None = os.fspath(out) if is_path else out or None
        self.picture: str | None = None if plot is None else os.fspath(plot)
        self.is_returned, self.is_writer = out is None, process.is_first_rank()
        if is_path:
            output.ending_of(os.fspath(out))
            check_writable(out, may_be_open=output.is_updated_in_place(os.fspath(out)))
        if self.picture is not None:
            pictures.check_picture(self.picture)


class Delivery:
    """The way from a map's parts to its outputs. Making one checks that they can take the map."""

    def __init__(
        self,
        model: Model,
        places: Places,
        names: Sequence[str],
        outputs: Outputs,
        data: Data | None = None,
        absent: Collection[tuple[str, int]] = (),
    ) -> None:
        file, system = outputs.file, places.system
        if places.squared and file and output.ending_of(file) == ".asc":
            places = places.squared()
        self.places = places.gridded() if file and output.takes_grids(file) else places
        self._outputs, self._model, self._names, self._data = outputs, model, names, data
        if file and system.stated_crs is None and output.needs_crs(file):
            system = system.in_crs(system.crs)
            outcome = f"it is written as {system.crs}" if system.crs else "a GIS cannot place it"
            note(f"{file} has no known CRS, so {outcome} (see `crs`)")
        variables = names if model.is_multivariate else None
        units = (data.values.about.units if data else None) or [None] * len(names)
        classes = map_codes(own) if data and (own := data.values.column_levels()[0]) else None
        self.schema = MapSchema(
            system, self.places.count, self.places.grid, variables, units, absent, classes
        )
        if file:
            output.check_output(file, self.schema)
        self._gathering = Gathering(self.schema) if outputs.is_returned else None

    @classmethod
    def of(
        cls,
        problem: Problem,
        places: Places,
        outputs: Outputs,
        absent: Collection[tuple[str, int]] = (),
    ) -> Delivery:
        """The delivery of results that come from this problem's model and data."""
        data = problem.data
        return cls(problem.model, places, data.variable_names, outputs, data, absent)

    @contextlib.contextmanager
    def sending(
        self, layers: Callable[[Arrays], Arrays]
    ) -> Iterator[Callable[[Part, Arrays], None]]:
        """A scope that yields send(part, arrays). `layers` picks from the arrays what is drawn."""
        outputs, drawn, kept = self._outputs, list[Block](), 0
        writers: list[Write] = [self._gathering.write] if self._gathering else []
        if self.places.count <= outputs.copy.most:
            writers.append(outputs.copy.blocks.append)

        def send(part: Part, arrays: Arrays) -> None:
            nonlocal kept
            kept += (count := int(part.kept.sum()))
            tables = {name: each.reshape(count, len(self._names)) for name, each in arrays.items()}
            block = Block(part.start, part.sites, part.kept, tables)
            for write in writers:
                write(block)
            if outputs.picture and outputs.is_writer:
                drawn.append(self._thinned(replace(block, arrays=layers(tables))))

        with contextlib.ExitStack() as stack:
            if outputs.file and outputs.is_writer:
                writers.append(stack.enter_context(output.writing(outputs.file, self.schema)))
            yield send
            if not kept:
                raise ValueError(NO_TARGETS)
        if outputs.picture and drawn:
            sites = stacked([block.sites for block in drawn])
            maps = {name: np.vstack([b.arrays[name] for b in drawn]) for name in drawn[0].arrays}
            sheet = pictures.Sheet.of(self._model, self.schema, self._names, self._data)
            sheet.draw_maps(outputs.picture, sites, maps)

    @property
    def is_returned(self) -> bool:
        return self._outputs.is_returned

    def result(self) -> Any:
        """The map as a Dataset, or None if it went to a file."""
        return self._gathering.dataset() if self._gathering else None

    def _thinned(self, block: Block) -> Block:
        """A block for a picture: every so many rows and columns, with NaN where none was kept."""
        if (grid := self.places.grid) is None or len(grid.axes) < 2:
            return replace(block, sites=block.sites.take(block.kept))
        width, height = map(len, grid.axes[:2])
        stride = int(np.ceil(np.sqrt(width * height / _MOST_DRAWN)))
        cells = block.start + np.arange(len(block.kept))
        row, column = np.divmod(cells % (width * height), width)
        shown = (row % stride == 0) & (column % stride == 0)
        arrays = {name: block.filled(name)[shown] for name in block.arrays}
        return Block(0, block.sites.take(shown), block.kept[shown], arrays)
