"""The forest among a choice's members, and the importance of its covariates."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.tree import ExtraTreeRegressor

import oracle
import pyexageostat as egs
from pyexageostat.forest.trees import Trees
from pyexageostat.runtime.job import computing

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning"),
]
PLAIN = dict.fromkeys(("anisotropic", "two_scales", "nonstationary", "robust"), False)
KNOWN = 500
OBSERVED = {
    "amounts": lambda rng, w: w + rng.normal(0, 0.2, len(w)),
    "zeros": lambda rng, w: np.maximum(w + rng.normal(0, 0.2, len(w)), 0),
    "counts": lambda rng, w: rng.poisson(np.exp(w * 0.7 + rng.normal(0.5, 0.4, len(w)))),
    "presences": lambda rng, w: 1.0 * (rng.random(len(w)) < expit(2 * w)),
}


class Case:
    """A field plus an interaction, which no trend of one covariate at a time can follow."""

    def __init__(self, kind):
        rng = np.random.default_rng(3)
        self.sites = rng.uniform(size=(900, 2))
        self.table = pd.DataFrame(rng.uniform(-1, 1, (900, 3)), columns=["wet", "warm", "idle"])
        root = np.linalg.cholesky(oracle.covariance(egs.Matern(0.5, 0.15, 1, 1e-6), self.sites))
        w = root @ rng.standard_normal(900) + 4 * self.table.wet * self.table.warm
        self.values, self.kind = OBSERVED[kind](rng, w.to_numpy()), kind
        self.choice = self.choose()

    def choose(self, **stated):
        data = self.sites[:KNOWN], self.values[:KNOWN]
        return egs.choose(*data, covariates=self.table[:KNOWN], **PLAIN | stated)

    def at(self, count=None):
        own = slice(KNOWN, count and KNOWN + count)
        return {"targets": self.sites[own], "target_covariates": self.table[own]}


@pytest.fixture(scope="module", params=OBSERVED)
def case(request):
    return Case(request.param)


def test_it_finds_an_interaction_and_its_folds_foretell_the_gain(case):
    choice, plain, truth = case.choice, case.choose(forest=False), case.values[KNOWN:]
    assert (choice.table[-1].model, plain.table[-1].model != "forest") == ("forest", True)
    assert sum(row.weight for row in choice.table) == pytest.approx(1)
    sizes = {"trials": 1} if case.kind == "presences" else {}
    ours, without = (egs.scores(c.predict(**case.at(), **sizes), truth) for c in (choice, plain))
    assert ours.crps < 0.9 * without.crps
    assert ours.coverage > 0.92
    # Two standard errors of the difference between two means of about 450 losses.
    for expected in (choice.scores, egs.scores(choice.cross_validate(5), case.values[:KNOWN])):
        assert expected.crps == pytest.approx(ours.crps, rel=0.2)
    alone = egs.scores(choice.leave_one_out(), case.values[:KNOWN])
    assert alone.crps == pytest.approx(ours.crps, rel=0.25)


def test_the_map_the_draws_and_the_areas_agree(case):
    predictor, at = case.choice.predictor(), case.at(30)
    found, limit = predictor.predict(**at), 0.5
    draws = predictor.simulate(**at, size=4000, seed=0)
    errors = np.sqrt(found.variance / 4000)
    assert np.all(np.abs(draws.mean(axis=0) - found.mean) < 4.5 * errors + 1e-3)
    assert_allclose(np.mean(draws > limit, axis=0), 1 - found.cdf(limit), atol=0.035)
    assert_allclose(np.mean(draws <= 0, axis=0), found.cdf(0), atol=0.035)
    joint = predictor.covariance(**at)
    assert_allclose(np.diag(joint), found.variance, rtol=1e-5)
    assert_allclose(
        np.corrcoef(draws.T), joint / np.sqrt(np.outer(*[np.diag(joint)] * 2)), atol=0.2
    )
    area = [at["targets"]], [at["target_covariates"]]
    assert predictor.predict_areas(*area).mean[0] == pytest.approx(found.mean.mean(), rel=1e-3)
    share = predictor.predict_areas(*area, exceed=limit)
    assert share.mean[0] == pytest.approx(np.mean(draws > limit), abs=0.015)
    assert share.variance[0] ** 0.5 == pytest.approx(np.mean(draws > limit, axis=1).std(), rel=0.35)
    field = predictor.predict(**at, noise=False)
    drawn = predictor.simulate(**at, size=4000, seed=0, noise=False)
    assert_allclose(np.mean(drawn > limit, axis=0), 1 - field.cdf(limit), atol=0.035)


def test_it_is_saved_as_arrays(case, tmp_path):
    case.choice.save(tmp_path / "choice.npz")
    arrays = dict(np.load(tmp_path / "choice.npz", allow_pickle=False))
    for copy in (egs.load(tmp_path / "choice.npz"), pickle.loads(pickle.dumps(case.choice))):
        assert_array_equal(copy.predict(**case.at(9)).mean, case.choice.predict(**case.at(9)).mean)
    np.savez(tmp_path / "short.npz", **arrays | {"forest rows": arrays["forest rows"][1:]})
    with pytest.raises(ValueError, match="damaged"):
        egs.load(tmp_path / "short.npz")
    np.savez(tmp_path / "circle.npz", **arrays | {"forest links": 0 * arrays["forest links"]})
    with pytest.raises(ValueError, match="trees on these features"):
        egs.load(tmp_path / "circle.npz").predict(**case.at(9))


def test_importance_ranks_what_matters(case):
    found = case.choice.importance()
    assert set(found.index[:2]) == {"wet", "warm"}
    assert abs(found["idle"]) < 0.3 * found.iloc[1]
    assert found["places"] > found["idle"]


def test_a_map_marks_covariates_unlike_the_data():
    choice, axis = Case("amounts").choice, np.linspace(0.3, 0.7, 5)
    rasters = {
        name: xr.DataArray(np.zeros((5, 5)), {"y": axis, "x": axis}, ("y", "x"))
        for name in ("wet", "warm", "idle")
    }
    rasters["wet"][2, 3] = 1.5
    found = choice.predict_map(like=rasters["wet"], covariates=rasters)["extrapolated"]
    assert_array_equal(found == 1, rasters["wet"] > 0)
    gaps = rasters["idle"].where(rasters["wet"] == 0)
    rasters["warm"][0, 0] = np.nan  # where the value is known
    found = choice.predict_map(fill=gaps, covariates=rasters)["extrapolated"]
    assert_array_equal(found == 1, rasters["wet"] > 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_plain_field_keeps_its_smooth_map(seed):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(size=(200, 2))
    root = np.linalg.cholesky(oracle.covariance(egs.Matern(1, 0.15, 1.5, 0.1), sites))
    row = egs.choose(sites, root @ rng.standard_normal(200), **PLAIN).table[-1]
    assert (row.model, row.weight) == ("forest", 0)


def test_a_forest_that_cannot_be_grown_is_refused(rng):
    sites = rng.uniform(size=(80, 2))
    with pytest.raises(ValueError, match="needs one variable, with 60 values"):
        egs.choose(sites[:40], sites[:40, 0] + rng.normal(size=40), forest=True, **PLAIN)
    with pytest.raises(ValueError, match="forest must be"):
        egs.choose(sites, sites[:, 0], forest="yes")


def test_the_trees_are_those_that_the_library_grew(rng, monkeypatch):
    """Its own walk, on the features' ranks, must reach the same leaves as ours on the features."""
    features, grown, fit = rng.lognormal(size=(200, 3)), [], ExtraTreeRegressor.fit
    ranks = (features.argsort(axis=0).argsort(axis=0) + 0.5).astype(np.float32)

    def recording(self, *data, **options):
        grown.append(fit(self, *data, **options).apply(ranks))
        return self

    monkeypatch.setattr(ExtraTreeRegressor, "fit", recording)
    trees = Trees.grown(features, np.log(features[:, :2]), np.arange(200) // 4, count=20)
    in_bag = trees.leaves >= 0
    assert_array_equal(in_bag[:, ::4], in_bag[:, 3::4])
    shared = np.array([(own[:, None] == own) & bag for own, bag in zip(grown, in_bag, strict=True)])
    weights = shared / shared.sum(axis=2, keepdims=True)
    with computing("test") as job:
        assert_allclose(trees.means(job, features, np.eye(200)), weights.mean(axis=0))
        held_out = trees.means(job, features, np.eye(200), own=np.arange(200))
    assert_allclose(held_out, np.mean(weights, axis=0, where=~in_bag[:, :, None]))
    assert not np.diag(held_out).any()


@pytest.mark.parametrize("kind", ["amounts", "counts", "classes", "directions"])
def test_stored_forests_predict_as_they_did(kind):
    folder = Path(__file__).with_name("formats")
    choice = egs.load(folder / f"choice-8-{kind}.npz")
    assert choice.table[-1].weight > 0
    table = pd.DataFrame({"wet": [-0.5, 0.7], "soil": ["clay", "sand"]})
    found = choice.predict(
        [[0.2, 0.3], [0.8, 0.5]], target_covariates=table, parameter_uncertainty=False
    )
    expected = json.loads((folder / "choice-8.json").read_text())[kind]
    assert_allclose(found.probabilities if kind == "classes" else found.mean, expected, rtol=0.01)


def test_it_follows_a_slope_beyond_the_data(rng):
    sites, height = rng.uniform(size=(150, 2)), rng.uniform(size=150)
    z = 10 * height + np.sin(4 * sites[:, 0]) + rng.normal(0, 0.3, 150)
    choice = egs.choose(sites, z, covariates=height, forest=True, limits=(None, None), **PLAIN)
    assert choice._forest.weights[1] > 0
    found = choice.predict(sites[:20], target_covariates=np.full(20, 1.8))
    assert found.cdf(z.max()).max() < 0.001
