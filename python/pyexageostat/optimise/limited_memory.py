"""L-BFGS from a good first curvature (Nocedal and Wright, 2006, §7.2)."""

from collections.abc import Callable

import numpy as np

from pyexageostat.arrays import Floats

_MOST_HALVINGS = 8


def limited_memory(
    objective: Callable[[Floats], tuple[float, Floats]],
    point: Floats,
    start: tuple[float, Floats],
    solve: Callable[[Floats], Floats],
    most_steps: int,
    enough: float,
) -> Floats:
    """Maximise, until a step is expected to gain less than `enough`.

    `objective` gives the value and the gradient, and `start` is what it gives at `point`. `solve`
    divides by the first curvature.
    """
    (value, gradient), path = start, list[tuple[Floats, Floats]]()
    for _ in range(most_steps if gradient.any() else 0):
        # The first curvature is scaled to that along the latest step.
        way, change = path[-1] if path else (solve(gradient), gradient)
        scale = min(float(way @ change / (change @ solve(change))), 1.0)
        step = _direction(gradient, path, solve, scale)
        if (slope := gradient @ step) < 2 * enough:
            break
        for share in 0.4 ** np.arange(_MOST_HALVINGS):
            reached, after = objective(point + share * step)
            if reached > value + 0.01 * share * slope:
                break
        else:
            break
        if step @ (gradient - after) > 0:
            path.append((share * step, gradient - after))
        point, value, gradient = point + share * step, reached, after
    return point


def _direction(
    gradient: Floats,
    path: list[tuple[Floats, Floats]],
    solve: Callable[[Floats], Floats],
    scale: float,
) -> Floats:
    if not path:
        return scale * solve(gradient)
    way, change = path[-1]
    along = way @ gradient / (way @ change)
    rest = _direction(gradient - along * change, path[:-1], solve, scale)
    return rest + (along - change @ rest / (way @ change)) * way
