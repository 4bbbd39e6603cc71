"""Telling whether sites are cells of a regular grid."""

import numpy as np

from pyexageostat.arrays import Floats, Indices

_LEAST_SHARE = 0.05  # of the cells that must have a site
_SLACK = 0.02  # in cells, for coordinates that were rounded or stored in single precision


def find_lattice(table: Floats) -> tuple[list[Floats], Indices] | None:
    """The axes of the grid that sites lie on and each site's cell, or None if there is no grid.

    The first axis moves fastest. The first two are regular, and may have rows without a site.
    """
    if table.shape[1] < 2 or len(table) < 4:
        return None
    most, axes, places = len(table) / _LEAST_SHARE, list[Floats](), list[Indices]()
    for k, column in enumerate(table.T):
        axis, place = np.unique(column, return_inverse=True)
        if k < 2:
            if (index := _whole_steps(axis, most)) is None or 2 * len(axis) > len(table):
                return None
            filled = np.linspace(axis[0], axis[-1], index[-1] + 1)
            filled[index] = axis
            axis, place = filled, index[place]
        axes.append(axis)
        places.append(place)
    if np.prod([float(len(axis)) for axis in axes]) > most:
        return None
    cells = np.asarray(np.ravel_multi_index(places[::-1], [len(axis) for axis in axes[::-1]]))
    return (axes, cells) if len(np.unique(cells)) == len(cells) else None


def is_regular(axis: Floats) -> bool:
    """Whether two or more coordinates go in equal steps."""
    misfit = axis - np.linspace(axis[0], axis[-1], len(axis))
    return bool(np.abs(misfit).max() * (len(axis) - 1) < _SLACK * abs(axis[-1] - axis[0]))


def _whole_steps(axis: Floats, most: float) -> Indices | None:
    gaps = np.diff(axis)
    if not gaps.size or np.ptp(axis) > most * gaps.min():
        return None
    index = np.append(0, np.cumsum(np.rint(gaps / gaps.min()))).astype(np.intp)
    misfit = (axis - axis[0]) / np.ptp(axis) * index[-1] - index
    return index if np.abs(misfit).max() < _SLACK else None
