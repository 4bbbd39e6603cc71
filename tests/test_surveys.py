"""What any default map must satisfy, on made-up surveys of the kinds that users bring."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import expit

import oracle
import pyexageostat as egs
from helpers import exhaustive
from pyexageostat.data.outline import Outline

pytestmark = pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
PLAIN = dict.fromkeys(("anisotropic", "two_scales", "nonstationary"), False)
# Each kind's values from a standard field, and the limits that they plainly have.
KINDS = {
    "concentrations": (lambda w, rng: np.exp(3 + 1.5 * w), 0, np.inf),
    "patchy counts": (lambda w, rng: rng.negative_binomial(0.3, expit(-2 - w)), 0, np.inf),
    "cover": (lambda w, rng: 100 * expit(1.5 + 2 * w), 0, 100),
    "rain with a stray": (lambda w, rng: np.append(-0.1, np.maximum(w[1:], 0) ** 2), 0, np.inf),
    "two levels": (lambda w, rng: np.where(w > 0, 7.5, 2.0), 2, 7.5),
    "whole metres": (lambda w, rng: np.maximum(np.round(5 + 3 * w), 0), 0, np.inf),
}


def corner(rng, count):
    """Sites along two sides of the unit square, and a standard field with a little noise."""
    sites = rng.permuted(rng.random((count, 2)) * [1, 0.25], axis=1)
    sigma = oracle.covariance(egs.Matern(1, 0.15, 1.5, 0.03), sites)
    w = np.linalg.cholesky(sigma) @ rng.standard_normal(count)
    return sites, (w - w.mean()) / w.std()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *map(exhaustive, range(1, 6))])
@pytest.mark.parametrize("kind", KINDS)
def test_the_map_rests_on_the_data_and_all_answers_agree(kind, seed):
    (observe, lowest, highest), rng = KINDS[kind], np.random.default_rng(seed)
    sites, w = corner(rng, 70)
    values = observe(w, rng).astype(float)
    predictor, span = egs.choose(sites, values, **PLAIN).predictor(), np.ptp(values)
    cells = predictor.predict_map(shape=(9, 9)).to_dataframe().dropna()
    assert 30 < len(cells) < 60  # of 81, as the sites survey 44 % of their box
    assert lowest <= cells[["mean", "lower"]].min(axis=None)
    assert cells[["mean", "upper"]].max(axis=None) <= highest
    assert cells["mean"].max() < values.max() + span
    assert cells["variance"].max() < (3 * span) ** 2
    points, limit = sites[:20] + 0.02, np.quantile(values, 0.55) + 1e-6
    chance = 1 - predictor.predict(points).cdf(limit).mean()
    # A share has a standard deviation of under 0.2, and these are means of 400 or more.
    assert np.mean(predictor.simulate(points, size=400, seed=0) > limit) == pytest.approx(
        chance, abs=0.04
    )
    assert predictor.predict_areas([points], exceed=limit).mean[0] == pytest.approx(
        chance, abs=0.04
    )


def test_the_outline_leaves_out_a_bay_and_keeps_every_site(rng):
    sites = corner(rng, 400)[0]
    outline, points = Outline(sites, on_sphere=False), rng.random((4000, 2))
    land = shapely.box(0, 0, 1, 0.25) | shapely.box(0, 0, 0.25, 1)
    away, is_inside = shapely.distance(land, shapely.points(points)), outline.holds(points)
    assert outline.holds(sites).all()
    assert is_inside[away == 0].mean() > 0.97
    assert not is_inside[away > 0.15].any()


@pytest.mark.parametrize(
    "sites", [np.arange(9.0)[:, None], np.outer(np.arange(9.0), [1, 2]), np.zeros((9, 2))]
)
def test_sites_on_a_line_have_no_outline(sites, rng):
    outline = Outline(sites, on_sphere=False)
    assert outline.holds(sites + 100).all()
    assert outline.sample(5, rng).shape == (5, sites.shape[1])


@pytest.mark.slow
def test_a_stated_map_is_whole_and_marks_what_no_fold_tested(rng, tmp_path):
    sites, w = corner(rng, 70)
    degrees = pd.DataFrame(sites + np.array([179.5, 40]), columns=["lon", "lat"])
    egs.choose(degrees, w, **PLAIN).save(tmp_path / "choice.npz")
    choice = egs.load(tmp_path / "choice.npz")
    assert np.isnan(choice.predict_map(shape=(5, 5))["mean"][-1, -1])
    whole = choice.predict_map(
        shape=(5, 5), bounds=(179.6, 180.5, 40.1, 41), plot=tmp_path / "a.png"
    )
    assert np.isfinite(whole["mean"]).all()
    assert (whole["extrapolated"][0, 0], whole["extrapolated"][-1, -1]) == (0, 1)


@pytest.mark.slow
def test_a_map_beyond_the_sites_tries_a_trend_and_says_so(rng):
    sites, w = corner(rng, 70)
    choice = egs.choose(sites, w + 9 * sites[:, 0], targets=sites + np.array([2, 0]), **PLAIN)
    assert any("linear trend" in row.model and row.weight for row in choice.table)
    assert "extrapolation" in [each.kind for each in choice.diagnoses]


@pytest.mark.slow
def test_stated_limits_bind_the_map(rng, tmp_path):
    sites, w = corner(rng, 40)
    values = 7 + 2 * np.tanh(w)
    egs.choose(sites, values, limits=(5, 9), **PLAIN).save(tmp_path / "choice.npz")
    low, high = egs.load(tmp_path / "choice.npz").predict([[1, 1]]).interval(0.999)
    assert (low[0], high[0]) == (5, 9)
    with pytest.raises(ValueError, match="outside the `limits` -inf to 7"):
        egs.choose(sites, values, limits=(None, 7))


@pytest.mark.slow
@pytest.mark.parametrize("counts", [[1], [4, 1, 9]])
def test_a_few_values_among_zeros_are_mapped(rng, counts):
    values = np.append(counts, np.zeros(50 - len(counts)))
    found = egs.choose(rng.random((50, 2)), values, **PLAIN).predict_map(shape=(3, 3))
    assert 0 <= found["mean"].min() <= found["mean"].max() < max(counts)


@pytest.mark.slow
def test_useless_covariates_are_left_out(rng):
    sites, w = corner(rng, 70)
    choice = egs.choose(sites, w, covariates=rng.standard_normal((70, 30)), **PLAIN)
    assert choice.fits[0].coefficient_names == ("constant",)


def test_what_cannot_be_chosen_from_is_named(rng):
    sites, w = corner(rng, 40)
    plots = pd.DataFrame({"plot": [f"p{k // 2}" for k in range(40)]})
    assert egs.choose(sites, w, covariates=plots).data.covariates.about.groups == ("plot",)
    with pytest.raises(ValueError, match="levels of plot have too few rows"):
        egs.choose(sites, w, covariates=plots, model=egs.Matern())
    shares = np.round(100 * rng.dirichlet([5, 4, 3], 40))
    with pytest.raises(ValueError, match="add up to"):
        egs.fit(egs.MultivariateMatern(), sites, shares)


def test_a_model_whose_tail_inflates_its_means_is_dropped():
    """Gamma noise with a shape of 0.15 is far from lognormal, which the CRPS hardly sees."""
    rng = np.random.default_rng(2)
    sites, w = corner(rng, 160)
    counts = rng.poisson(5 * np.exp(w) * rng.gamma(0.15, 1 / 0.15, 160))
    choice = egs.choose(sites, counts, anisotropic=False, two_scales=False, nonstationary=False)
    assert "means are far above" in choice.table[0].reason
    assert choice.predict(sites + 0.01).mean.mean() == pytest.approx(counts.mean(), rel=0.5)
