import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit, softmax

import oracle
import pyexageostat as egs
from cases import MODELS, case
from helpers import exhaustive
from pyexageostat.predicting import member

pytestmark = pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
ON, OFF = {"parameter_uncertainty": True}, {"parameter_uncertainty": False}


def student(model, sites, z, targets):
    """With the variance and the constant integrated out: the log evidence, and the targets' law."""
    sigma, ones = oracle.covariance(model, sites), np.ones((len(z), 1))
    solved = np.linalg.solve(sigma, np.column_stack([z, ones]))
    form, freedom = z @ solved[:, 0] - solved[:, 0].sum() ** 2 / solved[:, 1].sum(), len(z) - 1
    mean, spread = oracle.joint(model, sites, z, targets)
    evidence = (
        -(np.linalg.slogdet(sigma)[1] + np.log(solved[:, 1].sum()) + freedom * np.log(form)) / 2
    )
    return evidence, stats.t(freedom, mean, np.sqrt(np.diag(spread) * form / freedom))


@pytest.fixture
def few(rng):
    sites = rng.uniform(size=(29, 2))
    sigma = oracle.covariance(egs.Matern(2, 0.25, 0.5), sites[4:])
    return sites[4:], np.linalg.cholesky(sigma) @ rng.standard_normal(25), sites[:4]


def test_an_unknown_variance_gives_students_t(few):
    sites, z, targets = few[0][:9], few[1][:9], few[2]
    law = student(egs.Matern(1, 0.25, 0.5), sites, z, targets)[1]
    for reml in (False, True):
        found = egs.fit(egs.Matern(None, 0.25, 0.5), sites, z, reml=reml).predict(targets, **ON)
        assert_allclose(law.cdf(found.quantile([[0.025], [0.7]])).T, [[0.025, 0.7]] * 4, atol=0.002)


@pytest.mark.parametrize("count", [25, 220])
def test_an_unknown_range_gives_the_posterior_on_a_grid(rng, count):
    sites, targets = rng.uniform(size=(count, 2)), np.array([[0.5, 0.5], [1.1, 0.3], [1.6, 1.2]])
    z = np.linalg.cholesky(
        oracle.covariance(egs.Matern(2, 0.15, 0.5), sites)
    ) @ rng.standard_normal(count)
    logs = np.log(np.linalg.norm(np.ptp(sites, axis=0)) / 10) + np.linspace(-5, 6, 45)
    evidence, laws = zip(
        *(student(egs.Matern(1, np.exp(t), 0.5), sites, z, targets) for t in logs), strict=True
    )
    weights = softmax(evidence + stats.logistic(logs[20], 0.7).logpdf(logs))
    fit = egs.fit(egs.Matern(smoothness=0.5), sites, z)

    def error(prediction):
        levels = np.array([[0.025], [0.975]])
        chances = [law.cdf(prediction.quantile(levels)) for law in laws]
        return np.abs(np.average(chances, 0, weights) - levels).max()

    assert error(fit.predict(targets, **ON)) < min(0.012, error(fit.predict(targets, **OFF)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "response", [lambda model: model, egs.Log, egs.Poisson], ids=["plain", "log", "counts"]
)
def test_every_prediction_is_of_one_law(few, rng, response):
    sites, z, targets = few
    y = rng.poisson(10 * np.exp(z / 4)) if response is egs.Poisson else np.exp(z / 4)
    fit = egs.fit(response(egs.Matern(nugget=None)), sites, y)
    predictor = pickle.loads(pickle.dumps(fit.predictor()))
    found, joint = predictor.predict(targets, **ON), predictor.covariance(targets, **ON)
    assert_array_equal(found.mean, fit.predict(targets, **ON).mean)
    assert_allclose(predictor.predict(targets, variance=False, **ON).mean, found.mean)
    assert_allclose(np.diag(joint), found.variance)
    assert found.variance.mean() > 1.05 * predictor.predict(targets, **OFF).variance.mean()
    draws = predictor.simulate(targets, size=40_000, seed=0, **ON)
    assert_allclose(np.cov(draws.T), joint, atol=0.06 * joint.max())
    assert_allclose(np.mean(draws <= found.quantile(0.9), axis=0), 0.9, atol=0.006)
    levels = (np.arange(1000)[:, None] + 0.5) / 1000
    gaps = found.quantile(levels) - y[0]
    assert_allclose(found.crps(y[0]), 2 * np.mean(((gaps > 0) - levels) * gaps, axis=0), rtol=1e-3)
    mapped = predictor.predict_map(targets=targets, **ON)
    assert_allclose(mapped["upper"], found.quantile(0.975))
    area = predictor.predict_areas([targets], **ON)
    assert area.mean[0] == pytest.approx(found.mean.mean())
    assert area.variance[0] > predictor.predict_areas([targets], **OFF).variance[0]
    grid = predictor.predict_grid([targets[0, 0]], [targets[0, 1]], **ON)
    assert grid["variance"].item() == pytest.approx(found.variance[0])
    quick, slow = fit.leave_one_out(**ON), fit.cross_validate(25, **ON)
    assert_allclose(quick.variance, slow.variance, rtol=0.1 if response is egs.Poisson else 1e-6)
    assert egs.scores(quick, y).crps == pytest.approx(egs.scores(slow, y).crps, rel=0.03)
    assert egs.scores(fit.cross_validate(3, refit=True, **ON), y).coverage > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("turn", "name"), [(k, n) if k % 3 == 0 else exhaustive(k, n) for k, n in enumerate(MODELS)]
)
def test_with_more_data_it_changes_little_for_any_model_and_method(turn, name):
    data, method = (
        case(name),
        [egs.Exact(), egs.TLR(1e-8, 50), egs.DST(4, 50), egs.Vecchia(40)][turn % 4],
    )
    fit = egs.fit(data.free, data.sites, data.values, method=method)
    known, averaged = (
        np.diff(fit.predict(data.targets, **how).interval(0.8), axis=0) for how in (OFF, ON)
    )
    assert 0.97 < np.mean(averaged / known) < 1.2


@pytest.mark.parametrize(("count", "expected"), [(100, ON), (101, OFF)])
def test_it_is_the_default_for_up_to_50_values_an_estimate(field, count, expected):
    fit = egs.fit(egs.Matern(smoothness=1.2, nugget=0.2), field[0][:count], field[1][:count])
    assert_array_equal(fit.predict([[0, 1]]).variance, fit.predict([[0, 1]], **expected).variance)


def test_the_default_gives_way_where_the_uncertainty_cannot_be_found(few, monkeypatch):
    def singular(*arguments):
        raise egs.NotPositiveDefiniteError("it is singular")

    monkeypatch.setattr(member, "plausible_parameters", singular)
    fit = egs.fit(egs.Matern(), *few[:2])
    with pytest.warns(egs.ConvergenceWarning, match="as known.*it is singular"):
        assert_array_equal(fit.predict(few[2]).variance, fit.predict(few[2], **OFF).variance)
    with pytest.raises(egs.NotPositiveDefiniteError):
        fit.predict(few[2], **ON)


def test_nothing_estimated_is_nothing_uncertain(few):
    fit = egs.fit(egs.Log(egs.Matern(2, 0.25, 0.5)), few[0], np.exp(few[1]))
    assert_array_equal(fit.predict(few[2], **ON).variance, fit.predict(few[2]).variance)
    with pytest.raises(ValueError, match="parameter_uncertainty must be"):
        fit.predict(few[2], parameter_uncertainty=0.9)


@pytest.mark.slow
def test_intervals_from_25_of_the_meuse_sites_hold(read_data, rng):
    table, covered = read_data("meuse.csv"), []
    sites, z = table[["x", "y"]].to_numpy(float), np.log(table.zinc.to_numpy())
    for train, test in (np.split(rng.permutation(155), [25]) for _ in range(25)):
        fit = egs.fit(egs.Matern(nugget=None), sites[train], z[train])
        chances = [fit.predict(sites[test], **how).cdf(z[test]) for how in (OFF, {})]
        covered.append(np.mean(np.abs(np.array(chances) - 0.5) < 0.475, axis=1))
    known, averaged = np.mean(covered, axis=0)
    assert known < 0.93 < averaged < 0.97


@pytest.mark.slow
def test_presences_at_30_sites_say_little(rng):
    covered = []
    for sites in rng.uniform(size=(15, 80, 2)):
        root = np.linalg.cholesky(oracle.covariance(egs.Matern(2, 0.15, 0.5), sites))
        chance = expit(root @ rng.standard_normal(80))
        fit = egs.fit(
            egs.Binomial(egs.Matern(smoothness=0.5)), sites[:30], rng.binomial(1, chance[:30])
        )
        covered.append(
            np.mean(np.abs(fit.predict(sites[30:], **ON).cdf(chance[30:]) - 0.5) < 0.475)
        )
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)  # three standard errors


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
def test_a_bound_on_the_tails_does_not_widen_the_intervals(read_data):
    rows = read_data("sic2004.csv").query("set == 'train'")
    model = egs.TukeyGH(egs.Matern(nugget=None), h=egs.Free(upper=0.3))
    fit, targets = egs.fit(model, rows[["x", "y"]], rows.joker), rows[["x", "y"]][::10] + 5000
    known, averaged = (fit.predict(targets, parameter_uncertainty=u) for u in (False, True))
    assert np.median(np.ptp(averaged.interval(0.8), 0) / np.ptp(known.interval(0.8), 0)) < 1.2


@pytest.mark.slow
def test_no_member_leaves_the_ridge_of_the_marginals():
    """A long range confounds g-and-h's location, scale and skewness, along a curve."""
    rng = np.random.default_rng(5)
    sites = rng.uniform(size=(450, 2))
    sigma = oracle.covariance(egs.Matern(1, 0.25 / np.sqrt(3), 1.5, 1e-8), sites)
    field, _ = np.linalg.cholesky(sigma) @ rng.standard_normal(450), rng.standard_normal(450)
    counts = rng.poisson(np.exp(4 + field))
    model = egs.TukeyGH(
        egs.Matern(nugget=None), g=egs.Free(lower=-2, upper=2), h=egs.Free(upper=0.3)
    )
    fit = egs.fit(model, sites[:120], counts[:120])
    known, averaged = (fit.predict(sites[120:], parameter_uncertainty=u) for u in (False, True))
    assert averaged.mean.mean() == pytest.approx(known.mean.mean(), rel=0.03)
    assert np.median(averaged.variance / known.variance) < 1.5


@pytest.mark.slow
def test_a_skewed_field_with_a_trend_far_from_the_origin(rng):
    """Each set's location is the trend's value at the origin, and so is very uncertain."""
    sites = 1000 * rng.random((60, 2)) + [180_000, 330_000]
    sigma = oracle.covariance(egs.Matern(1, 150, 0.5, 0.1), sites)
    y = (20 + 4 * np.linalg.cholesky(sigma) @ rng.standard_normal(60)) ** 2
    fit = egs.fit(egs.TukeyGH(egs.Matern(smoothness=0.5, nugget=None)), sites, y, trend="linear")
    found, known = fit.leave_one_out(), fit.leave_one_out(**OFF)
    # Seven estimates from 60 values move a mean by about 7 / 60 of its variance at most.
    assert np.mean((found.mean - known.mean) ** 2 / known.variance) < 7 / 60


def test_the_estimates_stand_in_for_a_set_that_cannot_be_factorised(monkeypatch):
    sites = egs.perturbed_grid(36, seed=0)
    z = egs.simulate(egs.Matern(1, 0.3, 0.5), sites, seed=0)
    found = egs.fit(egs.Matern(), sites, z)
    singular = found.model.known_parameters() | {"range": 1e3, "smoothness": 9.0}
    monkeypatch.setattr(member, "plausible_parameters", lambda *_: [[singular] * 2])
    averaged, known = (found.predict([[0.5, 0.5]], parameter_uncertainty=u) for u in (True, False))
    assert_allclose(averaged.interval(), known.interval())
