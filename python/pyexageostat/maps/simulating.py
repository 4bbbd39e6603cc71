"""Drawing maps. All the parts are drawn together, because they are correlated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.labelled import Labelled
from pyexageostat.maps.delivery import Delivery

# From the sites, their covariates and their sizes to draws along the first axis.
Draw = Callable[[Labelled, Labelled | None, Labelled | None], Floats]


def map_draws(delivery: Delivery, draw: Draw, size: int) -> Any:
    layout = delivery.layout
    if layout.grid is not None:
        layout.grid.require_memory(len(layout.units))
    single = "value" if layout.variables is None else ""
    labels = [f"draw{k + 1}" for k in range(size)] if size > 1 else [single]
    parts = list(delivery.places.parts())
    with delivery.sending(lambda arrays: {"simulated": arrays[labels[0]]}) as send:
        if any(part.kept.any() for part in parts):
            tables = zip(*((p.targets(), p.covariates, p.sizes) for p in parts), strict=True)
            with naming_lines(parts[0].origin if len(parts) == 1 else None):
                draws = draw(*map(_stacked, tables))
            ends = np.cumsum([np.count_nonzero(part.kept) for part in parts])
            for part, own in zip(parts, np.split(draws, ends[:-1], axis=1), strict=True):
                send(part, dict(zip(labels, own, strict=True)))
    return delivery.result()


def _stacked(tables: tuple[Any, ...]) -> Any:
    return tables[0] and replace(tables[0], numbers=np.vstack([each.numbers for each in tables]))
