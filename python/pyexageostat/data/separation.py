"""Trends that have no maximum, because they can run off to infinity at no cost to any row."""

import numpy as np
from scipy.optimize import linprog

from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations

_ROWS_A_ROUND = 300
_ROUNDING = 1e-7


def check_not_separated(observed: Observations, sides: Floats) -> None:
    """Raise a ValueError if the trend's coefficients would be infinite.

    `sides` is −1 or 1 for a row whose likelihood only rises as its mean goes that way, and else 0.
    """
    if (direction := _endless_direction(observed.design, sides)) is None:
        return
    names, basis = observed.trend.names, observed.trend.to_callers_basis()
    sizes = np.linalg.norm(observed.design @ np.linalg.inv(basis), axis=0)
    effects, moves = np.abs(basis @ direction) * sizes, observed.design @ direction
    moved = {names[k % len(names)] for k in np.flatnonzero(effects > 1e-6 * effects.max())}
    count = np.count_nonzero(np.abs(moves) > _ROUNDING * np.abs(moves).max())
    if culprits := [name for name in names if name in moved and name != "constant"]:
        raise ValueError(
            f"the trend separates the values perfectly, through {', '.join(culprits)}: it can "
            f"explain {count:,} of them exactly, all zeros, full counts or censored, so its "
            "coefficients would be infinite. Leave that covariate out, or merge that level"
        )
    which = " of one variable" if count < len(sides) else ""
    end = "lowest" if moves.sum() < 0 else "highest"
    raise ValueError(
        f"values{which} are all at the {end} that can be "
        f"recorded ({'zero or censored' if end == 'lowest' else 'full counts or censored'}), so "
        "the constant would be infinite, and there is nothing to estimate"
    )


def _endless_direction(design: Floats, sides: Floats) -> Floats | None:
    """Coefficients that move some rows their own way, and no other row (Albert and Anderson, 1984).

    This is a linear programme. Few of its rows matter, so they are added as they are violated.
    """
    if not (sides.any() and design.size):
        return None
    pinned = design[sides == 0]
    sizes, directions = np.linalg.eigh(pinned.T @ pinned)
    free = directions[:, sizes < 1e-13]  # the design is orthonormal
    if not free.size:
        return None
    moves = (design @ free * sides[:, None])[sides != 0] * np.sqrt(len(design))
    active = np.linspace(0, len(moves) - 1, min(len(moves), _ROWS_A_ROUND)).astype(np.intp)
    while True:
        found = linprog(-moves.mean(axis=0), -moves[active], np.zeros(len(active)), bounds=(-1, 1))
        if not found.success or (margins := moves @ found.x).max() < 100 * _ROUNDING:
            return None
        violated = np.setdiff1d(np.flatnonzero(margins < -_ROUNDING), active)
        if not violated.size:
            return free @ found.x
        active = np.append(active, violated[np.argsort(margins[violated])[:_ROWS_A_ROUND]])
