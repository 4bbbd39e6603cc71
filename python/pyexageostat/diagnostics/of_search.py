"""Checks of how the search for a maximum ended, and of why its estimates may mislead."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import NO_MAXIMUM
from pyexageostat.covariances.parameters import Free, Scales, Theta
from pyexageostat.diagnostics.diagnosis import Checks, Diagnosis
from pyexageostat.diagnostics.of_data import lacks_vertical_range
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.search import Maximum
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.methods.repeats import IndependentPlaces, Merged
from pyexageostat.methods.solver import CovarianceMatrix, Independent

_LEAST_GAIN = 3.0  # in ℓ over independent values, which pure noise reaches in few fits of a hundred
_NEGLIGIBLE_CORRELATION = 0.01
_PAIRED_ROWS = 4000


class Ending(NamedTuple):
    """The end of one field's search, the data's scales, and any limit on the factorisations."""

    best: Maximum
    scales: Scales
    limit: int | None


CHECKS = Checks[Ending]()


@CHECKS.add
def _stopped_early(ending: Ending) -> Iterator[Diagnosis]:
    best = ending.best
    if best.is_cut_short:
        yield Diagnosis("limit", f"stopped early, at max_evaluations={ending.limit}")
    elif not best.solution.is_settled:
        yield Diagnosis("no_maximum", f"stopped early: {NO_MAXIMUM[0]}", NO_MAXIMUM[1])
    elif best.failure and not best.is_confirmed:
        sentence = f"stopped early, next to parameters that cannot be used: {best.failure}"
        yield Diagnosis("stalled", sentence)
    elif not best.is_confirmed:
        sentence = "stopped early: the likelihood is too flat or too noisy to confirm a maximum"
        yield Diagnosis("stalled", sentence, "Fix a parameter, or estimate a nugget")


@CHECKS.add
def _oversized_errors(ending: Ending) -> Iterator[Diagnosis]:
    problem = ending.best.likelihood.problem
    rows, parameters = problem.observations.rows, problem.model.parameters()
    if rows.error_variance is None:
        return
    for variable, (variance, _) in enumerate(problem.model.variables):
        spread = ending.scales.variances[variable] if variance in parameters else 1.0
        if (usual := np.median(rows.error_variance[rows.variable == variable])) > 4 * spread:
            yield Diagnosis(
                "error_scale",
                f"error_variance is typically {usual:.3g}, but the values have a variance of only "
                f"{spread:.3g} on the Gaussian scale",
                "`error_sd` must be in the values' units"
                if problem.data.error_sd
                else "It must be on that scale too: under Log, give (standard error / value)²",
            )
            return


@CHECKS.add
def _layers(ending: Ending) -> Iterator[Diagnosis]:
    """A thin body of sites may drive a horizontal ratio to an extreme."""
    problem, theta = ending.best.likelihood.problem, ending.best.solution.theta
    ratios = [theta[name] for name in problem.model.free_names() if name.startswith("ratio")]
    if lacks_vertical_range(problem, thinness=3) and not all(0.1 < each < 10 for each in ratios):
        yield Diagnosis(
            "layered",
            "the sites lie far closer along the third coordinate than across it, as in boreholes, "
            "but the model gives that direction no range of its own, so the ratio and the range "
            "mislead",
            "Use `Anisotropic(vertical=None)`",
        )


@CHECKS.add
def _independence(ending: Ending) -> Iterator[Diagnosis]:
    """The fit may have been free to find dependence, and have found too little to believe."""
    best, scales, _ = ending
    likelihood, theta = best.likelihood, best.solution.theta
    names = likelihood.problem.field.free_names()
    free = {name.partition("[")[0] for name in names}
    is_complete = best.solution.is_settled and not best.is_cut_short
    if not (is_complete and ("range" in free or {"variance", "nugget"} <= free)):
        return
    gain = best.solution.loglik - _independent_loglik(best)
    is_clear = gain - _colocated_gain(likelihood, theta, scales) >= max(_LEAST_GAIN, len(names))
    if not (is_clear and _neighbor_correlation(likelihood, theta) >= _NEGLIGIBLE_CORRELATION):
        yield Diagnosis(
            "no_dependence",
            "no spatial dependence was found: independent values fit the data about as well",
            "The map will be flat but for the trend and chance, and the covariance parameters mean "
            "little",
        )


@CHECKS.add
def _bounds(ending: Ending) -> Iterator[Diagnosis]:
    parameters = ending.best.likelihood.problem.model.parameters()
    for name, side in on_bounds(ending.best).items():
        given = parameters[name]
        is_given = isinstance(given, Free) and getattr(given, side) is not None
        yield Diagnosis("given_bound" if is_given else "bound", f"{name} is at its {side} bound")


def on_bounds(best: Maximum) -> dict[str, str]:
    """The estimates on a "lower" or an "upper" bound, but for an ordinary zero as of a nugget."""
    model, theta = best.likelihood.problem.model, best.solution.theta
    return {
        name: side
        for name, side in best.space.on_bounds(theta).items()
        if not (theta[name] == 0 and model.domain(name).zero_is_ordinary)
    }


def _independent_loglik(best: Maximum) -> float:
    """The best ℓ with the field counted as noise, left out, or shared only within a place."""
    likelihood, theta, rows = best.likelihood, best.solution.theta, best.likelihood.plan.rows
    noise = likelihood.problem.field.scaled_noise(theta, rows)
    rivals: list[CovarianceMatrix] = [Independent(1 + noise)]
    if noise[rows.exact()].min(initial=np.inf) > 1:
        rivals.append(Independent(noise))
    place = np.unique(rows.first_at_place, return_inverse=True)[1]
    if place.max() + 1 < len(rows) and rows.is_approximated is None and noise.min() > 0:
        rivals.append(IndependentPlaces(Merged(noise, place)))
    highest = -np.inf
    for rival in rivals:
        with contextlib.suppress(NotPositiveDefiniteError):
            found = likelihood.profile.evaluate(rival, theta, best.space.profiled)
            highest = max(highest, found.loglik)
    return highest


def _colocated_gain(likelihood: Likelihood, theta: Theta, scales: Scales) -> float:
    """What ℓ gains from the fitted correlation between the variables at one site."""
    field, rows = likelihood.problem.field, likelihood.plan.rows
    if (count := len(field.variables)) == 1:
        return 0.0
    here = field.rows_at(rows.locations.take(slice(1))).native()
    fitted = field.scaled(theta).between(here, here)
    fitted += np.diag(field.noise(theta).nuggets / field.field_variances(theta))
    fitted /= np.sqrt(np.outer(np.diag(fitted), np.diag(fitted)))
    misfit = np.trace(np.linalg.pinv(fitted) @ scales.correlations) - count
    complete = np.count_nonzero(np.bincount(rows.site) == count)
    return max(-complete * (np.linalg.slogdet(fitted)[1] + misfit) / 2, 0.0)


def _neighbor_correlation(likelihood: Likelihood, theta: Theta) -> float:
    """The field's largest correlation between nearby places, leaving out repeats at one place."""
    plan = likelihood.plan
    rows = plan.rows.take(np.flatnonzero(plan.rows.variable == 0))
    if len(rows) > _PAIRED_ROWS * 25:  # a sort of them all would cost more than this check is worth
        return 1.0
    points = plan.points(rows)
    chain = _core.kd_order(plan.job.runtime, points, 1)
    apart = np.flatnonzero(np.diff(points[chain], axis=0).any(axis=1))[:_PAIRED_ROWS]
    first, second = (rows.take(chain[apart + k]).native() for k in (0, 1))
    return float(plan.field.scaled(theta).paired(first, second).max(initial=0))
