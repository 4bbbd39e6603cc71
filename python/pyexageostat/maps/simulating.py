"""Drawing maps. All the parts are drawn together, because they are correlated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.labelled import Labelled, stacked
from pyexageostat.maps.delivery import Delivery
from pyexageostat.runtime.resources import require_memory

_BYTES_A_VALUE, _BYTES_A_DRAW = 32, 2000  # each draw is also a named column or variable

# From the sites, their covariates and their sizes to draws along the first axis.
Draw = Callable[[Labelled, Labelled | None, Labelled | None], Floats]


def map_draws(delivery: Delivery, draw: Draw, size: int) -> Any:
    """Draw `size` maps, send them to the delivery's outputs, and return any Dataset."""
    schema = delivery.schema
    if schema.grid is not None:
        schema.grid.require_memory(len(schema.units))
    single = "value" if schema.variables is None else ""
    parts = list(delivery.places.parts())
    count = sum(int(part.kept.sum()) for part in parts) * len(schema.units)
    require_memory(
        size * (_BYTES_A_VALUE * count + _BYTES_A_DRAW),
        f"Making {size:,} draws of {count:,} values",
        lambda: "Use a smaller `size`, or fewer targets.",
    )
    labels = [f"draw{k + 1}" for k in range(size)] if size > 1 else [single]
    with delivery.sending(lambda arrays: {"simulated": arrays[labels[0]]}) as send:
        if any(part.kept.any() for part in parts):
            tables = zip(*((p.targets(), p.covariates, p.sizes) for p in parts), strict=True)
            with naming_lines(parts[0].origin if len(parts) == 1 else None):
                draws = draw(*map(stacked, tables))
            ends = np.cumsum([np.count_nonzero(part.kept) for part in parts])
            for part, own in zip(parts, np.split(draws, ends[:-1], axis=1), strict=True):
                send(part, dict(zip(labels, own, strict=True)))
    return delivery.result()
