"""Derivatives of a log-likelihood by differences, in steps measured in standard errors.

Likelihoods have long, narrow ridges. Steps along the axes would lose the ridge in the error of
the steep directions, so the steps follow a previous estimate of the curvature.
"""

import itertools

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.optimise.box import Box, Derivatives, Objective
from pyexageostat.optimise.quadratic import definite

STEP = 0.1  # standard errors: long enough to rise above TLR's rounding


def first_curvature(box: Box, count: int) -> Floats:
    """A guess at the curvature of `count` observations, which makes the first steps short."""
    return np.diag(count / box.scale**2)


def by_differences(objective: Objective, box: Box, curvature: Floats) -> Derivatives:
    """The derivatives of an objective that has no gradient. Scoring on them is Newton's method.

    The steps follow a guess at the `curvature`, and then what the last call measured.
    """

    def derivatives(point: Floats) -> tuple[Floats, Floats] | None:
        nonlocal curvature
        for _ in range(2):
            rows = steps(point, box, curvature)
            if (found := gradient_and_curvature(objective, point, box, rows)) is None:
                return None
            curvature = definite(found[1], box.scale)
            squares = np.linalg.eigvalsh(rows @ (curvature + np.diag(box.scale**-2.0)) @ rows.T)
            if squares[-1] < (5 * STEP) ** 2:  # longer steps than that prove nothing
                break
        return found

    return derivatives


def steps(point: Floats, box: Box, curvature: Floats) -> Floats:
    """Rows that span the space, each `STEP` standard errors long. Two of any stay in the box."""
    precision = curvature + np.diag(box.scale**-2.0)
    below, above = point - box.lower, box.upper - point
    is_near = np.minimum(below, above) < 2 * STEP * np.sqrt(np.diag(np.linalg.inv(precision)))
    near, far = np.flatnonzero(is_near), np.flatnonzero(~is_near)
    rows = np.zeros_like(precision)
    rows[np.ix_(far, far)] = np.linalg.inv(np.linalg.cholesky(precision[np.ix_(far, far)]))
    for axis in near:  # step away from the bound, while the other axes follow the ridge
        row = rows[axis]
        row[axis] = 1.0 if below[axis] <= above[axis] else -1.0
        row[far] = -row[axis] * np.linalg.solve(precision[np.ix_(far, far)], precision[far, axis])
        row /= np.sqrt(row @ precision @ row)
    return STEP * rows


def gradient_and_curvature(
    objective: Objective, point: Floats, box: Box, rows: Floats, central: bool = False
) -> tuple[Floats, Floats] | None:
    """The gradient and minus the Hessian, or None if a point nearby cannot be evaluated.

    With `central`, the mixed derivatives are second-order accurate too, at twice their cost.
    """
    value = objective(point)

    def rise(step: Floats) -> float:
        return objective(box.clip(point + step)) - value

    ahead = [rise(row) for row in rows]
    gradient, hessian = np.empty(len(rows)), np.empty_like(rows)
    behind = {i: rise(-row) for i, row in enumerate(rows) if box.contains(point - row)}
    for i, row in enumerate(rows):
        if i in behind:
            gradient[i], hessian[i, i] = (ahead[i] - behind[i]) / 2, ahead[i] + behind[i]
        else:
            further = rise(2 * row)
            gradient[i], hessian[i, i] = 2 * ahead[i] - further / 2, further - 2 * ahead[i]
    for i, j in itertools.combinations(range(len(rows)), 2):
        mixed = rise(rows[i] + rows[j]) - ahead[i] - ahead[j]
        if central and i in behind and j in behind and box.contains(point - rows[i] - rows[j]):
            mixed = (mixed + rise(-rows[i] - rows[j]) - behind[i] - behind[j]) / 2
        hessian[i, j] = hessian[j, i] = mixed
    if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
        return None
    inverse = np.linalg.inv(rows)
    return inverse @ gradient, -inverse @ hessian @ inverse.T
