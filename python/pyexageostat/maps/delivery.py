"""Sending results to a file or to memory, and to a picture, block by block."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.atomic import check_writable
from pyexageostat.covariances.model import Model
from pyexageostat.data.geography import WGS84
from pyexageostat.data.observations import Data
from pyexageostat.files import output
from pyexageostat.files.writers.base import Block, Layout, Write
from pyexageostat.files.writers.dataset import Gathering
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps import pictures
from pyexageostat.maps.places import Part, Places
from pyexageostat.maps.summaries import Arrays
from pyexageostat.notes import note
from pyexageostat.runtime.process import process

_MOST_DRAWN = 1_000_000  # cells of a picture


class Outputs:
    """The arguments `out` and `plot`, checked. Under MPI, only the first rank writes."""

    def __init__(self, out: Any, plot: Any) -> None:
        is_path = isinstance(out, str | os.PathLike)
        if not (is_path or out is None or out is False or hasattr(out, "write")):
            raise ValueError(f"`out` must be a path or an open text file, not {out!r}")
        self.file: output.Destination | None = os.fspath(out) if is_path else out or None
        self.picture: str | None = None if plot is None else os.fspath(plot)
        self.is_returned, self.is_writer = out is None, process.is_first_rank()
        if is_path:
            output.ending_of(os.fspath(out))
            check_writable(out)
        if self.picture is not None:
            pictures.check_picture(self.picture)


class Delivery:
    """Making one checks that the outputs can take these places, before any work."""

    def __init__(
        self,
        model: Model,
        places: Places,
        names: Sequence[str],
        outputs: Outputs,
        data: Data | None = None,
        absent: Collection[tuple[str, int]] = (),
    ) -> None:
        file, on_sphere = outputs.file, model.metric != "euclidean"
        crs = places.crs or (data.locations.about.crs if data else None)
        units = (data.values.about.units if data else None) or [None] * len(names)
        self.places = places.gridded() if file and output.takes_grids(file) else places
        self._outputs, self._model, self._names, self._data = outputs, model, names, data
        if crs is None and file and output.needs_crs(file):
            crs = WGS84 if on_sphere else None
            outcome = f"it is written as {WGS84}" if on_sphere else "a GIS cannot place it"
            note(f"{file} has no known CRS, so {outcome} (see `crs`)")
        variables = names if model.is_multivariate else None
        self.layout = Layout(
            self.places.count, self.places.grid, crs, on_sphere, variables, units, absent
        )
        if file:
            output.check_output(file, self.layout)
        self._gathering = Gathering(self.layout) if outputs.is_returned else None

    @classmethod
    def of(
        cls,
        problem: Problem,
        places: Places,
        outputs: Outputs,
        absent: Collection[tuple[str, int]] = (),
    ) -> Delivery:
        """For a fit's results."""
        data = problem.data
        return cls(problem.model, places, data.variable_names, outputs, data, absent)

    @contextlib.contextmanager
    def sending(
        self, layers: Callable[[Arrays], Arrays]
    ) -> Iterator[Callable[[Part, Arrays], None]]:
        """`layers` gives what is drawn, from what is written."""
        outputs, drawn, kept = self._outputs, list[Block](), 0
        writers: list[Write] = [self._gathering.write] if self._gathering else []
        if outputs.picture and outputs.is_writer:
            writers.append(
                lambda block: drawn.append(
                    self._thinned(replace(block, arrays=layers(block.arrays)))
                )
            )

        def send(part: Part, arrays: Arrays) -> None:
            nonlocal kept
            kept += (count := int(part.kept.sum()))
            tables = {name: each.reshape(count, len(self._names)) for name, each in arrays.items()}
            for write in writers:
                write(Block(part.start, part.sites, part.kept, tables))

        with contextlib.ExitStack() as stack:
            if outputs.file and outputs.is_writer:
                writers.append(stack.enter_context(output.writing(outputs.file, self.layout)))
            yield send
            if not kept:
                raise ValueError(
                    "no target lies inside the mask and has its covariates. If they differ in "
                    "their CRS, each must say so, and the fit must have its own"
                )
        if outputs.picture and drawn:
            sites = replace(drawn[0].sites, numbers=np.vstack([b.sites.numbers for b in drawn]))
            maps = {name: np.vstack([b.arrays[name] for b in drawn]) for name in drawn[0].arrays}
            sheet = pictures.Sheet.of(self._model, self.layout, self._names, self._data)
            sheet.draw_maps(outputs.picture, sites, maps)

    def result(self) -> Any:
        """The Dataset, if it was sent to no file."""
        return self._gathering.dataset() if self._gathering else None

    def _thinned(self, block: Block) -> Block:
        """Every so many rows and columns of a grid, with NaN where nothing was kept."""
        if (grid := self.places.grid) is None or len(grid.axes) < 2:
            return replace(block, sites=block.sites.take(block.kept))
        width, height = map(len, grid.axes[:2])
        stride = int(np.ceil(np.sqrt(width * height / _MOST_DRAWN)))
        row, column = np.divmod(
            (block.start + np.arange(len(block.kept))) % (width * height), width
        )
        shown = (row % stride == 0) & (column % stride == 0)
        arrays = {name: block.filled(name)[shown] for name in block.arrays}
        return Block(0, block.sites.take(shown), block.kept[shown], arrays)
