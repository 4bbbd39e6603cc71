"""Where the bumps of a nonstationary model stand."""

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.surfaces import Surfaces, as_table

_SITES_A_KNOT, _USUAL_MOST, _MOST = 25, 500, 1500  # at the finest scale
_CANDIDATES = 20_000
_RADIUS = 3.0  # in spacings of the knots, so that a dozen bumps or more overlap


def level_surfaces(space: Floats, across: int | None, vertical: float) -> Surfaces:
    """Knots at spacings that halve, with heights of zero.

    They are sites, each as far as can be from those before it, so they follow any layout.
    """
    space = np.unique(space, axis=0)
    count = int(np.clip(len(space) // _SITES_A_KNOT, 4, _USUAL_MOST)) if across is None else _MOST
    space = space[np.random.default_rng(0).permutation(len(space))[:_CANDIDATES]]
    points = Surfaces(vertical=vertical).stretched(space)
    least = 0.0 if across is None else 0.7 * np.ptp(points, axis=0).max() / across
    chosen, gaps = list[int](), list[float]()
    distances, farthest = np.full(len(points), np.inf), int(points[:, 0].argmin())
    while len(chosen) < count and distances[farthest] > least:
        chosen.append(farthest)
        gaps.append(distances[farthest])
        distances = np.minimum(distances, np.linalg.norm(points - points[farthest], axis=1))
        farthest = int(distances.argmax())
    if across is not None and distances[farthest] > least:
        raise ValueError(f"knots={across} across would make over {_MOST:,} knots: ask for fewer")
    if len(chosen) < 2:
        return Surfaces()
    spacing = max(0.999 * gaps[-1], least)
    spacings = spacing * 2.0 ** np.arange(max(np.ceil(np.log2(gaps[1] / 1.5 / spacing)), 1))[::-1]
    counts = [np.count_nonzero(np.array(gaps) > each) for each in spacings]
    knots = space[np.concatenate([chosen[:each] for each in counts])]
    radii = tuple(np.repeat(_RADIUS * spacings, counts).tolist())
    return Surfaces(as_table(knots), radii, as_table(np.zeros((len(knots), 3))), vertical=vertical)
