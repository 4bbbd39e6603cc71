"""The `choose` function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.choosing import candidates
from pyexageostat.choosing.choice import Candidate, Choice
from pyexageostat.choosing.folds import like_the_map
from pyexageostat.choosing.pool import Member
from pyexageostat.choosing.reading import read_frame
from pyexageostat.choosing.recipe import COUNTS, RESPONSES, Recipe
from pyexageostat.choosing.trials import Trial, Trials
from pyexageostat.choosing.weights import Stacking
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import one_of
from pyexageostat.data.labelled import Table
from pyexageostat.data.observations import Source
from pyexageostat.errors import ConvergenceWarning, warn
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.fitting.fit import fitted
from pyexageostat.fitting.nonstationary.surfaces import with_surfaces_of
from pyexageostat.fitting.result import Fit
from pyexageostat.fitting.surrogates import Rough
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, check_method
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.notes import collecting, note
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.mixture import averaged
from pyexageostat.runtime.job import collective, computing
from pyexageostat.validation.scores import scores

_SAMPLE, _EXACT_ROWS = 3000, 300  # values: the most that are chosen on, and fitted exactly there
_EXACT_ITERATIONS = 700  # values, beyond which exact steps of propagation cost too much
_MOST_KEPT = ((1000, 4), (5000, 3), (30_000, 2), (np.inf, 1))  # for up to so many values
_HARMLESS = ("bound", "given_bound")


@collective
def choose(
    locations: Table | AnyRaster,
    values: Table | None = None,
    *,
    covariates: Table | Mapping[str, Table | AnyRaster] | None = None,
    targets: Table | None = None,
    metric: str | None = None,
    time: bool | None = None,
    response: str | None = None,
    robust: bool | None = None,
    anisotropic: bool | None = None,
    two_scales: bool | None = None,
    nonstationary: bool | None = None,
    model: Model | None = None,
    method: Method | Auto = Auto(),
    trend: str = "constant",
    smooth: str | Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    error_variance: Table | None = None,
    exposure: Table | None = None,
    trials: Table | None = None,
    censored: Table | None = None,
    reml: bool = False,
    progress: bool | None = None,
) -> Choice:
    """Find the models that predict these data best, and average them.

    It tries the responses that the values allow, and then one change at a time to the best so far.
    Each is scored by the CRPS of five folds that lie as far from the other data as the map does
    (Linnenbrink et al., 2024), and the best are mixed by stacking (Yao et al., 2018). Above 3,000
    values it chooses on a sample. Whatever is given here is kept, and None leaves it to the data.

    Parameters
    ----------
    locations, values, covariates, trend, smooth, groups, reml, progress
        As in `fit`. ``smooth=[]`` allows no curves.
    error_variance, exposure, trials, censored
        As in `fit`. With errors, the response is Gaussian unless another is given.
    targets : array_like, optional
        Where the map is wanted. By default it fills the outline of the sites.
    metric : str, optional
        By default "chordal" for columns that are named, or known by their CRS, as longitude and
        latitude, and else "euclidean".
    time : bool, optional
        Whether the last column of the locations is time. Dates are, and so is a name like "day".
    response : str, optional
        "gaussian", "log", "box-cox", "tukey", "hurdle", "poisson", "negative-binomial",
        "zero-inflated" or "binomial".
    robust, anisotropic, two_scales, nonstationary : bool, optional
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
        If the heaviest fit has doubts about itself, or the intervals fail in the folds.

    Examples
    --------
    >>> sites = egs.perturbed_grid(60, seed=0)
    >>> z = egs.simulate(egs.Matern(1, 0.3, 1.5, 0.05), sites, seed=0)
    >>> egs.choose(sites, z).predict([[0.5, 0.5]]).mean.shape
    (1,)
    """
    check_method(method)
    flags = {
        "robust": robust,
        "anisotropic": anisotropic,
        "two_scales": two_scales,
        "nonstationary": nonstationary,
    }
    stated: dict[str, Any] = {
        k: one_of(k, v, (True, False)) for k, v in flags.items() if v is not None
    }
    stated |= {} if response is None else {"response": one_of("response", response, RESPONSES)}
    given = {
        "error_variance": error_variance,
        "exposure": exposure,
        "trials": trials,
        "censored": censored,
    }
    with collecting() as notes, computing("choose", progress) as job:
        roles = {"trend": trend, "smooth": smooth, "groups": groups}
        frame, size_name = read_frame(
            locations, values, covariates, given, roles, metric, time, model, response
        )
        if size_name and model is None and (robust or response not in (None, *COUNTS)):
            raise ValueError(
                "the values are counts or presences, which take no warp and are not robust: leave "
                "out any exposure or trials, and state response='gaussian' or another"
            )
        data, count = frame.source, len(frame.observations.rows)
        base = candidates.first_recipe(
            data, frame.model.metric, frame.model.has_time, smooth is None
        )
        base = replace(base, **stated, stated=model)
        kept = _sample(frame)
        wanted = None if targets is None else _space_of(frame, targets)
        sample = data.take(kept)
        design = like_the_map(frame.observations.rows.locations.space[kept], wanted, sample)
        is_quick = (
            count <= _EXACT_ROWS
            or Exact().suited_to(base.field(data), frame.observations.rows).is_own_surrogate
        )
        tried = Trials(job, sample, design, Exact() if is_quick else Rough(), reml)
        _search(tried, base, stated, size_name, frame.model.has_time, smooth is None)
        stacking = Stacking(
            tried.scored,
            design.block[tried.rows],
            next(n for most, n in _MOST_KEPT if count <= most),
        )
        weights = stacking.weights()
        members = _members(tried, weights, data, method)
        mixed = averaged(
            [t.held_out for t, w in zip(tried.scored, weights, strict=True) if w],
            weights[weights > 0].tolist(),
        )
        found = scores(mixed, sample.values.numbers)
    doubts = _doubts(members[0].fit, found.coverage, len(tried.rows))
    if doubts:
        warn("; ".join(doubts), ConvergenceWarning)
    folds = f"five folds of {f'blocks of side {design.side:.3g}' if design.side else 'whole sites'}"
    folds += f", in a sample of {len(kept):,} rows" * (len(kept) < len(data.values.numbers))
    score, are_counts = (
        stacking.nested_score(design.fold[tried.rows]),
        size_name == "exposure" and exposure is None,
    )
    return Choice(
        _table(tried, weights),
        score,
        found,
        folds,
        (*dict.fromkeys(notes), *doubts),
        members,
        frame,
        are_counts and model is None,
    )


def _sample(frame: Problem) -> Any:
    """Rows at random. A network gives up whole times, but for a few runs of them."""
    places, share = frame.observations.rows.locations, _SAMPLE / len(frame.observations.rows)
    if share >= 1:
        return np.arange(len(places))
    times, slot = np.unique(
        np.zeros(len(places)) if places.time is None else places.time, return_inverse=True
    )
    if 6 / share <= len(times) <= len(places) / 5:
        return np.flatnonzero(slot % (period := -(-len(times) // 3)) < share * period)
    order = np.lexsort(places.coordinates().T)
    return np.sort(np.random.default_rng(0).permutation(order)[: int(share * len(places))])


def _space_of(frame: Problem, targets: Table) -> Floats | None:
    space = Targets.parse_rows(frame.model, frame.observations.rows, targets).locations.space
    return space[:: len(space) // 5000 + 1] if len(space) else None


def _search(
    tried: Trials,
    base: Recipe,
    stated: dict[str, Any],
    size_name: str | None,
    has_time: bool,
    may_straighten: bool,
) -> None:
    data = tried.data
    if base.stated is not None:
        tried.best_of(None, [base])
        return
    first = candidates.responses(base, data, size_name, stated.get("response"))
    # The costly responses are tried only if the held-out values show a need for them.
    best = tried.best_of(None, [r for r in first if r.response != "tukey" or r is first[0]])
    if not candidates.has_normal_errors(best.held_out, data):
        best = tried.best_of(best, first)
    if best.recipe.columns:
        named = {*(data.covariates.about.smooth or ()), *(data.covariates.about.groups or ())}
        simpler = replace(
            best.recipe, columns=candidates.useful_columns(best.recipe, best.fit, data, named)
        )
        best = tried.best_of(best, [simpler, *[replace(simpler, curves=())] * may_straighten])
    for change in candidates.changes(data, stated, has_time):
        recipes = [replace(best.recipe, **change)]
        if "nonstationary" in change and best.recipe.response == "tukey" and first[1:]:
            # Heavy tails may be no more than a variance that changes from place to place.
            plain = replace(recipes[0], response=first[0].response, two_scales=base.two_scales)
            recipes.append(plain)
        best = tried.best_of(best, recipes)
    if "robust" not in stated and candidates.has_wild_noise(tried.scored[0], best, data):
        is_plain = best.recipe.response == "tukey" and "response" not in stated
        own = replace(
            best.recipe, robust=True, nonstationary=base.nonstationary, two_scales=base.two_scales
        )
        tried.best_of(best, [replace(own, response="gaussian") if is_plain else own])


def _members(
    tried: Trials, weights: Floats, data: Source, method: Method | Auto
) -> tuple[Member, ...]:
    """Fitted to all the data. One that then fails gives its weight to the others."""
    found, failure = [], None
    for k in np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]:
        trial = tried.scored[k]
        tried.job.progress.stage(f"choose: fitting {trial.recipe.describe(data)}")
        try:
            found.append((_final(trial, tried, data, method), k, trial.recipe.columns))
        except (ValueError, MemoryError) as error:
            note(f"{trial.recipe.describe(data)} failed on all the data: {error}")
            weights[k], failure = 0, error
    if failure and not found:
        raise failure
    weights /= weights.sum()
    return tuple(Member(fit, float(weights[k]), columns) for fit, k, columns in found)


def _final(trial: Trial, tried: Trials, data: Source, method: Method | Auto) -> Fit:
    model, is_whole = (
        trial.recipe.model(data),
        len(tried.data.values.numbers) == len(data.values.numbers),
    )
    if is_whole and trial.fit.method == Exact() and method in (Auto(), Exact()):
        return trial.fit
    if is_whole:  # how the field varies is costly to find, and is the same under any method
        pairs = zip(trial.fit.model.parts.values(), model.parts.values(), strict=True)
        model = model.with_parts([with_surfaces_of(*pair) for pair in pairs])
    problem = Problem.of(model, trial.recipe.source(data), tried.reml)
    iterates = any(part.observations.rows.is_approximated is not None for part in problem.parts)
    if (
        method == Auto()
        and iterates
        and len(problem.observations.rows) > _EXACT_ITERATIONS
        and not model.has_time
    ):
        method = Vecchia()
    with collecting(is_passed_on=False):
        return fitted(problem, method, progress=False, near=trial.fit.model)


def _doubts(fit: Fit, coverage: Any, count: int) -> list[str]:
    doubts = [str(each) for each in fit.diagnoses if each.kind not in _HARMLESS]
    if (worst := float(np.min(coverage))) < 0.92 - 2.5 * np.sqrt(0.05 / count):
        doubts.append(f"95% intervals cover only {100 * worst:.0f}% of the held-out values")
    return doubts


def _table(tried: Trials, weights: Floats) -> tuple[Candidate, ...]:
    best, weight_of = (
        min(tried.scored, key=lambda each: each.score),
        dict(zip(tried.scored, weights.tolist(), strict=True)),
    )

    def row(recipe: Recipe, found: Trial | str) -> Candidate:
        name = recipe.describe(tried.data)
        if isinstance(found, str):
            return Candidate(name, None, 0.0, f"dropped: {found}")
        error = tried.error(found, best) / best.score
        gap = f"{found.score / best.score - 1:.1%} ± {error:.1%} worse than the best"
        kept, dropped = (
            ("kept, though", "dropped:") if found is not best else ("kept:", "dropped, though")
        )
        reason = (
            f"{kept if weight_of[found] else dropped} {'the best alone' if found is best else gap}"
        )
        return Candidate(name, found.score, weight_of[found], reason)

    return tuple(row(*each) for each in tried.done.items())
