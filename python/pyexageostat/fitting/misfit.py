"""A fit's check of itself: do its predictions of each value from the others look like the data?"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pyexageostat.approximations.profile import Purpose
from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.checks import describe_rows
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.fitting.evaluator import Evaluator
from pyexageostat.fitting.search import Maximum
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.notes import note
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.validation.surprises import Surprises, threshold

_NEIGHBORS, _FEWEST_ROWS = 15, 15
# A warning needs a departure that is large enough to matter, and that chance seldom gives. The fit
# has matched the zeros and the mean, so those vary far less than their standard errors say.
_CHANCE, _ZERO_ERRORS, _MEAN_ERRORS, _SPREAD_ERRORS = 1e-4, 2.5, 3.0, 4.0
_WILD, _WILD_SHARE, _VERY_WILD = 6.0, 0.2, 9.0  # the first is in the usual scores around a row
_TIED_SHARE, _FEWEST_TIED = 0.1, 8
_SPARE_ZEROS, _SPREAD_RATIO, _MEAN_RATIO = 0.03, 1.25, 1.2
_OVERDISPERSED = "NegativeBinomial (--response negative-binomial)"


def misfits(evaluator: Evaluator, best: Maximum) -> tuple[Diagnosis, ...]:
    problem = best.likelihood.problem
    is_fitted = problem.model.free_names() and best.solution.is_settled and not best.is_cut_short
    if not is_fitted or len(problem.observations.rows) < _FEWEST_ROWS:
        return ()
    evaluator.job.progress.stage("fit: checking the model")
    fitted = Problem(best.model, problem.observations)
    try:
        return tuple(_checked(fitted, Surprises.of(_posterior(evaluator, best, fitted))))
    except (ValueError, MemoryError) as failure:
        note(f"the model could not be checked against the data: {failure}")
        return ()


def _posterior(evaluator: Evaluator, best: Maximum, fitted: Problem) -> Posterior:
    """From the search's last factorisation if that is at hand, and else with a few neighbours."""
    held = evaluator.release(best.likelihood)
    if held and held[1].loglik > best.solution.loglik - 1:
        return Posterior(best.likelihood, *held)
    del held  # two may not fit in memory
    is_exact = fitted.observations.rows.is_approximated is None
    method: Method = Vecchia(_NEIGHBORS, noise="joint" if is_exact else "separate")
    method = best.likelihood.method if best.likelihood.method.is_own_surrogate else method
    likelihood = Likelihood(evaluator.job, method, fitted, None, True, Purpose.FIRST_SEARCH)
    return Posterior.solved(likelihood, evaluator.start_of(best.likelihood))


def _checked(fitted: Problem, found: Surprises) -> Iterator[Diagnosis]:
    observed = fitted.observations
    shape, cells = observed.data.values.numbers.shape, (observed.rows.site, observed.rows.variable)
    means, is_count = found.prediction.mean.reshape(shape)[cells], found.prediction.is_discrete
    zero = found.prediction.cdf(0).reshape(shape)[cells] if is_count else np.zeros(len(means))
    for k, name in enumerate(observed.data.variable_names):
        own = (observed.rows.variable == k) & ~np.isnan(means)
        if np.count_nonzero(own) < _FEWEST_ROWS:
            continue
        zeros = _spare_zeros(observed.values[own], zero[own]) if is_count else _ties(fitted, own)
        checks = (
            zeros or _outliers(fitted, found, own),
            _spread(found.scores[own]) if is_count else None,
            _mean(fitted, own, means[own]),
        )
        yield from (each.about(name) if shape[1] > 1 else each for each in checks if each)


def _outliers(problem: Problem, found: Surprises, own: Flags) -> Diagnosis | None:
    rows, theta = problem.observations.rows, problem.model.known_parameters()
    if not problem.response.noise_distribution(theta).is_normal:  # it has set them aside
        return None
    least, typical = threshold(_CHANCE, len(rows)), found.typical()
    # Wild values widen the fit, and so hide behind each other.
    wild, local = found.beyond(np.where(own, np.maximum(max(least, _WILD) * typical, 2), np.inf))
    wild = wild[np.abs(found.least[wild]) > _WILD * local]
    squares = found.least[wild] ** 2
    is_harmful = squares.sum() > _WILD_SHARE * np.sum(found.scores[own] ** 2)
    if (
        not squares.max(initial=0)
        > (min(least, 0.8 * math.sqrt(own.sum())) if is_harmful else _VERY_WILD) ** 2
    ):
        return None
    sites, values = np.unique(rows.site[wild]), problem.observations.values[own]
    cure = "Robust (--robust), which sets them aside"
    if found.prediction.is_discrete:
        cure = f"{_OVERDISPERSED} or a nugget"
    elif not problem.response.can_be_warped:
        cure = "a warp with heavier tails, such as TukeyGH (--tukey)"
    elif problem.model is problem.field and values.min() > 0:
        cure += ", or Log (--transform log) if the values are skewed"
    return Diagnosis(
        "outliers",
        f"{len(sites):,} {'values lie' if len(sites) > 1 else 'value lies'} far from what the "
        f"others predict ({describe_rows(sites)}), which distorts the map and its intervals",
        f"Check {'them' if len(sites) > 1 else 'it'}, or fit with {cure}",
        tuple(sites.tolist()),
    )


def _ties(problem: Problem, own: Flags) -> Diagnosis | None:
    observed = problem.observations
    lowest = observed.values[own].min()
    is_tied = (
        own
        & (observed.values == lowest)
        & problem.response.has_density(observed.rows, observed.values)
    )
    if (count := np.count_nonzero(is_tied)) < max(_TIED_SHARE * own.sum(), _FEWEST_TIED):
        return None
    if count < 2 * np.unique(observed.values[own & ~is_tied], return_counts=True)[1].max(initial=0):
        return None  # they are all rounded
    cure = f"Censored (--censored-below {lowest:g})"
    if lowest == 0:
        is_whole = not np.any(observed.values[own] % 1)
        cure = f"{_OVERDISPERSED} for counts" if is_whole else cure
        cure += ", or Hurdle (--hurdle)"
    return Diagnosis(
        "zeros",
        f"{count / own.sum():.0%} of the values are exactly {lowest:g}, which the model gives no "
        "chance".replace("%", " %"),
        f"Fit with {cure}",
        tuple(observed.rows.site[is_tied].tolist()),
    )


def _spare_zeros(counts: Floats, chances: Floats) -> Diagnosis | None:
    found, expected = np.count_nonzero(counts == 0), chances.sum()
    deviation = math.sqrt(np.sum(chances * (1 - chances)))
    if found - expected < max(_ZERO_ERRORS * deviation, _SPARE_ZEROS * len(counts), 5):
        return None
    return Diagnosis(
        "zeros",
        f"{found:,} counts are zero, where the model expects {expected:,.0f}",
        "Fit with ZeroInflated (--zero-inflated), or " + _OVERDISPERSED,
    )


def _spread(scores: Floats) -> Diagnosis | None:
    ratio = float(np.mean(np.minimum(scores**2, 25)))
    if ratio < max(_SPREAD_RATIO, 1 + _SPREAD_ERRORS * math.sqrt(2 / len(scores))):
        return None
    return Diagnosis(
        "spread",
        f"the counts vary {ratio:.1f} times as much as the model allows",
        f"Fit with {_OVERDISPERSED}, or estimate a nugget",
    )


def _mean(problem: Problem, own: Flags, means: Floats) -> Diagnosis | None:
    """Under a warp or a link the mean rests on the upper tail, which ℓ hardly weighs."""
    data, theta = problem.observations, problem.model.known_parameters()
    values = data.values[own]
    if problem.model is problem.field or values.min() < 0 or not np.isfinite(means).all():
        return None
    if not problem.response.noise_distribution(
        theta
    ).is_normal:  # wild values are in the data's mean
        return None
    found, observed = float(means.mean()), float(values.mean())
    error = _MEAN_ERRORS * values.std() / math.sqrt(len(values))
    if abs(found - observed) <= error or 1 / _MEAN_RATIO < found / observed < _MEAN_RATIO:
        return None
    cure = "another warp, such as BoxCox (--transform box-cox)"
    if data.rows.sizes is not None:
        cure = f"{_OVERDISPERSED} or ZeroInflated (--zero-inflated)"
    return Diagnosis(
        "mean",
        f"the model's mean at the sites is {found:.3g}, but the data's is {observed:.3g}",
        f"Trust the map's quantiles more than its means, or fit with {cure}",
    )
