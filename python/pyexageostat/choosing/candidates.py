"""Which recipes the data call for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pyexageostat.arrays import Floats
from pyexageostat.choosing.limits import tied_ceiling, tied_floor
from pyexageostat.choosing.recipe import COUNTS, WARPS, Recipe
from pyexageostat.choosing.trials import Trial
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.effects import Curve
from pyexageostat.data.observations import Data
from pyexageostat.data.time_levels import PER_TIME
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import collecting
from pyexageostat.results.fit import Fit
from pyexageostat.validation.residuals import residuals
from pyexageostat.validation.samples import absurd_rows

_FEWEST_FOR_A_CURVE = 6  # distinct values
_MOST_CURVES, _BENDS = 5, 3  # the second counts the smoothest shapes, which are tested for
_BENT = 0.2  # the chance that straight covariates show a bend
_ROWS_A_CURVE, _FEWEST_FOR_SHAPES, _FEWEST_FOR_STRUCTURE = 20, 40, 80
_SKEWED, _PEAKED, _WILD = 0.3, 1.0, 4.0  # of the normal scores, and one of them
_NOISY = 0.01  # the nugget over the variance
_GROSS = 0.2  # of the score, that comes from wild values
_WEAK, _PLAIN = 1.5, 5.0  # standard errors of a coefficient
_FEWEST_TO_SHRINK = 4
# The odds that a useless covariate is not weak, and by how many parameters' worth it then flatters
# the folds, whose values helped to pick it.
_PASSING_ODDS, _LUCK = 0.155, 3.0


def first_recipe(frame: Problem) -> Recipe:
    """The recipe with every covariate, and with the curves that the caller asked for."""
    table = frame.data.covariates
    names, columns = covariate_names(table), tuple(range(table.numbers.shape[1]))
    curves = [k for k in columns if names[k] in (table.about.smooth or ())]
    time = "separable" if frame.model.has_time else None
    return Recipe(frame.model.metric, columns=columns, curves=tuple(curves), time=time)


def count_kind(data: Data, size_name: str | None) -> str | None:
    """The values' kind of size, "exposure" or "trials", if they have one or look like counts."""
    values = data.values.numbers[~np.isnan(data.values.numbers)]
    if size_name or data.censored or data.error_variance or values.min() < 0 or np.any(values % 1):
        return size_name
    if values.max() == 1:
        return "trials"
    are_small = all(np.mean(values == k) >= 0.02 for k in (0, 1, 2)) and np.median(values) < 10
    return "exposure" if are_small else None


def responses(base: Recipe, data: Data, size_name: str | None, stated: str | None) -> list[Recipe]:
    """A recipe for each response that the values allow, the simplest first."""
    values = data.values.numbers[~np.isnan(data.values.numbers)]
    is_one, has_limits = data.values.numbers.shape[1] == 1, data.censored is not None
    floor = tied_floor(values)
    if stated:
        names = [stated]
    elif size_name == "trials":
        names = ["binomial"]
    elif size_name:
        names = ["poisson", "negative-binomial"]
        if floor == 0:
            names.append("zero-inflated")
    elif data.error_variance:  # which is on the Gaussian scale
        names = ["gaussian"]
    else:
        names = ["gaussian", "box-cox"] if floor == 0 or values.min() >= 0 else ["gaussian"]
        if floor == values.min() == 0 and not has_limits:
            names.append("hurdle")
        has_levels = base.level_per_time or data.trend == PER_TIME
        if is_one and floor is None and len(values) >= _FEWEST_FOR_SHAPES and not has_levels:
            names.append("tukey")
    tied = base
    if is_one and not has_limits:
        tied = replace(base, floor=floor, ceiling=tied_ceiling(values))
    return [replace(tied if name in WARPS else base, response=name) for name in names]


def _normal_scores(held_out: Prediction, data: Data) -> Floats:
    with collecting(is_passed_on=False):
        found = residuals(held_out, data.values.numbers).score
    return found[np.isfinite(found)]


def has_normal_errors(held_out: Prediction, data: Data) -> bool:
    """Whether the held-out normal scores are neither skewed nor heavy in their tails."""
    found = _normal_scores(held_out, data)
    found = (found - found.mean()) / (found.std() or 1.0)
    return bool(abs(np.mean(found**3)) < _SKEWED and np.mean(found**4) - 3 < _PEAKED)


def _noise_share(fit: Fit) -> float:
    field = fit.model.field
    theta = field.known_parameters()
    return float(np.max(field.noise(theta).nuggets / field.field_variances(theta)))


def has_wild_noise(plain: Trial, best: Trial, data: Data) -> bool:
    """Whether the held-out errors have heavy tails, in a field with noise to carry them."""
    if max(_noise_share(plain.fit), _noise_share(best.fit)) < _NOISY:
        return False
    is_tukey = best.recipe.response == "tukey"
    return is_tukey or np.abs(_normal_scores(best.held_out, data)).max() > _WILD


def has_gross_errors(best: Trial, data: Data) -> bool:
    """Whether a few values make so much of the score that they would blind later comparisons."""
    return bool(best.wild.mean() > _GROSS * best.score or absurd_rows(data).size)


def made_robust(recipes: Iterable[Recipe], data: Data) -> list[Recipe]:
    """These recipes with robust noise, but for counts and censored values, which take none."""
    plain = (each for each in recipes if each.response not in COUNTS and not each.censored_at)
    return [replace(each, robust=True) for each in plain] if data.censored is None else []


def changes(
    data: Data, stated: Mapping[str, Any], base: Recipe, reaches_beyond: bool
) -> list[dict[str, Any]]:
    """What to try on the best recipe so far, in turn. None of them undoes what was `stated`."""
    is_one, rows = data.values.numbers.shape[1] == 1, len(data.values.numbers)
    dimensions = data.locations.numbers.shape[1] - (has_time := base.time is not None)
    tried: list[dict[str, Any]] = []
    if has_time:
        tried.append({"lasting": True})
        if is_one and (base.columns or not base.level_per_time):
            tried.append({"varying_trend": True})
        tried.append({"time": "interacting", "varying_trend": False, "lasting": False})
    if not is_one:
        tried.append({"correlated_nugget": True})
    if reaches_beyond and data.trend == "constant" and not has_time:
        tried.append({"linear_trend": True})
    if dimensions > 1 and rows >= _FEWEST_FOR_SHAPES:
        tried.append({"anisotropic": True})
    if dimensions == 3 and rows >= _FEWEST_FOR_STRUCTURE and stated.get("anisotropic", True):
        tried.append({"anisotropic": True, "dip": True})
    if rows >= _FEWEST_FOR_STRUCTURE and not has_time:
        tried.append({"two_scales": True})
        if is_one:
            tried.append({"nonstationary": True})
    return [change for change in tried if "dip" in change or not change.keys() & stated.keys()]


def with_curves(best: Trial, tested: Data) -> list[Recipe]:
    """The best recipe with curves in the covariates along which its held-out errors bend most."""
    table, chances = tested.covariates, {}
    with collecting(is_passed_on=False):
        errors = residuals(best.held_out, tested.values.numbers).score
    errors = np.clip(np.nan_to_num(errors), -_WILD, _WILD).reshape(len(table.numbers), -1)
    errors /= np.maximum(errors.std(axis=0), 1e-9)
    for k, (x, levels) in enumerate(zip(table.numbers.T, table.column_levels(), strict=True)):
        if not levels and len(np.unique(x)) >= _FEWEST_FOR_A_CURVE:
            basis = Curve.through("", k, x, has_line=False).basis(x)
            along = np.linalg.svd(basis, full_matrices=False)[0][:, :_BENDS].T @ errors
            chances[k] = chdtrc(along.size, np.sum(along**2))
    most = min((len(errors) - _FEWEST_FOR_SHAPES) // _ROWS_A_CURVE, _MOST_CURVES)
    bent = sorted(
        (k for k in chances if chances[k] < _BENT / len(chances)), key=lambda k: chances[k]
    )
    return [replace(best.recipe, curves=tuple(sorted(bent[: max(most, 0)])))]


def with_fewer_covariates(best: Trial, data: Data) -> list[Recipe]:
    """The best recipe with its weak covariates shrunk or left out, and then with none."""
    named = {*(data.covariates.about.smooth or ()), *(data.covariates.about.groups or ())}
    recipe, names = best.recipe, covariate_names(data.covariates)

    def keeping(columns: tuple[int, ...], lucky: float = 0.0) -> Recipe:
        curves = tuple(k for k in recipe.curves if k in columns)
        return replace(recipe, columns=columns, curves=curves, lucky=lucky)

    sizes = {k: _clearness(best.fit, names[k]) for k in recipe.columns if names[k] not in named}
    without = keeping(tuple(k for k in recipe.columns if k not in sizes))
    doubtful = tuple(k for k in sizes if sizes[k] < _PLAIN and k not in recipe.curves)
    if len(doubtful) >= _FEWEST_TO_SHRINK:
        return [replace(recipe, shrunk=doubtful), without]
    levels = data.covariates.column_levels()
    strong = tuple(k for k in recipe.columns if levels[k] or not sizes.get(k, np.inf) < _WEAK)
    by_chance = min(_PASSING_ODDS * (len(recipe.columns) - len(strong)), len(strong))
    return [keeping(strong, _LUCK * by_chance), without]


def _clearness(fit: Fit, name: str) -> float:
    """How many standard errors a covariate's effect has, as a root mean square over its levels."""
    with np.errstate(all="ignore"):
        sizes = np.atleast_2d(np.abs(fit.coefficients / fit.coefficient_errors))
    part, found = re.compile(rf"(\w+\.)?{re.escape(name)}(\[.*\])?", re.DOTALL), [0.0]
    if own := [k for k, key in enumerate(fit.coefficient_names) if part.fullmatch(key)]:
        found.append(np.sqrt(np.mean(sizes[:, own] ** 2, axis=1)).max())
    found += [_WEAK * p.effective_parameters for p in fit.penalties if part.fullmatch(p.name)]
    return max(found)
