"""The `choose` function."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.choosing import candidates
from pyexageostat.choosing.folds import like_the_map
from pyexageostat.choosing.forest import weighed_forest
from pyexageostat.choosing.kinds import with_classes_and_directions
from pyexageostat.choosing.limits import limits_of
from pyexageostat.choosing.members import fitted_members
from pyexageostat.choosing.reading import places_of_the_map, read_frame
from pyexageostat.choosing.recipe import COUNTS, RESPONSES, Recipe
from pyexageostat.choosing.repeated_surveys import is_repeated_survey
from pyexageostat.choosing.review import reviewed
from pyexageostat.choosing.trials import Trial, Trials
from pyexageostat.choosing.weights import merged, nested_score, weights_of
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import one_of
from pyexageostat.data.labelled import Tabular
from pyexageostat.data.outline import Outline
from pyexageostat.diagnostics import of_data
from pyexageostat.diagnostics.diagnosis import warn_of
from pyexageostat.distributions.mixture import averaged
from pyexageostat.errors import ConvergenceWarning
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, check_method
from pyexageostat.methods.base import Method
from pyexageostat.notes import collecting
from pyexageostat.results.choice import Candidate, Choice
from pyexageostat.runtime.job import collective, computing
from pyexageostat.validation.samples import sample_of
from pyexageostat.validation.scores import scores, true_values

_MOST_KEPT = ((300, 5), (1000, 4), (5000, 3), (30_000, 2), (np.inf, 1))  # for up to so many values
_FAR_SHARE = 0.25  # of a map outside the sites' outline, from which a trend is tried


@collective
@with_classes_and_directions
def choose(
    locations: Tabular | AnyRaster,
    values: Tabular | None = None,
    *,
    covariates: Tabular | Mapping[str, Tabular | AnyRaster] | None = None,
    targets: Tabular | None = None,
    where: Mapping[str, Any] | None = None,
    metric: str | None = None,
    time: bool | None = None,
    response: str | None = None,
    limits: tuple[float | None, float | None] | None = None,
    robust: bool | None = None,
    anisotropic: bool | None = None,
    two_scales: bool | None = None,
    nonstationary: bool | None = None,
    forest: bool | None = None,
    model: Model | None = None,
    method: Method | Auto = Auto(),
    trend: str = "constant",
    smooth: str | Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    error_variance: Tabular | None = None,
    error_sd: Tabular | None = None,
    exposure: Tabular | None = None,
    trials: Tabular | None = None,
    censored: Tabular | None = None,
    reml: bool = False,
    progress: bool | None = None,
) -> Choice:
    """Find the models that predict these data best, and average them.

    It tries the responses that the values allow, and then one change at a time to the best so far.
    Each is scored by the CRPS of five folds that lie as far from the other data as the map does
    (Linnenbrink et al., 2024). The best are mixed, with weights that fall as their scores rise.
    A random forest joins them if it gains. Above 3,000 values they are compared on a sample.
    In a repeated survey, of at most 50 times with 30 values each, every time has its own level.
    Whatever is given here is kept, and None leaves it to the data.

    Parameters
    ----------
    locations, values, covariates, trend, smooth, groups, reml, progress
        As in `fit`. ``smooth=[]`` allows no curves.
    error_variance, error_sd, exposure, trials, censored
        As in `fit`. With errors, the response is Gaussian unless another is given.
    targets : array_like, optional
        Where the map is wanted. By default it fills the outline of the sites.
    where : dict, optional
        The same, by `Fit.predict_map`'s arguments but `areas`, such as ``{"mask": outline}``.
    metric : str, optional
        By default "chordal" for columns that are named, or known by their CRS, as longitude and
        latitude, and else "euclidean".
    time : bool, optional
        Whether the last column of the locations is time. Dates are, and so is a name like "day".
    response : str, optional
        "gaussian", "log", "box-cox", "tukey", "hurdle", "poisson", "negative-binomial",
        "zero-inflated" or "binomial". Or "class", as text and categories are taken to be, for a
        `ClassPrediction`; or "direction", as degrees with a name such as wind_dir are, for a
        `DirectionPrediction`.
    limits : pair of float, optional
        Where the values can lie, with None for no limit. They bind every model but one of counts.
        By default they come from the data: ties at either end, zero for amounts that come near it,
        and 1 or 100 for shares that crowd below that.
    robust, anisotropic, two_scales, nonstationary : bool, optional
    forest : bool, optional
        Whether a random forest joins the models. By default it does if the folds show a gain. It
        needs one variable with 60 values.
    model : Model, optional
        The only one to try.
    method : Method
        Of the final fits.

    Returns
    -------
    Choice

    Warns
    -----
    ConvergenceWarning
        Of `Choice.diagnoses`: if a kept fit has doubts about itself, a few wild values make much of
        the score, or the intervals fail in the folds.

    Examples
    --------
    >>> sites = egs.perturbed_grid(60, seed=0)
    >>> z = egs.simulate(egs.Matern(1, 0.3, 1.5, 0.05), sites, seed=0)
    >>> egs.choose(sites, z).predict([[0.5, 0.5]]).mean.shape
    (1,)
    """
    check_method(method)
    stated = _stated(
        response,
        robust=robust,
        anisotropic=anisotropic,
        two_scales=two_scales,
        nonstationary=nonstationary,
    )
    if forest is not None or model is not None:
        forest = bool(one_of("forest", forest or False, (True, False)))
    if robust and censored is not None and model is None:
        raise ValueError("`censored` values take no robust noise: leave out `robust`")
    beside = {
        "error_variance": error_variance,
        "error_sd": error_sd,
        "exposure": exposure,
        "trials": trials,
        "censored": censored,
    }
    roles = {"trend": trend, "smooth": smooth, "groups": groups}
    with collecting() as notes, computing("choose", progress) as job:
        frame, size_name = read_frame(
            locations, values, covariates, beside, roles, metric, time, model, response
        )
        if size_name and model is None and (robust or response not in (None, *COUNTS)):
            raise ValueError(
                "the values are counts or presences, which take no warp and are not robust: leave "
                "out any exposure or trials, and state response='gaussian' or another"
            )
        of_data.describe(frame)
        data, sample = frame.data, sample_of(frame)
        mapped = places_of_the_map(frame, targets, where)
        design = like_the_map(frame, sample, mapped)
        ends = limits_of(data, limits) if model is None or limits is not None else None
        tried = Trials(job, data, sample, design, reml, ends)
        base = replace(candidates.first_recipe(frame), **stated, stated=model)
        is_guessed = size_name == "exposure" and exposure is None and model is None
        if model is None:
            places = frame.observations.rows.locations
            if response != "tukey" and is_repeated_survey(data, places, design):
                base = replace(base, level_per_time=True)
            first = candidates.responses(base, data, size_name, response)
            if is_guessed and response is None:  # small whole numbers may be rounded measurements
                first += candidates.responses(base, data, None, None)[:2]
            _search(tried, first, stated, smooth is None, _reaches_beyond(frame, mapped))
        else:
            tried.best_of(None, [base])
        choice = _averaged(tried, frame, method, is_guessed, forest)
    warn_of(choice.diagnoses, ConvergenceWarning)
    return replace(choice, notes=tuple(dict.fromkeys([*notes, *map(str, choice.diagnoses)])))


def _stated(response: str | None, **flags: bool | None) -> dict[str, Any]:
    """The fields of a recipe that the caller has settled."""
    stated: dict[str, Any] = {}
    for name, flag in flags.items():
        if flag is not None:
            stated[name] = bool(one_of(name, flag, (True, False)))
    if response is not None:
        stated["response"] = one_of("response", response, (*RESPONSES, "class", "direction"))
    return stated


def _reaches_beyond(frame: Problem, mapped: Floats | None) -> bool:
    """Whether much of the map lies outside the sites' outline."""
    if mapped is None:
        return False
    places = frame.observations.rows.locations
    return bool(np.mean(~Outline(places.space, places.on_sphere).holds(mapped)) > _FAR_SHARE)


def _search(
    tried: Trials, first: list[Recipe], stated: dict[str, Any], may_bend: bool, is_far: bool
) -> None:
    """Try the responses, then fewer covariates, then each richer field, and then robust noise."""
    data, base = tried.data, first[0]
    # The costly responses are tried only if the held-out values show a need for them.
    usual = [r for r in first if r.response != "tukey" or r is base]
    best = tried.without_inflated_means(tried.best_of(None, usual))
    tried.keep_the_kind_of(best)
    if not candidates.has_normal_errors(best.held_out, tried.tested):
        best = tried.best_of(best, first)
    if "robust" not in stated and candidates.has_gross_errors(best, data):
        best = tried.despite_wild_values(best, candidates.made_robust(usual, data))
    if best.recipe.columns:
        if may_bend:
            best = tried.best_of(best, candidates.with_curves(best, tried.tested))
        best = tried.best_of(best, candidates.with_fewer_covariates(best, data))
    for change in candidates.changes(data, stated, base, is_far):
        recipe = replace(best.recipe, **change)
        if "nonstationary" in change and recipe.response == "tukey" and first[1:]:
            # Heavy tails may be no more than a variance that changes from place to place.
            recipe = replace(recipe, response=base.response, two_scales=base.two_scales)
        best = tried.best_of(best, [recipe], margin=1)
    is_open = "robust" not in stated and not best.recipe.robust
    if is_open and candidates.has_wild_noise(tried.scored[0], best, tried.tested):
        own = replace(best.recipe, nonstationary=base.nonstationary, two_scales=base.two_scales)
        if own.response == "tukey":
            own = replace(own, response=base.response)
        best = tried.best_of(best, candidates.made_robust([own], data))
    tried.keep_the_kind_of(tried.without_inflated_means(best))


def _averaged(
    tried: Trials, frame: Problem, method: Method | Auto, is_guessed: bool, forest: bool | None
) -> Choice:
    """The choice that mixes the best trials. `is_guessed` is for counts that have no exposure."""
    design = tried.design
    block, fold = design.block[tried.rows], design.fold[tried.rows]
    most = next(n for size, n in _MOST_KEPT if len(frame.observations.rows) <= size)
    weights = merged(tried.scored, weights_of(tried.scored, block, most, np.ones(len(block), bool)))
    kept = fitted_members(tried, weights, method)
    parts = [each.held_out for each in itertools.compress(tried.scored, weights)]
    held_out = averaged(parts, weights[weights > 0].tolist())
    if is_guessed and not kept[0].fit.model.size_name:  # they were measurements after all
        frame, is_guessed = Problem.of(frame.field, tried.data), False
    verdict = weighed_forest(tried, frame, [each.fit for each in kept], held_out, forest)
    truth = true_values(held_out := verdict.held_out, tried.tested.values.numbers)
    found = scores(held_out, truth)
    sampled = "" if tried.is_whole else f", in a sample of {len(tried.sample):,} rows"
    return Choice(
        table=_table(tried, weights * verdict.kriging_weight) + verdict.rows,
        score=nested_score(tried.scored, block, most, fold) * verdict.score_ratio,
        scores=found,
        folds=f"{design}{sampled}",
        notes=(),
        _kept=kept,
        _frame=frame,
        _predicts_counts=is_guessed,
        _limits=tried.limits,
        _reach=design.reach,
        _forest=verdict.forest,
        _pit=np.array([held_out.probability_below(truth), held_out.cdf(truth)]),
        _own_diagnoses=reviewed([each.fit for each in kept], tried, found),
    )


def _table(tried: Trials, weights: Floats) -> tuple[Candidate, ...]:
    best = tried.best
    weight_of = dict(zip(tried.scored, weights.tolist(), strict=True))

    def row(recipe: Recipe, found: Trial | str) -> Candidate:
        name = recipe.describe(tried.data)
        if isinstance(found, str):
            return Candidate(name, None, 0.0, f"dropped: {found}")
        excess, error = found.score - best.score, tried.error(found, best)
        gap = f"{excess / best.scale:.1%} ± {error / best.scale:.1%}"
        reason = f"{'kept, though' if weight_of[found] else 'dropped:'} {gap} worse than the best"
        if found.is_needless:
            is_alike = (recipe.response in COUNTS) == (best.recipe.response in COUNTS)
            reason = f"dropped: {'a simpler' if is_alike else 'another kind of'} model does as well"
        elif found is best:
            reason = f"{'kept:' if weight_of[found] else 'dropped, though'} the best alone"
        return Candidate(name, found.score, weight_of[found], reason)

    return tuple(row(*each) for each in tried.done.items())
