"""Checks of a fitted model: do its predictions of each value from the others look like the data?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import describe_rows
from pyexageostat.diagnostics.diagnosis import Checks, Diagnosis
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.fitting.maximum import Search
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import note
from pyexageostat.validation.left_out import LocatedResiduals, left_out_residuals

_FEWEST_ROWS = 15
# A warning needs a departure that is large enough to matter, and that chance seldom gives. The fit
# has matched the zeros and the mean, so those vary far less than their standard errors say.
_ZERO_ERRORS, _MEAN_ERRORS, _SPREAD_ERRORS = 2.5, 3.0, 4.0
_TIED_SHARE, _FEWEST_TIED = 0.1, 8
_SPARE_ZEROS, _SPREAD_RATIO, _MEAN_RATIO = 0.03, 1.25, 1.2


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable of a fitted problem, which has the rows `own`, and its leave-one-out results."""

    problem: Problem
    own: Flags
    prediction: Prediction  # in the shape of all the values
    residuals: LocatedResiduals  # of all the rows

    @property
    def values(self) -> Floats:
        return self.problem.observations.values[self.own]

    @property
    def has_normal_noise(self) -> bool:
        """False for a robust model, which has set its wild values aside."""
        theta = self.problem.model.known_parameters()
        return self.problem.response.noise_distribution(theta).is_normal

    def at_rows(self, table: Floats) -> Floats:
        """Its own entries of an array in the shape of all the values."""
        return self.problem.observations.at_rows(table)[self.own]


CHECKS = Checks[Variable]()


def misfits(search: Search) -> list[Diagnosis]:
    """What the checks find for each variable, if the search ended."""
    best, problem = search.best, search.best.likelihood.problem
    is_fitted = best.solution.is_settled and not best.is_cut_short
    if not is_fitted or len(problem.observations.rows) < _FEWEST_ROWS:
        return []
    try:
        prediction, residuals = left_out_residuals(search.posterior())
    except (ValueError, MemoryError) as failure:
        note(f"the model could not be checked against the data: {failure}")
        return []
    fitted, rows = Problem(best.model, problem.observations), problem.observations.rows
    means = problem.observations.at_rows(prediction.mean)
    names, found = problem.data.variable_names, []
    for k, name in enumerate(names):
        own = (rows.variable == k) & ~np.isnan(means)
        if np.count_nonzero(own) >= _FEWEST_ROWS:
            diagnoses = CHECKS.run(Variable(fitted, own, prediction, residuals))
            found += [each.about(name) if len(names) > 1 else each for each in diagnoses]
    return found


@CHECKS.add
def _zeros_or_outliers(variable: Variable) -> Iterator[Diagnosis]:
    """Too many zeros would pass for outliers, so they are looked for first."""
    zeros = _spare_zeros(variable) if variable.prediction.is_discrete else _ties(variable)
    if found := zeros or _outliers(variable):
        yield found


@CHECKS.add
def _spread(variable: Variable) -> Iterator[Diagnosis]:
    scores = variable.residuals.scores[variable.own]
    ratio = float(np.mean(np.minimum(scores**2, 25)))
    least = max(_SPREAD_RATIO, 1 + _SPREAD_ERRORS * math.sqrt(2 / len(scores)))
    if variable.prediction.is_discrete and ratio >= least:
        yield Diagnosis(
            "spread",
            f"the counts vary {ratio:.1f} times as much as the model allows",
            "Fit with `NegativeBinomial`, or estimate a nugget",
        )


@CHECKS.add
def _mean(variable: Variable) -> Iterator[Diagnosis]:
    """Under a warp or a link the mean rests on the upper tail, which ℓ hardly weighs."""
    problem, values = variable.problem, variable.values
    means = variable.at_rows(variable.prediction.mean)
    if problem.model is problem.field or values.min() < 0 or not np.isfinite(means).all():
        return
    found, observed = float(means.mean()), float(values.mean())
    error = _MEAN_ERRORS * values.std() / math.sqrt(len(values))
    is_near = abs(found - observed) <= error or 1 / _MEAN_RATIO < found / observed < _MEAN_RATIO
    if is_near or not variable.has_normal_noise:  # wild values are in the data's mean
        return
    is_count = problem.data.sizes is not None
    cure = "`NegativeBinomial` or `ZeroInflated`" if is_count else "another warp, such as `BoxCox`"
    yield Diagnosis(
        "mean",
        f"the model's mean at the sites is {found:.3g}, but the data's is {observed:.3g}",
        f"Trust the map's quantiles more than its means, or fit with {cure}",
    )


def _outliers(variable: Variable) -> Diagnosis | None:
    if variable.has_normal_noise and (wild := variable.residuals.outliers(variable.own)).size:
        sites = np.unique(variable.problem.observations.rows.site[wild])
        return outlying_rows(sites.tolist(), variable.problem.model, variable.values)
    return None


def outlying_rows(rows: Sequence[int], model: Model, values: Floats) -> Diagnosis:
    """The diagnosis of outliers in these rows, with a cure that the model and values allow."""
    cure = "`Robust`, which sets them aside"
    if model.size_name:
        cure = "`NegativeBinomial` or a nugget"
    elif not model.can_be_warped:
        cure = "a warp with heavier tails, such as `TukeyGH`"
    elif model is model.field and np.nanmin(values) > 0:
        cure += ", or `Log` if the values are skewed"
    return Diagnosis(
        "outliers",
        f"{len(rows):,} {'values lie' if len(rows) > 1 else 'value lies'} far from what the "
        f"others predict ({describe_rows(rows)}), which distorts the map and its intervals",
        f"Check {'them' if len(rows) > 1 else 'it'}, or fit with {cure}",
        tuple(rows),
    )


def _ties(variable: Variable) -> Diagnosis | None:
    """Many continuous values that all equal the least."""
    problem, values = variable.problem, variable.values
    lowest = values.min()
    is_tied = (values == lowest) & problem.readings.has_density[variable.own]
    if (count := np.count_nonzero(is_tied)) < max(_TIED_SHARE * len(values), _FEWEST_TIED):
        return None
    if count < 2 * np.unique(values[~is_tied], return_counts=True)[1].max(initial=0):
        return None  # they are all rounded
    cure = f"`Censored(lower={lowest:g})`"
    if lowest == 0:
        cure = cure if np.any(values % 1) else "`NegativeBinomial` for counts"
        cure += ", or `Hurdle`"
    return Diagnosis(
        "zeros",
        f"{100 * count / len(values):.0f} % of the values are exactly {lowest:g}, which the model "
        "gives no chance",
        f"Fit with {cure}",
        tuple(problem.observations.rows.site[variable.own][is_tied].tolist()),
    )


def _spare_zeros(variable: Variable) -> Diagnosis | None:
    """More counts of zero than the model expects."""
    chances = variable.at_rows(variable.prediction.cdf(0))
    found, expected = np.count_nonzero(variable.values == 0), chances.sum()
    deviation = math.sqrt(np.sum(chances * (1 - chances)))
    if found - expected < max(_ZERO_ERRORS * deviation, _SPARE_ZEROS * len(chances), 5):
        return None
    return Diagnosis(
        "zeros",
        f"{found:,} counts are zero, where the model expects {expected:,.0f}",
        "Fit with `ZeroInflated`, or `NegativeBinomial`",
    )
