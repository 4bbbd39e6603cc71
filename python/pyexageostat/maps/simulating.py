"""Drawing maps. All the parts are drawn together, because they are correlated."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.labelled import Labelled, stacked
from pyexageostat.maps.delivery import Delivery

# From the sites, their covariates and their sizes to draws along the first axis.
Draw = Callable[[Labelled, Labelled | None, Labelled | None], Floats]


def map_draws(delivery: Delivery, draw: Draw, size: int) -> Any:
    schema = delivery.schema
    if schema.grid is not None:
        schema.grid.require_memory(len(schema.units))
    single = "value" if schema.variables is None else ""
    labels = [f"draw{k + 1}" for k in range(size)] if size > 1 else [single]
    parts = list(delivery.places.parts())
    with delivery.sending(lambda arrays: {"simulated": arrays[labels[0]]}) as send:
        if any(part.kept.any() for part in parts):
            tables = zip(*((p.targets(), p.covariates, p.sizes) for p in parts), strict=True)
            with naming_lines(parts[0].origin if len(parts) == 1 else None):
                draws = draw(*map(stacked, tables))
            ends = np.cumsum([np.count_nonzero(part.kept) for part in parts])
            for part, own in zip(parts, np.split(draws, ends[:-1], axis=1), strict=True):
                send(part, dict(zip(labels, own, strict=True)))
    return delivery.result()
