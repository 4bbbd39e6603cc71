"""Sites that a slip in their coordinates has put far from all the others."""

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.geography import from_meridian
from pyexageostat.notes import note_change

_FEWEST_PLACES, _MOST_REMOTE = 6, 3
_ONE_IN = 10  # at most so many places are strays at each end of an axis
# How far from the others a stray is, in their spans. A local grid may well have a site at 0, 0.
_GAP_IN_DEGREES, _GAP_IN_A_PLANE, _GAP_OF_ANY_SLIP = 0.5, 3.0, 30.0


def without_strays(sites: Floats, system: CoordinateSystem) -> Floats:
    """The sites that a grid should span, with a warning that names any others."""
    if system.dimensions < 2:
        return sites
    places, place_of_site = np.unique(sites[:, 0] + 1j * sites[:, 1], return_inverse=True)
    points = system.east_first(np.column_stack([places.real, places.imag]))
    if len(points) < _FEWEST_PLACES or not (is_stray := _strays(points, system.in_degrees)).any():
        return sites
    listed = "; ".join(f"{each.real:g}, {each.imag:g}" for each in places[is_stray][:5])
    note_change(
        f"the grid leaves out what was measured at {listed}, far from all other sites, as after a "
        "lost sign or a missing coordinate. Correct the data, or give `bounds` to include it"
    )
    return sites[~is_stray[place_of_site]]


def _strays(points: Floats, in_degrees: bool) -> Flags:
    """Marks the far places that have a zero, or would join the rest with another sign or order.

    A very few places that are very far need no such explanation.
    """
    west = np.sort(points[:, 0])[len(points) // 2] - 180

    def unwrapped(table: Floats) -> Floats:
        east = from_meridian(table[:, 0], west) if in_degrees else table[:, 0]
        return np.column_stack([east, table[:, 1]])

    trimmed = len(points) // _ONE_IN + 1
    own = unwrapped(points)
    core = np.sort(own, axis=0)[trimmed:-trimmed]
    least = _GAP_IN_DEGREES if in_degrees else _GAP_IN_A_PLANE
    gaps = _gaps(own, core)
    mended = [points * (-1, 1), points * (1, -1), -points, points[:, ::-1]]
    is_slip = np.any([_gaps(unwrapped(each), core) < 0.5 for each in mended], axis=0)
    is_suspect = (is_slip | (points == 0).any(axis=1)) & (gaps > least)
    if np.count_nonzero(is_remote := gaps > _GAP_OF_ANY_SLIP) <= _MOST_REMOTE:
        is_suspect |= is_remote & (_gaps(own, own[~is_remote & ~is_suspect]) > _GAP_OF_ANY_SLIP)
    is_stray: Flags = is_suspect & (_gaps(own, own[~is_suspect]) > least)
    return is_stray


def _gaps(points: Floats, others: Floats) -> Floats:
    """How far each point lies outside the box round the others, in its longest sides."""
    low, high = others.min(axis=0), others.max(axis=0)
    return np.maximum(low - points, points - high).max(axis=1) / (np.max(high - low) or np.inf)
