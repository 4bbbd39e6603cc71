"""Drawing maps. All the parts are drawn together, because they are correlated."""

import contextlib
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.labelled import Labelled, stacked
from pyexageostat.maps.delivery import Delivery
from pyexageostat.runtime.resources import require_memory

_BYTES_A_DRAW = 2000  # each is a named column or variable
_VALUES_AT_ONCE = 8_000_000

# From the sites, their covariates and their sizes to runs of draws, with a row for each draw.
Draw = Callable[[Labelled, Labelled | None, Labelled | None], Generator[Floats, None, None]]


def map_draws(delivery: Delivery, draw: Draw, size: int) -> Any:
    """Draw `size` maps, send them to the delivery's outputs, and return any Dataset."""
    schema, variables = delivery.schema, len(delivery.schema.units)
    if schema.grid is not None:
        schema.grid.require_memory(variables)
    is_held = delivery.is_returned or schema.grid is None
    require_memory(
        size * (16 * schema.count * variables * is_held + _BYTES_A_DRAW),
        f"Making {size:,} draws of {schema.count * variables:,} values",
        lambda: "Use a smaller `size`, or stream a grid to a file with `out`.",
    )
    parts = list(delivery.places.parts())
    if schema.grid is not None and len(schema.grid.axes) > 1:
        width = len(schema.grid.axes[0])
        length = width * (_VALUES_AT_ONCE // (size * variables * width) + 1)
        parts = [piece for part in parts for piece in part.split(length)]
    labels = [f"draw{k + 1}" for k in range(size)] if size > 1 else [""]
    labels = labels if size > 1 or schema.variables is not None else ["value"]
    with delivery.sending(lambda arrays: {"simulated": arrays[labels[0]]}) as send:
        if any(part.kept.any() for part in parts):
            tables = zip(*((p.targets(), p.covariates, p.sizes) for p in parts), strict=True)
            runs, ready = draw(*map(stacked, tables)), np.empty((size, 0))
            with (
                contextlib.closing(runs),
                naming_lines(parts[0].origin if len(parts) == 1 else None),
            ):
                for part in parts:
                    count, found = variables * int(part.kept.sum()), [ready]
                    while sum(each.shape[1] for each in found) < count:
                        found.append(next(runs))
                    own, ready = np.hsplit(np.hstack(found) if found[1:] else ready, [count])
                    send(part, dict(zip(labels, own, strict=True)))
                next(runs, None)  # which ends the work in good order
    return delivery.result()
