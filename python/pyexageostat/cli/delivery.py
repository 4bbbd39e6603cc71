"""Sending results to the file, the picture and the notes, block by block."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.cli import pictures
from pyexageostat.cli.console import is_first_rank, say
from pyexageostat.cli.places import Part, Places
from pyexageostat.covariances.model import Model
from pyexageostat.data.geography import WGS84
from pyexageostat.files import output
from pyexageostat.files.writers.base import Block, Layout

Arrays = dict[str, Floats]
_MOST_DRAWN = 1_000_000  # cells of a picture


class Delivery:
    """Making one checks the outputs, before any work."""

    def __init__(
        self,
        options: Namespace,
        model: Model,
        places: Places,
        names: Sequence[str],
        crs: str | None = None,
        units: Sequence[str | None] | None = None,
    ) -> None:
        self.places = places.gridded() if output.takes_grids(options.out) else places
        self._options, self._model, self._names = options, model, names
        on_sphere, crs = model.metric != "euclidean", places.crs or crs
        if crs is None and output.needs_crs(options.out):
            crs = WGS84 if on_sphere else None
            outcome = f"it is written as {WGS84}" if on_sphere else "a GIS cannot place it"
            say(f"{options.out} has no known CRS, so {outcome} (see --crs)")
        variables, units = names if model.is_multivariate else None, units or [None] * len(names)
        self._layout = Layout(self.places.count, self.places.grid, crs, on_sphere, variables, units)
        if options.out:
            output.check_output(options.out, self._layout)
        if options.plot:
            pictures.check_picture(options.plot)

    @contextlib.contextmanager
    def sending(
        self, layers: Callable[[Arrays], Arrays]
    ) -> Iterator[Callable[[Part, Arrays], None]]:
        """`layers` gives what is drawn, from what is written."""
        options, drawn, kept = self._options, list[Block](), 0
        is_written = is_first_rank() and (options.out or not options.plot)
        is_drawn = is_first_rank() and options.plot

        def send(part: Part, arrays: Arrays) -> None:
            nonlocal kept
            kept += int(part.kept.sum())
            shape = np.count_nonzero(part.kept), len(self._names)
            block = Block(
                part.start, part.sites, part.kept, {k: a.reshape(shape) for k, a in arrays.items()}
            )
            if write:
                write(block)
            if is_drawn:
                drawn.append(self._thinned(replace(block, arrays=layers(block.arrays))))

        with (
            output.writing(options.out, self._layout)
            if is_written
            else contextlib.nullcontext() as write
        ):
            yield send
            if not kept:
                raise ValueError(
                    "no target lies inside the mask and has its covariates. If the files differ "
                    "in their CRS, each must say so, and the fit needs its --crs"
                )
        if is_drawn:
            sites = replace(drawn[0].sites, numbers=np.vstack([b.sites.numbers for b in drawn]))
            maps = {name: np.vstack([b.arrays[name] for b in drawn]) for name in drawn[0].arrays}
            pictures.draw_maps(options.plot, sites, self._model.has_time, maps, self._names)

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
