"""What a fit says about itself: how the search ended, and why its estimates may mislead."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import NO_MAXIMUM
from pyexageostat.covariances.parameters import Free, Scales, Theta
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.search import Maximum
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.repeats import IndependentPlaces, Merged
from pyexageostat.methods.solver import CovarianceMatrix, Independent

_LEAST_GAIN = 3.0  # in ℓ over independent values, which pure noise reaches in few fits of a hundred
_NEGLIGIBLE_CORRELATION = 0.01
_PAIRED_ROWS = 4000

_ENDINGS = ("limit", "no_maximum", "stalled")
_IN_THE_DATA = ("error_scale", "layered", "no_dependence")


@dataclass(frozen=True)
class Diagnosis:
    """One reason to doubt a fit. `Fit.diagnoses` has all that hold.

    Attributes
    ----------
    kind : str
        For a program to act on. The search stopped early for "limit", "no_maximum" and "stalled".
        The data are at fault for "error_scale", "layered" and "no_dependence", and some rows were
        left out for "copies". An estimate lies on a bound for "bound" and, if the caller set that,
        for "given_bound". The model does not suit the data for "outliers", "zeros", "spread" and
        "mean".
    sentence : str
        What was found.
    advice : str
        What to do about it, if anything.
    rows : tuple of int
        The rows of the data that it concerns, if it is about some of them.
    """

    kind: str
    sentence: str
    advice: str = ""
    rows: tuple[int, ...] = ()

    def about(self, name: str) -> Diagnosis:
        """Said of one variable, or of the part of a model with this prefix."""
        if self.kind.endswith("bound"):
            return replace(self, sentence=name + self.sentence)
        return replace(self, sentence=f"for {name.rstrip('.')}, {self.sentence}")

    def __str__(self) -> str:
        return f"{self.sentence}. {self.advice}" if self.advice else self.sentence


def diagnose(best: Maximum, scales: Scales, limit: int | None) -> tuple[Diagnosis, ...]:
    problem, ending = best.likelihood.problem, _ending(best, limit)
    is_complete = ending is None or ending.kind == "stalled"
    found = (
        ending,
        _oversized_errors(problem, scales),
        _layers(problem, best.solution.theta),
        _independence(best, scales) if is_complete else None,
        *_bounds(best),
    )
    return tuple(filter(None, found))


def has_converged(diagnoses: Sequence[Diagnosis]) -> bool:
    return not any(each.kind in _ENDINGS for each in diagnoses)


def on_bounds(diagnoses: Sequence[Diagnosis]) -> list[str]:
    """The names of the estimates that lie on one."""
    return [each.sentence.split()[0] for each in diagnoses if each.kind.endswith("bound")]


def summary(diagnoses: Sequence[Diagnosis]) -> str:
    """The fit's message. A cause in the data takes the place of its symptoms in the search."""
    has_cause = any(each.kind in _IN_THE_DATA for each in diagnoses)
    parts = ["converged"] * has_converged(diagnoses)
    for each in diagnoses:
        if not (has_cause and each.kind in ("stalled", "bound")):
            parts.append(str(each))
        elif each.kind == "stalled":
            parts.append("stopped early")
    return "; ".join(parts)


def from_message(message: str) -> tuple[Diagnosis, ...]:
    """For a fit that was saved with nothing but its `summary`. That does not keep the rows."""
    openings = {
        "limit": "stopped early, at max_eval",
        "no_maximum": "stopped early: the marginal",
        "stalled": "stopped early",
        "copies": r"[\d,]+ rows? (?:are copies|is a copy)",
        "error_scale": "error_variance is typically",
        "layered": "the sites lie far closer",
        "no_dependence": "no spatial dependence",
        "bound": r"\S+ is at its",
    }
    return tuple(
        Diagnosis(kind, part)
        for part in re.split(f"; (?={'|'.join(openings.values())})", message)
        if (kind := next((k for k, opening in openings.items() if re.match(opening, part)), None))
    )


def _ending(best: Maximum, limit: int | None) -> Diagnosis | None:
    if best.is_cut_short:
        return Diagnosis("limit", f"stopped early, at max_evaluations={limit}")
    if not best.solution.is_settled:
        return Diagnosis("no_maximum", f"stopped early: {NO_MAXIMUM[0]}", NO_MAXIMUM[1])
    if best.is_confirmed:
        return None
    if best.failure:
        sentence = f"stopped early, next to parameters that cannot be used: {best.failure}"
        return Diagnosis("stalled", sentence)
    return Diagnosis(
        "stalled",
        "stopped early: the likelihood is too flat or too noisy to confirm a maximum",
        "Fix a parameter, or estimate a nugget",
    )


def _bounds(best: Maximum) -> Iterator[Diagnosis]:
    model, theta = best.likelihood.problem.model, best.solution.theta
    for name, side in best.space.on_bounds(theta).items():
        if not (theta[name] == 0 and model.domain(name).zero_is_ordinary):
            given = model.parameters()[name]
            is_given = isinstance(given, Free) and getattr(given, side) is not None
            kind = "given_bound" if is_given else "bound"
            yield Diagnosis(kind, f"{name} is at its {side} bound")


def _oversized_errors(problem: Problem, scales: Scales) -> Diagnosis | None:
    rows, parameters = problem.observations.rows, problem.model.parameters()
    for variable, (variance, _) in enumerate(problem.model.variables):
        spread = scales.variances[variable] if variance in parameters else 1.0
        errors = rows.error_variance
        if (
            errors is not None
            and (usual := np.median(errors[rows.variable == variable])) > 4 * spread
        ):
            return Diagnosis(
                "error_scale",
                f"error_variance is typically {usual:.3g}, but the values have a variance of only "
                f"{spread:.3g} on the Gaussian scale",
                "It must be on that scale too: under Log, give (standard error / value)²",
            )
    return None


def _layers(problem: Problem, theta: Theta) -> Diagnosis | None:
    """A thin body of sites may drive a horizontal ratio to an extreme."""
    places, free = problem.observations.rows.locations, problem.model.free_names()
    if (
        places.on_sphere
        or places.space.shape[1] < 3
        or any(name.startswith("vertical") for name in theta)
    ):
        return None
    extents = np.ptp(places.space, axis=0)
    ratios = [theta[name] for name in free if name.startswith("ratio")]
    if not 0 < extents[2] < extents[:2].max() / 3 or all(0.1 < ratio < 10 for ratio in ratios):
        return None
    return Diagnosis(
        "layered",
        "the sites lie far closer along the third coordinate than across it, as in boreholes, but "
        "the model gives that direction no range of its own, so the ratio and the range mislead",
        "Use Anisotropic(..., vertical=None), or --vertical",
    )


def _independence(best: Maximum, scales: Scales) -> Diagnosis | None:
    """The fit may have been free to find dependence, and have found too little to believe."""
    likelihood, theta = best.likelihood, best.solution.theta
    names = likelihood.problem.field.free_names()
    free = {name.partition("[")[0] for name in names}
    if not ("range" in free or {"variance", "nugget"} <= free):
        return None
    gain = best.solution.loglik - _independent_loglik(best)
    is_clear = gain - _colocated_gain(likelihood, theta, scales) >= max(_LEAST_GAIN, len(names))
    if is_clear and _neighbor_correlation(likelihood, theta) >= _NEGLIGIBLE_CORRELATION:
        return None
    return Diagnosis(
        "no_dependence",
        "no spatial dependence was found: independent values fit the data about as well",
        "The map will be flat but for the trend and chance, and the covariance parameters mean "
        "little",
    )


def _independent_loglik(best: Maximum) -> float:
    """With the field's variance counted as noise, or left out, or shared only within a place."""
    likelihood, theta, rows = best.likelihood, best.solution.theta, best.likelihood.plan.rows
    noise = likelihood.problem.field.scaled_noise(theta, rows)
    can_leave_out, highest = noise[rows.exact()].min(initial=np.inf) > 1, -np.inf
    rivals: list[CovarianceMatrix] = [
        Independent(each) for each in [1 + noise, noise][: 1 + can_leave_out]
    ]
    place = np.unique(rows.first_at_place, return_inverse=True)[1]
    if place.max() + 1 < len(rows) and rows.is_approximated is None and noise.min() > 0:
        rivals.append(IndependentPlaces(Merged(noise, place)))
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
