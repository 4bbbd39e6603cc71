"""From the curvature of a log-likelihood to standard errors."""

import numpy as np

from pyexageostat.arrays import Flags, Floats


def covariance_within(information: Floats, is_inside: Flags) -> tuple[Floats, Flags]:
    """A matrix whose product with its transpose is I⁻¹, and which coordinates it leaves unknown.

    A likelihood need not be concave across a bound. If it is not, the coordinates on their bounds
    are held there, and are unknown. So is any coordinate that a flat direction moves.
    """
    root, is_unknown = _inverse_root(information)
    if is_unknown.any() and not is_inside.all():
        inner_root, inner_unknown = _inverse_root(information[np.ix_(is_inside, is_inside)])
        root, is_unknown = np.zeros((len(is_inside), inner_root.shape[1])), ~is_inside
        root[is_inside], is_unknown[is_inside] = inner_root, inner_unknown
    return root, is_unknown


def standard_errors(mapping: Floats, root: Floats, is_unknown: Flags) -> Floats:
    """The standard errors of mapping · coordinates; infinite where a coordinate is unknown."""
    errors = np.linalg.norm(mapping @ root, axis=1)
    return np.where(mapping[:, is_unknown].any(axis=1), np.inf, errors)


def _inverse_root(information: Floats) -> tuple[Floats, Flags]:
    scale = np.sqrt(np.abs(np.diag(information)))
    scale[scale == 0] = 1
    sizes, directions = np.linalg.eigh(information / np.outer(scale, scale))
    is_flat = sizes < 1e-13
    root = directions[:, ~is_flat] / np.sqrt(sizes[~is_flat]) / scale[:, None]
    return root, (directions[:, is_flat] ** 2).sum(axis=1) > 1e-6
