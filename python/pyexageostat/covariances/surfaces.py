"""Smooth functions of place, as sums of bumps at several scales."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.spatial import KDTree

from pyexageostat.arrays import Floats
from pyexageostat.data.digest import digest

LOCAL_PARAMETERS = ("variance", "range", "nugget")
_BLOCK = 50_000  # points at a time

Tabular = tuple[tuple[float, ...], ...]


def kernel_columns(logs: Floats, dimensions: int) -> Floats:
    """The columns of `LocalSpan` in cpp/geometry/sites.hpp, from `Surfaces.logs`."""
    return np.exp(logs @ np.array([[0.5, 0, 0], [dimensions / 2, 2, 0], [0, 0, 1]]))


def as_table(array: Floats) -> Tabular:
    return _nested(array.tolist())


def _nested(value: Any) -> Any:
    return tuple(map(_nested, value)) if isinstance(value, list) else value


@dataclass(frozen=True, repr=False)
class Surfaces:
    """The logarithms of the local parameters, less those of their typical values.

    Each is Σ heights · φ(distance to a knot / its radius) − offset, with Wendland's bump
    φ(t) = (1 − t)⁴·(1 + 4t) for t < 1. Away from the knots it is level.

    Attributes
    ----------
    knots : tuple
        Their coordinates, which on the sphere are three, in km.
    radii : tuple
        One for each knot, from the widest to the narrowest.
    heights : tuple
        For each knot: the variance's, the range's and the nugget's.
    offsets : tuple
        These make each surface average zero over the data.
    vertical : float
        What a third coordinate is multiplied by, before distances are taken.
    effective_parameters : float
        What the heights count for under their penalty.
    """

    knots: Tabular = ()
    radii: tuple[float, ...] = ()
    heights: Tabular = ()
    offsets: tuple[float, ...] = (0.0, 0.0, 0.0)
    vertical: float = 1.0
    effective_parameters: float = 0.0

    @classmethod
    def of(cls, record: dict[str, Any]) -> Surfaces:
        """The surfaces with these fields by name, as JSON gives them back."""
        return cls(**{name: _nested(value) for name, value in record.items()})

    def __repr__(self) -> str:
        return f"<{len(self.knots)} knots, {self._digest}>"

    @cached_property
    def _digest(self) -> str:
        parts = self.knots, self.radii, self.heights, self.offsets, self.vertical
        return digest(" ".join(map(digest, parts)))[:16]

    def logs(self, space: Floats) -> Floats:
        """The surfaces at these points: a row for each, and a column for each local parameter."""
        found, heights = np.zeros((len(space), 3)), np.array(self.heights)
        for first in range(0, len(space) if self.knots else 0, _BLOCK):
            found[first : first + _BLOCK] = self.bumps(space[first : first + _BLOCK]) @ heights
        return found - self.offsets

    def bumps(self, space: Floats) -> csr_array:
        """Each knot's bump at these points: a row for each point, and a column for each knot."""
        points, columns = KDTree(self.stretched(space), balanced_tree=False), []
        for radius, knots in self._levels():
            near = points.sparse_distance_matrix(KDTree(knots), radius, output_type="ndarray")
            t, shape = near["v"] / radius, (len(space), len(knots))
            values = np.square(np.square(1 - t)) * (1 + 4 * t)
            columns.append(csr_array((values, (near["i"], near["j"])), shape))
        return hstack(columns, format="csr")

    def stretched(self, space: Floats) -> Floats:
        return space * (1, 1, self.vertical)[: space.shape[1]]

    def _levels(self) -> Iterator[tuple[float, Floats]]:
        knots, radii = self.stretched(np.array(self.knots)), np.array(self.radii)
        for radius in np.unique(radii)[::-1]:
            yield radius, knots[radii == radius]
