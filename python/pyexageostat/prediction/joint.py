"""The targets taken together: their covariance matrix, and draws from their joint distribution."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.wrapper import Noiseless
from pyexageostat.data.locations import Rows
from pyexageostat.methods.auto import Auto, for_draws
from pyexageostat.methods.base import Method
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.resources import require_memory


def joint_moments(posterior: Posterior, targets: Targets, noise: bool) -> tuple[Floats, Floats]:
    """The targets' mean and joint covariance: that of simple kriging's errors plus the trend's."""
    plan, rows, count = posterior.plan, targets.rows, len(targets.rows)
    transform = posterior.transform(posterior.with_known_limits(targets))
    require_memory(
        8 * count * ((5 if transform.is_linear else 16) * count + 4 * len(plan.rows)),
        f"The joint covariance of {count:,} targets",
        lambda: "Use fewer targets, or simulate() from the fit.",
    )
    kriging = posterior.kriging
    kriged = posterior.krige(kriging, targets, np.arange(count), with_variance=False)
    with plan.explaining(posterior.theta):
        joint = kriging.error_covariance(posterior.sigma, rows)
    deviations = posterior.deviations[rows.variable]
    joint = joint * np.outer(deviations, deviations) + kriged.loadings @ kriged.loadings.T
    latent = posterior.noise_distribution.added(
        kriged.mean, np.maximum(np.diag(joint), 0), noise * posterior.noise.of(rows)
    )
    np.fill_diagonal(joint, (latent if transform.is_linear else latent._as_normal()).variance)
    joint = transform.covariance(kriged.mean, joint)
    transform.warn_if_infinite(np.diag(joint))
    marginal = transform.distribution(latent, True, is_quiet=True)
    if marginal.is_discrete:  # a count also varies about its rate, independently of the others
        np.fill_diagonal(joint, marginal.variance)
    return marginal.mean, joint


@np.errstate(invalid="ignore")
def pooled_moments(components: Iterable[tuple[float, Floats, Floats]]) -> tuple[Floats, Floats]:
    """The mean and covariance of a mixture, from each component's weight, mean and covariance."""
    weights, means, within = [], [], np.zeros(())
    for weight, mean, covariance in components:
        weights.append(weight)
        means.append(mean)
        within = within + weight * covariance
    if len(means) == 1:
        return means[0], within
    mean = np.average(means, axis=0, weights=weights)
    between = ((means - mean).T * weights) @ (means - mean)
    return mean, np.where(np.isinf(within), within, within + between)


def shuffled(draws: Sequence[Floats], rng: np.random.Generator) -> Floats:
    """The rows drawn from a mixture's components, in an order that does not tell them apart."""
    return draws[0] if len(draws) == 1 else rng.permutation(np.vstack(draws))


def conditional_draws(
    posterior: Posterior,
    targets: Targets,
    method: Method | Auto,
    size: int,
    rng: np.random.Generator,
    noise: bool,
) -> Floats:
    """`size` rows of draws: the prediction, plus the error of kriging an unconditional draw.

    This is conditioning by kriging (Journel and Huijbregts, 1978).
    """
    plan, rows = posterior.plan, targets.rows
    require_memory(
        48 * size * (len(plan.rows) + len(rows)),
        f"Drawing {size:,} fields",
        lambda: "Use a smaller size.",
    )
    both, position = _union(plan.rows, rows)
    both = posterior.field.with_columns(both)
    field = _unconditional(posterior, method, both, size, rng)[position]
    noises = np.append(posterior.noise.of(plan.rows), noise * posterior.noise.of(rows))
    error_sizes = np.sqrt(noises) / posterior.deviations[both.variable[position]]
    errors = [
        rng.standard_normal((len(plan.rows), size)),
        posterior.noise_distribution.draws(rng, (len(rows), size)),
    ]
    field += error_sizes[:, None] * np.vstack(errors)
    at_data, draws = np.split(field, [len(plan.rows)])
    draws *= posterior.deviations[rows.variable, None]
    kriging, scores = posterior.kriging_with(at_data), posterior.trend_scores(targets, at_data, rng)
    for block in posterior.blocks(targets, "simulate: conditioning"):
        kriged = posterior.krige(kriging, targets, block, with_variance=False)
        draws[block] += kriged.mean[:, None] - kriged.others - kriged.loadings @ scores
    return posterior.transform(posterior.with_known_limits(targets)).draws(draws.T, rng)


def _union(first: Rows, second: Rows) -> tuple[Rows, Indices]:
    """The distinct rows of two sets, and where each row of those is among them."""
    points = np.vstack([rows.locations.take(rows.site).coordinates() for rows in (first, second)])
    width = points.shape[1]
    if features := [each for rows in (first, second) if (each := rows.features) is not None]:
        points = np.hstack([points, np.vstack(features)])
    table, site = np.unique(points, axis=0, return_inverse=True)
    pairs = np.column_stack([site.ravel(), np.append(first.variable, second.variable)])
    distinct, position = np.unique(pairs, axis=0, return_inverse=True)
    like = first.locations
    places = replace(
        like,
        space=table[:, : like.space.shape[1]],
        time=None if like.time is None else table[:, width - 1],
        regressors=None if like.regressors is None else table[:, width + 1 :],
    )
    sample = None if first.sample is None else table[distinct[:, 0], width].astype(np.intp)
    return Rows(places, distinct[:, 0], distinct[:, 1], sample=sample), position.ravel()


def _unconditional(
    posterior: Posterior, method: Method | Auto, rows: Rows, size: int, rng: np.random.Generator
) -> Floats:
    """Draws of the field without its noise, in the matrix's units."""
    job, theta = posterior.plan.job, posterior.theta
    field = Noiseless(posterior.field.with_parameters(theta))
    normals = rng.standard_normal((len(rows), size))
    plan = for_draws(job, method, rows).plan(job, field, rows)
    draws = np.empty_like(normals)
    draws[plan.order] = plan.solver(theta).draw(normals, rng)
    return draws
