"""Regular grids of targets, and predictions on them as xarray data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import finite_table, whole_number
from pyexageostat.data.labelled import Labelled, is_dates, to_dates, to_days
from pyexageostat.extras import import_extra
from pyexageostat.responses.distribution import Prediction
from pyexageostat.runtime.resources import require_memory

_BYTES_A_VALUE = 300  # targets, their ordering, the results and their copies on the way to a file


def column_names(model: Model, locations: Labelled) -> tuple[str, ...]:
    dimensions = locations.numbers.shape[1] - model.has_time
    space = tuple("xyz"[:dimensions]) if model.metric == "euclidean" else ("lon", "lat")
    return locations.names or space + ("time",) * model.has_time


@dataclass(frozen=True, eq=False)
class Grid:
    """The first axis moves fastest, so that arrays on it have the usual shape: (time, y, x)."""

    axes: tuple[Floats, ...]
    names: tuple[str, ...]
    has_dates: bool

    @classmethod
    def over(cls, model: Model, locations: Labelled, axes: Sequence[Any]) -> Grid:
        """Each axis is its coordinates, or a count of them across the locations."""
        names = column_names(model, locations)
        if len(axes) != len(names):
            raise ValueError(
                f"the grid needs an axis for each of {', '.join(names)}, not {len(axes)}"
            )
        is_count = [isinstance(axis, int | np.integer) for axis in axes]
        sizes = [
            int(axis) if counts else np.size(axis)
            for axis, counts in zip(axes, is_count, strict=True)
        ]
        require_memory(
            _BYTES_A_VALUE * math.prod(sizes) * len(model.variables),
            f"A grid of {' × '.join(f'{size:,}' for size in sizes)}",
            lambda: "Use a coarser one, or predict it in parts.",
        )
        has_dates = (
            locations.has_dates if is_count[-1] else model.has_time and is_dates(np.ravel(axes[-1]))
        )
        built = []
        for k, (name, axis, column) in enumerate(
            zip(names, axes, locations.numbers.T, strict=True)
        ):
            if is_count[k]:
                is_longitude = k == 0 and model.metric != "euclidean"
                low, high = _longitudes(column) if is_longitude else (column.min(), column.max())
                axis = np.linspace(
                    low, high, whole_number(f"the size of the grid in {name}", axis, 1)
                )
            elif has_dates and k == len(axes) - 1:
                axis = to_days(np.ravel(axis))
            built.append(finite_table(f"the axis of {name}", np.ravel(axis)).ravel())
        return cls(tuple(built), names, has_dates)

    def targets(self) -> Labelled:
        columns = np.meshgrid(*self.axes[::-1], indexing="ij", copy=False)[::-1]
        return Labelled(
            np.stack(columns, axis=-1).reshape(-1, len(columns)), self.names, self.has_dates
        )

    def dataset(self, arrays: dict[str, Floats], variables: Sequence[str] | None = None) -> Any:
        """Each array has a row a target, and perhaps a column for each of the `variables`."""
        coordinates: dict[str, Any] = dict(zip(self.names[::-1], self.axes[::-1], strict=True))
        if self.has_dates:
            coordinates[self.names[-1]] = to_dates(self.axes[-1])
        if variables is not None:
            coordinates["variable"] = list(variables)
        shape = [len(axis) for axis in coordinates.values()]
        data = {name: (list(coordinates), array.reshape(shape)) for name, array in arrays.items()}
        return import_extra("xarray", "cli").Dataset(data, coordinates)


def summarise(prediction: Prediction, level: float) -> dict[str, Floats]:
    lower, upper = prediction.interval(level)
    assert prediction.variance is not None
    return {
        "mean": prediction.mean,
        "variance": prediction.variance,
        "lower": lower,
        "upper": upper,
    }


def _longitudes(longitudes: Floats) -> tuple[float, float]:
    """The ends of a region, the short way round if it straddles the longitudes' seam."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, append=ordered[-1])
    if gaps.max() > 180 and ordered[-1] - ordered[0] <= 360:
        return ordered[gaps.argmax() + 1], ordered[gaps.argmax()] + 360
    return ordered[0], ordered[-1]
