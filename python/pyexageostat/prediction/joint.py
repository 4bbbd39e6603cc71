"""The targets taken together: their covariance matrix."""

from collections.abc import Iterable

import numpy as np

from pyexageostat.arrays import Floats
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
