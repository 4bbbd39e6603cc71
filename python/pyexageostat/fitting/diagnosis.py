"""What a fit says about itself: how the search ended, and why its estimates may mislead."""

import contextlib
from enum import Enum, auto

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.parameters import Free, Scales, Theta
from pyexageostat.data.locations import describe_repeats, first_equal
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.surface import Surface
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.solver import Independent

NO_MAXIMUM = (
    "the marginal parameters have no maximum, as when many values are tied at one "
    "end. Fix h above zero or the location, or model the ties apart"
)
_NO_DEPENDENCE = (
    "no spatial dependence was found: independent values fit the data about as well. The map will "
    "be flat but for the trend and chance, and the covariance parameters mean little"
)
_LAYERED = (
    "the sites lie far closer along the third coordinate than across it, as in boreholes, but the "
    "model gives that direction no range of its own, so the ratio and the range mislead. Use "
    "Anisotropic(..., vertical=None), or --vertical"
)
_LEAST_GAIN = 3.0  # in ℓ over independent values, which pure noise reaches in few fits of a hundred
_NEGLIGIBLE_CORRELATION = 0.01
_PAIRED_ROWS = 4000


class Outcome(Enum):
    CONVERGED = auto()
    STALLED = auto()
    UNBOUNDED = auto()
    LIMIT = auto()


def diagnose(full: Surface, scales: Scales, outcome: Outcome, limit: int | None) -> str:
    """The fit's message. A cause in the data takes the place of its symptoms in the search."""
    assert full.best is not None
    problem, theta = full.likelihood.problem, full.best.theta
    causes = list(filter(None, [_copied_rows(problem), _oversized_errors(problem, scales)]))
    if not causes and _is_layered(problem, theta):
        causes = [_LAYERED]
    if outcome in (Outcome.CONVERGED, Outcome.STALLED) and not causes and _is_noise(full, scales):
        causes = [_NO_DEPENDENCE]
    ending = {
        Outcome.CONVERGED: "converged",
        Outcome.STALLED: "stopped early" + ("" if causes else _why_stalled(full)),
        Outcome.UNBOUNDED: f"stopped early: {NO_MAXIMUM}",
        Outcome.LIMIT: f"stopped early, at max_evaluations={limit}",
    }[outcome]
    given, bounded = problem.model.parameters(), []
    for name, side in full.space.on_bounds(theta).items():
        is_callers = isinstance(given[name], Free) and getattr(given[name], side) is not None
        is_ordinary = theta[name] == 0 and problem.model.domain(name).zero_is_ordinary
        if not is_ordinary and (is_callers or not causes):
            bounded.append(f"{name} is at its {side} bound")
    return "; ".join([ending, *causes, *bounded])


def _why_stalled(full: Surface) -> str:
    if full.failure is None:
        return (
            ": the likelihood is too flat or too noisy to confirm a maximum. Fix a parameter, or "
            "estimate a nugget"
        )
    return f", next to parameters that cannot be used: {full.failure}"


def _copied_rows(problem: Problem) -> str | None:
    """Readings that agree exactly at one place make ℓ grow without bound as the nugget falls."""
    data, free = problem.observations, problem.model.free_names()
    estimated = [k for k, (_, nugget) in enumerate(problem.model.variables) if nugget in free]
    own = np.flatnonzero(np.isin(data.rows.variable, estimated) & data.rows.exact())
    rows, values, itself = data.rows.take(own), data.values[own], np.arange(len(own))
    place = rows.first_at_place()
    if not (repeats := np.count_nonzero(place != itself)):
        return None
    first = first_equal(np.column_stack([place, values, data.source.covariates.numbers[rows.site]]))
    originals = values[first == itself]
    copies, ties = len(values) - len(originals), len(originals) - len(np.unique(originals))
    # Rounded readings agree by chance, and then they do at different places too.
    if not copies or (2 * copies <= repeats and ties > len(originals) / 100):
        return None
    count = len(np.unique(rows.site[first != itself]))
    return (
        f"{count:,} {'rows are copies' if count > 1 else 'row is a copy'} of others, with the same "
        f"place and value ({describe_repeats(first, rows.site)}). Copies pass for readings without "
        "error, which drives the nugget to zero and biases the other estimates: drop them"
    )


def _oversized_errors(problem: Problem, scales: Scales) -> str | None:
    rows, parameters = problem.observations.rows, problem.model.parameters()
    for variable, (variance, _) in enumerate(problem.model.variables):
        spread = scales.variances[variable] if variance in parameters else 1.0
        errors = rows.error_variance
        if (
            errors is not None
            and (usual := np.median(errors[rows.variable == variable])) > 4 * spread
        ):
            return (
                f"error_variance is typically {usual:.3g}, but the values have a variance of only "
                f"{spread:.3g} on the Gaussian scale. It must be on that scale too: under Log, "
                "give (standard error / value)²"
            )
    return None


def _is_layered(problem: Problem, theta: Theta) -> bool:
    """Whether a thin body of sites drove a horizontal ratio to an extreme."""
    places, free = problem.observations.rows.locations, problem.model.free_names()
    if places.space.shape[1] < 3 or any(name.startswith("vertical") for name in theta):
        return False
    extents = np.ptp(places.space, axis=0)
    ratios = [theta[name] for name in free if name.startswith("ratio")]
    return 0 < extents[2] < extents[:2].max() / 3 and any(not 0.1 < r < 10 for r in ratios)


def _is_noise(full: Surface, scales: Scales) -> bool:
    """Whether the fit was free to find dependence, and found too little to believe."""
    assert full.best is not None
    likelihood, theta = full.likelihood, full.best.theta
    field = likelihood.problem.field
    free = {name.partition("[")[0] for name in field.free_names()}
    if not ("range" in free or {"variance", "nugget"} <= free):
        return False
    gain = full.best.loglik - _independent_loglik(full, theta)
    gain -= _colocated_gain(likelihood, theta, scales)
    if gain < max(_LEAST_GAIN, len(field.free_names())):
        return True
    return _neighbor_correlation(likelihood, theta) < _NEGLIGIBLE_CORRELATION


def _independent_loglik(full: Surface, theta: Theta) -> float:
    """With the field's variance counted as noise, or left out."""
    field, rows = full.likelihood.problem.field, full.likelihood.plan.rows
    noise = field.scaled_noise(theta, rows)
    can_leave_out, best = noise[rows.exact()].min(initial=np.inf) > 1, -np.inf
    for diagonal in [1 + noise, noise][: 1 + can_leave_out]:
        with contextlib.suppress(NotPositiveDefiniteError):
            found = full.likelihood.profile.evaluate(
                Independent(diagonal), theta, full.space.profiled
            )
            best = max(best, found.loglik)
    return best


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
    """The field's largest between nearby places. Repeated readings can agree with none."""
    plan = likelihood.plan
    rows = plan.rows.take(np.flatnonzero(plan.rows.variable == 0))
    if len(rows) > _PAIRED_ROWS * 25:  # a sort of them all would cost more than this check is worth
        return 1.0
    points = plan.points(rows)
    chain = _core.kd_order(plan.job.runtime, points, 1)
    apart = np.flatnonzero(np.diff(points[chain], axis=0).any(axis=1))[:_PAIRED_ROWS]
    first, second = (rows.take(chain[apart + k]).native() for k in (0, 1))
    return float(plan.field.scaled(theta).paired(first, second).max(initial=0))
