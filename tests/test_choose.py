"""`choose`, and the mixture that it returns."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import norm

import oracle
import pyexageostat as egs
from helpers import exhaustive
from pyexageostat.choosing import trials, weights
from pyexageostat.choosing.recipe import Recipe
from pyexageostat.validation import by_quantiles, samples

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning"),
]
PLAIN = dict.fromkeys(("anisotropic", "two_scales", "nonstationary", "robust", "forest"), False)
TARGETS = np.array([[0.3, 0.3], [0.32, 0.3], [0.9, 0.1]])


@pytest.fixture
def world(rng):
    sites = rng.uniform(size=(120, 2))
    sigma = oracle.covariance(egs.Matern(1, 0.15, 1, 0.1), sites)
    return sites, np.linalg.cholesky(sigma) @ rng.standard_normal(120)


def heaviest(choice):
    return max(choice.table, key=lambda row: row.weight).model


@pytest.mark.parametrize(
    ("observe", "words"),
    [
        (lambda rng, z: np.exp(1.5 * z), ("box-cox", "tukey")),
        (lambda rng, z: rng.poisson(np.exp(z)), ("poisson", "negative-binomial", "zero-inflated")),
        (lambda rng, z: 1.0 * (z > 0), ("binomial",)),
        (lambda rng, z: np.maximum(z + 3, 2.7), ("censored at 2.7",)),
        (lambda rng, z: np.minimum(20 * z - 5, 0), ("censored at 0",)),
        (lambda rng, z: z + 40 * (np.arange(120) % 30 == 0), ("robust",)),
    ],
)
def test_the_response_suits_the_values(rng, world, observe, words):
    choice = egs.choose(world[0], observe(rng, world[1]), **PLAIN | {"robust": None})
    assert any(word in heaviest(choice) for word in words)
    assert sum(row.weight for row in choice.table) == pytest.approx(1)
    assert choice.predict(TARGETS, parameter_uncertainty=False).is_discrete == ("poisson" in words)


@pytest.mark.parametrize("spoil", [lambda y: 1000 * y, exhaustive(lambda y: -9999)])
def test_gross_errors_leave_the_map_alone_and_are_named(world, spoil):
    sites, clean = world[0], np.exp(world[1] / 3)
    values, rows = clean.copy(), [8, 61]
    values[rows] = spoil(values[rows])
    with pytest.warns(egs.ConvergenceWarning, match="extreme in rows 8, 61 for error"):
        choice = egs.choose(sites, values, **PLAIN | {"robust": None})
    grid = egs.perturbed_grid(100, seed=0)
    expected = egs.fit(egs.Log(egs.Matern(nugget=None)), sites, clean).predict(grid)
    found = choice.predict(grid, parameter_uncertainty=False)
    assert np.mean((found.mean - expected.mean) ** 2 / expected.variance) < 0.1  # 5% of RMSE
    assert np.median(found.variance / expected.variance) < 2  # t's is twice its squared scale
    assert any("little weight to rows 8, 61," in note for note in choice.notes)


def test_no_sample_misses_an_absurd_value(monkeypatch):
    monkeypatch.setattr(samples, "_VALUES", 100)
    sites = egs.perturbed_grid(625, seed=0)
    z = egs.simulate(egs.Matern(1, 0.15, 1, 0.1), sites, seed=0)
    z[300] = -9999
    choice = egs.choose(sites, z, **PLAIN | {"robust": None})
    assert ("in a sample" in choice.folds, "robust" in heaviest(choice)) == (True, True)


def test_a_wild_count_is_named_though_a_nugget_could_explain_it(rng, world):
    counts = rng.poisson(np.exp(world[1]))[:60]
    counts[33] = 999
    with pytest.warns(egs.ConvergenceWarning, match="most of the score comes from row 33,"):
        egs.choose(world[0][:60], counts, response="poisson", **PLAIN)


def test_a_choice_is_the_mixture_of_its_fits(rng, world, tmp_path):
    sites, z = world
    table = pd.DataFrame(rng.normal(size=(123, 2)), columns=["height", "noise"])
    choice = egs.choose(
        sites, 6 + z + table.height[:120], covariates=table[:120], nonstationary=False
    )
    assert len(choice.fits) > 1
    assert any("without noise" in row.model for row in choice.table)
    given = {"target_covariates": table[120:], "parameter_uncertainty": False}
    own = [fit.predict(TARGETS, **given) for fit in choice.fits]
    found, joint = choice.predict(TARGETS, **given), choice.covariance(TARGETS, **given)
    assert_allclose(found.mean, np.dot(choice.weights, [each.mean for each in own]))
    assert_allclose(found.cdf(found.quantile(0.9)), 0.9)
    mixed = np.dot(choice.weights, [each.cdf(found.quantile(0.9)) for each in own])
    assert_allclose(mixed, 0.9, atol=1e-5)  # the table's lines are exact only for one normal
    assert_allclose(np.diag(joint), found.variance, rtol=1e-6)
    draws = choice.simulate(TARGETS, size=8000, seed=0, **given)
    assert_allclose(np.cov(draws.T), joint, atol=0.08 * joint.max())  # five standard errors
    wider = choice.predict(TARGETS, target_covariates=table[120:])
    assert wider.variance.sum() > found.variance.sum()
    choice.save(tmp_path / "choice.npz")
    for copy in (egs.load(tmp_path / "choice.npz"), pickle.loads(pickle.dumps(choice))):
        assert (copy.table, str(copy)) == (choice.table, str(choice))
        assert_array_equal(copy.predict(TARGETS, **given).variance, found.variance)


def test_what_is_stated_is_kept_and_a_choice_repeats(world):
    sites = pd.DataFrame(world[0] + [50, 5], columns=["lat", "lon"])
    stated = PLAIN | {"anisotropic": True, "response": "log"}
    first, second = (egs.choose(sites, np.exp(world[1]), **stated) for _ in range(2))
    assert first.table == second.table
    assert [row.model for row in first.table] == ["log, anisotropic"]
    assert (first.model.metric, first.data.locations.names) == ("chordal", ("lon", "lat"))
    assert egs.choose(*world, model=egs.Spherical()).fits[0].asked == egs.Spherical()


def test_folds_are_as_far_from_the_data_as_the_map(rng, world):
    sites = np.repeat(world[0][:15], 8, axis=0) + rng.normal(0, 0.004, (120, 2))
    sigma = oracle.covariance(egs.Matern(1, 0.1, 0.5, 0.02), sites)
    z = np.linalg.cholesky(sigma) @ rng.standard_normal(120)
    whole, near = (egs.choose(sites, z, targets=t, **PLAIN) for t in (None, sites + 0.002))
    assert ("blocks" in whole.folds, "whole sites" in near.folds) == (True, True)
    assert whole.score > 2 * near.score
    around = shapely.MultiPoint(sites).buffer(0.003)
    masked = egs.choose(sites, z, where={"mask": around, "shape": (400, 400)}, **PLAIN)
    assert masked.table == near.table
    with pytest.raises(ValueError, match="which a grid lacks"):  # before any fit
        egs.choose(sites, np.full(120, -1.5), covariates=z, where={})


def test_folds_for_filling_are_like_the_gaps(rng):
    cells = np.stack(np.meshgrid(*[np.arange(20.0)] * 2), axis=-1).reshape(-1, 2)
    sigma = oracle.covariance(egs.Matern(1, 5, 0.5, 0.02), cells)
    z = (np.linalg.cholesky(sigma) @ rng.standard_normal(400)).reshape(20, 20)
    z[5:15, 5:15] = np.nan
    image = xr.DataArray(z, {"y": np.arange(20.0), "x": np.arange(20.0)}, ("y", "x"))
    gaps, whole = (egs.choose(image, where=w, **PLAIN) for w in ({"fill": True}, None))
    assert float(gaps.folds.split()[-1]) > float(whole.folds.split()[-1]) > 0  # the blocks' sides


@pytest.mark.parametrize("most", [3000, 60])
def test_a_level_with_one_presence_is_separated_in_no_fold_or_sample(world, monkeypatch, most):
    monkeypatch.setattr(samples, "_VALUES", most)
    is_peat, sites = np.arange(120) < 50, world[0]
    for lone in (7, 21, 40):
        seen = np.where(is_peat, np.arange(120) == lone, world[1] > 0).astype(float)
        soil = pd.DataFrame({"soil": np.where(is_peat, "peat", "clay")})
        choice = egs.choose(sites, seen, covariates=soil, **PLAIN)
        assert choice.fits[0].coefficients[1] < -1


def test_stations_and_several_variables(rng, world):
    sites = egs.stack_times(pd.DataFrame(world[0][:8], columns=["x", "y"]), np.zeros((8, 25)))[0]
    sigma = oracle.covariance(egs.Separable(egs.Matern(1, 0.3, 0.5, 0.1), 2), sites.to_numpy())
    choice = egs.choose(sites, np.linalg.cholesky(sigma) @ rng.standard_normal(200), **PLAIN)
    assert {"lasting", "interacting"} < {
        word for row in choice.table for word in row.model.split(", ")
    }
    assert choice.predict_map(shape=(2, 2), times="3..5")["mean"].shape == (3, 2, 2)
    both = egs.choose(world[0][:60], rng.normal(world[1][:60], 0.3, (2, 60)).T * [1, 100], **PLAIN)
    assert both.predict(TARGETS).variance.min(axis=0)[1] > 100


def test_a_bad_candidate_is_left_out_but_a_bug_is_not(world, monkeypatch):
    fitted, failures = trials.fitted, [egs.NotPositiveDefiniteError("singular"), KeyError("bug")]

    def unreliable(problem, *rest, **named):
        if isinstance(problem.model, egs.Anisotropic):
            raise failures.pop(0)
        return fitted(problem, *rest, **named)

    monkeypatch.setattr(trials, "fitted", unreliable)
    rows = egs.choose(*world, **PLAIN | {"anisotropic": None}).table
    assert rows[-1] == ("gaussian, anisotropic", None, 0, "dropped: singular")
    with pytest.raises(KeyError, match="bug"):
        egs.choose(*world, **PLAIN | {"anisotropic": None})
    with pytest.raises(ValueError, match="no model could be fitted: values are constant"):
        egs.choose(world[0], np.full(120, -1.5))
    with pytest.raises(ValueError, match="take no warp"):
        egs.choose(world[0], np.arange(120), exposure=2, response="log")
    with pytest.raises(ValueError, match="response must be"):
        egs.choose(*world, response="gamma")


def test_the_score_of_a_mixture(rng):
    """The oracle is E|X − y| − ½ E|X − X′| for the quantiles as points."""
    truth, points = rng.normal(size=(200, 1)), norm.ppf(by_quantiles.LEVELS)
    laws = [mean + size * points for mean, size in ((-1, 0.7), (0.6, 0.7), (9, 1))]
    pooled = np.concatenate(laws)[:, None]

    def crps(shares):
        chance = np.repeat(shares, 20) / 20
        return cdist(truth, pooled) @ chance - chance @ cdist(pooled, pooled) @ chance / 2

    recipe = Recipe("euclidean")
    tried = [
        trials.Trial(recipe, None, None, np.tile(law, (200, 1)), crps(alone), np.zeros(200), 1)
        for law, alone in zip(laws, np.eye(3), strict=True)
    ]
    assert_allclose(weights.mixture_losses(tried, np.array([0.5, 0.3, 0.2])), crps([0.5, 0.3, 0.2]))
    found = weights.weights_of(tried, np.arange(200) % 16, 3, np.ones(200, bool))
    assert found[0] / found[1] == pytest.approx((tried[1].score / tried[0].score) ** 4)
    assert found[2] == 0


@pytest.mark.parametrize("has_gap", [False, True])
def test_a_sample_scores_at_the_distances_of_all_the_data(rng, monkeypatch, has_gap):
    """The sample is a tenth of the rows, and would by itself promise far too poor a map."""
    monkeypatch.setattr(samples, "_VALUES", 300)
    sites = rng.uniform(size=(3400, 2))
    sigma = oracle.covariance(egs.Matern(1, 0.1, 0.5, 0.001), sites)
    z = np.linalg.cholesky(sigma) @ rng.standard_normal(3400)
    is_new = (sites % 0.25 < 0.09).all(axis=1) if has_gap else np.arange(3400) < 400
    rare = pd.DataFrame({"soil": np.where(np.arange(3400) == np.argmin(is_new), "peat", "clay")})
    known = {"covariates": rare[~is_new], "targets": sites[is_new], "method": egs.Vecchia()}
    choice = egs.choose(sites[~is_new], z[~is_new], **known, **PLAIN)
    found = choice.predict(sites[is_new], target_covariates=rare[is_new])
    assert "in a sample" in choice.folds
    assert len(choice.fits[0].data.values.numbers) == np.sum(~is_new)
    # Three standard errors of the difference between the two means.
    assert choice.score == pytest.approx(egs.scores(found, z[is_new]).crps, rel=0.17)


@pytest.mark.parametrize(("wrap", "link"), [(lambda model: model, np.asarray), (egs.Log, np.log)])
def test_the_share_of_an_area_above_a_limit(rng, world, wrap, link):
    sites, z, points = world[0][:30], 5 + world[1][:30], rng.uniform(size=(150, 2))
    field = egs.Matern(0.5, 0.15, 1, 0.05)
    found = egs.fit(wrap(field), sites, z).predict_areas([points], exceed=5)
    mean, joint = oracle.joint(field, sites, link(z), points)
    shares = np.mean(rng.multivariate_normal(mean, joint, 20_000) > link(5), axis=1)
    chances = norm.sf(link(5), mean, np.sqrt(np.diag(joint)))
    # The share's standard deviation is under 0.1, and the package takes 2,000 draws.
    assert found.mean[0] == pytest.approx(chances.mean(), abs=0.005)
    assert_allclose(np.ravel(found.interval(0.9)), np.quantile(shares, [0.05, 0.95]), atol=0.02)


def test_a_choice_is_validated_as_it_maps(world):
    """A fold is predicted as the map would be from the other folds, and as uncertainly."""
    sites, values = world[0][:40], np.exp(world[1][:40] / 2)
    choice = egs.choose(sites, values, **PLAIN)
    assert len(choice.fits) > 1
    left_out, known = (choice.leave_one_out(parameter_uncertainty=p) for p in (None, False))
    assert left_out.variance.mean() > 1.05 * known.variance.mean()
    assert_allclose(choice.cross_validate(40).cdf(values), left_out.cdf(values), atol=1e-6)
    assert_allclose(choice.predict_held_out(choice.data).variance, choice.predict(sites).variance)


def test_every_answer_of_a_choice_of_counts_is_of_counts(rng, world):
    counts = rng.poisson(np.exp(1 + world[1][:50] / 2))
    predictor = egs.choose(world[0][:50], counts, response="poisson", **PLAIN).predictor()
    points = rng.uniform(size=(40, 2))
    found, rates = predictor.predict(points), predictor.predict(points, noise=False)
    assert np.all(found.variance > rates.variance + 0.99 * rates.mean)  # Poisson's own variance
    assert_allclose(np.diag(predictor.covariance(points)), found.variance)
    share = predictor.predict_areas([points], exceed=1).mean[0]
    assert share == pytest.approx(1 - found.cdf(1).mean(), abs=0.01)


@pytest.mark.parametrize("factor", [10, 1000])
def test_a_discounted_value_keeps_some_chance_where_it_was_measured(world, factor):
    sites, values = world[0], np.exp(3 + world[1] / 4)
    limit = 1.5 * values.max()
    values[8] *= factor
    choice = egs.choose(sites, values, **PLAIN | {"robust": None})
    assert all(isinstance(fit.model, egs.Robust) for fit in choice.fits)
    targets = sites[[8, cdist(sites[[8]], sites)[0].argsort()[1]]]
    there, beside = 1 - choice.predict(targets).cdf(limit)
    assert (0.05 < there < 0.5, beside < 0.005) == (True, True)
    drawn = choice.simulate(targets, size=4000, seed=0)[:, 0]
    assert np.mean(drawn > limit) == pytest.approx(there, abs=0.03)
