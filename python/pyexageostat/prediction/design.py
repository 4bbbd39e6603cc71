"""The targets whose measurement would most lower the kriging variance at all of them."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets

_NEIGHBORS = 12  # of each target
_JITTER = 1e-9  # of the field's variance


def nearest_rows(posterior: Posterior, targets: Rows, neighbors: int = _NEIGHBORS) -> Indices:
    """The rows of the data that are among some target's nearest, with the very nearest first."""
    count = min(neighbors, len(posterior.plan.rows))
    ranked = posterior.neighbors.query(posterior.plan.points(targets), count)[1]
    distinct, first = np.unique(ranked.T, return_index=True)
    return distinct[np.argsort(first)]


def greedy_sites(
    posterior: Posterior, targets: Targets, weights: Floats, count: int, most_data: int
) -> tuple[Indices, Floats]:
    """The best sites with their gains, from a pivoted Cholesky factor of the errors' covariance.

    A gain is the sum over the rows of `weights` times the share of a measurement's variance that
    goes. All the variables are measured at a site.
    """
    joint, variables = _error_covariance(posterior, targets, most_data), len(posterior.deviations)
    noise, errors = posterior.normal_noise(targets.rows), posterior.plan.rows.error_variance
    if errors is not None:  # such as those of counts' pseudo-values
        noise = noise + np.median(errors)
    noise = noise + _JITTER * np.diag(joint).max() + 1e-300
    weights = weights / (np.diag(joint) + noise)
    picked, gains = list[int](), np.zeros(count)
    for k in range(count):
        posterior.plan.job.progress.stage("next sites", k / count)
        each = np.einsum("i,ij,ij->j", weights, joint, joint) / (np.abs(np.diag(joint)) + noise)
        scores = each.reshape(-1, variables).sum(axis=1)
        scores[picked] = -1
        picked.append(int(scores.argmax()))
        for row in variables * picked[-1] + np.arange(variables):
            column = joint[row] / np.sqrt(abs(joint[row, row]) + noise[row])
            gains[k] += weights @ column**2
            joint -= np.outer(column, column)
    order = np.argsort(-gains, kind="stable")
    return np.array(picked)[order], gains[order]


def _error_covariance(posterior: Posterior, targets: Targets, most_data: int) -> Floats:
    """That of the Gaussian field's kriging errors. Only the nearest data shape its correlations."""
    data, covariance = posterior.plan.rows, posterior.field.scaled(posterior.theta)
    if len(data) > most_data:
        data = data.take(nearest_rows(posterior, targets.rows, 4 * _NEIGHBORS)[:most_data])
    known, wanted = data.native(), targets.rows.native()
    among, joint = covariance.between(known, known), covariance.between(wanted, wanted)
    noise = posterior.field.scaled_noise(posterior.theta, data)
    among[np.diag_indices_from(among)] += noise + _JITTER * np.diag(among)
    joint[np.diag_indices_from(joint)] *= 1 + _JITTER
    root = cholesky(among, lower=True, overwrite_a=True)
    half = solve_triangular(root, covariance.between(known, wanted), lower=True)
    joint -= half.T @ half
    kriged = posterior.krige(posterior.kriging, targets, np.arange(len(joint)), with_variance=True)
    assert kriged.simple_variance is not None
    scales = np.sqrt(kriged.simple_variance / np.maximum(np.diag(joint), 1e-300))
    return joint * np.outer(scales, scales) + kriged.loadings @ kriged.loadings.T
